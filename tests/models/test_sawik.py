"""Sawik's model, against the paper's equations written out in cvxpy."""

from pathlib import Path

import cvxpy as cp
import numpy as np
import pytest

import levc

MODELS = Path(__file__).parents[2] / "models"
PRICES = np.loadtxt(MODELS / "sawik_generated.csv", delimiter=",", skiprows=1)[:, 1:]


def paper(beta):
    """Equations (1) to (20), with returns in percent and the least return at -100."""
    total, rules, before = 0, [], 0
    for r in np.split(100 * (PRICES[1:] / PRICES[:-1] - 1), 4):
        x, buy, sell = (cp.Variable(r.shape[1], nonneg=True) for _ in range(3))
        y, z = cp.Variable(len(r), boolean=True), cp.Variable(r.shape[1], boolean=True)
        rising = r.mean(axis=0) > 0
        rules += [y <= (r @ x + 100) / 97, cp.sum(x) == 1, x == before + buy - sell, r.mean(axis=0) @ x >= -3]
        rules += [z <= rising, cp.sum(z) >= 1, sell <= z + ~rising]
        rules += [x <= z, buy <= z, z / 100 <= x, z / 100 <= buy]
        total, before = total + beta * r.mean(axis=0) @ x - (1 - beta) * cp.sum(1 - y) / len(r), x
    return cp.Problem(cp.Maximize(total / 4), rules).solve(solver="HIGHS", mip_rel_gap=1e-8)


@pytest.mark.parametrize("beta", [0.1, 0.9])
def test_the_optimum_is_that_of_the_papers_equations(beta):
    result = levc.load(MODELS / "sawik.lev", params={"beta": beta}).solve()
    assert result.status == "optimal"
    assert result.objective == pytest.approx(paper(beta), rel=1e-5)

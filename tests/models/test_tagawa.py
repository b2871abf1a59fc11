"""Tagawa's five models, against closed forms and cvxpy, and his Theorem 3 on random markets."""

from pathlib import Path
from statistics import NormalDist

import cvxpy as cp
import numpy as np
import pytest

import levc

MODELS = Path(__file__).parents[2] / "models"
# Tables I and II, with 1 on the diagonal.
MEAN, STDEV = np.array([0.05, 0.06, 0.07, 0.08]), np.array([0.10, 0.20, 0.15, 0.25])
CORRELATION = np.array(
    [[1, -0.7, 0.1, -0.4], [-0.7, 1, -0.5, 0.2], [0.1, -0.5, 1, -0.3], [-0.4, 0.2, -0.3, 1]]
)
COVARIANCE = CORRELATION * np.outer(STDEV, STDEV)


def solved(name, **params):
    result = levc.load(MODELS / f"tagawa_{name}.lev", params=params).solve()
    assert result.status == "optimal"
    return result


def weights(result):
    return np.array(list(result.weights.values()))


def program_23(alpha, rate=0.0, limit=0.0, mean=MEAN, covariance=COVARIANCE):
    x = cp.Variable(len(mean), nonneg=True)
    stdev = cp.norm(np.linalg.cholesky(covariance).T @ x)
    gamma = (mean - rate) @ x + rate + NormalDist().inv_cdf(alpha) * stdev
    return cp.Problem(cp.Maximize(gamma), [cp.sum(x) >= 1, cp.sum(x) <= limit + 1]).solve(cp.CLARABEL)


def test_markowitz_is_the_two_fund_solution_where_no_weight_is_zero():
    rules = np.array([np.ones(4), MEAN])
    funds = np.linalg.solve(COVARIANCE, rules.T)
    best = funds @ np.linalg.solve(rules @ funds, [1, 0.065])
    result = solved("markowitz", gamma=0.065)
    assert weights(result) == pytest.approx(best, abs=1e-5)
    assert result.objective == pytest.approx(best @ COVARIANCE @ best)


@pytest.mark.parametrize("aversion", [0, 0.2, 0.5, 0.9, 1])
def test_tradeoff(aversion):
    x = cp.Variable(4, nonneg=True)
    cost = aversion * cp.quad_form(x, COVARIANCE) - (1 - aversion) * MEAN @ x
    best = cp.Problem(cp.Minimize(cost), [cp.sum(x) == 1]).solve(cp.CLARABEL)
    assert solved("tradeoff", **{"lambda": aversion}).objective == pytest.approx(best, abs=1e-7)


def test_roy_is_the_tangency_portfolio():
    direction = np.linalg.solve(COVARIANCE, MEAN - 0.03)
    result = solved("roy", gamma=0.03)
    assert weights(result) == pytest.approx(direction / direction.sum(), abs=1e-4)
    assert result.objective == pytest.approx(NormalDist().cdf(-np.sqrt((MEAN - 0.03) @ direction)))


@pytest.mark.parametrize("alpha", [0.05, 0.3, 0.45])
def test_kataoka_and_roy_are_inverses(alpha):
    gamma = solved("kataoka", alpha=alpha).objective
    assert gamma == pytest.approx(program_23(alpha), abs=1e-7)
    assert solved("roy", gamma=gamma).objective == pytest.approx(alpha, abs=1e-6)


@pytest.mark.parametrize("limit", [2, 3])
@pytest.mark.parametrize("rate", [0.03, 0.04, 0.05])
def test_figures_3_to_6(rate, limit):
    # The loan is drawn from the alpha at which Kataoka's optimum is the rate, which is Roy's closed form.
    switch = NormalDist().cdf(-np.sqrt((MEAN - rate) @ np.linalg.solve(COVARIANCE, MEAN - rate)))
    for alpha, loan in ((switch - 0.005, 0), (switch + 0.005, limit), (0.49, limit)):
        result = solved("loan", alpha=alpha, L=rate, m=limit)
        assert result.objective == pytest.approx(program_23(alpha, rate, limit), abs=1e-7)
        assert result.debt["loan"] == pytest.approx(loan, abs=1e-4)


def test_printed_table_2_is_refused():
    with pytest.raises(levc.LevError, match=r"correlation of `a3` with `a3` is 0\.1"):
        solved("loan", rho33=0.1)


def test_rate_above_every_mean_borrows_nothing():
    means = np.loadtxt(MODELS / "tagawa_generated.csv", skiprows=1, max_rows=8)[:, 0]
    assert means.max() < 0.01
    assert solved("orlib", alpha=0.499, L=0.01).debt["loan"] == pytest.approx(0, abs=1e-6)
    assert solved("orlib", alpha=0.499, L=0.001).debt["loan"] == pytest.approx(3)


def write_port(path, mean, covariance):
    stdev = np.sqrt(np.diag(covariance))
    pairs = [
        (i + 1, j + 1, covariance[i, j] / stdev[i] / stdev[j]) for i, j in np.argwhere(np.triu(covariance))
    ]
    rows = [[len(mean)], *zip(mean, stdev, strict=True), *pairs]
    path.write_text("\n".join(" ".join(map(str, row)) for row in rows))


def test_theorem_3_on_random_markets(tmp_path):
    random, port, drawn = np.random.default_rng(3), tmp_path / "port.txt", 0
    for _ in range(60):
        assets, scale = random.integers(2, 10), 10 ** random.uniform(-3, -1)
        factor = random.normal(0, scale, (assets, assets + 2))
        mean, covariance = random.uniform(0, 2 * scale, assets), factor @ factor.T
        alpha, rate, limit = random.uniform(0.05, 0.49), random.uniform(0, scale), random.uniform(0.1, 5)
        write_port(port, mean, covariance)
        result = solved("orlib", port=port, alpha=alpha, L=rate, m=limit)
        # By (35), borrowing the limit multiplies the excess over the rate by 1 + limit.
        unlevered = program_23(alpha, mean=mean / scale, covariance=covariance / scale**2) * scale
        assert result.objective == pytest.approx(
            unlevered + limit * max(unlevered - rate, 0), abs=1e-5 * scale
        )
        assert result.debt["loan"] == pytest.approx(limit if result.objective > rate else 0, abs=1e-4)
        drawn += result.objective > rate
    assert 15 <= drawn <= 45  # both sides of the theorem were tried

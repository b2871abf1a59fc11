"""The model of Gurobi's leverage notebook, against the notebook's own program in cvxpy."""

from pathlib import Path

import cvxpy as cp
import numpy as np
import pytest

import levc

MODELS = Path(__file__).parents[2] / "models"
PRICES = np.loadtxt(MODELS / "gurobi_generated.csv", delimiter=",", skiprows=1)[:, 1:]
BOUNDS = [(-0.3, 1), (0, 0), (0, 1), (-0.3, 0), (-1, -0.2)]


def solved(sigma, bounds, data=None):
    """`sigma` is in percent, as in the notebook."""
    return levc.load(
        MODELS / "gurobi.lev", params={"sigma": sigma / 100, "bounds": bounds}, data=data
    ).solve()


def notebook(prices, sigma, bounds):
    """The largest mean in percent a week, or None, and the risk-free position."""
    returns = 100 * (prices[1:] / prices[:-1] - 1)
    factor = (returns - returns.mean(axis=0)) / np.sqrt(len(returns) - 1)
    x, x_rf = cp.Variable(prices.shape[1], nonneg=True), cp.Variable(bounds=list(bounds))
    mean = 2 / 52 * x_rf + returns.mean(axis=0) @ x
    cp.Problem(cp.Maximize(mean), [cp.sum(x) + x_rf == 1, cp.norm(factor @ x) <= sigma]).solve(cp.CLARABEL)
    return mean.value, x_rf.value


def assert_agrees(result, mean, risk_free):
    assert result.status == "optimal"
    assert 100 * result.objective == pytest.approx(mean, abs=1e-6)
    # At one rate for both, holding cash while in debt would cost nothing; it must not be reported.
    assert (result.cash, result.debt["broker"]) == pytest.approx(
        (max(risk_free, 0), max(-risk_free, 0)), abs=1e-4
    )


@pytest.mark.parametrize("bounds", BOUNDS, ids=str)
def test_frontier_and_its_gap(bounds):
    gaps = 0
    for sigma in (0, 0.5, 1, 1.5, 2, 3, 6):
        result, (mean, risk_free) = solved(sigma, bounds), notebook(PRICES, sigma, bounds)
        if mean is None:
            gaps += 1
            assert result.status == "infeasible"
            assert {each["name"] for each in result.conflict} == {"risk_budget", "risk_free"}
        else:
            assert_agrees(result, mean, risk_free)
    assert (gaps == 0) == (bounds[1] == 1)  # only a portfolio all in cash has no variance


def test_default_portfolio_gains_by_borrowing():
    levered, plain = levc.load(MODELS / "gurobi.lev").solve(), solved(2, (0, 0))
    assert_agrees(levered, *notebook(PRICES, 2, (-0.3, 1)))
    assert levered.debt["broker"] > 0.05
    assert levered.objective > plain.objective + 1e-6


def test_more_stocks_than_weeks():
    prices = 100 * np.cumprod(1 + np.random.default_rng(0).normal(0.002, 0.04, (30, 50)), axis=0)
    table = {f"S{i}": column for i, column in enumerate(prices.T)}
    result = solved(2, (-0.3, 1), data={"gurobi_generated.csv": table})
    assert_agrees(result, *notebook(prices, 2, (-0.3, 1)))

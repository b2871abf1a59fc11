"""Each function's value against its definition, and its lowering against cvxpy."""

import cvxpy as cp
import numpy as np
import pytest
from scipy import optimize, stats

from levc.dsl.functions import FUNCTIONS
from tests.support import HISTORY, returns, solved

# Losses of 4%, 3%, 1% and a gain of 6%, in the order -1%, 6%, -4%, -3%.
ONE_STOCK = """
scenarios {
  | probability | stock |
  | 30%         | -1%   |
  | 40%         | 6%    |
  | 20%         | -4%   |
  | 10%         | -3%   |
}
maximize mean(return)
"""
P, X = np.array([0.3, 0.4, 0.2, 0.1]), np.array([-0.01, 0.06, -0.04, -0.03])
EVAR = optimize.minimize_scalar(
    lambda t: t * np.log(P @ np.exp(-X / t) / 0.4), bounds=(1e-4, 1), options={"xatol": 1e-12}
).fun

BY_HAND = {
    "mean(return)": 0.01,
    "variance(return)": 0.00178,
    "stdev(return)": 0.00178**0.5,
    "mad(return)": 0.04,
    "semivariance(return)": 0.00078,
    "semideviation(return)": 0.00078**0.5,
    "shortfall(return, -2%)": 0.005,
    "worst_loss(return)": 0.04,
    "value_at_risk(return, 75%)": 0.03,
    "value_at_risk(return, 80%)": 0.03,
    "value_at_risk(return, 80.01%)": 0.04,
    "quantile(return, 30%)": -0.01,
    "cvar(return, 75%)": 0.038,
    "cvar(return, 99%)": 0.04,
    "cvar_deviation(return, 75%)": 0.048,
    "evar(return, 60%)": EVAR,
    "evar(return, 90%)": 0.04,
    "prob(return < -3%)": 0.2,
    "prob(return >= -3%)": 0.8,
    "prob(-return > 1%)": 0.3,
    "max_drawdown(return)": 0.07,
    "average_drawdown(return)": 0.018,
    "cdar(return, 80%)": 0.055,
    "mean(abs(return))": 0.038,
    "mean(pos(return))": 0.024,
    "mean(min(return, 0))": -0.014,
    "mean(max(return, -2%, -3%))": 0.015,
    "mean(square(return))": 0.00188,
    "mean(sqrt(final_wealth))": P @ np.sqrt(1 + X),
    "mean(log(final_wealth))": P @ np.log(1 + X),
    "mean(exp(return))": P @ np.exp(X),
    "mean(crra(final_wealth, 3))": P @ (1 + X) ** -2 / -2,
    "mean(crra(final_wealth, 1))": P @ np.log(1 + X),
    "mean(piecewise(return, breaks: [-2%, 0], slopes: [5, 2, 1]))": 0.006 + 0.04 - 0.02 - 0.005,
}


@pytest.mark.parametrize("expression", BY_HAND)
def test_value(expression):
    assert solved(f"{ONE_STOCK}risk r = {expression}").risks["r"] == pytest.approx(
        BY_HAND[expression], rel=1e-9
    )


def test_every_function_has_a_value_worked_by_hand():
    assert [name for name in FUNCTIONS if not any(f"{name}(" in text for text in BY_HAND)] == []


def mean(x):
    return cp.sum(x) / x.size


def cvar(x, level):
    z = cp.Variable()
    return z + mean(cp.pos(-x - z)) / (1 - level)


def falls(x):
    path = cp.cumsum(cp.hstack([0, x]))
    return (cp.cummax(path) - path)[1:]


CONVEX = {
    "variance(return)": lambda x: cp.sum_squares(x - mean(x)) / x.size,
    "stdev(return)": lambda x: cp.norm(x - mean(x)) / x.size**0.5,
    "sqrt(4 * variance(return))": lambda x: 2 * cp.norm(x - mean(x)) / x.size**0.5,
    "sqrt(mean(square(return - 1%)))": lambda x: cp.norm(x - 0.01) / x.size**0.5,
    "mad(return)": lambda x: mean(cp.abs(x - mean(x))),
    "semivariance(return)": lambda x: cp.sum_squares(cp.pos(mean(x) - x)) / x.size,
    "semideviation(return)": lambda x: cp.norm(cp.pos(mean(x) - x)) / x.size**0.5,
    "shortfall(return, 1%)": lambda x: mean(cp.pos(0.01 - x)),
    "worst_loss(return)": lambda x: cp.max(-x),
    "cvar(return, 90%)": lambda x: cvar(x, 0.9),
    "cvar_deviation(return, 90%)": lambda x: mean(x) + cvar(x, 0.9),
    "max_drawdown(return)": lambda x: cp.max(falls(x)),
    "average_drawdown(return)": lambda x: mean(falls(x)),
    "cdar(return, 90%)": lambda x: cvar(-falls(x), 0.9),
    "mean(abs(return - 1%))": lambda x: mean(cp.abs(x - 0.01)),
    "mean(max(return, -2 * return))": lambda x: mean(cp.maximum(x, -2 * x)),
    "-mean(min(return, 0.5%))": lambda x: -mean(cp.minimum(x, 0.005)),
    "mean((return - 1%) ^ 2)": lambda x: cp.sum_squares(x - 0.01) / x.size,
    "mean(abs(return) ^ 1.5)": lambda x: mean(cp.abs(x) ** 1.5),
    "mean(exp(-9 * return))": lambda x: mean(cp.exp(-9 * x)),
    "-mean(log(return + 0.3))": lambda x: -mean(cp.log(x + 0.3)),
    "-mean(sqrt(return + 0.3))": lambda x: -mean(cp.sqrt(x + 0.3)),
    "-mean(crra(final_wealth, 5))": lambda x: mean((1 + x) ** -4) / 4,
    "-mean(piecewise(return, breaks: [-1%, 1%], slopes: [4, 2, 1]))": lambda x: (
        -mean(cp.minimum(4 * (x + 0.01), 2 * (x + 0.01), x + 0.03))
    ),
}


@pytest.mark.parametrize("expression", CONVEX)
def test_lowering(expression):
    table, w = returns(), cp.Variable(4, nonneg=True)
    x = table @ w
    problem = cp.Problem(cp.Minimize(100 * CONVEX[expression](x)), [cp.sum(w) == 1, mean(x) >= 0.004])
    least = problem.solve(solver="CLARABEL") / 100
    result = solved(f"{HISTORY}minimize {expression}\nsubject to {{ mean(return) >= 0.4% }}", table)
    assert result.objective == pytest.approx(least, rel=2e-6)


def test_least_evar_equals_a_search_over_two_assets():
    table = returns(assets=2)

    def evar(share):
        x = table @ [share, 1 - share]
        bound = optimize.minimize_scalar(
            lambda t: t * np.log(np.mean(np.exp(-x / t)) / 0.2), bounds=(1e-3, 1), options={"xatol": 1e-10}
        )
        return bound.fun

    least = min(evar(1), optimize.minimize_scalar(evar, bounds=(0, 1), options={"xatol": 1e-9}).fun)
    assert solved(f"{HISTORY}minimize evar(return, 80%)", table).objective == pytest.approx(least, rel=1e-6)


LAW = stats.norm(0.05, 0.2)
CLOSED_FORMS = {
    "variance(return)": 0.04,
    "stdev(3 * return + 1)": 0.6,
    "mad(return)": 2 * LAW.expect(lambda x: x - 0.05, lb=0.05),
    "value_at_risk(return, 95%)": -LAW.ppf(0.05),
    "quantile(return, 70%)": LAW.ppf(0.7),
    "cvar(return, 95%)": -LAW.expect(ub=LAW.ppf(0.05), conditional=True),
    "cvar_deviation(final_wealth, 95%)": 0.05 - LAW.expect(ub=LAW.ppf(0.05), conditional=True),
    "evar(return, 95%)": optimize.minimize_scalar(
        lambda t: -0.05 + 0.02 / t - t * np.log(0.05), bounds=(0.01, 1), options={"xatol": 1e-10}
    ).fun,
    "prob(return <= -10%)": LAW.cdf(-0.1),
    "prob(final_wealth > 1.2)": LAW.sf(0.2),
}


@pytest.mark.parametrize("expression", CLOSED_FORMS)
def test_value_under_a_normal_law(expression):
    text = "scenarios from normal(mean: [5%], covariance: [[0.04]])\nmaximize mean(return)\n"
    assert solved(f"{text}risk r = {expression}").risks["r"] == pytest.approx(
        CLOSED_FORMS[expression], rel=1e-7
    )

"""Valladão, Veiga and Street's models, against their tables and against their program (6) in cvxpy."""

import re
from pathlib import Path

import cvxpy as cp
import numpy as np
import pytest

import levc

MODELS = Path(__file__).parents[2] / "models"
RATES, LIMITS = np.array([0.001, 0.0025, 0.005]), np.array([0.25, 0.25, 0.5])  # Table 1
PROXIES = {"cheapest": RATES[0], "average": RATES @ LIMITS, "dearest": RATES[-1]}
MEANS, DEVIATIONS = [0.0093, 0.0079, 0.0056], [0.0764, 0.0350, 0.0202]  # Table 2
ASSETS = ("large", "mid", "small")
# Tables 3 and 4: x(1), which is cash, to x(4), then d.
TABLES = {
    (0.05, "cheapest"): [0, 0, 0.10, 1.06, 0.16],
    (0.05, "average"): [0, 0, 0.36, 0.64, 0],
    (0.05, "dearest"): [0, 0, 0.36, 0.64, 0],
    (0.05, "lenders"): [0, 0, 0.10, 1.06, 0.16],
    (0.10, "cheapest"): [0, 0, 0.73, 1.27, 1],
    (0.10, "average"): [0, 0, 1.26, 0.29, 0.55],
    (0.10, "dearest"): [0, 0, 1.40, 0, 0.40],
    (0.10, "lenders"): [0, 0, 1.31, 0.19, 0.50],
}


def load(name, **params):
    return levc.load(MODELS / f"{name}.lev", params=params)


def chosen(nu, cost):
    if cost == "lenders":
        return load("valladao", nu=nu).solve()
    return load("valladao_proxy", nu=nu, rate=PROXIES[cost]).solve()


def positions(result):
    return np.array([result.cash, *(result.weights[name] for name in ASSETS), sum(result.debt.values())])


def draws(count):
    returns = np.random.default_rng(0).normal(size=(count, 3))
    return (returns - returns.mean(axis=0)) * DEVIATIONS + MEANS


def on_draws(name, returns, **params):
    """The bundled model, with scenarios that cvxpy can be given too."""
    text = (MODELS / f"{name}.lev").read_text(encoding="utf-8")
    text = re.sub(r"sample\(.*?\n\)", 'returns("draws")', text, flags=re.DOTALL)
    return levc.loads(text, params=params, data={"draws": dict(zip(ASSETS, returns.T, strict=True))})


def program_6(returns, nu, rates=RATES, limits=LIMITS):
    """The largest mean wealth from a wealth of 1."""
    x, delta, z = cp.Variable(4, nonneg=True), cp.Variable(len(rates), nonneg=True), cp.Variable()
    wealth = x[0] + (1 + returns) @ x[1:] - (1 + rates) @ delta
    deviation = cp.mean(wealth - (z - cp.pos(z - wealth) / 0.05))
    rules = [cp.sum(x) - cp.sum(delta) == 1, deviation <= nu, delta <= limits]
    return cp.Problem(cp.Maximize(cp.mean(wealth)), rules).solve(cp.CLARABEL)


@pytest.mark.parametrize(("nu", "cost"), TABLES)
def test_tables_3_and_4(nu, cost):
    # The paper's own draws are not published. Along the one row where mid and small are nearly
    # interchangeable, samples differ by about 0.2.
    tolerance = 0.2 if (nu, cost) == (0.10, "average") else 0.06
    assert positions(chosen(nu, cost)) == pytest.approx(TABLES[nu, cost], abs=tolerance)


@pytest.mark.parametrize(("asset", "mean", "deviation"), list(zip(ASSETS, MEANS, DEVIATIONS, strict=True)))
def test_scenarios_have_the_moments_of_table_2(asset, mean, deviation):
    text = (MODELS / "valladao.lev").read_text(encoding="utf-8")
    text += f"risk spread = stdev(return)\nsubject to {{ weight[{asset}] == 1, sum(weight) == 1, cash == 0 }}"
    result = levc.loads(text, params={"nu": 1}).solve()
    assert (result.objective, result.risks["spread"]) == pytest.approx((mean, deviation), abs=2e-5)


@pytest.mark.parametrize("nu", [0.02, 0.05, 0.1, 0.2])
def test_optimum_is_that_of_programs_6_and_7(nu):
    returns = draws(200)
    lenders = on_draws("valladao", returns, nu=nu).solve()
    proxy = on_draws("valladao_proxy", returns, nu=nu).solve()
    assert 1 + lenders.objective == pytest.approx(program_6(returns, nu), abs=1e-7)
    assert 1 + proxy.objective == pytest.approx(
        program_6(returns, nu, np.array([PROXIES["average"]]), 1), abs=1e-7
    )


@pytest.mark.parametrize("nu", [0.05, 0.1])
def test_printed_covariance_borrows_nothing(nu):
    result = load("valladao_printed", nu=nu).solve()
    assert result.status == "optimal"
    assert sum(result.debt.values()) == pytest.approx(0, abs=1e-9)
    assert result.risks["tail"] == pytest.approx(nu)


def test_printed_covariance_has_table_2_in_its_transposed_factor():
    text = (MODELS / "valladao_printed.lev").read_text(encoding="utf-8")
    printed = np.array(re.findall(r"\[(0\.\d+), (0\.\d+), (0\.\d+)\]", text), dtype=float)
    factor = np.linalg.cholesky(printed)
    swapped = factor.T @ factor
    deviations = np.sqrt(np.diag(swapped))
    assert deviations == pytest.approx(DEVIATIONS, abs=1e-3)
    correlations = (swapped / np.outer(deviations, deviations))[np.triu_indices(3, 1)]
    assert correlations == pytest.approx([0.817, 0.569, 0.766], abs=5e-4)


def test_multistage_optimum_is_one_period_compounded():
    once, year = load("valladao").solve(), load("valladao_multistage", T=12).solve()
    assert year.objective == pytest.approx((1 + once.objective) ** 12)
    assert positions(year) == pytest.approx(positions(once), abs=1e-6)


def test_every_node_of_the_built_tree_repeats_the_one_period_policy():
    returns = draws(20)
    once = on_draws("valladao", returns).solve()
    tree = on_draws("valladao_multistage", returns, T=2).solve(method="direct")
    assert tree.objective == pytest.approx(program_6(returns, 0.1) ** 2, abs=1e-7)
    assert len(tree.nodes) == 1 + 20
    for node in tree.nodes:
        assert node["weights"] == pytest.approx(once.weights, abs=1e-5)
        shares = {lender: debt / node["wealth"] for lender, debt in node["debt"].items()}
        assert shares == pytest.approx(once.debt, abs=1e-5)


@pytest.mark.parametrize("cost", PROXIES)
def test_figure_3_repriced_proxies_lie_on_or_under_the_frontier(cost):
    losses = []
    for nu in (0.05, 0.07, 0.1, 0.13):
        true, proxy = load("valladao", nu=nu), chosen(nu, cost)
        repriced = true.evaluate(proxy)
        assert repriced.risks["tail"] == pytest.approx(proxy.risks["tail"])
        debt = proxy.debt["proxy"]
        interest = np.interp(debt, [0, *LIMITS.cumsum()], [0, *(RATES * LIMITS).cumsum()])  # formula (3)
        assert repriced.objective == pytest.approx(proxy.objective + debt * PROXIES[cost] - interest)
        losses.append(true.solve().objective - repriced.objective)
    assert min(losses) > -1e-9
    assert max(losses) > 1e-4  # no proxy is right at every limit

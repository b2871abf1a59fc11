"""What a tree means, against `tree_reference.py` and closed forms; and how large ones are solved."""

import tracemalloc

import cvxpy as cp
import numpy as np
import pytest
from pytest import approx

import levc
from benchmarks import trees as benchmark
from tests.compiler.tree_reference import Node, Plan, cvar, scenario_table, stages, tree_table

ASSETS = ("stock", "bond")
SCENARIOS = [(0.15, (-0.18, 0.05)), (0.5, (0.05, 0.01)), (0.35, (0.22, -0.01))]
STAGES = scenario_table(SCENARIOS, ASSETS) + "tree from stages(3)\n"
PLAIN = stages(SCENARIOS, [0, 0, 0, 0])
KINKED = "maximize mean(piecewise(final_wealth, breaks: [100], slopes: [4, 1]))\n"
HOLDINGS = "assets {\n| name | holding | cost |\n| stock | 20 | 2% |\n| bond | 80 | |\n}\n"


def uneven():
    """Two or three children a node, a liability at each, and one path that ends a period early."""

    def fan(name, *rows):
        return [Node(f"{name}{k}", p, (stock, bond), owed) for k, (p, stock, bond, owed) in enumerate(rows)]

    up = Node("up", 0.5, (0.22, 0.03), 10, fan("up", (0.5, 0.18, 0.02, 4), (0.5, -0.09, 0.05, -6)))
    down = Node("down", 0.3, (-0.12, 0.06), -5, fan("down", (0.3, 0.3, 0.01, 0), (0.7, -0.08, 0.04, 9)))
    down.children[1].children = fan("late", (0.2, -0.2, 0.07, 2), (0.5, 0.06, 0.04, 0), (0.3, 0.3, 0, 1))
    return Node("now", liability=5, children=[up, down, Node("over", 0.2, (0.01, 0.02), 3)])


def solved(text, **params):
    result = levc.loads(text, params=params).solve()
    assert result.status == "optimal"
    return result


def agrees(text, plan, objective, *limits):
    result = solved(text)
    assert result.objective == approx(plan.maximum(objective, *limits), rel=1e-6)
    return result


@pytest.mark.parametrize("liquidate", [False, True])
def test_holdings_are_carried_and_traded_at_a_cost_on_an_uneven_tree(liquidate):
    text = HOLDINGS + f"trading {{ cost: 0.5%, liquidate: {str(liquidate).lower()} }}\n"
    plan = Plan(uneven(), holding=(20, 80), cost=(0.02, 0.005), liquidate=liquidate)
    result = agrees(text + tree_table(uneven(), ASSETS) + KINKED, plan, plan.kinked(100, 4))
    nodes = {node["name"]: node for node in result.nodes}
    assert nodes.keys() == {"now", "up", "down", "down1"}
    for decision in plan.decisions:
        node = nodes[decision.name]
        assert list(node["amounts"].values()) == approx(decision.amount.value, abs=1e-3)
        assert (node["wealth"], node["probability"]) == approx(
            (decision.wealth.value, decision.reach), abs=1e-3
        )
    assert sorted(leaf["final_wealth"] for leaf in result.leaves) == approx(
        sorted(plan.final.value), abs=1e-3
    )


@pytest.mark.parametrize(("liquidate", "closing"), [("false", 1), ("true", 0.99)])
def test_one_asset_is_bought_once_and_held(liquidate, closing):
    text = scenario_table([(0.5, (0.3,)), (0.5, (-0.1,))], ["stock"]) + "tree from stages(4)\n"
    text += f"capital 101\ntrading {{ cost: 1%, liquidate: {liquidate} }}\nmaximize mean(final_wealth)"
    assert solved(text).objective == approx(100 * 1.1**4 * closing)


@pytest.mark.parametrize("fee", [0, 0.004])
def test_liquidating_pays_to_close_short_positions_too(fee):
    text = f"capital 100\nshorting {{ fee: {fee} }}\ntrading {{ cost: 0.3%, liquidate: true }}\n"
    text += STAGES + "maximize mean(final_wealth)\nsubject to { leverage <= 2 }"
    plan = Plan(PLAIN, 100, cost=0.003, liquidate=True, fee=fee)
    result = agrees(text, plan, plan.mean(), *(cp.norm1(d.amount) <= 2 * d.wealth for d in plan.decisions))
    assert result.nodes[-1]["amounts"]["bond"] < -1


def test_liabilities_by_stage_with_a_deposit_and_both_kinds_of_lender():
    owed = [10, 60, -30, 20]
    text = f"capital 100\nliabilities {owed}\ncash {{ rate: 2% }}\ntrading {{ cost: 1% }}\n"
    text += "lenders {\n| name | rate | limit |\n| bank | 2.5% | 8 |\n| fund | 3% | 40% of wealth |\n}\n"
    lenders = [(0.025, lambda wealth: 8), (0.03, lambda wealth: 0.4 * wealth)]
    plan = Plan(stages(SCENARIOS, owed), 100, cost=0.01, deposit=0.02, lenders=lenders)
    text += STAGES + "maximize mean(final_wealth) - 0.1 * cvar(final_wealth, 90%)"
    result = agrees(text, plan, plan.mean() - 0.1 * cvar(plan.final, plan.chances, 0.9))
    assert result.nodes[0]["wealth"] == approx(90)
    assert all(max(node["debt"][name] for node in result.nodes) > 1 for name in ("bank", "fund"))


@pytest.mark.parametrize(
    ("limit", "rule", "status"),
    [("30", "", "optimal"), ("30", "weight <= 100%", "infeasible"), ("30 * wealth", "", "infeasible")],
)
def test_wealth_may_be_negative_unless_something_is_a_share_of_it(limit, rule, status):
    text = scenario_table([(1, (0.0,))], ["bill"]) + "tree from stages(2)\ncapital 100\n"
    text += f"liabilities [0, 120, -50]\nlenders {{\n| name | rate | limit |\n| bank | 10% | {limit} |\n}}\n"
    result = levc.loads(text + f"maximize mean(final_wealth)\nsubject to {{ {rule} }}").solve()
    assert result.status == status
    assert result.objective == (approx(50 - 20 * 1.1) if status == "optimal" else None)


def test_spending_with_log_utility_follows_samuelsons_rule():
    """Spend 1 / (the sum of the weights still to come) of the wealth, whatever the returns."""
    text = "capital 100\nspending\n" + STAGES
    result = solved(text + "maximize lifetime(log(spend), discount: 90%) + 2 * mean(log(final_wealth))")
    weights = [1, 0.9, 0.81, 2]
    for node in result.nodes:
        share = weights[node["stage"]] / sum(weights[node["stage"] :])
        assert node["spend"] / (node["spend"] + node["wealth"]) == approx(share, rel=1e-3)


def test_spending_with_income_costs_and_a_floor_on_its_sum():
    text = "capital 3\nliabilities [0, -1, -1, 0]\nspending\ntrading { cost: 1% }\n" + STAGES
    text += "maximize lifetime(crra(spend, 3), discount: 96%) + 2 * mean(crra(final_wealth, 3))\n"
    plan = Plan(stages(SCENARIOS, [0, -1, -1, 0]), 3, cost=0.01, spending=True)
    utility = plan.lifetime(lambda spend: -(spend**-2) / 2, 0.96) - plan.mean(plan.final**-2)
    floor = plan.lifetime(lambda spend: spend, 0.5) >= 2.5
    result = agrees(
        text + "subject to { floor: lifetime(spend, discount: 50%) >= 2.5 }", plan, utility, floor
    )
    assert result.constraints["floor"]["shadow_price"] < 0


def test_total_return_is_over_the_wealth_after_the_first_liability_and_before_spending():
    text = scenario_table([(1, (0.1,))], ["bill"]) + "tree from stages(2)\ncapital 100\nspending\n"
    result = solved(text + "liabilities [20, 0, 5]\nmaximize mean(total_return)\nsubject to { spend >= 10 }")
    assert result.objective == approx(((70 * 1.1 - 10) * 1.1 - 5) / 80 - 1)


def centred(decision):
    return decision.gains - decision.chances @ decision.gains


def deviation(decision):
    return cp.norm(cp.multiply(decision.chances**0.5, centred(decision)))


# Each limit as written, a value of it that binds, and the same at one node for cvxpy.
NODE_LIMITS = {
    "cvar(return, 80%) <= L": (0.05, lambda d, L: cvar(d.gains, d.chances, 0.8) <= L * d.wealth),
    "variance(return) <= L": (0.004, lambda d, L: deviation(d) <= L**0.5 * d.wealth),
    "mad(return) <= L": (0.04, lambda d, L: d.chances @ cp.abs(centred(d)) <= L * d.wealth),
    "shortfall(return, 1%) <= L": (
        0.01,
        lambda d, L: d.chances @ cp.pos(d.wealth / 100 - d.gains) <= L * d.wealth,
    ),
    "return >= L": (-0.06, lambda d, L: d.gains >= L * d.wealth),
    "weight[stock] <= L": (0.6, lambda d, L: d.amount[0] <= L * d.wealth),
    "amount[stock] <= L": (60, lambda d, L: d.amount[0] <= L),
    "turnover <= L": (0.2, lambda d, L: d.traded <= L * d.wealth),
}


def limited(limit, value):
    text = f"param L = {value}\n{HOLDINGS}trading {{ cost: 0.5% }}\n{tree_table(uneven(), ASSETS)}"
    text = text.replace("| 2% |", "| 0.1% |")
    plan = Plan(uneven(), holding=(20, 80), cost=(0.001, 0.005))
    return f"{text}maximize mean(final_wealth)\nsubject to {{ rule: {limit} }}", plan


def price_matches_a_finite_difference(text, result, value, name="rule"):
    step = 1e-3 * abs(value)
    slope = (solved(text, L=value + step).objective - solved(text, L=value - step).objective) / (2 * step)
    assert result.constraints[name]["shadow_price"] == approx(slope, rel=2e-3, abs=1e-6)
    return slope


@pytest.mark.parametrize("limit", NODE_LIMITS)
def test_a_limit_holds_at_every_node_given_that_node(limit):
    value, rule = NODE_LIMITS[limit]
    text, plan = limited(limit, value)
    result = agrees(text, plan, plan.mean(), *(rule(d, value) for d in plan.decisions))
    assert price_matches_a_finite_difference(text, result, value) != 0
    assert result.constraints["rule"]["slack"] == 0


@pytest.mark.parametrize("limit", ["cvar(return, 80%) <= L", "variance(return) <= L", "amount[stock] <= L"])
@pytest.mark.parametrize(("place", "nodes"), [("stage 1", {"up", "down"}), ("node down1", {"down1"})])
def test_a_limit_at_a_stage_or_node_holds_only_there(limit, place, nodes):
    value, rule = NODE_LIMITS[limit]
    text, plan = limited(f"{limit} at {place}", value)
    result = agrees(text, plan, plan.mean(), *(rule(d, value) for d in plan.decisions if d.name in nodes))
    assert price_matches_a_finite_difference(text, result, value) > 0


def test_a_node_of_a_stages_tree_goes_by_its_path():
    text = "scenarios {\n| name | a | b |\n| up | 30% | 0 |\n| down | -10% | 0 |\n}\ntree from stages(3)\n"
    result = solved(text + 'maximize mean(final_wealth)\nsubject to { weight[a] <= 0 at node "up/down" }')
    assert result.objective == approx(1.1**3 - 0.25 * 1.3 * 0.9 * 0.1)


HORIZON_LIMITS = {
    "cvar(final_wealth, 80%) <= L": (-88, lambda p, L: cvar(p.final, p.chances, 0.8) <= L),
    "final_wealth >= L": (85, lambda p, L: p.final >= L),
    "variance(final_wealth) <= L": (60, lambda p, L: p.mean(cp.square(p.final - p.mean())) <= L),
    "shortfall(total_return, 0) <= L": (0.015, lambda p, L: p.mean(cp.pos(1 - p.final / 95)) <= L),
}


@pytest.mark.parametrize("limit", HORIZON_LIMITS)
def test_a_measure_of_final_wealth_is_over_all_leaves(limit):
    value, rule = HORIZON_LIMITS[limit]
    text, plan = limited(limit, value)
    assert (
        price_matches_a_finite_difference(text, agrees(text, plan, plan.mean(), rule(plan, value)), value)
        != 0
    )


def test_a_lenders_price_is_per_unit_of_money_at_every_node():
    text = "param L = 10\ncapital 100\nlenders {\n| name | rate | limit |\n| bank | 2% | L |\n}\n"
    text += STAGES + "maximize mean(final_wealth)"
    growth = 1 + sum(p * returns[0] for p, returns in SCENARIOS)
    slope = price_matches_a_finite_difference(text, solved(text), 10, "bank.limit")
    assert slope == approx((growth - 1.02) * (1 + growth + growth**2))


def test_each_node_reports_its_own_risk():
    result = solved(tree_table(uneven(), ASSETS) + "capital 100\nrisk worst = worst_loss(return)\n" + KINKED)
    down = next(node for node in result.nodes if node["name"] == "down")
    returns = np.array([(0.3, 0.01), (-0.08, 0.04)]) @ list(down["weights"].values())
    assert down["risks"]["worst"] == approx(-returns.min())


def sampled(objective, branching=(10, 10, 10), more=""):
    text = benchmark.program(3, f"{more}\n{objective}")
    return levc.loads(text.replace("[10, 10, 10]", str(list(branching))))


@pytest.mark.parametrize(("branching", "solver"), [((10, 10, 10), "highs"), ((70, 10, 10), "clarabel")])
def test_a_large_tree_goes_to_an_interior_point_method_with_the_same_answer(branching, solver):
    model = sampled("maximize mean(final_wealth)", branching, "subject to { cap: weight <= 30% }")
    found, direct = model.solve(), model.solve(method="direct")
    assert found._outcome.solver == solver
    assert found.objective == approx(direct.objective, rel=1e-7)
    assert found.amounts == approx(direct.amounts, abs=1e-5)
    assert found.constraints["cap"] == approx(direct.constraints["cap"], rel=1e-4)


def test_the_benchmarks_tree_has_the_optimum_of_the_textbook_form():
    model = levc.loads(benchmark.program(3))
    optimum = benchmark.textbook(model._checked.market.timeline.returns)
    assert model.solve().objective == approx(optimum, abs=2e-6)


def test_money_that_is_worth_nothing_is_not_burnt():
    model = sampled("minimize shortfall(final_wealth, 1.05)", (6, 6, 6))
    result = model.solve(solver="clarabel")
    assert result.objective == approx(model.solve(method="direct").objective, abs=1e-8)
    assert "burns-money" not in [each.code for each in result.diagnostics]


@pytest.mark.parametrize("gamma", [0.5, 1, 2.37, 4])
def test_a_life_cycle_of_a_thousand_leaves_has_the_closed_form(gamma):
    """With one asset of iid returns, the value of wealth W is k^gamma W^(1 - gamma) / (1 - gamma)."""
    returns = np.linspace(-0.15, 0.25, 10)
    text = scenario_table([(0.1, (r,)) for r in returns], ["stock"]) + "tree from stages(3)\nspending\n"
    text += f"maximize lifetime(crra(spend, {gamma}), discount: 100%) + mean(crra(final_wealth, {gamma}))"
    k = 1.0
    for _ in range(3):
        k = 1 + k * np.mean((1 + returns) ** (1 - gamma)) ** (1 / gamma)
    logs = 6 * np.log(1 + returns).mean() + 4 * np.log(1 / 4)
    result = solved(text)
    assert result.objective == approx(logs if gamma == 1 else k**gamma / (1 - gamma), rel=1e-6)
    assert result.spend == approx(1 / k, rel=1e-3)


@pytest.mark.parametrize("tree", ["stages(40)", "sampled(branching: [1000, 1000, 1000], seed: 1)"])
def test_a_tree_past_the_limit_is_refused_before_it_is_built(tree):
    text = STAGES.replace("stages(3)", tree) + "trading { cost: 1% }\n" + KINKED
    solved(STAGES + KINKED)  # imports are not the tree's memory
    tracemalloc.start()
    try:
        with pytest.raises(levc.LevError, match=r":7:.*the most that can be built is 5,000,000"):
            levc.loads(text).solve()
        assert tracemalloc.get_traced_memory()[1] < 5e6
    finally:
        tracemalloc.stop()

"""A `stages` tree that is never built, against the same tree built in full."""

import pytest
from pytest import approx

import levc
from tests.compiler.tree_reference import scenario_table

SCENARIOS = [(0.15, (-0.18, 0.05)), (0.35, (0.03, 0.01)), (0.35, (0.12, 0.03)), (0.15, (0.3, -0.02))]
LENDERS = "lenders {\n| name | rate | limit |\n| bank | 0.1% | 25% of wealth |\n| fund | 2% | LIMIT |\n}\n"
RISKS = """
risk tail = cvar(return, 80%)
risk average = 2 * mean(total_return)
risk spread = stdev(final_wealth)
risk worst = worst_loss(final_wealth)
risk invested = lifetime(sum(amount), discount: 90%)
"""


def program(rules="", more="", objective="maximize mean(final_wealth)", stages=3, fund="50% of wealth"):
    text = scenario_table(SCENARIOS, ("stock", "bond")) + f"capital 100\ntree from stages({stages})\n"
    text += LENDERS.replace("LIMIT", fund) if fund is not None else ""
    return f"{text}{more}\n{objective}\nsubject to {{\n{rules}\n}}"


def both_ways(text, unbuilt):
    model = levc.loads(text)
    found, built = model.solve(), model.solve(method="direct")
    assert found.status == built.status == "optimal"
    assert (len(found.nodes), len(built.nodes)) == (1 if unbuilt else 21, 21)
    assert found.objective == approx(built.objective, rel=1e-6)
    return found, built


MYOPIC = {
    "no limits": program(fund=None),
    "lenders": program(),
    "a lender with no limit": program("rule: leverage <= 1.7", fund=""),
    "a lender with nothing to lend": program(fund="0"),
    "cvar": program("rule: cvar_deviation(return, 80%) <= 10%", "cash { rate: 0% }"),
    "variance": program("rule: variance(return) <= 0.01"),
    "a chain, and a limit with room": program("rule: 20% <= weight <= 120%\nroom: mad(return) <= 50%"),
    "shorting": program("rule: leverage <= 2.5", "shorting { fee: 0.2% }"),
    "shares of wealth": program("rule: amount[stock] <= 60% of wealth\nroom: debt[bank] <= wealth"),
    "total return": program("rule: return >= -10%", objective="minimize 3 - 2 * mean(total_return)"),
    "idle declarations": program("", "liabilities [0, 0, 0, 0]\ntrading { cost: 0, liquidate: true }"),
    "leverage that could ruin": program("solvency: weight[bond] <= 10%", fund="1000% of wealth"),
}


@pytest.mark.parametrize("title", MYOPIC)
def test_the_result_is_the_built_trees(title):
    found, built = both_ways(MYOPIC[title] + RISKS, unbuilt=True)
    for field in ("amounts", "cash", "debt", "risks"):
        assert getattr(found, field) == approx(getattr(built, field), rel=1e-4, abs=1e-4)
    assert found.constraints.keys() == built.constraints.keys()
    for name, limit in built.constraints.items():
        # Where a node is left with nothing, all its limits bind at once and their prices are not unique.
        for key in ("slack",) if "ruin" in title else limit:
            assert found.constraints[name][key] == approx(limit[key], rel=1e-4, abs=1e-5)


def test_only_the_last_stage_may_risk_ruin():
    found, _ = both_ways(program("rule: weight[stock] <= 8", fund="1000% of wealth"), unbuilt=True)
    mean = sum(p * returns[0] for p, returns in SCENARIOS)
    assert min(
        sum(a * (1 + r) for a, r in zip(found.amounts.values(), returns, strict=True))
        - 1.001 * found.debt["bank"]
        - 1.02 * found.debt["fund"]
        for _, returns in SCENARIOS
    ) == approx(0, abs=1e-6)
    eased = levc.loads(program("rule: weight[stock] <= 8.001", fund="1000% of wealth")).solve(method="direct")
    assert found.constraints["rule"]["shadow_price"] == approx(
        (eased.objective - found.objective) / 0.001, 1e-3
    )
    assert found.objective < 100 * (1 + 8 * mean - 0.25 * 0.001 - 6.75 * 0.02) ** 3


BUILT = {
    "a cost": program(more="trading { cost: 0.1% }"),
    "a liability": program(more="liabilities [0, 0, 10, 0]"),
    "a last liability": program(more="liabilities [0, 0, 0, 10]"),
    "spending": program("spend >= 1", "spending"),
    "a lender's limit in money": program(fund="50"),
    "a limit in money": program("amount[stock] <= 110"),
    "money within a ratio": program("(amount[stock] - 20) / wealth <= 90%"),
    "money beside a share of wealth": program("amount[stock] <= 20 + 90% of wealth"),
    "money within a maximum": program("max(amount[stock], 70) <= 110% of wealth", fund=None),
    "at stage": program("weight[stock] <= 50% at stage 1"),
    "at node": program("weight[stock] <= 50% at node root"),
    "turnover": program("turnover <= 100%"),
    "a limit at the horizon": program("final_wealth >= 80"),
    "a limit over the lifetime": program("lifetime(amount[stock] - wealth, discount: 100%) <= 0"),
    "integers": program("sum(held) <= 1\nweight <= 150%"),
    "a variable": program("amount[stock] <= top\ntop <= 110", "var top"),
    "a utility": program(objective="maximize mean(min(final_wealth, 110))"),
    "a risk in the objective": program(objective="maximize mean(final_wealth) - mad(final_wealth)"),
    "the least mean": program(objective="minimize mean(final_wealth)"),
}


@pytest.mark.parametrize("title", BUILT)
def test_what_makes_nodes_differ_has_the_tree_built(title):
    both_ways(BUILT[title], unbuilt=False)


def test_sixty_stages_repeat_the_policy_of_one():
    rule = "rule: cvar_deviation(return, 80%) <= 10%"
    one, sixty = (levc.loads(program(rule, RISKS, stages=stages)).solve() for stages in (1, 60))
    assert sixty.objective == approx(100 * (one.objective / 100) ** 60)
    assert sixty.amounts == approx(one.amounts)
    assert sixty.risks["average"] == approx(2 * (sixty.objective / 100 - 1))
    assert sixty.risks["spread"] is None
    assert "unbuilt-tree" in [each.code for each in sixty.diagnostics]


@pytest.mark.parametrize(
    ("text", "status"),
    [
        (program("mean(return) >= 50%"), "infeasible"),
        (program(fund=""), "unbounded"),
        (program(more="shorting { fee: 0 }", fund=None), "unbounded"),
    ],
)
def test_a_tree_with_no_optimum_says_so_without_being_built(text, status):
    assert levc.loads(text).solve(method="direct").status == status
    assert levc.loads(text.replace("stages(3)", "stages(60)")).solve().status == status

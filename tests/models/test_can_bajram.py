import csv
from itertools import combinations
from pathlib import Path

import cvxpy as cp
import numpy as np
import pytest
from pytest import approx

import levc
from tests.compiler.tree_reference import Node, Plan, stages

MODELS = Path(__file__).parents[2] / "models"
UP, DOWN = (0.28, 0.40, 0.20), (0.08, -0.01, 0.12)


def solved(variant="", data=None, **params):
    return levc.load(MODELS / f"can_bajram{variant}.lev", params=params, data=data).solve()


def fund(size, liquidate=False):
    nodes = {}
    for row in csv.DictReader((MODELS / "can_bajram_tree.csv").read_text().splitlines()):
        returns = tuple(float(row[asset].rstrip("%") or 0) / 100 for asset in ("stocks", "bonds"))
        nodes[row["node"]] = Node(row["node"], 0.5, returns, float(row["liability"]))
        if row["parent"]:
            nodes[row["parent"]].children.append(nodes[row["node"]])
    return Plan(nodes["n0"], holding=size / 2, cost=0.01, liquidate=liquidate)


def test_surplus_and_shortfall():
    plan = Plan(stages([(0.5, UP), (0.5, DOWN)], [0, 0, 0, 100]), 50)
    assert solved().objective == approx(plan.maximum(plan.kinked(0, 4)))
    assert solved(r=1).objective == approx(50 * 1.195**3 - 100)


def test_table_1_is_not_optimal_for_the_papers_slopes():
    last_stage = np.array([(0, 98, 0), (37.34, 0, 31.96), (56.60, 0, 6.43), (1.86, 23.21, 28.18)])
    surplus = last_stage @ (1 + np.array([UP, DOWN])).T - 100
    printed = np.minimum(surplus, 4 * surplus).mean()
    assert printed == approx(-78.84, abs=0.01)
    assert solved().objective > printed + 11


def test_the_textbook_model_of_birge_and_louveaux():
    text = (
        "scenarios {\n| stocks | bonds |\n| 25% | 14% |\n| 6% | 12% |\n}\ntree from stages(3)\ncapital 55\n"
    )
    result = levc.loads(text + "maximize mean(piecewise(final_wealth, breaks: [80], slopes: [4, 1]))").solve()
    assert result.objective == approx(-1.514, abs=5e-4)


@pytest.mark.parametrize("close", [False, True])
def test_costs_and_uncertain_liabilities(close):
    plan = fund(800, close)
    utility = cp.minimum(3 * (plan.final - 100), 2 * (plan.final - 100), 400 + plan.final - 300)
    assert solved("_costs", close=close).objective == approx(
        plan.maximum(plan.mean(utility), plan.final >= 0)
    )


def test_each_relaxation_starts_from_a_fund_that_cannot_pay():
    assert solved("_costs", fund=700).status == "infeasible"
    assert solved("_chance", alpha=0).status == "infeasible"
    assert solved("_borrow", credit=0).status == "infeasible"


def test_borrowing():
    tree = stages([(0.5, UP[1:]), (0.5, DOWN[1:])], [0, 60, -40, 25])
    plan = Plan(tree, 50, cost=0.01, lenders=[(0.25, lambda wealth: 10)])
    result = solved("_borrow")
    assert result.objective == approx(plan.maximum(plan.mean(), plan.final >= 0))
    assert {node["name"] for node in result.nodes if node["debt"]["bank"]} == {"down"}


def test_a_penalty():
    plan = fund(700)
    assert solved("_penalty").objective == approx(plan.maximum(plan.kinked(0, 4)))


@pytest.mark.parametrize("failures", [1, 2])
def test_a_limit_on_the_chance_of_failing_against_enumeration(failures):
    plan = fund(700)
    paying = map(list, combinations(range(8), 8 - failures))
    best = max(plan.maximum(plan.mean(), plan.final[leaves] >= 0) for leaves in paying)
    result = solved("_chance", alpha=failures / 8)
    assert result.objective == approx(best)
    assert result.risks["failure"] == failures / 8


def test_the_life_cycle_meets_the_euler_equation_for_cash():
    """Where cash is held, a unit spent now is worth as much as a unit saved and spent a period later."""
    nodes = solved("_life_cycle", gamma=10).nodes
    saving = [node for node in nodes if node["stage"] < 2 and node["cash"] > 0.1]
    assert saving
    for node in saving:
        later = np.array([child["spend"] for child in nodes if child["parent"] == node["name"]])
        assert 0.96 * 1.01 * np.mean((later / node["spend"]) ** -10) == approx(1, abs=1e-3)


def test_the_life_cycle_in_its_steady_state_spends_the_interest():
    sure = {"stocks": np.full(9, 1 / 0.96 - 1), "bonds": np.zeros(9)}
    text = (MODELS / "can_bajram_life_cycle.lev").read_text().replace("0.5%", "0")
    result = levc.loads(text, params={"history": "sure", "income": 0}, data={"sure": sure}).solve()
    assert [node["spend"] for node in result.nodes] == approx([4] * 133, rel=1e-3)

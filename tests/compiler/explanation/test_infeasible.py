from itertools import combinations
from statistics import NormalDist
from threading import Event

import numpy as np
import pytest
from scipy.optimize import linprog

from levc.compiler.explanation import explained
from levc.compiler.explanation.trials import Judge
from levc.compiler.methods import Options
from levc.compiler.outcome import Outcome
from levc.compiler.solvers import Settings
from tests.compiler.explanation.programs import (
    FINAL,
    MEAN,
    NORMAL,
    TWO,
    lenders,
    model_of,
    names,
    said,
    solved,
)

CRASH = (
    "capital 100\ntree {\n| node | parent | liability | a |\n| now | | | |\n| boom | now | 90 | 10% |\n"
    "| crash | now | 90 | -30% |\n| b1 | boom | | 1% |\n| c1 | crash | | 1% |\n}\n" + FINAL
)


def many_assets(count):
    header = "".join(f"| x{i} " for i in range(count))
    return f"scenarios {{\n{header}|\n{'| 1% ' * count}|\n{'| -1% ' * count}|\n}}\n" + MEAN


def nodes(outcome):
    return {(culprit.name, culprit.node) for culprit in outcome.conflict}


def test_caps_that_leave_money_over():
    outcome = solved(TWO + MEAN, "harmless: cvar(return, 90%) <= 50%", "cap: weight <= 30%")
    assert names(outcome) == {"cap"}
    assert "the lowest cap possible on `weight` is 50%; line 9 asks for 30%" in said(outcome)
    assert "can add up to only 60%, and without `cash`" in said(outcome)
    assert "shorting" not in said(outcome)
    assert "lenders" not in said(outcome)


@pytest.mark.parametrize(
    ("constraint", "expected"),
    [
        ("stdev(return) <= 10%", f"the least `stdev(return)` possible is {20 / 2**0.5:.2f}%"),
        ("10% >= swing", f"the least `swing` possible is {20 / 2**0.5:.2f}%"),
        ("variance(return) <= 0.01", "the least `variance(return)` possible is 0.02;"),
        ("prob(return < -10%) <= 5%", f"is {100 * NormalDist(0.05, 0.02**0.5).cdf(-0.1):.2f}%"),
        ("mean(return) == 7%", "the most `mean(return)` possible is 5%"),
        ("mean(return) == 1%", "the least `mean(return)` possible is 5%"),
        ("60% <= weight <= 90%", "the weights add up to at least 120%, and without `lenders`"),
        ("weight[a] >= 2 + weight[b]", "`weight[a]` falls short of `2 + weight[b]` by at least 1"),
        ("(weight[a] + # both\n weight[b]) <= 10%", "weight[a] + weight[b]"),
        ("1 <= 0", "it depends on no decision"),
    ],
)
def test_what_is_attainable(constraint, expected):
    outcome = solved(NORMAL + "risk swing = stdev(return)\n" + MEAN, "weight <= 5", f"odd: {constraint}")
    assert names(outcome) == {"odd"}
    assert expected in said(outcome)


def test_the_value_in_the_hint_can_be_met():
    assert "to 14.15%" in said(solved(NORMAL + MEAN, "stdev(return) <= 10%"))
    assert solved(NORMAL + MEAN, "stdev(return) <= 14.15%").status == "optimal"


def test_a_near_miss_shows_enough_digits():
    assert "is 14.1421%; line 9 asks for 14.142%" in said(solved(NORMAL + MEAN, "stdev(return) <= 14.142%"))


def test_lenders_limits():
    terms = "capital 100\n" + lenders("bank | 1% | 25", "fund | 2% | 10% of wealth")
    outcome = solved(TWO + terms + MEAN, "floor: weight >= 80%")
    assert names(outcome) == {"floor", "bank.limit", "fund.limit"}
    for words in ("`weight` is 67.5%", "raise `bank.limit` to 50", "raise `fund.limit` to 35"):
        assert words in said(outcome)


def test_members_and_scenarios_that_matter():
    assert "for `x3`" in said(solved(many_assets(9), "weight <= 20%", "weight[x3] >= 30%"))
    # 10% w + 1% (1 - w) = -5% w + 2% (1 - w) at w = 1/16, where both are 1.5625%.
    message = said(solved(TWO + MEAN, "return >= 3%"))
    assert "in scenario `down`" in message
    assert "floor possible on `return` is 1.56" in message


def test_prefers_the_conflict_with_fewest_lines():
    caps = [f"weight[x{i}] <= 1%" for i in range(4)]
    outcome = solved(many_assets(4), *caps, "lone: weight[x0] - weight[x1] >= 101%")
    assert names(outcome) == {"lone"}
    assert "counting only this conflict" in said(outcome)


@pytest.mark.parametrize("seed", range(5))
def test_conflicts_are_the_smallest_by_enumeration(seed):
    rng = np.random.default_rng(seed)
    rows, limits = rng.integers(-3, 4, (7, 4)), rng.integers(-10, 0, 7) / 10

    def feasible(chosen):
        chosen = list(chosen)
        return linprog(np.zeros(4), rows[chosen], limits[chosen], np.ones((1, 4)), [1]).status == 0

    lines = [
        f"c{k}: " + " + ".join(f"{c} * weight[x{i}]" for i, c in enumerate(row)) + f" <= {limits[k]}"
        for k, row in enumerate(rows)
    ]
    found = [int(name[1:]) for name in names(solved(many_assets(4), *lines))]
    assert not feasible(found)
    assert all(feasible(part) for part in combinations(range(7), len(found) - 1) if part)


def test_few_among_hundreds():
    caps = [f"c{i}: weight[x{i}] <= 1%" for i in range(200)]
    outcome = solved(many_assets(200), *caps, "pair: weight[x7] + weight[x150] >= 3%")
    assert names(outcome) == {"c7", "c150", "pair"}


def test_many_that_are_all_needed():
    caps = [f"c{i}: weight[x{i}] <= 2%" for i in range(30)]
    outcome = solved(many_assets(30), *caps, "idle: cvar(return, 90%) <= 1")
    assert names(outcome) == {f"c{i}" for i in range(30)}
    assert "may not be" not in said(outcome)


def test_a_liability_at_a_node():
    outcome = solved(CRASH)
    assert nodes(outcome) == {("liability", "crash")}
    assert "at `crash`, at most 70 can be paid; 90 is owed" in said(outcome)


def test_earlier_liabilities_on_the_path_are_counted():
    one = "scenarios {\n| name | a |\n| up | 10% |\n| down | -10% |\n}\ncapital 100\n"
    outcome = solved(one + "liabilities [0, 10, 80, 0]\ntree from stages(3)\n" + FINAL)
    assert nodes(outcome) == {("liabilities", "down/down")}
    assert "at most 72 can be paid; 80 is owed" in said(outcome)  # (90 - 10) * 0.9


def test_a_liability_and_a_lender():
    outcome = solved(CRASH + lenders("bank | 0% | 10"))
    assert nodes(outcome) == {("liability", "crash"), ("bank.limit", "crash")}
    assert "at most 80 can be paid" in said(outcome)


def test_a_ratio_keeps_wealth_from_going_negative():
    outcome = solved(CRASH + lenders("bank | 0% | "), "cap: weight <= 500%")
    assert nodes(outcome) == {("liability", "crash"), ("cap", "crash")}
    assert "under a ratio to wealth, wealth may not be negative" in said(outcome)


def test_liabilities_that_play_no_part():
    outcome = solved(TWO + "liabilities [0, 0.1, 0.1]\ntree from stages(2)\n" + FINAL, "c: amount <= -1")
    assert names(outcome) == {"c"}


def test_more_owed_at_the_start_than_there_is():
    outcome = solved(TWO + "capital 70\nliabilities [90, 0]\n" + FINAL)
    assert names(outcome) == {"liabilities"}
    assert "90 is owed at the start, and there is only 70" in said(outcome)


def test_a_ratio_at_later_nodes():
    outcome = solved(TWO + "capital 1e6\ntree from stages(3)\n" + FINAL, "c: return >= 3% at stage 2")
    assert names(outcome) == {"c"}
    assert outcome.conflict[0].node.count("/") == 1
    assert "is 1.56" in said(outcome)


def test_a_window():
    history = "scenarios {\n| a |\n| 1% |\n| 2% |\n| -3% |\n| -1% |\n}\nwindows 2\n"
    outcome = solved(history + MEAN, "gain: mean(return) >= 0")
    assert nodes(outcome) == {("gain", "2")}
    assert "in window 2" in said(outcome)
    assert "is -2%" in said(outcome)


def test_a_tree_that_is_never_built():
    # With weight w in `a`, on free credit, `down` leaves 1 - 5% w of the wealth.
    terms = lenders("bank | 0% | 100 * wealth") + "tree from stages(40)\n"
    outcome = solved(TWO + terms + FINAL, "bold: weight[a] >= 30", "none: weight[b] <= 0")
    assert names(outcome) == {"bold", "none", "no negative wealth"}
    assert "the most `weight[a]` possible is 20;" in said(outcome)


@pytest.mark.parametrize("utility", ["log(final_wealth)", "sqrt(final_wealth)", "crra(final_wealth, 3)"])
def test_the_domain_of_a_utility(utility):
    one = "scenarios {\n| a |\n| 10% |\n| -30% |\n}\ncapital 100\nliabilities [0, 90]\n"
    outcome = solved(one + f"maximize mean({utility})\n")
    assert names(outcome) == {"liabilities", utility.partition("(")[0]}
    assert "where it is lowest is -20" in said(outcome)


def test_cardinality_where_a_big_m_loses_its_bound():
    constraints = ("few: sum(held) <= 1", "cap: weight <= 60%", "idle: mean(return) >= 0")
    outcome = solved(TWO + lenders("bank | 1% | 25% of wealth") + MEAN, *constraints)
    assert names(outcome) == {"few", "cap"}
    assert "the least `sum(held)` possible is 2;" in said(outcome)
    assert "may not be" not in said(outcome)


def test_lots():
    lots = "capital 100\nassets {\n| name | price | lot |\n| a | 30 | 1 |\n}\n"
    outcome = solved(TWO + lots + MEAN)
    assert names(outcome) == {"lots"}
    assert "without `cash`" in said(outcome)


def test_a_whole_variable():
    outcome = solved(TWO + MEAN + "var k integer\nvar j binary\n", "c: 0.2 <= k <= 0.8", "j <= 1")
    assert names(outcome) == {"k", "c"}


def test_shorting_is_not_offered_against_a_limit_on_leverage():
    assert "shorting" in said(solved(TWO + MEAN, "mean(return) >= 4%"))
    assert "shorting" not in said(solved(TWO + MEAN, "mean(return) - leverage >= -96%"))


def test_switched_off():
    outcome = solved(TWO + MEAN, "weight <= 30%", explain=False)
    assert (outcome.status, outcome.conflict, outcome.diagnostics) == ("infeasible", (), ())


def test_out_of_time_it_claims_only_the_whole():
    outcome = solved(TWO + MEAN, "idle: weight >= 0", "cap: weight <= 30%", explain_seconds=0.0)
    assert names(outcome) == {"idle", "cap"}
    assert "may not be the smallest, since time ran out" in said(outcome)


def test_cancelled():
    cancel = Event()
    cancel.set()
    model = model_of(TWO + MEAN, "idle: weight >= 0", "cap: weight <= 30%")
    outcome = explained(model, Outcome("infeasible"), Options(settings=Settings(cancel=cancel)))
    assert outcome.interrupted
    assert "the search was interrupted" in said(outcome)


@pytest.mark.parametrize("solves", range(0, 10, 2))
def test_ctrl_c_at_any_step_leaves_a_true_conflict(monkeypatch, solves):
    left, solve = iter(range(solves)), Judge.solve

    def interruptible(judge, ir):
        if next(left, None) is None:
            raise KeyboardInterrupt
        return solve(judge, ir)

    monkeypatch.setattr(Judge, "solve", interruptible)
    outcome = solved(TWO + MEAN, "idle: weight >= 0", "cap: weight <= 70%", "floor: weight[a] >= 80%")
    assert outcome.interrupted
    assert names(outcome) >= {"cap", "floor"}
    assert "idle" not in names(outcome) or "may not be the smallest" in said(outcome)


def test_a_false_alarm_blames_no_line():
    outcome = explained(model_of(TWO + MEAN, "weight <= 70%"), Outcome("infeasible"), Options())
    assert outcome.conflict == ()
    assert "a second look found one" in said(outcome)


def test_one_conflict_is_one_error_without_advice_to_lift_a_cap_altogether():
    # With weight w in `a` the mean is 1.5% + 1% w, so 2.5% needs all of it.
    outcome = solved(TWO + MEAN, "gain: mean(return) >= 2.5%", "cap: weight <= 60%")
    assert names(outcome) == {"gain", "cap"} and len(outcome.diagnostics) == 1
    assert "ease line 8 to 2.1%" in said(outcome) and "100%" not in said(outcome)


def test_credit_is_offered_against_a_liability_only_if_it_can_be_repaid():
    assert outcome_hint(CRASH) == "owe less, or add `cash { rate: 0% }`"
    assert "add `lenders`" in outcome_hint(CRASH.replace("| c1 | crash | |", "| c1 | crash | -50 |"))


def outcome_hint(text):
    return solved(text).diagnostics[0].hint


@pytest.mark.parametrize(
    ("constraint", "expected"),
    [
        ("variance(return) <= 0", "possible is 0.02;"),
        ("variance(return) <= 1%", "possible is 0.02;"),
        ("quantile(return, 5%) >= -loss", "asks for -1%"),
        ("stdev(return) <= loss / sqrt(4)", "asks for 0.5%"),
    ],
)
def test_figures_keep_the_unit_of_the_limit(constraint, expected):
    assert expected in said(solved(NORMAL + "param loss = 1%\n" + MEAN, constraint))

"""`value_at_risk`, `quantile` and `prob` on scenarios, against enumeration."""

import cvxpy as cp
import numpy as np
import pytest

from tests.compiler.methods.integer.enumeration import FAR, agrees, largest, masks
from tests.support import HISTORY, returns, solved

R = returns(10, 3, seed=3)
BANK = "lenders {\n| name | rate | limit |\n| bank | 0.1% | 50% of wealth |\n}\ncash { rate: 0% }\n"


def book(kind, r=R):
    """Statements, and the weights, returns and rules that they mean."""
    w = cp.Variable(r.shape[1])
    if kind == "long":
        return "", w, r @ w, [w >= 0, cp.sum(w) == 1]
    if kind == "capped":
        return "subject to { 5% <= weight <= 55% }\n", w, r @ w, [w >= 0.05, w <= 0.55, cp.sum(w) == 1]
    if kind == "borrowing":
        return BANK, w, r @ w - 0.001 * cp.pos(cp.sum(w) - 1), [w >= 0, cp.sum(w) <= 1.5]
    if kind == "costs":
        return "trading { cost: 0.2% }\n", w, r @ w - 0.002 * cp.sum(w), [w >= 0, 1.002 * cp.sum(w) == 1]
    gain = r @ w - 0.001 * cp.sum(cp.neg(w))
    if kind == "shorting":
        text = "shorting { fee: 0.1% }\nsubject to { leverage <= 2 }\n"
        return text, w, gain, [cp.sum(w) == 1, cp.norm1(w) <= 2]
    text = "shorting { fee: 0.1% }\nsubject to { stdev(return) <= 4% }\n"
    return text, w, gain, [cp.sum(w) == 1, cp.norm((r - r.mean(axis=0)) @ w) <= 0.04 * len(r) ** 0.5]


KINDS = ["long", "capped", "borrowing", "costs", "shorting", "bounded by a cone"]


@pytest.mark.parametrize("kind", KINDS)
def test_the_best_quantile(kind):
    text, _, gain, rules = book(kind)
    flags, level = cp.Parameter(10), cp.Variable()
    expected = largest(level, [*rules, gain >= level - FAR * flags], {flags: masks(10, [2])})
    agrees(HISTORY + text + "maximize quantile(return, 25%)", R, expected)


@pytest.mark.parametrize("kind", KINDS)
def test_a_limit_on_value_at_risk_or_on_its_chance(kind):
    text, _, gain, rules = book(kind)
    flags = cp.Parameter(10)
    expected = largest(cp.sum(gain) / 10, [*rules, gain >= -0.011 - FAR * flags], {flags: masks(10, [2])})
    for limit in ("value_at_risk(return, 80%) <= 1.1%", "prob(return >= -1.1%) >= 80%"):
        agrees(HISTORY + text + f"maximize mean(return)\nsubject to {{ {limit} }}", R, expected)


@pytest.mark.parametrize("kind", ["long", "borrowing", "shorting"])
def test_a_chance_in_the_objective(kind):
    r = returns(6, 3, seed=5)
    text, _, gain, rules = book(kind, r)
    flags = cp.Parameter(6)
    aim = cp.sum(gain) / 6 - 0.02 * cp.sum(flags) / 6
    expected = largest(aim, [*rules, gain >= -0.002 - FAR * flags], {flags: masks(6, range(5))})
    agrees(HISTORY + text + "maximize mean(return) - 0.02 * prob(return < -0.2%)", r, expected)


def test_unequal_probabilities_with_a_limit_that_is_met_exactly():
    r, p = returns(7, 3, seed=1), np.array([0.1, 0.2, 0.05, 0.25, 0.15, 0.25, 0.0])
    table = {"probability": p} | {f"A{k}": r[:, k] for k in range(3)}
    _, _, gain, rules = book("long", r)
    flags, level = cp.Parameter(7), cp.Variable()
    allowed = [mask for mask in masks(7, range(5)) if mask @ p < 0.3 + 1e-12]
    expected = largest(level, [*rules, gain >= level - FAR * flags], {flags: allowed})
    agrees(HISTORY + "minimize value_at_risk(return, 70%)", table, -expected)


INNER = {
    "min(return, 0.2%)": lambda w, g: cp.minimum(g, 0.002),
    "return - square(return)": lambda w, g: g - cp.square(g),
    "return - stdev(return)": lambda w, g: g - cp.norm(g - cp.sum(g) / 10) / 10**0.5,
    "log(1 + return)": lambda w, g: cp.log(1 + g),
    "sqrt(1 + return)": lambda w, g: cp.sqrt(1 + g),
    "-exp(-return)": lambda w, g: -cp.exp(-g),
    "return - 1% * max(weight)": lambda w, g: g - 0.01 * cp.max(w),
    "return - cvar(return, 80%)": lambda w, g: g - cp.sum_largest(-g, 2) / 2,
    "return - max_drawdown(return)": lambda w, g: (
        g - cp.max(cp.hstack([0, *(-cp.sum(g[i:j]) for j in range(11) for i in range(j))]))
    ),
}


@pytest.mark.parametrize("inner", INNER)
def test_a_loss_made_of_other_functions(inner):
    _, w, gain, rules = book("long")
    flags, level = cp.Parameter(10), cp.Variable()
    expected = largest(level, [*rules, INNER[inner](w, gain) >= level - FAR * flags], {flags: masks(10, [1])})
    result = solved(HISTORY + f"maximize quantile({inner}, 10%)", R)
    assert result.objective == pytest.approx(expected, abs=1e-6)
    # With no limit on the chance, each function's variables need bounds of their own.
    fewest = solved(HISTORY + f"minimize prob({inner} < {expected - 1e-5})", R)
    assert fewest.objective == pytest.approx(0.1)


@pytest.mark.parametrize("capital", [1e-3, 1e9])
def test_the_size_of_the_capital_changes_nothing(capital):
    _, _, gain, rules = book("borrowing")
    flags = cp.Parameter(10)
    expected = largest(cp.sum(gain) / 10, [*rules, gain >= -0.011 - FAR * flags], {flags: masks(10, [2])})
    limit = f"subject to {{ prob(final_wealth < 0.989 * {capital}) <= 20% }}"
    agrees(f"{HISTORY}{BANK}capital {capital}\nmaximize mean(total_return)\n{limit}", R, expected)


def test_a_ratio_over_value_at_risk():
    # With the breaches chosen, the ratio is an LP in y = w / risk.
    y, flags = cp.Variable(3, nonneg=True), cp.Parameter(10)
    expected = largest(
        R.mean(axis=0) @ y, [-R @ y + 0.01 * cp.sum(y) <= 1 + 1e3 * flags], {flags: masks(10, [1])}
    )
    agrees(HISTORY + "maximize mean(return) / (value_at_risk(return, 90%) + 1%)", R, expected)


BRANCHES = np.array([[-0.12, 0.03], [0.05, 0.0], [0.25, -0.01]])
TREE = HISTORY + "tree from stages(2)\nmaximize mean(final_wealth)\n"


def tree(shorting):
    first, second = cp.Variable(2), cp.Variable((3, 2))
    wealth = (1 + BRANCHES) @ first
    rules = [cp.sum(first) == 1, cp.sum(second, axis=1) == wealth]
    if shorting:
        rules += [cp.norm1(first) <= 2, cp.norm1(second, axis=1) <= 2 * wealth]
    else:
        rules += [first >= 0, second >= 0]
    return wealth, second @ (1 + BRANCHES).T, rules


@pytest.mark.parametrize("text", ["", "shorting { fee: 0% }\nsubject to { leverage <= 2 }\n"])
def test_the_chance_of_falling_short_on_a_tree(text):
    _, final, rules = tree(text)
    flags = cp.Parameter(9)
    rules.append(cp.vec(final, order="C") >= 1 - FAR * flags)
    expected = largest(cp.sum(final) / 9, rules, {flags: masks(9, [2])})
    agrees(TREE + text + "subject to { prob(final_wealth < 1) <= 25% }", BRANCHES, expected)


@pytest.mark.parametrize("limit", ["quantile(return, 34%) >= 2%", "prob(return < 2%) <= 34%"])
def test_a_conditional_limit_at_every_node(limit):
    wealth, final, rules = tree(False)
    flags = [cp.Parameter(3) for _ in range(4)]
    rules.append(wealth >= 1.02 - FAR * flags[3])
    rules += [final[k] >= 1.02 * wealth[k] - FAR * flags[k] for k in range(3)]
    expected = largest(cp.sum(final) / 9, rules, {each: masks(3, [1]) for each in flags})
    agrees(TREE + f"subject to {{ {limit} }}", BRANCHES, expected)

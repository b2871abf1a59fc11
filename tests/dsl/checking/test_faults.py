"""Each fault is found at its place, and says what to do."""

import pytest

from tests.support import TWO_ASSETS, faults

NORMAL = "scenarios from normal(mean: [5%, 6%], stdev: [10%, 20%], correlation: 0)\n"
TREE = f"{TWO_ASSETS}tree from stages(2)\n"
BEST = "maximize mean(return)\n"
LAST = "maximize mean(final_wealth)\n"


def limited(line, start=TWO_ASSETS + BEST):
    return f"{start}subject to {{ {line} }}"


def lender(limit, column="limit"):
    return f"{TWO_ASSETS}{BEST}lenders {{\n| name | rate | {column} |\n| bank | 1% | {limit} |\n}}"


# The program, the text that is underlined, and words of the message or hint.
CASES = [
    (limited("wieght <= 1"), "wieght", "did you mean `weight`"),
    (limited("weight[aa] <= 1"), "aa", "did you mean `a`"),
    (limited("weight[a-b] <= 1"), "a-b", '`"a-b"`'),
    (limited("weight[a, a] <= 1"), "a", "twice"),
    (limited("weight[a] < 1"), "weight[a] < 1", "`<=`"),
    (limited("weight[a]"), "weight[a]", "comparison"),
    (limited("weight <= [1, 2, 3]"), "[1, 2, 3]", "3 entries"),
    (limited("weight[weight > 0] <= 1"), "weight", "data"),
    (
        limited("sum(weight - weight[expected > 2%]) <= 1"),
        "weight - weight[expected > 2%]",
        "different members",
    ),
    (limited("std(return) <= 1"), "std", "`stdev`"),
    (limited("covariance(return, scenarios.a) == 0"), "covariance", "Y - mean(Y)"),
    (limited("sum(weight * weight) <= 1"), "weight * weight", "`square(X)`"),
    (
        limited("mean(exp(-final_wealth)) <= 1", f"capital 1e6{TWO_ASSETS}{BEST}"),
        "exp(-final_wealth)",
        "total_return",
    ),
    (f"{BEST}scenarios from normal(mean: 5%, stdev: 10, units: percent)", "mean: 5%", "100 again"),
    (f"{BEST}frequency 12\nscenarios from normal(mean: 0, stdev: 9% per year)", "stdev: 9% per year", "sqrt"),
    (
        f"{BEST}assets {{\n| name | m |\n| a | 5% |\n}}\nscenarios from normal(mean: assets.m, "
        "stdev: 9, units: percent)",
        "mean: assets.m",
        "100 again",
    ),
    (limited("cvar(return) <= 1"), "cvar(return)", "`level`"),
    (limited("cvar(return, 95) <= 1"), "95", "95%"),
    (limited("cvar(return, 5%) <= 1"), "5%", "95%"),
    (limited("cvar(return, levle: 95%) <= 1"), "levle", "`level`"),
    (limited("mean(weight) <= 1"), "weight", "sum"),
    (limited("cash >= 1%"), "cash", "cash { rate"),
    (limited("1 + 2 * cvar(return, 95%) >= 1"), "cvar(return, 95%)", "not convex"),
    (limited("stdev(return) == 1%"), "stdev(return)", "equal"),
    (limited("weight[a] * weight[b] <= 1"), "weight[a] * weight[b]", "multiplies"),
    (limited("mean(return) / stdev(return) >= 1"), "mean(return) / stdev(return)", "multiply it out"),
    (limited("prob(return <= 0) <= 5%"), "prob(return <= 0)", "prob(X < t)"),
    (limited("leverage >= 2", f"shorting {{}}{TWO_ASSETS}{BEST}"), "leverage", "`<=`"),
    (limited("weight <= 1 / 0"), "1 / 0", "divides by 0"),
    (limited("weight <= log(-1)"), "log(-1)", "no finite value"),
    (limited("x: weight <= 1, x: weight >= 0"), "x", "already used"),
    (limited("weight <= 1 at window 1"), "at window 1", "one period"),
    (
        limited("stdev(return) <= v", f"param v = 20% per year\nfrequency daily{TWO_ASSETS}{BEST}"),
        "v",
        "sqrt(periods)",
    ),
    (limited("return >= 0", NORMAL + BEST), "return >= 0", "sample"),
    (limited("worst_loss(return) <= 1", NORMAL + BEST), "worst_loss(return)", "sample"),
    (limited("prob(return < 0) <= 60%", NORMAL + BEST), "prob(return < 0) <= 60%", "50%"),
    (limited("weight[a] <= amount[b]", TREE + LAST), "weight[a] <= amount[b]", "all in ratios"),
    (limited("final_wealth >= wealth", TREE + LAST), "final_wealth >= wealth", "horizon"),
    (limited("weight <= 1 at stage 2", TREE + LAST), "2", "0 to 1"),
    (limited("final_wealth >= 0 at stage 1", TREE + LAST), "at stage 1", "horizon"),
    (TREE + BEST, "mean(return)", "final_wealth"),
    (f"spending{TWO_ASSETS}{BEST}", "mean(return)", "final_wealth"),
    (f"{TWO_ASSETS}maximize weight", "weight", "sum"),
    (f"{TWO_ASSETS}{BEST}minimize 1", "minimize 1", "already has an objective"),
    (f"{TWO_ASSETS}{BEST}risk r = return", "return", "let"),
    (f"{TWO_ASSETS}{BEST}let weight = 1", "weight", "already has a meaning"),
    (f"{TWO_ASSETS}{BEST}param p = weight[a]", "weight[a]", "let"),
    (f"{TWO_ASSETS}{BEST}capital 0", "return", "starting wealth"),
    (f"{TWO_ASSETS}{BEST}liabilities [1, 2, 3]", "[1, 2, 3]", "2 entries"),
    (f"{TWO_ASSETS}{BEST}trading {{ cost: 5 }}", "5", "`5%`"),
    (f"{TWO_ASSETS}{BEST}trading {{ costs: 1% }}", "costs", "`cost`"),
    (f"{TWO_ASSETS}{BEST}frequency montly", "montly", "`monthly`"),
    (f"{TWO_ASSETS}{BEST}cash {{ rate: 1% per year }}", "1% per year", "frequency"),
    (f"scenarios from prices(p.csv)\n{BEST}", "p.csv", '`"p.csv"`'),
    (f'scenarios from prices("p.csv", start: 2003-01-01)\n{BEST}', "2003-01-01", "a date"),
    (f'scenarios from price("p.csv")\n{BEST}', "price", "`prices`"),
    (lender("25%"), "25%", "25% of wealth"),
    ("param m = 25%" + lender("m"), "m", "m of wealth"),
    (lender("-1"), "-1", "negative"),
    (lender("amount[a]"), "amount[a]", "subject to"),
]


@pytest.mark.parametrize(("text", "underlined", "words"), CASES, ids=[case[1] for case in CASES])
def test_fault(text, underlined, words):
    [found] = faults(text)
    span = found.span
    assert text.split("\n")[span.line - 1][span.column - 1 : span.end_column - 1] == underlined
    assert words in f"{found.message} {found.hint}"


def test_several_faults_in_one_run_each_once():
    text = f"let x = oops\nlet y = x + 1{TWO_ASSETS}maximize y\n"
    text += "subject to {\n  weight[c] <= x\n  x <= 1\n}\ncash { rate: no }"
    assert [found.span.line for found in faults(text)] == [1, 10, 13]


def test_a_cycle_names_its_members():
    [found] = faults(f"let ping = pong\nlet pong = ping{TWO_ASSETS}maximize ping")
    assert "ping -> pong -> ping" in found.message


def test_an_empty_cell_is_a_fault_only_where_it_is_used():
    assets = "assets {\n| name | cap |\n| a | 1 |\n| b | |\n}"
    [found] = faults(limited("weight[a] <= assets.cap[a], weight <= assets.cap", assets + TWO_ASSETS + BEST))
    assert "no value for `b`" in found.message


@pytest.mark.parametrize(
    ("params", "words"),
    [
        ({"nuu": 1}, "did you mean `nu`"),
        ({"nu": "abc"}, "`abc`"),
        ({"nu": True}, "a number"),
        ({"nu": float("nan")}, "finite"),
    ],
)
def test_a_bad_override(params, words):
    [found] = faults(f"param nu = 1{TWO_ASSETS}{BEST}", params=params)
    assert found.code == "bad-param"
    assert words in f"{found.message} {found.hint}"


def test_a_chain_of_lets_too_deep_to_follow_is_refused():
    chain = "".join(f"let x{i} = x{i + 1} + 1\n" for i in range(20_000))
    assert {found.code for found in faults(f"{chain}let x20000 = weight[a]{TWO_ASSETS}maximize x0")} == {
        "too-large"
    }

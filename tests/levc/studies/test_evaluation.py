import json

import pandas as pd
import pytest
from pytest import approx

import levc

LENDERS = """
lenders {
  | name | rate | limit         |
  | fund | 3%   | 50% of wealth |
  | bank | 1%   | 25% of wealth |
}
"""
SCENARIOS = """
scenarios {
  | ALPHA | =B  |
  | 20%   | 0%  |
  | -10%  | 4%  |
}
"""
BARE = SCENARIOS + "risk worst = worst_loss(return)\nmaximize mean(return)\n"
CASH = "cash { rate: 0% }\n"


def broken(result):
    return {each["name"]: each["amount"] for each in result.violations}


def test_debt_comes_from_the_cheapest_lender_first():
    found = levc.loads(LENDERS + BARE).evaluate({"ALPHA": 1.0, "=B": 0.5})
    assert (found.status, found.violations) == ("evaluated", [])
    assert found.debt == approx({"fund": 0.25, "bank": 0.25})
    assert found.objective == approx(0.05 + 0.01 - 0.0025 - 0.0075)
    assert found.risks == approx({"worst": 0.1 - 0.02 + 0.01})


@pytest.mark.parametrize(
    ("extra", "weight", "violations", "objective"),
    [
        (LENDERS, 2.0, {"fund.limit": 0.25}, 0.1 - 0.0025 - 0.0225),
        ("", 1.5, {"no lenders": 0.5}, 0.075),
        ("", 0.6, {"no cash": 0.4}, 0.03),
        ("cash { rate: 1% }", 0.6, {}, 0.034),
        (CASH, -0.5, {"no shorting": 0.5}, -0.025),
        (CASH + "shorting { fee: 1% }", -0.5, {}, -0.03),
        ("subject to { cap: weight <= 70% }", 1.0, {"cap": 0.3}, 0.05),
    ],
)
def test_nothing_is_dropped_and_what_breaks_is_listed(extra, weight, violations, objective):
    found = levc.loads(BARE + extra).evaluate({"ALPHA": weight})
    assert broken(found) == approx(violations) and found.objective == approx(objective)
    assert all(name in str(found) for name in violations)


def test_trading_costs_are_charged_from_the_holdings():
    holdings = (
        "assets {\n| name | holding |\n| ALPHA | 40 |\n| =B | 60 |\n}\ntrading { cost: 1%, fixed: 0.5 }\n"
    )
    found = levc.loads(LENDERS + BARE + holdings).evaluate({"name": ["ALPHA", "=B"], "amount": [70, 60]})
    assert found.debt == approx({"bank": 25, "fund": 5 + 0.3 + 0.5})


@pytest.mark.parametrize("form", ["result", "a.json", "a.csv"])
@pytest.mark.parametrize(
    "rest",
    [
        "maximize mean(return)",
        "trading { cost: 1% }\nmaximize mean(return)",
        "windows 2\nmaximize mean(return)",
        "tree from stages(2)\nmaximize mean(final_wealth)",
        "tree from stages(2)\ntrading { cost: 1% }\nmaximize mean(final_wealth) - mad(final_wealth) / 4",
        "tree from stages(2)\nspending\nmaximize lifetime(min(spend, 30)) * 2 + mean(final_wealth)",
        "var z\nmaximize z\nsubject to { z <= 1% + return }",
        "maximize mean(return)\nsubject to { sum(held) <= 1 }",
    ],
)
def test_a_models_own_optimum_evaluates_to_itself(folder, form, rest):
    model = levc.loads(f"capital 100\n{CASH}{LENDERS}{SCENARIOS}{rest}\nsubject to {{ weight <= 80% }}")
    best = model.solve()
    if form != "result":
        best.write(form)
    found = model.evaluate(best if form == "result" else form)
    assert found.violations == [] and found.objective == approx(best.objective)
    assert found.amounts == approx(best.amounts) and found.debt == approx(best.debt, abs=1e-7)


def test_variables_are_optimised_even_where_the_positions_break_rules():
    text = SCENARIOS + "var z\nmaximize z\nsubject to {\nz <= return\ncap: weight <= 1\n}"
    found = levc.loads(text).evaluate({"ALPHA": 1.5, "=B": -0.25})
    assert found.variables == approx({"z": -0.16})
    assert broken(found) == approx({"cap": 0.5, "no lenders": 0.25, "no shorting": 0.25})


def test_a_tree_keeps_the_given_decision_and_optimises_the_later_ones():
    text = SCENARIOS + "tree from stages(2)\nmaximize mean(final_wealth)\nsubject to { cap: weight <= 75% }"
    found = levc.loads(text).evaluate({"=B": 1})
    assert found.objective == approx(1.02 * (1 + 0.75 * 0.05 + 0.25 * 0.02))
    assert [(each["name"], each["node"]) for each in found.violations] == [("cap", "root")]
    with pytest.raises(levc.LevError, match="break `no cash` today"):
        levc.loads(text).evaluate({"=B": 0.5})


def test_one_portfolio_is_held_in_every_window():
    found = levc.loads(SCENARIOS + "windows 2\nmaximize mean(return)").evaluate(pd.Series({"ALPHA": 1.0}))
    assert found.objective == approx(0.05) and [x["weights"]["ALPHA"] for x in found.windows] == [1, 1]


@pytest.mark.parametrize(
    "content",
    [
        b"name,weight\nALPHA,0.75\n=B,0.25\nGONE,0\n",
        "Ticker;Weight\r\nALPHA;0,75\r\n'=B;0,25\r\n".encode("utf-16"),
        b"name,weight\nALPHA,75%\n=B,25%\ncash,0\n",
        b"Name,Weight (%)\nALPHA,75\n=B,25\n",
        b"name,amount\nALPHA,150\n=B,50\n",
        json.dumps({"ALPHA": 0.75, "=B": 0.25}).encode("utf-16"),
    ],
)
def test_tables_as_people_save_them(command, folder, content):
    (folder / "mine.txt").write_bytes(content)
    code, found = command("evaluate", "capital 200" + BARE, "--portfolio", "mine.txt")
    assert (code, found["amounts"], found["violations"]) == (0, {"ALPHA": 150, "=B": 50}, [])


@pytest.mark.parametrize(
    ("content", "says"),
    [
        ("name,weight\nALPA,1\n", "did you mean `ALPHA`"),
        ("name,weight\nALPHA,0.5\nALPHA,0.5\n", "twice"),
        ("name,weight\nALPHA,75\n=B,25\n", "look like percent"),
        ("name,weight\nALPHA,\n=B,1\n", "has no weight"),
        ("name,weight\nALPHA,much\n=B,1\n", "not a number"),
        ("name,share\nALPHA,1\n", "no column `weight`"),
        ('{"ALPHA": "1"}', "not a number"),
        ('{"ALPHA": NaN}', "not a number"),
        ('{"ALPHA": 1', "not valid JSON"),
        ("name,amount\nALPHA,1e308\n=B,1e308\n", "too large"),
        ("Kind,Name,Weight\nAsset,ALPA,1\nDebt,bank,0\n", "`ALPA`"),
        ("[1, 2]", "neither"),
        ('{"status": "infeasible", "weights": {}}', "`infeasible`"),
    ],
)
def test_a_bad_portfolio_is_refused(command, folder, content, says):
    (folder / "mine.txt").write_text(content)
    code, found = command("evaluate", BARE, "--portfolio", "mine.txt")
    assert code == 1 and says in json.dumps(found["diagnostics"])


@pytest.mark.parametrize("name", ["many.json", "many.csv"])
def test_a_sweeps_file_is_refused_but_its_point_is_not(folder, name):
    model = levc.loads("param a = 1" + BARE)
    sweep = model.sweep({"a": [1]})
    sweep.write(name)
    with pytest.raises(levc.LevError, match="result of a sweep"):
        model.evaluate(name)
    assert model.evaluate(sweep.points[0]).objective == approx(0.05)


def test_spending_must_be_given():
    model = levc.loads(SCENARIOS + "spending\nmaximize spend + mean(final_wealth)")
    with pytest.raises(levc.LevError, match="what to spend"):
        model.evaluate({"ALPHA": 1})
    assert model.evaluate({"spend": 0.2, "weights": {"ALPHA": 1}}).objective == approx(0.2 + 0.8 * 1.05)

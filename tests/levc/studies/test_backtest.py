import csv

import numpy as np
import pytest
from pytest import approx

import levc
from levc.studies import rebalancing
from levc.studies.rebalancing import is_memoryless

ROWS = 'scenarios from returns("r")\n'
BEST = "maximize mean(return)\n"
CASH = "cash { rate: 0% }\n"
NAN = float("nan")


def bank(limit, rate="1%"):
    return f"lenders {{\n| name | rate | limit |\n| bank | {rate} | {limit} |\n}}\n"


def run(text, train, test, **columns):
    return levc.loads(text, data={"r": columns}).backtest(train=train, test=test)


def said(result, code):
    return [each.message for each in result.diagnostics if each.code == code]


@pytest.mark.parametrize("limit", ["100% of wealth", "wealth", "100"])
def test_interest_compounds_and_limits_follow_the_wealth(limit):
    found = run("capital 100\n" + bank(limit) + ROWS + BEST, 1, 2, A=[0.1, 0.1, 0.1, -0.05])
    middle = 200 * 1.1**2 - 100 * 1.01**2
    debt = 100 if limit == "100" else middle
    assert found.wealth == approx([100, 220 - 101, middle, (middle + debt) * 0.95 - debt * 1.01])
    assert found.statistics["interest_paid"] == approx(2.01 + 0.01 * debt)
    assert found.equal_wealth == approx([100, 110, 121, 121 * 0.95])


def test_short_fees_follow_the_drifting_position():
    text = "cash { rate: 2% }\nshorting { fee: 1% }\nsubject to { weight >= -1 }\n"
    found = run(text + ROWS + BEST, 1, 2, A=[-0.2, -0.1, 0.2])
    assert found.final_wealth == approx((2 * 1.02 - 0.01) * 1.02 - 0.009 - 0.9 * 1.2)
    assert found.statistics["short_fees"] == approx(0.019)


def test_costs_are_paid_from_the_drifted_holdings_and_at_the_end():
    text = "capital 103\ntrading { cost: 1%, fixed: 2, liquidate: true }\nmaximize mean(final_wealth)\n"
    found = run(text + ROWS, 1, 1, A=[0.3, 0.1, 0.0], B=[0.0, 0.4, 0.1])
    switched = (110 * 0.99 - 4) / 1.01
    assert found.wealth == approx([103, 110, switched * 1.1 * 0.99 - 2])
    assert [each["costs"] for each in found.rebalances] == approx([3, 110 - switched])
    each = (103 - 4) / 1.01 / 2
    assert found.equal_wealth[1] == approx(each * 2.5)


def test_statistics_are_those_of_the_path(history):
    text = "cash { rate: 0.1% }\nrisk worst = worst_loss(return)\nrisk money = stdev(final_wealth)\n"
    text += "risk tracking = stdev(return - scenarios.C)\nsubject to { weight[B] == 1 }\n"
    found = run(text + ROWS + BEST, 20, 10, **history)
    came, figures = history["B"][20:], found.statistics
    path = np.append(1, np.cumprod(1 + came))
    assert (found.dates[0], found.dates[-1]) == (history["date"][19], history["date"][-1])
    assert figures["return"] == approx(path[-1] ** (52 / 40) - 1)
    assert figures["volatility"] == approx(came.std() * 52**0.5)
    assert figures["sharpe"] == approx((came.mean() - 0.001) / came.std() * 52**0.5)
    assert figures["max_drawdown"] == approx(max(1 - path[j] / path[:j].max() for j in range(1, 41)))
    assert (figures["turnover"], figures["leverage"]) == approx((0, 1))
    promised = np.mean([-history["B"][start : start + 20].min() for start in (0, 10, 20, 30)])
    assert figures["risks"]["worst"] == approx({"promised": promised, "realised": -came.min()})
    assert figures["risks"]["tracking"]["realised"] == approx((came - history["C"][20:]).std())
    assert figures["risks"]["cvar(return, 95%)"]["realised"] == approx(-np.sort(came)[:2].mean())
    assert figures["risks"]["money"]["realised"] is None


@pytest.mark.parametrize(
    "source",
    [
        'scenarios from prices("r", missing: drop_rows)',
        'scenarios from prices("r", missing: drop_assets)\ntrading { cost: 0.1% }',
        'scenarios from prices("r", missing: zero)',
        'scenarios from normal(prices("r", missing: drop_rows), shrink: ledoit_wolf)',
        'scenarios from sample(prices("r", missing: zero), count: 30, seed: 1)',
        'scenarios from sample(normal(prices("r", missing: drop_assets)), count: 30, seed: 1, match: true)',
        'tree from autoregression(prices("r", missing: zero), branching: [8, 2], seed: 1)',
    ],
)
def test_later_rows_never_change_an_earlier_decision(history, source):
    text = f"{source}\ncash {{ rate: 2% per year }}\nmaximize mean(total_return) - 0.2 * mad(total_return)"
    prices = {name: np.cumprod(1 + history[name]) for name in "ABC"}
    prices["C"][5] = NAN
    changed = {name: np.append(column[:41], column[41:][::-1] * 1.1) for name, column in prices.items()}
    changed["B"][41] = NAN
    # After the third decision the rows also come daily, and so outnumber the weeks.
    dates = history["date"][:41] + [str(np.datetime64(history["date"][40]) + day) for day in range(1, 80)]
    changed = {name: np.append(column, np.linspace(1, 1.2, 60)) for name, column in changed.items()}
    first, second = (
        run(text, 20, 10, date=history["date"], **prices),
        run(text, 20, 10, date=dates, **changed),
    )
    assert all(each["status"] == "optimal" for each in first.rebalances)
    assert first.rebalances[:3] == second.rebalances[:3] and first.wealth[:21] == second.wealth[:21]
    assert first.rebalances[3]["objective"] != second.rebalances[3]["objective"]


def test_assets_come_in_with_a_whole_window_and_are_sold_when_they_drop_out():
    text = 'trading { cost: 1% }\ncapital 101\nscenarios from prices("r", missing: drop_assets)\n' + BEST
    found = run(
        text, 1, 2, SAFE=[1.0] * 7, OLD=[10, 12, 15, NAN, NAN, NAN, NAN], NEW=[NAN, NAN, 5, 6, 6, 9, 9]
    )
    bought = 125 * 0.99 / 1.01
    assert list(found.rebalances[0]["weights"]) == ["SAFE", "OLD"]
    assert found.rebalances[1]["amounts"] == approx({"SAFE": 0, "NEW": bought})
    assert found.wealth == approx([101, 125, 125, bought, 1.5 * bought, 1.5 * bought])
    assert found.statistics["trading_costs"] == approx(1 + 125 - bought)
    assert ["`OLD`" in message for message in said(found, "unpriced")] == [True, True]


def test_a_gap_in_a_training_window_is_an_error_unless_missing_says_otherwise(command, folder):
    (folder / "p.csv").write_text("t,A,B\n1,10,10\n2,11,10\n3,12,\n4,13,10\n5,14,10\n")
    code, content = command(
        "backtest", 'scenarios from prices("p.csv")\n' + BEST, "--train", "1", "--test", "1"
    )
    assert (code, content["diagnostics"][0]["code"]) == (1, "missing-values")


def test_a_window_with_no_solution_keeps_the_drifted_positions():
    text = bank("100% of wealth") + "subject to { mean(return) >= 5% }\n"
    found = run(text + ROWS + BEST, 1, 1, day=["a", "b", "c", "d"], A=[-0.1, 0.1, -0.1, 0.2])
    assert [each["status"] for each in found.rebalances] == ["infeasible", "optimal", "infeasible"]
    assert found.wealth == approx([1, 1, 1.8 - 1.01, 1.8 * 1.2 - 1.01**2])
    assert [message[:4] for message in said(found, "no-solution")] == ["on a", "on c"]


def test_a_ratio_that_no_portfolio_makes_positive_is_a_window_with_no_solution():
    found = run(ROWS + "maximize mean(return) / stdev(return)", 2, 2, A=[0.1, 0.2, -0.1, -0.2, 0.1])
    assert [each["status"] for each in found.rebalances] == ["optimal", "error"]
    assert found.final_wealth == approx(0.9 * 0.8 * 1.1)


def test_ruin_ends_the_backtest_within_a_holding_period():
    found = run(
        bank("300% of wealth", "0%") + ROWS + BEST, 1, 3, day=list("abcde"), A=[0.1, 0, -0.3, 0.9, 0.1]
    )
    assert (found.ruined_on, found.dates) == ("c", ["a", "b", "c"])
    assert found.wealth == approx([1, 1, -0.2]) and found.equal_wealth == approx([1, 1, 0.7])
    assert found.statistics["return"] == -1 and "Ruined on c" in str(found)


@pytest.mark.parametrize(
    ("text", "says"),
    [
        (ROWS + "windows 2", "`windows` cannot"),
        (ROWS + "spending", "`spending` cannot"),
        (ROWS + "liabilities [0, 0.5]", "`liabilities` cannot"),
        (ROWS + CASH + "assets {\n| name | price | lot |\n| A | 1 | 1 |\n}", "lots cannot"),
        (ROWS + "capital 0", "starts at 0"),
        ('scenarios from returns("r", end: "2020-01-17")', "leaves none"),
        ("scenarios {\n| A |\n| 1% |\n}", "needs a history"),
    ],
)
def test_what_cannot_be_backtested_is_refused_with_the_reason(history, text, says):
    with pytest.raises(levc.LevError, match=says):
        run(text + "\nmaximize mean(final_wealth)", 4, 1, **history)


@pytest.mark.parametrize(
    ("extra", "memoryless"),
    [
        (bank("50% of wealth") + "subject to { weight <= 1 }", True),
        (bank("0.5"), False),
        (bank("min(0.5, 50% of wealth)"), False),
        ("trading { cost: 1bp }", False),
        ("subject to { turnover <= 1 }", False),
        ("subject to { amount <= 0.6 }", False),
        ("subject to { weight <= 0.6 / wealth }", False),
    ],
)
def test_only_a_model_blind_to_holdings_and_wealth_is_solved_ahead(history, extra, memoryless):
    model = levc.loads(ROWS + BEST + extra, data={"r": history})
    assert is_memoryless(model._recipe, model._checked) == memoryless


def test_an_interrupted_backtest_keeps_its_path_so_far(command, folder, monkeypatch):
    solve, calls = rebalancing.solve_one, iter(range(3))

    def twice(*arguments):
        if next(calls) == 2:
            raise KeyboardInterrupt
        return solve(*arguments)

    monkeypatch.setattr(rebalancing, "solve_one", twice)
    text = 'scenarios from returns("r.csv")\n' + BEST
    code, content = command("backtest", text, "--train", "20", "--test", "5", "-o", "out.csv")
    assert (code, len(content["rebalances"]), len(content["wealth"])) == (130, 2, 11)
    rows = list(csv.DictReader((folder / "out.csv").read_text().splitlines()))
    assert [row for row, cells in enumerate(rows) if cells["status"]] == [0, 5]


def test_a_history_with_no_complete_asset_can_be_loaded_to_backtest():
    prices = {"a": [100, 110, 121, 133.1, np.nan, np.nan], "b": [np.nan, 100, 100, 100, 105, 126]}
    text = 'scenarios from prices("p", missing: drop_assets)\nmaximize mean(return)\n'
    model = levc.loads(text, data={"p": prices})
    # `a` gains 10% and then has no price; `b` is bought for its last 20%.
    assert model.backtest(train=2, test=1).final_wealth == pytest.approx(1.1 * 1.2)
    with pytest.raises(levc.LevError, match="every asset has missing values"):
        model.solve()
    with pytest.raises(levc.LevError, match="missing"):
        levc.loads(text.replace(", missing: drop_assets", ""), data={"p": prices})


def test_a_yardstick_that_is_the_models_own_risk_is_shown_once(folder):
    text = 'scenarios from returns("r.csv")\nrisk tail = cvar(return, 95%)\nminimize tail\n'
    shown = str(levc.loads(text).backtest(train=20, test=20))
    assert "tail" in shown and "stdev(return)" in shown and "cvar" not in shown

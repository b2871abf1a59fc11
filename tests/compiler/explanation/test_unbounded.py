import pytest

from tests.compiler.explanation.programs import FINAL, MEAN, NORMAL, TWO, lenders, said, solved

BANK = lenders("bank | 0.5% | ")


def causes(text, *constraints):
    outcome = solved(text, *constraints)
    assert outcome.status == "unbounded"
    return said(outcome)


def test_names_only_the_lenders_that_are_free_and_worth_it():
    message = causes(TWO + lenders("capped | 0% | 1e6", "bank | 1% | ", "dear | 9% | ") + MEAN)
    assert message.startswith("m.lev:9:")
    assert "`bank`, which has no `limit`, to buy `a`" in message
    assert "capped" not in message
    assert "dear" not in message


def test_every_cause_is_given():
    message = causes(TWO + BANK + "shorting { fee: 0% }\n" + MEAN)
    assert "from `bank`" in message
    assert "more of `b` is sold short to buy `a`, with no limit on `leverage`" in message


def test_a_deposit_that_beats_a_loan():
    assert "`cash` earns more than `bank`" in causes(TWO + BANK + "cash { rate: 3% }\n" + MEAN)


@pytest.mark.parametrize(("sign", "words"), [("+", "`z` rises"), ("-", "`z` falls")])
def test_a_free_variable(sign, words):
    message = causes(TWO + f"var z\nvar idle\nmaximize mean(return) {sign} z\n")
    assert message.startswith("m.lev:6:")
    assert words in message
    assert "idle" not in message


def test_a_variable_that_only_follows_the_positions():
    message = causes(TWO + BANK + "capital 1e9\nvar z\nmaximize z\n", "z <= mean(final_wealth)")
    assert "`bank`" in message
    assert "`z`" not in message


def test_trading_both_ways():
    assert "bought and sold at once" in causes(TWO + "maximize turnover\n")


def test_the_node_where_it_starts():
    assert "borrowed at `down`" in causes(
        TWO + BANK + "tree from stages(2)\n" + FINAL, "debt <= 1 at stage 0", "debt <= 1 at node up"
    )


def test_a_tree_that_is_never_built():
    assert "`bank`" in causes(TWO + BANK + "tree from stages(40)\n" + FINAL)


def test_whole_lots():
    lots = "capital 100\ncash { rate: 0% }\nassets {\n| name | price | lot |\n| a | 30 | 1 |\n}\n"
    assert "`bank`" in causes(TWO + BANK + lots + MEAN)


def test_a_cone():
    # The best excess return per unit of deviation is 4.5% / 14.1%, above 0.1.
    assert "`bank`" in causes(NORMAL + BANK + "maximize mean(return) - 0.1 * stdev(return)\n")


def test_a_ratio_that_is_never_reached():
    message = causes(NORMAL + BANK + "maximize (mean(return) - 3%) / stdev(return)\n")
    assert "never reaches it" in message
    assert "`bank`" in message


UTILITIES = ["log(final_wealth)", "sqrt(final_wealth)", "crra(final_wealth, 3)", "-exp(-final_wealth)"]


@pytest.mark.parametrize("utility", UTILITIES)
def test_a_utility_with_an_arbitrage(utility):
    assert "`bank`" in causes(TWO + BANK + f"maximize mean({utility})\n")  # `b` always beats the loan


def test_high_leverage_without_an_arbitrage_is_an_optimum():
    # Kelly's stake on winning 2% or losing 1%, at even odds, is 0.5 / 1% - 0.5 / 2%.
    bet = "scenarios {\n| a |\n| 2% |\n| -1% |\n}\n" + lenders("bank | 0% | ")
    outcome = solved(bet + "maximize mean(log(final_wealth))\n")
    assert outcome.books.weights[0, 0] == pytest.approx(25, rel=1e-3)

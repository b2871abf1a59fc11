import numpy as np
import pytest
from scipy.optimize import linprog

from levc.dsl.sources import arbitrage, is_generated
from tests.dsl.sources.calls import call, table, tree


def has_state_prices(returns, deposit, borrowing):
    """Positive probabilities under which every asset earns one rate, between the two that are given."""
    width, assets = returns.shape
    equations = np.block([[returns.T, -np.ones((assets, 1))], [np.ones((1, width)), np.zeros((1, 1))]])
    bounds = [(1e-9, None)] * width + [(deposit, borrowing)]
    return linprog(np.zeros(width + 1), A_eq=equations, b_eq=[0] * assets + [1], bounds=bounds).success


@pytest.mark.parametrize(
    ("deposit", "borrowing"), [(None, None), (0.0, None), (None, 0.01), (0.0, 0.01), (0.0, 0.0)]
)
def test_with_shorting_the_count_is_that_of_state_prices(deposit, borrowing):
    law = call("normal", mean=[0.06, 0.02, 0.0], stdev=[0.15, 0.05, 0.1], correlation=0.2)
    timeline = tree(call("sampled", branching=[12, 5, 3], match=False), law)
    nodes = np.split(timeline.returns, timeline.starts[1:])
    offers = [not has_state_prices(returns, deposit, borrowing) for returns in nodes]
    assert 0 < sum(offers) < 73
    found = arbitrage(timeline, 3, shorting=True, deposit=deposit, borrowing=borrowing)
    assert f"`{timeline.node_names[offers.index(True)]}`" in found.message
    assert f"({sum(offers)} of the 73 " in found.message


@pytest.mark.parametrize(
    ("rows", "shorting", "deposit", "borrowing", "says"),
    [
        (["0.25,0.14,9", "0.06,0.12,9"], False, None, None, None),
        (["0.25,0.14,9", "0.06,0.12,9"], True, None, None, None),
        (["0.25,0.14,0", "0.13,0.12,0"], False, None, None, "`a` beats `b`"),
        (["0.25,0.14,0", "0.06,0.12,0"], False, None, 0.1, "`b` beats the borrowing rate"),
        (["0.25,0.14,0", "0.06,0.12,0"], False, 0.15, None, "the deposit beats `b`"),
        (["0.25,0.14,0", "0.06,0.12,0"], False, 0.13, 0.3, None),
        (["0.1,0,0"] * 30 + ["0,0.1,0"], False, None, None, None),
        (["0.1,0,0"] * 30, False, None, None, "`a` beats `b`"),
        (["0.1,0,0", "0,0,0"], True, None, None, "never loses"),
        (["0.1,0.01,0", "-0.1,0.01,0"], True, 0.01, 0.02, None),
        (["0.1,0.02,0", "-0.1,0.02,0"], True, 0.01, 0.02, None),
        (["0.1,0.1,0", "-0.1,-0.1,0"], True, None, None, None),
    ],
)
def test_small_cases(rows, shorting, deposit, borrowing, says):
    timeline = tree(call("stages", 2), table("a,b,benchmark", *rows))
    found = arbitrage(timeline, 2, shorting=shorting, deposit=deposit, borrowing=borrowing)
    assert found is None if says is None else says in found.message


def test_a_large_tree_is_sampled_and_says_so():
    law = call("normal", mean=np.linspace(0, 0.1, 40), stdev=0.1, correlation=0)
    timeline = tree(call("sampled", branching=[50, 50, 2]), law)
    assert (
        "examined offer one, out of 2,551"
        in arbitrage(timeline, 40, shorting=True, deposit=0, borrowing=0).message
    )


def test_tables_are_not_generated():
    assert is_generated(call("sampled", branching=[2]))
    assert not is_generated(call("table", "tree.csv"))


@pytest.mark.parametrize("shorting", [False, True])
def test_a_lone_asset_needs_a_rate_to_beat(shorting):
    timeline = tree(call("stages", 1), table("a", "0.1", "0.2"))
    assert arbitrage(timeline, 1, shorting=shorting, deposit=None, borrowing=None) is None
    assert "`root`" in arbitrage(timeline, 1, shorting=shorting, deposit=None, borrowing=0.05).message

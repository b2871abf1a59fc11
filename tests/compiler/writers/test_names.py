import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from levc.compiler.problem import Names
from levc.compiler.writers.names import name_all
from levc.compiler.writers.text import BulkText, Text


def named(*runs, text=Text):
    columns, _ = name_all(text(), runs, ())
    assert all(len(name) <= columns.width <= 100 for name in columns.words)
    return list(columns.words)


@pytest.mark.parametrize(
    ("runs", "names"),
    [
        ([Names("cash"), Names("bank.limit"), Names("line 12")], ["cash", "bank.limit", "line_12"]),
        ([Names("buy", (range(2, 4), ["A", "B"]))], ["buy(2,A)", "buy(2,B)", "buy(3,A)", "buy(3,B)"]),
        ([Names("buy", (np.array([7, 5]), ["A", "B"]), np.array([1, 2]))], ["buy(7,B)", "buy(5,A)"]),
        (
            [Names("w", (["BRK-B", "BRK.B", "BRK B", "BRK_B"],))],
            ["w(BRK_B.2)", "w(BRK.B)", "w(BRK_B.3)", "w(BRK_B)"],
        ),
        ([Names("a", (["X-1", "X 1"],)), Names("b", (["X 1"],))], ["a(X_1)", "a(X_1.2)", "b(X_1.2)"]),
        ([Names("z"), Names("z"), Names("z.2")], ["z", "z.3", "z.2"]),
        ([Names("w", (["A", "A"],))], ["w(A).1", "w(A).2"]),
        ([Names("excess"), Names("max"), Names("maximal")], ["v_excess", "v_max", "maximal"]),
        ([Names("w", (["Nestlé", "株"],))], ["w(Nestle)", "w(u682a)"]),
    ],
)
def test_names_can_be_traced(runs, names):
    assert named(*runs) == names


WORDS = st.one_of(
    st.text("a-_ .2,()", max_size=3), st.text(max_size=3), st.text("ab", max_size=1).map(("a" * 99).__add__)
)
NUMBERS = st.lists(st.integers(-2, 3), max_size=3).map(lambda values: np.array(values, int))
AXES = st.lists(
    st.one_of(st.lists(WORDS, max_size=4), NUMBERS, st.builds(range, st.integers(0, 11))), max_size=3
)


@settings(derandomize=True, deadline=None, database=None, max_examples=150)
@given(st.lists(st.builds(Names, WORDS, AXES.map(tuple)), max_size=5))
def test_names_are_unique_and_safe_and_the_same_in_bulk(runs):
    names = named(*runs)
    assert len(set(names)) == sum(map(len, runs))
    assert all(re.fullmatch(r"[a-df-zA-DF-Z][A-Za-z0-9_.(),]*", name) for name in names)
    assert named(*runs, text=BulkText) == names

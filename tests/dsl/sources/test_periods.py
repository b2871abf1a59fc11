import numpy as np
import pytest
from numpy.testing import assert_allclose

from levc.dsl import sources
from tests.dsl.sources.calls import HERE, NAMED, argument, call, context, fault, period, table, written

PRICES = [
    "date,a,b,new",
    "2020-01-03,100,10,",
    "2020-01-10,110,10,5",
    "2020-01-17,99,12,6",
    "2020-01-24,99,6,3",
]


def test_a_table_gives_the_assets_then_the_extras():
    rows = table("name,a,probability,b,c,remark", "up,0.1,0.5,0.2,0.3,fine", ",0,,0,0,", "down,-1,,0,0,")
    timeline = period(rows, context("cb", extra="ab"))
    assert timeline.columns == ("c", "b", "a")
    assert list(timeline.branch_names) == ["up", "2", "down"]
    assert_allclose(timeline.returns[0], [0.3, 0.2, 0.1])
    assert_allclose(timeline.probability, [0.5, 0.25, 0.25])


def test_probabilities_are_renormalised():
    assert_allclose(period(table("probability,a", *["0.333333,0"] * 3)).probability, 1 / 3, rtol=1e-15)


@pytest.mark.parametrize(
    ("lines", "says", "place"),
    [
        (["probability,a", "0.5,0", "0.4,0"], "sum to 0.9,", (1, 1)),
        (["probability,a", "0.7,0", "0.4,0", ",0"], "sum to 1.1,", (1, 1)),
        (["probability,a", "1,0", "-0.1,0"], "-0.1", (3, 1)),
        (["a,b", "0,0", "0,"], "`b` is empty", (3, 2)),
        (["a,b", "-5,0"], "-500%", (2, 1)),
        (["a", "1e300"], "too large", (2, 1)),
        (["name,a", "up,0", "up,0"], "already on line 2", (3, 1)),
        (["name", "up"], "no assets", (1, 1)),
        (["a"], "no scenarios", (1, 1)),
    ],
)
def test_a_bad_table_is_refused_at_its_cell(lines, says, place):
    found = fault(period, table(*lines))
    assert says in found.message
    assert (found.span.line, found.span.column) == place


@pytest.mark.parametrize(
    ("lines", "says"),
    [(["probabilty,a", "0.5,0", "0.5,0"], "`probability`"), (["a", "1.25", "0.9"], "gross")],
)
def test_a_doubtful_table_gets_a_warning(lines, says):
    within = context()
    period(table(*lines), within)
    assert says in within.notes[0].message


def test_a_history_is_picked_by_name_and_not_copied(tmp_path):
    within = context("ba")
    outcomes = sources.scenarios(call("prices", written(tmp_path / "p.csv", *PRICES)), within)
    timeline = sources.one_period(outcomes, HERE)
    assert timeline.returns is outcomes.returns
    assert_allclose(timeline.returns, [[0, 0.1], [0.2, -0.1], [-0.5, 0]])
    assert (within.periods, len(within.panels)) == (52, 1)


def test_a_training_window_takes_its_own_rows(tmp_path):
    timeline = period(call("prices", written(tmp_path / "p.csv", *PRICES)), context("a", rows=(0, 2)))
    assert_allclose(timeline.returns, [[0.1], [-0.1]])


def test_unknown_and_dropped_columns(tmp_path):
    source = call("prices", written(tmp_path / "p.csv", *PRICES), missing="drop_assets")
    within = context(["new", "a"])
    assert period(source, within).columns == ("a",)
    assert any("`new`" in note.message for note in within.notes)
    assert "dropped" in fault(period, source, context("a", extra=["new"])).message
    assert "every asset" in fault(period, source, context(["new"], extra="a")).message
    for within in (context(["a", "neww"]), context(extra=["neww"])):
        unknown = fault(period, source, within)
        assert (unknown.span, unknown.hint) == (NAMED, "did you mean `new`?")


def test_a_bare_path_must_say_what_it_holds():
    assert 'prices("p.csv")' in fault(period, argument("p.csv")).hint


def test_a_plain_table_takes_reading_options(tmp_path):
    path = written(tmp_path / "lenders.csv", "name;limit", "bank;1,250")
    found = sources.sheet(call("table", path, decimal=","), context())
    assert_allclose(found.numbers("limit", None), [1.25])
    assert "no meaning" in fault(sources.sheet, call("table", path, units="percent"), context()).message


def test_windows_drop_the_oldest_rows():
    outcomes = sources.scenarios(table("name,a", *(f"d{k},0.0{k}" for k in range(7))), context())
    notes = []
    timeline = sources.windows(outcomes, argument(3), notes)
    assert_allclose(timeline.expected, [[0.015], [0.035], [0.055]])
    assert (list(timeline.node_names), timeline.branch_names[0]) == (["1", "2", "3"], "d1")
    assert "oldest row" in notes[0].message
    assert "7 rows" in fault(sources.windows, outcomes, argument(8), notes).message
    assert "whole number" in fault(sources.windows, outcomes, argument(np.inf), notes).message


def test_windows_need_a_history():
    law = call("normal", mean=0, stdev=0.1)
    for source in (law, call("sample", law, count=10)):
        assert (
            "history" in fault(sources.windows, sources.scenarios(source, context()), argument(2), []).message
        )

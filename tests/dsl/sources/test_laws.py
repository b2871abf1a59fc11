import numpy as np
import pytest
from numpy.testing import assert_allclose

from levc.dsl.sources import Column
from tests.dsl.sources.calls import (
    NAMED,
    call,
    context,
    covariance,
    fault,
    period,
    returns_file,
    table,
    written,
)

PAIR = [[0.04, 0.01], [0.01, 0.09]]


def test_lists_follow_the_assets():
    law = call("normal", mean=[0.1, 0.2], stdev=[0.2, 0.3], correlation=[[1, 0.5], [0.5, 1]])
    timeline = period(law, context("za"))
    assert timeline.columns == ("z", "a")
    assert_allclose(timeline.expected, [[0.1, 0.2]])
    assert_allclose(covariance(timeline), [[0.04, 0.03], [0.03, 0.09]])
    assert period(law).columns == ("A1", "A2")


def test_rows_columns_and_vectors_are_matched_by_label(tmp_path):
    matrix = written(tmp_path / "c.csv", "name,B,C,A", "A,0.01,0,0.04", "B,0.09,0,0.01", "C,0,0.01,0")
    mean = Column(("B", "A"), np.array([0.2, 0.1]))
    timeline = period(call("normal", mean=mean, covariance=matrix), context("AB"))
    assert_allclose(timeline.law.mean, [0.1, 0.2])
    assert_allclose(covariance(timeline), PAIR)
    assert "`C`" in fault(period, call("normal", mean=mean, covariance=matrix)).message
    unknown = fault(period, call("normal", mean=0.1, covariance=matrix), context(["A", "BB"]))
    assert (unknown.span, unknown.hint) == (NAMED, "did you mean `B`?")


def test_one_file_may_hold_means_and_deviations_and_one_triangle_is_enough(tmp_path):
    both = written(tmp_path / "m.csv", "name,Stdev,mu", "X,20,5", "Y,30,7")
    triangle = written(tmp_path / "c.csv", "name,X,Y", "X,1,", "Y,0.5,1")
    given = {"mean": call("table", both, column="mu"), "stdev": both, "correlation": triangle}
    assert "percent" in fault(period, call("normal", **given)).message
    timeline = period(call("normal", **given, units="percent"))
    assert_allclose(timeline.law.mean, [0.05, 0.07])
    assert_allclose(covariance(timeline), [[0.04, 0.03], [0.03, 0.09]])


def test_a_list_cannot_follow_two_orders():
    mean, stdev = Column(("a", "b"), np.zeros(2)), Column(("b", "a"), np.ones(2))
    assert (
        "order" in fault(period, call("normal", mean=mean, stdev=stdev, correlation=[[1, 0], [0, 1]])).message
    )


def test_a_covariance_in_percent_is_scaled_twice():
    law = call("normal", mean=[5, 6], covariance=[[400, 100], [100, 900]], units="percent")
    assert_allclose(covariance(period(law)), PAIR)


@pytest.mark.parametrize(
    ("key", "value", "says"),
    [
        ("correlation", [[1, 0.1, 0], [0.1, 1, 0], [0, 0, 0.1]], "diagonal"),
        ("correlation", [[1, 0.1, 0], [0.2, 1, 0], [0, 0, 1]], "`A1` with `A2` is 0.1"),
        ("correlation", [[1, 0, 0], [0, 1, 1.2], [0, 1.2, 1]], "`A2` with `A3` is 1.2"),
        ("correlation", [[1, 0.9, 0.9], [0.9, 1, -0.9], [0.9, -0.9, 1]], "eigenvalue -0.8,"),
        ("correlation", [[1, 0.9, 0.9], [0.9, 1, 0.5], [0.9, 0.5, 1]], "not positive semidefinite"),
        ("correlation", -0.6, "not positive semidefinite"),
        ("correlation", [[1, 0], [0, 1]], "2 rows"),
        ("correlation", [1, 0, 0], "square matrix"),
        ("stdev", [0.1, -0.1, 0.1], "`A2` is -0.1"),
        ("covariance", [[1, 0, 0], [0, -1, 0], [0, 0, 1]], "variance of `A2`"),
        ("covariance", [[1, 0.1, 0], [0.1, 0, 0], [0, 0, 1]], "variance of `A2` is only 0"),
        ("covariance", [[1, 0, 0], [0, 1e-12, 3e-12], [0, 3e-12, 1e-12]], "not positive semidefinite"),
    ],
)
def test_bad_moments_are_named_at_their_argument(key, value, says):
    rest = {"correlation": {"stdev": 0.1}, "stdev": {"correlation": 0}, "covariance": {}}[key]
    found = fault(period, call("normal", mean=[0, 0, 0], **{key: value}, **rest))
    assert says in found.message
    assert found.span.line == 3


@pytest.mark.parametrize("spelling", ["%.6f", "%.3e", "%.8f"])
def test_rounding_is_repaired_and_a_wrong_entry_is_not(spelling):
    exact = np.cov(np.random.default_rng(0).normal(0, np.geomspace(0.01, 0.1, 40), (15, 40)).T)
    rounded = np.char.mod(spelling, exact).astype(float)
    within = context()
    repaired = covariance(period(call("normal", mean=0, covariance=rounded), within))
    assert [note.code for note in within.notes] == ["repaired-matrix"]
    assert_allclose(np.diag(repaired), np.diag(rounded))
    assert_allclose(repaired, exact, atol=0.01 * exact.max())
    rounded[30, 31] = rounded[31, 30] = rounded[30, 31] + 0.001
    assert "semidefinite" in fault(period, call("normal", mean=0, covariance=rounded)).message


@pytest.mark.parametrize("rank", [3, 12])
def test_the_factor_is_triangular_with_rank_rows_at_any_scale(rank):
    stdev = np.geomspace(1e-9, 0.3, 12)
    loadings = np.random.default_rng(1).normal(size=(rank, 12)) * stdev
    within = context()
    timeline = period(call("normal", mean=0, covariance=loadings.T @ loadings), within)
    assert list(np.count_nonzero(timeline.law.factor, axis=1)) == list(range(12, 12 - rank, -1))
    assert_allclose(covariance(timeline), loadings.T @ loadings, rtol=1e-9)
    assert not within.notes


def test_a_fit_divides_by_one_less_than_the_rows(tmp_path):
    returns = np.random.default_rng(2).normal(0, 0.02, (6, 9))
    returns[:, 4] = 0.001
    timeline = period(call("normal", returns_file(tmp_path / "r.csv", returns, "ihgfedcba")))
    assert len(timeline.law.factor) == 5
    assert_allclose(timeline.law.mean, returns.mean(axis=0))
    assert_allclose(covariance(timeline), np.cov(returns.T), atol=1e-16)
    assert "one row" in fault(period, call("normal", table("a", "0.1"))).message


def test_ledoit_wolf_follows_the_formula(tmp_path):
    returns = np.random.default_rng(3).normal(0, [0.01, 0.02, 0.03, 0.05], (30, 4))
    x = returns - returns.mean(axis=0)
    sample = x.T @ x / 30
    target = np.trace(sample) / 4 * np.eye(4)
    weight = (
        sum(np.sum((np.outer(row, row) - sample) ** 2) for row in x) / 30**2 / np.sum((sample - target) ** 2)
    )
    assert 0 < weight < 1
    law = call("normal", returns_file(tmp_path / "r.csv", returns, "dabc"), shrink="ledoit_wolf")
    assert_allclose(covariance(period(law)), weight * target + (1 - weight) * sample)


def test_orlib(tmp_path):
    lines = [" 2", " .01 .2", " .02 .3", " 1 1 1.0", " 1 2 .5", " 2 2 1.0"]
    timeline = period(call("orlib", written(tmp_path / "port.txt", *lines)), context(["A2", "A1"]))
    assert_allclose(timeline.law.mean, [0.02, 0.01])
    assert_allclose(covariance(timeline), [[0.09, 0.03], [0.03, 0.04]])
    for broken in (lines[:-1], [*lines[:-1], "1 2 .5"], [*lines[:-1], "3 3 1"], ["date,a"], ["1e300"], []):
        assert "OR-Library" in fault(period, call("orlib", written(tmp_path / "bad.txt", *broken))).message


@pytest.mark.parametrize(
    ("source", "says"),
    [
        (call("normal", mean=[0], covarience=[[1]]), "did you mean `covariance`"),
        (call("normal", covariance=PAIR), "needs `mean:`"),
        (call("normal", [0, 0], PAIR), "only one argument"),
        (call("normal", mean=[0, 0], stdev=[1, 1]), "needs `correlation:`"),
        (call("normal", mean=[0, 0], covariance=PAIR, stdev=[1, 1]), "beside"),
        (call("normal", mean=[0, 0], covariance=PAIR, shrink="ledoit_wolf"), "needs a history"),
        (call("lognormal", mean=[0, 0], covariance=PAIR), "sample(lognormal"),
        (call("student", mean=[0, 0], covariance=PAIR), "needs `dof:`"),
        (call("student", mean=[0, 0], covariance=PAIR, dof=2), "above 2"),
        (call("prices", 3), "in quotes"),
        (call("prices", "p.csv", start=2020), "a date in quotes"),
        (call("stages", 3), "tree from stages"),
    ],
)
def test_bad_arguments(source, says):
    assert says in str(fault(period, source))

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from tests.dsl.sources.calls import call, context, fault, period, table

MEAN = np.array([0.05, 0.02, 0.01])
COVARIANCE = np.array([[0.01, 0.003, 0], [0.003, 0.0025, -0.0005], [0, -0.0005, 0.0016]])
GROWTH = np.exp(MEAN + np.diag(COVARIANCE) / 2)
ROWS = np.array([[0.1, 0, 0.02], [-0.1, 0.03, 0], [0.02, 0.05, -0.01], [0, -0.02, 0.01]])
CHANCES = [0.1, 0.2, 0.3, 0.4]
TABLE = table("probability,c,a,b", *(",".join(map(str, row)) for row in np.column_stack([CHANCES, ROWS])))
SOURCES = [
    (call("normal", mean=MEAN, covariance=COVARIANCE), MEAN, COVARIANCE),
    (call("student", mean=MEAN, covariance=COVARIANCE, dof=8), MEAN, COVARIANCE),
    (
        call("lognormal", mean=MEAN, covariance=COVARIANCE),
        GROWTH - 1,
        np.outer(GROWTH, GROWTH) * np.expm1(COVARIANCE),
    ),
    (TABLE, CHANCES @ ROWS, np.cov(ROWS.T, aweights=CHANCES, bias=True)),
]


@pytest.mark.parametrize(("source", "mean", "covariance"), SOURCES)
@pytest.mark.parametrize(
    ("count", "match", "error"), [(200_000, False, 0.01), (4, True, 1e-13), (500, True, 1e-13)]
)
def test_moments(source, mean, covariance, count, match, error):
    timeline = period(call("sample", source, count=count, match=match), context("cab"))
    assert not timeline.in_time_order
    assert_allclose(timeline.expected[0], mean, atol=error / 10)
    assert_allclose(np.cov(timeline.returns.T, bias=True), covariance, atol=error / 50)


@pytest.mark.parametrize("source", [source for source, _, _ in SOURCES])
def test_matching_moves_a_large_sample_little(source):
    plain, matched = (period(call("sample", source, count=20_000, match=m)).returns for m in (False, True))
    assert 0 < np.abs(plain - matched).max() < 0.02


def test_student_has_its_tails():
    law = call("student", mean=0, stdev=0.01, dof=4)
    draws = period(call("sample", law, count=400_000)).returns
    assert np.quantile(draws, 0.99) == pytest.approx(3.747 * 0.01 / np.sqrt(2), rel=0.02)  # a table of t


@pytest.mark.parametrize("match", [False, True])
def test_draws_depend_on_the_seed_and_not_on_the_listing(match):
    def draws(order, **seed):
        law = call("normal", mean=MEAN[order], covariance=COVARIANCE[np.ix_(order, order)])
        within = context(["abc"[k] for k in order])
        sources = (law, TABLE, call("normal", TABLE))
        samples = [period(call("sample", each, count=9, match=match, **seed), within) for each in sources]
        return np.concatenate([sample.returns[:, np.argsort(order)] for sample in samples])

    assert_array_equal(draws([0, 1, 2]), draws([2, 0, 1], seed=0))
    assert not np.allclose(draws([0, 1, 2]), draws([0, 1, 2], seed=1))


@pytest.mark.parametrize(
    ("options", "says"),
    [
        ({"count": 3, "match": True}, "rank 3"),
        ({"count": 10**12}, "500,000,000"),
        ({"count": 2.5}, "whole number"),
        ({"count": 5, "seed": -1}, "at least 0"),
        ({"count": 5, "match": 1}, "`true` or `false`"),
        ({}, "needs `count:`"),
    ],
)
def test_refusals(options, says):
    assert says in fault(period, call("sample", SOURCES[0][0], **options)).message


def test_draws_that_lose_more_than_everything_get_a_warning():
    within = context()
    period(call("sample", call("normal", mean=0, stdev=0.8), count=100), within)
    assert [note.code for note in within.notes] == ["negative-price"]

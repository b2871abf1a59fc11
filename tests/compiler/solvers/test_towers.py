"""Power and exponential cones, centred and written as second-order ones, against closed forms."""

import numpy as np
import pytest
from pytest import approx
from scipy import sparse

from levc.compiler.problem import Cones, Names, Problem
from levc.compiler.solvers import Settings, choose


def extreme(kind, members, free, sense, exponent=0.0):
    """The least of `sense` times one member of a cone, a row holding each of the others to its value."""
    given = [k for k in range(3) if k != free]
    sides = np.array(members, dtype=float)
    problem = Problem(
        cost=sense * np.eye(3)[free],
        offset=0.0,
        lower=np.full(3, -np.inf),
        upper=np.full(3, np.inf),
        integer=np.zeros(3, dtype=bool),
        matrix=sparse.csr_array(np.eye(3)[given]),
        row_lower=sides,
        row_upper=sides,
        column_names=(Names("x", (range(3),)),),
        row_names=(Names("given", (range(2),)),),
        cones=(Cones(kind, sparse.csr_array(np.eye(3)), np.zeros(3), np.array([3]), Names("f"), exponent),),
    )
    return next(each for each in choose(problem) if each.variant == "centred").solve(problem, Settings())


@pytest.mark.parametrize("exponent", [1 / 2, 1 / 3, 3 / 4, 2 / 15, 100 / 237, 1 / np.pi])
@pytest.mark.parametrize("sense", [1, -1])
def test_a_power_cone_is_exact_on_both_sides(exponent, sense):
    solution, mean = extreme("power", (30, 0.5), 2, sense, exponent), 30**exponent * 0.5 ** (1 - exponent)
    assert solution.x == approx([30, 0.5, -sense * mean])
    assert solution.bound == approx(-mean)
    assert solution.duals == approx([-exponent * mean / 30, -(1 - exponent) * mean / 0.5], rel=1e-3)


@pytest.mark.parametrize("x", [0.002, 0.7, 40, 5000])
def test_a_logarithm_is_exact_far_from_one(x):
    assert extreme("exponential", (2, 2 * x), 0, -1).x[0] == approx(2 * np.log(x), abs=1e-6)


def test_a_logarithm_beyond_the_reach_of_centring_is_not_trusted():
    assert extreme("exponential", (1, 1e6), 0, -1).status == "failed"

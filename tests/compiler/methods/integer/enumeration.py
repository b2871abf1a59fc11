"""The second opinion: every value of the binaries in turn, each a convex problem stated in cvxpy."""

from itertools import combinations, product

import cvxpy as cp
import numpy as np
import pytest

from tests.support import solved

FAR = 20.0  # past any loss or position in these tests, with wealth near 1


def masks(length, counts):
    return [np.isin(range(length), chosen) * 1.0 for n in counts for chosen in combinations(range(length), n)]


def largest(objective, rules, choices):
    """`choices` maps each parameter to its values."""
    problem, best = cp.Problem(cp.Maximize(objective), rules), -np.inf
    for values in product(*choices.values()):
        for parameter, value in zip(choices, values, strict=True):
            parameter.value = value
        problem.solve(solver="CLARABEL", tol_gap_abs=1e-10, tol_gap_rel=1e-10, tol_feas=1e-9)
        if problem.status in ("optimal", "optimal_inaccurate"):
            best = max(best, problem.value)
    return best


def agrees(text, table, expected):
    assert np.isfinite(expected)
    for method in ("auto", "direct"):
        result = solved(text, table, method=method)
        assert result.objective == pytest.approx(expected, rel=3e-6, abs=2e-8), (
            method,
            result.objective,
            expected,
        )
    return result

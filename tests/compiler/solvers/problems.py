"""Small problems written by hand, for the tests of solvers and writers."""

import numpy as np
from scipy import sparse

from levc.compiler.problem import Cones, Names, Problem
from levc.dsl.diagnostics import Span

INF = np.inf


def at(line):
    return Span("model.lev", line, 1)


def build(cost, rows=(), lower=0.0, upper=INF, integer=False, quadratic=None, offset=0.0, **rest):
    """Each row is (coefficients, "<=" or ">=" or "==", side)."""
    n = len(cost)
    fields = {
        "cost": np.array(cost, float),
        "offset": offset,
        "lower": np.full(n, lower, float),
        "upper": np.full(n, upper, float),
        "integer": np.full(n, integer, bool),
        "matrix": sparse.csr_array(np.array([row for row, _, _ in rows], float).reshape(len(rows), n)),
        "row_lower": np.array([-INF if sense == "<=" else side for _, sense, side in rows], float),
        "row_upper": np.array([INF if sense == ">=" else side for _, sense, side in rows], float),
        "column_names": (Names("x", (range(n),), span=at(2)),),
        "row_names": (Names("row", (range(len(rows)),)),),
    }
    if quadratic is not None:
        fields |= {"quadratic": sparse.csc_array(np.array(quadratic, float)), "quadratic_span": at(5)}
    return Problem(**fields | rest)


def cone(kind, matrix, offset, sizes=None, exponent=0.0):
    sizes = np.array(sizes or [len(offset)])
    stem = {"second_order": "stdev", "exponential": "log", "power": "crra"}[kind]
    names = Names(stem, (range(len(sizes)),), span=at(7))
    return Cones(
        kind, sparse.csr_array(np.array(matrix, float)), np.array(offset, float), sizes, names, exponent
    )


def disc(radius):
    """x0^2 + x1^2 <= radius^2"""
    return cone("second_order", [[0, 0], [1, 0], [0, 1]], [radius, 0, 0])


def wyndor(**changes):
    """Hillier and Lieberman's example: the most of 3 x + 5 y is 36, at (2, 6), with prices 0, 1.5, 1."""
    return build([-3, -5], [([1, 0], "<=", 4), ([0, 2], "<=", 12), ([3, 2], "<=", 18)], **changes)


def market_split(rows=5):
    """Cornuejols and Dawande's problem, with slacks: any choice is feasible, and a proof takes hours."""
    n = 10 * rows
    shares = np.random.default_rng(0).integers(0, 100, (rows, n))
    matrix = np.hstack([shares, np.eye(rows), -np.eye(rows)])
    choice = np.arange(n + 2 * rows) < n
    equations = [(row, "==", total // 2) for row, total in zip(matrix, shares.sum(axis=1), strict=True)]
    return build(~choice, equations, upper=np.where(choice, 1, INF), integer=choice, offset=1.0)

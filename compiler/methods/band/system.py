"""The linear algebra of a step, which skips the zeros that costs and shorting bring."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy import sparse

from levc.compiler.methods.band.program import Program
from levc.dsl.arrays import Floats, Ints

MANY = 60  # variables; to skip fewer saves less than it costs


class Gram:
    """Adds up the outer products of a matrix's rows, without its last column, under changing weights."""

    def __init__(self, matrix: Floats) -> None:
        filled = matrix[:, :-1] != 0
        short = filled.sum(axis=1) <= 4
        short &= min(short.sum(), filled.shape[1]) >= MANY
        self._short, self._long = np.flatnonzero(short), np.flatnonzero(~short)
        self._sparse = sparse.csr_array(matrix[short, :-1]) if short.any() else None
        used = np.flatnonzero(filled[self._long].any(axis=0))
        if len(used) > filled.shape[1] - MANY:
            self._dense, self._where = np.ascontiguousarray(matrix[self._long, :-1]), None
        else:
            self._dense, self._where = matrix[np.ix_(self._long, used)], np.ix_(used, used)

    def add_to(self, total: Floats, weights: Floats) -> None:
        if self._sparse is not None:
            part = (self._sparse.T @ self._sparse.multiply(weights[self._short, None])).tocoo()
            total[part.row, part.col] += part.data
        if len(self._dense):
            scaled = self._dense * np.sqrt(weights[self._long])[:, None]
            total[self._where or ...] += scaled.T @ scaled


def lone_variables(program: Program) -> Ints:
    """Bounded ones, such as a purchase or a short amount, of which no two share an inequality."""
    lone = np.isfinite(program.lower) | np.isfinite(program.upper)
    if len(lone) < 2 * MANY:
        return np.zeros(0, dtype=np.int64)
    curved = [] if program.quadratic is None else [program.quadratic]
    for matrix in (program.hinges, *program.cones, *curved):
        lone &= ~np.any(matrix[:, : len(lone)], axis=0)
    shared = (program.rows[:, :-1] != 0) & lone
    lone &= ~shared[shared.sum(axis=1) > 1].any(axis=0)
    return np.flatnonzero(lone & (lone.sum() >= MANY))


def solver(matrix: Floats, lone: Ints) -> Callable[[Floats], Floats]:
    """For a symmetric matrix that is diagonal among the `lone` places, which are eliminated first."""
    if not len(lone):
        return lambda right: np.linalg.solve(matrix, right).astype(float, copy=False)
    rest = np.delete(np.arange(len(matrix)), lone)
    pivots, ties = matrix[lone, lone], sparse.csr_array(matrix[lone].take(rest, axis=1))
    smaller = matrix[rest].take(rest, axis=1) - (ties.T @ ties.multiply(1 / pivots[:, None])).toarray()

    def solve(right: Floats) -> Floats:
        solved = np.empty(len(right))
        solved[rest] = np.linalg.solve(smaller, right[rest] - (right[lone] / pivots) @ ties)
        solved[lone] = (right[lone] - ties @ solved[rest]) / pivots
        return solved

    return solve

"""Interval arithmetic on sparse rows, and the bounds on variables that rows imply."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from levc.dsl.arrays import Bools, Floats, Ints, Sparse

_HUGE = 1e13  # sums with a term this large have lost the digits that matter


class Infeasible(Exception):
    """A relaxation has no point, so neither has the model."""


def row_of(matrix: Sparse) -> Ints:
    """The row of each stored coefficient."""
    return np.repeat(np.arange(matrix.shape[0]), np.diff(matrix.indptr))


def row_extreme(matrix: Sparse, per_entry: Ints, pick: np.ufunc, empty: int) -> Ints:
    found = np.full(matrix.shape[0], empty)
    if len(filled := np.flatnonzero(np.diff(matrix.indptr))):
        found[filled] = pick.reduceat(per_entry, matrix.indptr[filled])
    return found


def only(matrix: Sparse, kept: Bools) -> Sparse:
    """The matrix with only some of its stored coefficients."""
    part = matrix.copy()
    part.data[~kept] = 0.0
    part.eliminate_zeros()
    return part


@dataclass(eq=False)
class Box:
    lower: Floats
    upper: Floats
    integer: Bools

    def copy(self) -> Box:
        return Box(self.lower.copy(), self.upper.copy(), self.integer)

    def highest(self, matrix: Sparse) -> Floats:
        """Of each row, which stores no zero."""
        ends = np.where(matrix.data > 0, self.upper[matrix.indices], self.lower[matrix.indices])
        return np.bincount(row_of(matrix), matrix.data * ends, matrix.shape[0]).astype(float)

    def narrow(self, where: slice | Ints, lower: Floats | float, upper: Floats | float) -> None:
        self.upper[where] = np.clip(upper, self.lower[where], self.upper[where])
        self.lower[where] = np.clip(lower, self.lower[where], self.upper[where])

    def propagate(self, matrix: Sparse, limit: Floats, strict: bool = True) -> bool:
        """Narrow the box once by `matrix @ x <= limit`. True if that changed much.

        Unless `strict`, rows that nothing in the box meets are passed over.
        """
        rows, columns, factors, count = row_of(matrix), matrix.indices, matrix.data, len(limit)
        least = factors * np.where(factors > 0, self.lower[columns], self.upper[columns])
        endless = np.abs(least) > _HUGE
        least[endless] = 0.0
        open_ends = np.bincount(rows, endless, count)
        room = limit - np.bincount(rows, least, count)
        size = np.bincount(rows, np.abs(least) + np.abs(factors), count)
        if strict and ((open_ends == 0) & (room < -1e-6 * size - 1e-9)).any():
            raise Infeasible
        telling = (open_ends[rows] == endless) & (np.abs(factors) > 1e-8 * size[rows])
        rows, columns, factors = rows[telling], columns[telling], factors[telling]
        ends = (room[rows] + least[telling]) / np.abs(factors)
        changed = False
        for sign, near, far in ((1.0, self.upper, self.lower), (-1.0, self.lower, self.upper)):
            found, side = np.full(len(near), np.inf), factors * sign > 0
            np.minimum.at(found, columns[side], ends[side])
            found = np.maximum(np.where(self.integer, np.floor(found + 1e-5), found), sign * far)
            places = np.flatnonzero((found < sign * near) & (np.abs(found) < _HUGE))
            gain = (sign * near[places] - found[places]) / np.maximum(np.abs(found[places]), 1e-2)
            # Taking gains as small as rounding errors would let those errors feed on each other.
            places = places[gain > 1e-6]
            near[places] = sign * found[places] + 0.0
            changed |= bool((gain > 1e-3).any())
        return changed

"""Bring a problem's numbers near 1, by powers of ten."""

from __future__ import annotations

import numpy as np

from levc.compiler.ir import IR, power_of_ten
from levc.dsl.arrays import Floats, Sparse


def row_maxima(matrix: Sparse) -> Floats:
    largest = np.zeros(matrix.shape[0])
    filled = np.flatnonzero(np.diff(matrix.indptr))
    if len(filled):
        largest[filled] = np.maximum.reduceat(np.abs(matrix.data), matrix.indptr[filled])
    return largest


def row_units(matrix: Sparse, offset: Floats) -> Floats:
    largest = row_maxima(matrix)
    largest = np.where(largest > 0, largest, np.maximum(np.abs(offset), 1.0))
    return np.where((largest >= 0.1) & (largest <= 10), 1.0, 10.0 ** np.round(np.log10(largest)))


def drop_residue(scaled: Sparse) -> None:
    """Terms that cancel leave rounding behind, and glpsol and cbc scale a whole problem by it."""
    residue = (scaled.data < 1e-14) & (scaled.data > -1e-14)
    if residue.any():
        scaled.data[residue] = 0.0
        scaled.eliminate_zeros()


def column_units(ir: IR, matrix: Sparse, offset: Floats) -> Floats:
    """A user's variable may count money, or anything else. It takes the scale of the terms beside it."""
    units, unknown = np.ones(ir.width), np.zeros(ir.width, dtype=bool)
    waiting = [columns for columns in ir.columns if columns.unit_unknown]
    for columns in waiting:
        unknown[columns.where] = True
    while waiting:
        beside = row_maxima(matrix.multiply(np.where(unknown, 0.0, units)).tocsr())
        settled = []
        # The constant in a row tells less than the other terms do: a bound may be far from binding.
        for company in (beside, np.abs(offset)):
            for columns in waiting:
                own = row_maxima(matrix[:, columns.where])
                if (telling := (own > 0) & (company > 0)).any():
                    units[columns.where] = power_of_ten(
                        float(np.median(company[telling] / own[telling])), 1e-2, 1e2
                    )
                    unknown[columns.where] = False
                    settled.append(columns)
            if settled:
                break
        waiting = [columns for columns in waiting if columns not in settled] if settled else []
    return units

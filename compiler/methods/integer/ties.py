"""The logic between binaries of neighbouring windows, which their continuous ties hide."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from levc.compiler.methods.integer.clock import check_clock
from levc.compiler.methods.integer.parts import Part
from levc.compiler.solvers import Settings
from levc.dsl.arrays import Bools, Floats, Ints, Sparse

_LONGEST_ROW = 6
_PASSES = 5
_PROBES_A_WINDOW = 4


def implications(part: Part, window: Ints, is_flag: Bools, settings: Settings) -> tuple[Sparse, Floats]:
    """Rows `matrix @ x <= limit`, each of which rules out one pair of values of two binaries.

    Each binary is set to 0 and to 1, and bounds are propagated. The short rows fall into separate chains, one
    for each asset, so a binary of every chain is tried at once.
    """
    from scipy.sparse.csgraph import connected_components

    problem, width = part.problem, len(window)
    short = (np.diff(problem.matrix.indptr) <= _LONGEST_ROW) & ~part.is_budget
    matrix, limit = part.inequalities(short & (abs(problem.matrix) @ is_flag.astype(float) == 0))
    chain = connected_components(abs(matrix).T @ abs(matrix), directed=False)[1]
    binaries = np.flatnonzero(problem.integer & (problem.lower == 0) & (problem.upper == 1) & ~is_flag)
    binaries = binaries[np.argsort(chain[binaries], kind="stable")]
    turn = np.arange(len(binaries)) - np.searchsorted(chain[binaries], chain[binaries])
    found = [np.zeros((0, 2), dtype=np.int64)]
    for step in range(min(turn.max(initial=-1) + 1, _PROBES_A_WINDOW * (window.max() + 1))):
        tried = binaries[turn == step]
        cause = np.full(width, -1)
        cause[chain[tried]] = tried
        cause = cause[chain[binaries]]
        near = (cause >= 0) & (np.abs(window[cause] - window[binaries]) == 1)
        for value in (0, 1):
            check_clock(settings)
            box = part.box()
            box.narrow(tried, value, value)
            for _ in range(_PASSES):
                box.propagate(matrix, limit, strict=False)
            fixed = near & (box.lower == box.upper)[binaries]
            barred = 1 - box.lower[binaries[fixed]].astype(np.int64)
            found.append(np.column_stack([2 * cause[fixed] + value, 2 * binaries[fixed] + barred]))
    columns, values = np.divmod(np.unique(np.sort(np.concatenate(found), axis=1), axis=0), 2)
    parts = (2.0 * values.ravel() - 1, columns.ravel(), 2 * np.arange(len(columns) + 1))
    return sparse.csr_array(parts, shape=(len(columns), width)), values.sum(axis=1) - 1.0

"""The most that a linear function can be, given a box and one node's budget: a continuous knapsack."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from levc.compiler.ir import IR, Rows
from levc.compiler.methods.integer.intervals import Box, only, row_extreme, row_of
from levc.dsl.arrays import Floats, Ints, Sparse

_CHUNK_CELLS = 1_000_000


def stored(matrix: Sparse) -> Sparse:
    """A copy in which every stored coefficient counts."""
    matrix = matrix.copy()
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    return matrix


def budget_of(ir: IR) -> Rows | None:
    """The ledger's rows. A user's constraint of the same name has a place in the source."""
    rows = (x for x in ir.items if isinstance(x, Rows) and x.equality and x.names.span is None)
    return next((x for x in rows if x.names.stem == "budget"), None)


class Budgets:
    """The rows `matrix @ x == total`, as a table with a row for each node. No variable is in two of them."""

    def __init__(self, matrix: Sparse, total: Floats) -> None:
        width = matrix.shape[1]
        if not len(total):
            matrix, total = sparse.csr_array((1, width)), np.zeros(1)
        self.count, self.total = len(total), total
        nodes = row_of(matrix)
        slots = np.arange(matrix.nnz) - matrix.indptr[nodes]
        self.home = np.full(width, self.count)  # the node of each variable; `count` if in no budget
        self.slot = np.zeros(width, dtype=np.int64)
        self.home[matrix.indices], self.slot[matrix.indices] = nodes, slots
        self.columns = np.zeros((self.count, slots.max(initial=0) + 1), dtype=np.int64)
        self.factors = np.zeros(self.columns.shape)
        self.columns[nodes, slots], self.factors[nodes, slots] = matrix.indices, matrix.data

    def split(self, matrix: Sparse) -> tuple[Ints, Sparse, Sparse]:
        """Each row's earliest node, its part in that node's budget, and the rest."""
        homes = self.home[matrix.indices]
        nodes = np.minimum(row_extreme(matrix, homes, np.minimum, 0), self.count - 1)
        inside = homes == nodes[row_of(matrix)]
        return nodes, only(matrix, inside), only(matrix, ~inside)

    def shares(self, inside: Sparse) -> Floats:
        """Rows as dense coefficients on the terms of their node's budget."""
        dense, slots = np.zeros((inside.shape[0], self.columns.shape[1])), self.slot[inside.indices]
        dense[row_of(inside), slots] = inside.data / self.factors[self.home[inside.indices], slots]
        return dense

    def terms(self, values: Floats, nodes: Ints | slice = slice(None)) -> Floats:
        factors = self.factors[nodes]
        return factors * np.where(factors != 0, values[self.columns[nodes]], 0.0)

    def highest(self, matrix: Sparse, box: Box) -> Floats:
        nodes, inside, rest = self.split(matrix)
        found = box.highest(inside)
        several = np.flatnonzero(np.diff(inside.indptr) > 1)
        step = max(_CHUNK_CELLS // self.columns.shape[1], 1)
        for start in range(0, len(several), step):
            rows = several[start : start + step]
            found[rows] = np.minimum(found[rows], self.knapsack(self.shares(inside[rows]), nodes[rows], box))
        return found + box.highest(rest)

    def knapsack(self, shares: Floats, nodes: Ints, box: Box) -> Floats:
        """The largest `shares @ y` with `sum(y) = total`, by its dual, whose value cannot be too low."""
        distinct, place = np.unique(nodes, return_inverse=True)
        ends = [self.terms(side, distinct) for side in (box.lower, box.upper)]
        bounded = np.asarray(np.isfinite(ends).all(axis=(0, 2)))
        low, high = np.sort(np.where(bounded[:, None], ends, 0.0), axis=0)
        spare, room = self.total[distinct] - low.sum(axis=1), high - low
        if ((room >= spare[:, None] * (1 - 1e-12)) | (room == 0)).all():  # the best term can take it all
            price = np.max(shares, axis=1, where=(room > 0)[place], initial=shares.min(initial=0.0))
        else:
            order = np.argsort(-shares, axis=1)
            filled = np.cumsum(room[place[:, None], order], axis=1)
            last = np.minimum((filled < spare[place, None]).sum(axis=1), shares.shape[1] - 1)
            each = np.arange(len(shares))
            price = shares[each, order[each, last]]
        above = np.maximum(shares - price[:, None], 0.0)
        value = np.einsum("rt,rt->r", shares, low[place]) + np.einsum("rt,rt->r", above, room[place])
        return np.where(bounded[place], value + price * spare[place], np.inf)

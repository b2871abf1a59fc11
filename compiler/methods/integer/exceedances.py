"""How far each scenario's loss can exceed its threshold, and what limits the number that do."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy import sparse

from levc.compiler.affine import Affine
from levc.compiler.ir import Exceedance, Rows
from levc.compiler.methods.integer.clock import check_clock
from levc.compiler.methods.integer.intervals import only, row_of
from levc.compiler.methods.integer.region import Region
from levc.dsl.arrays import Bools, Floats, Sparse
from levc.dsl.groups import PROBABILITY_TOLERANCE, Groups

_PAIR_CELLS = 3e7  # the work that comparing scenarios in pairs may take
_CHUNK_CELLS = 1_000_000


def excess_of(item: Exceedance) -> Affine:
    return item.loss if item.threshold is None else item.loss - item.threshold.take(item.groups.index)


def bound_threshold(item: Exceedance, region: Region, low: Floats, high: Floats) -> None:
    """A quantile of the losses lies between that quantile of their least and of their largest values."""
    if item.threshold is not None and item.allowance is not None:
        matrix = item.threshold.flat().matrix
        ends = [item.groups.cutoff(side, item.allowance) / matrix.data for side in (low, high)]
        region.box.narrow(matrix.indices, *ends)


def allowances(item: Exceedance, region: Region) -> Floats:
    """The most probability that each group can flag, by the rows that have all its flags."""
    groups, where, matrix = item.groups, item.flags.where, region.matrix
    if item.allowance is not None:
        return np.full(groups.count, item.allowance)
    own = (matrix.indices >= where.start) & (matrix.indices < where.stop) & (matrix.data > 0)
    room = region.limit + region.box.highest(-only(matrix, ~own))
    rows, entries = row_of(matrix)[own], matrix.indices[own] - where.start
    pairs, pair = np.unique(rows * groups.count + groups.index[entries], return_inverse=True)
    rate = np.zeros(len(pairs))  # the most probability that a unit of the row's room buys
    np.maximum.at(rate, pair, groups.probability[entries] / matrix.data[own])
    missing = 1 - np.bincount(pair, groups.probability[entries], len(pairs))
    found, telling = np.ones(groups.count), rate > 0
    most = room[pairs[telling] // groups.count] * rate[telling] + missing[telling]
    np.minimum.at(found, pairs[telling] % groups.count, most)
    return found


def by_pairs(item: Exceedance, region: Region, high: Floats) -> Floats:
    """Tighten `high`, the largest excesses, where not all scenarios can be flagged.

    An unflagged scenario j has excess e_j <= 0, so e_i <= max(e_i - m e_j) for any m >= 0. Among any
    scenarios with more probability than the allowance, one is unflagged (Song, Luedtke and Küçükyavuz 2014).
    """
    groups, budgets, box, excess = item.groups, region.budgets, region.box, excess_of(item)
    allowance, sizes = allowances(item, region), np.bincount(groups.index)
    nodes, inside, rest = budgets.split(region.linear(excess))
    multipliers = (1.0,) if item.threshold is not None else (0.5, 1.0, 2.0)
    cells = len(multipliers) * (budgets.columns.shape[1] + 8 * rest.nnz / len(excess))
    partners = min(int(_PAIR_CELLS / cells / len(excess)), int(sizes.max()))
    if allowance.min() >= 1 - 1e-6 or partners <= allowance.min() * sizes.min():
        return high
    # The best partners are the scenarios whose losses are large whatever the portfolio.
    typical = item.loss.value(region.ir.probe)
    ranked = np.lexsort((-typical, groups.index))
    shares, found = budgets.shares(inside), high.copy()
    wanted = np.flatnonzero((high > 0) & (allowance[groups.index] < 1 - 1e-6))
    step = max(int(_CHUNK_CELLS / cells / partners), 1)
    for start in range(0, len(wanted), step):
        check_clock(region.settings)
        if not region.leisure.seconds_left:
            break
        entries = wanted[start : start + step]
        group, rank = groups.index[entries, None], np.arange(partners)
        j = ranked[groups.starts[group] + np.minimum(rank, sizes[group] - 1)].ravel()
        i, bounds = np.repeat(entries, partners), np.repeat(high[entries], partners)
        for m in multipliers:
            beyond = (rest[i] - rest[j] * m).tocsr()
            beyond.eliminate_zeros()
            value = budgets.knapsack(shares[i] - m * shares[j], nodes[i], box) + box.highest(beyond)
            value += excess.offset[i] - m * excess.offset[j]
            bounds = np.minimum(bounds, np.where(nodes[i] == nodes[j], value, np.inf))
        table = bounds.reshape(len(entries), partners)
        chance = np.where(rank < sizes[group], groups.probability[j].reshape(table.shape), 0.0)
        order = np.argsort(table, axis=1)
        mass = np.cumsum(np.take_along_axis(chance, order, axis=1), axis=1)
        enough = mass > allowance[group] + 10 * PROBABILITY_TOLERANCE
        least = np.where(enough, np.take_along_axis(table, order, axis=1), np.inf).min(axis=1)
        found[entries] = np.minimum(found[entries], least)
    return found


def counted(rows: Rows, matrix: Sparse, is_flag: Bools) -> Rows:
    """Equal probabilities that sum to at most a limit are a count of at most a whole number."""
    if rows.equality or not matrix.nnz or not is_flag[matrix.indices].all() or 0 in np.diff(matrix.indptr):
        return rows
    each = Groups(row_of(matrix), matrix.shape[0], np.ones(matrix.nnz))
    size = each.maximum(matrix.data)
    if (size <= 0).any() or (matrix.data < (1 - 1e-12) * size[each.index]).any():
        return rows
    count = np.floor((PROBABILITY_TOLERANCE * each.total(matrix.data) - rows.body.offset) / size)
    ones = sparse.csr_array((np.ones(matrix.nnz), matrix.indices, matrix.indptr), shape=matrix.shape)
    return replace(rows, body=Affine(0.0 - count, ones))

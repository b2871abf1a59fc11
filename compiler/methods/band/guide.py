"""Nearly optimal points of relaxations, many times sooner than a general solver finds them.

They only decide which scenarios are in the band. A bad one costs time, and cannot change an optimum.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from levc.compiler.expansion import Expansion, expand
from levc.compiler.methods.band.blocks import Split
from levc.compiler.methods.band.interior import Path
from levc.compiler.methods.band.partition import Partition, least
from levc.compiler.methods.band.program import Program
from levc.compiler.problem import Problem
from levc.dsl.arrays import Bools, Floats, Sparse

_WIDEST = 5000  # variables and rows of a core that is held as dense arrays
_MARKUP = 2.0  # on the prices that a solve starts from
_PENALTY = 1e3  # on breaking a block's limit, so that an infeasible relaxation has a nearest point


@dataclass(frozen=True, eq=False)
class Estimate:
    """An optimum of a like problem, and what it tells about this one's."""

    x: Floats  # in the core's variables
    scaled: Floats  # this and the prices are in the guide's own variables and units
    row_prices: Floats  # of the core's rows and cones
    mean_prices: Floats
    working: Bools  # the variables that may be worth more than 0
    freedom: int  # how many are off their bounds
    priced_out: bool  # none that was held at 0 would improve it
    far: bool  # it is no optimum, but a point far along a ray

    @property
    def sizes(self) -> tuple[int, int, int]:
        return len(self.working), len(self.row_prices), len(self.mean_prices)


@dataclass(frozen=True, eq=False)
class Trail:
    """The optima of the last two in a series of like models, such as the points of a frontier."""

    last: Estimate
    before: Estimate | None

    def next(self) -> Estimate:
        """One more step of the same size."""
        last, before = self.last, self.before
        if before is None or before.sizes != last.sizes or len(before.x) != len(last.x) or before.far:
            return last
        return replace(last, x=2 * last.x - before.x, scaled=2 * last.scaled - before.scaled)


def guide_for(parts: Split, check: Callable[[], None]) -> Guide | None:
    expansion = expand(parts.core)
    problem = expansion.problem
    crowded = np.count_nonzero(np.diff(problem.matrix.indptr) > 1) + len(problem.cost) > _WIDEST
    if crowded or any(x.kind != "second_order" or len(x.sizes) > 8 for x in problem.cones):
        return None
    return Guide(parts, expansion, check)


def _scaled(problem: Problem, typical: Floats, breaches: int) -> Program:
    """In units in which each variable, each row and the objective is typically 1."""

    def dense(matrix: Sparse, offset: Floats) -> Floats:
        return np.column_stack([matrix.toarray() * typical, np.zeros((len(offset), breaches)), offset])

    matrix, equal = problem.matrix, problem.row_lower == problem.row_upper
    single = (np.diff(matrix.indptr) == 1) & ~equal  # such a row is a bound
    places, factors = (x[matrix.indptr[:-1][single]] for x in (matrix.indices, matrix.data))
    lower, upper, limits = problem.lower.copy(), problem.upper.copy(), problem.row_upper[single] / factors
    np.minimum.at(upper, places[factors > 0], limits[factors > 0])
    np.maximum.at(lower, places[factors < 0], limits[factors < 0])
    rows = dense(matrix[~single], -problem.row_upper[~single])
    rows /= np.maximum(np.abs(rows).sum(axis=1, keepdims=True), 1e-300)
    cones = [
        cone / max(np.abs(cone[0]).sum(), 1e-300)
        for x in problem.cones
        for cone in np.split(dense(x.matrix, x.offset), np.cumsum(x.sizes)[:-1])
    ]
    cost, quadratic = problem.cost * typical, None
    size = float(np.abs(cost).sum())
    if problem.quadratic is not None:
        quadratic = np.pad(problem.quadratic.toarray() * np.outer(typical, typical), (0, breaches))
        size += float(np.abs(quadratic).sum()) / 2
        quadratic /= size
    return Program(
        np.append(cost / (size or 1.0), np.full(breaches, _PENALTY)),
        quadratic,
        np.append(lower / typical, np.zeros(breaches)),
        np.append(np.maximum(upper / typical, lower / typical + 1e-7), np.full(breaches, np.inf)),
        rows[equal[~single]],
        rows[~equal[~single]],
        cones,
        rows[:0],
        rows[:0],
        rows[:0],
    )


class Guide:
    def __init__(self, parts: Split, expansion: Expansion, check: Callable[[], None]) -> None:
        self._check, self._expansion = check, expansion
        added = len(expansion.problem.cost) - parts.core.width
        self._typical = np.append(np.maximum(parts.core.probe, 1e-12), np.ones(added))
        self._units = self._typical * expansion.column_units
        # Each class of each block gets a variable by which its limit may be broken.
        self._core = _scaled(expansion.problem, self._typical, sum(b.class_count for b in parts.blocks))
        self._droppable = np.zeros(len(self._core.cost), dtype=bool)
        for block in parts.blocks:
            self._droppable[block.columns] = True
            if block.means:
                self._core.lower[block.means.where] = -np.inf
        self._droppable &= self._core.lower == 0

    def _program(self, partitions: list[Partition]) -> Program:
        core, breach = self._core, len(self._units)
        plain, hinges, means, weights, owners = [core.rows], [core.hinges], [core.means], [], []
        for partition in partitions:
            block, (rows, weight, classes) = partition.block, partition.rows()
            full = np.zeros((len(rows), len(core.cost) + 1))
            full[:, np.append(block.columns, -1)] = rows * (
                np.append(self._units[block.columns], 1) / block.size
            )
            each = np.arange(block.class_count)
            if block.means:
                mean = np.zeros((len(each), full.shape[1]))
                mean[each, block.means.start + each] = (
                    self._units[block.means.where] * block.unit / block.size
                )
                mean[each, breach + each] = 1.0
                used = weight > 0
                owners.append(sum(map(len, means)) + classes[used])
                hinges.append(full if used.all() else full[used])
                weights.append(weight[used])
                means.append(mean)
            else:
                full[:, breach] = -1.0
                plain.append(full)
            breach += len(each)
        table = np.zeros((sum(map(len, means)), sum(map(len, hinges))))
        if owners:
            table[np.concatenate(owners), np.arange(table.shape[1])] = np.concatenate(weights)
        stacked = {"rows": np.vstack(plain), "hinges": np.vstack(hinges), "means": np.vstack(means)}
        return replace(core, weights=table, **stacked)  # type: ignore[arg-type]

    def solve(self, partitions: list[Partition], near: Estimate | None, tolerance: float) -> Estimate | None:
        """None if it got lost."""
        program, core = self._program(partitions), self._core
        own_rows = np.r_[: len(core.rows), len(program.rows) : len(program.rows) + len(core.cones)]
        sizes = (len(core.cost), len(own_rows), len(program.means))
        for start in [near, None] if near and not near.far and near.sizes == sizes else [None]:
            x, working = (core.cost < _PENALTY).astype(float), np.ones(len(core.cost), dtype=bool)
            row_prices = np.zeros(len(program.rows) + len(core.cones))
            mean_prices = np.full(len(program.means), 0.9 * _PENALTY)
            if start:
                x, working = start.scaled, start.working
                floor = 0.1 * start.mean_prices.max(initial=1.0)
                mean_prices = np.minimum(mean_prices, _MARKUP * np.maximum(start.mean_prices, floor))
                row_prices[own_rows] = _MARKUP * start.row_prices
            with np.errstate(all="ignore"):
                path = Path(program.restricted(np.flatnonzero(working)), x[working], row_prices, mean_prices)
                if not path.follow(tolerance, self._check, patience=3 if start else 12):
                    continue
            x, prices = np.zeros(len(x)), path.prices
            x[working] = path.x
            costs = program.reduced_costs(x, prices)
            return Estimate(
                self._expansion.point(x[: len(self._units)] * self._typical),
                x,
                prices.rows[own_rows],
                prices.means,
                *self._promising(x, costs),
                priced_out=not (costs[~working] < 0).any(),
                far=path.far,
            )
        return None

    def _promising(self, x: Floats, costs: Floats) -> tuple[Bools, int]:
        """Most assets are not held. Keep those that are, and as many again of the cheapest others."""
        core = self._core
        pressed = np.minimum(x - core.lower, core.upper - x) < np.minimum(np.abs(costs) * len(x), 0.1)
        freedom = int(np.count_nonzero(~pressed))
        idle = np.flatnonzero(self._droppable & pressed & (x < core.upper / 2))
        working = np.ones(len(x), dtype=bool)
        working[idle] = False
        wanted = int(np.count_nonzero(costs[idle] < 0)) + freedom + 30
        working[idle[least(costs[idle], wanted)]] = True
        return working, freedom

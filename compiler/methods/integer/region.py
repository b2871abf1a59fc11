"""A convex region that holds an optimum of the model, and bounds on affine functions over it."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy import sparse

from levc.compiler.affine import Affine
from levc.compiler.expansion import expand
from levc.compiler.expansion.scaling import row_maxima
from levc.compiler.ir import IR, Exceedance, Hinge, Rows, Squares, Switch, Triples
from levc.compiler.methods.integer.budgets import Budgets, budget_of, stored
from levc.compiler.methods.integer.clock import check_clock, check_solution, portion
from levc.compiler.methods.integer.intervals import Box, Infeasible, row_extreme, row_of
from levc.compiler.methods.integer.simplex import Simplex, padded
from levc.compiler.solvers import Settings, choose
from levc.dsl.arrays import Bools, Floats, Ints, Sparse

Oracle = Callable[[Ints, Floats], float]  # bounds a linear function, given its variables and coefficients

_MOST_PASSES = 200
_LP_OVERHEAD = 10_000  # what a warm solve costs at the least, counted in coefficients
_SPARE_WORK = 2e7  # for each item, on LPs that only tighten. It is no time, so that exports never vary.


def with_bounds(ir: IR, lower: Floats, upper: Floats, relaxed: bool = False) -> IR:
    changed = ir.copy()
    changed.columns = [
        replace(c, lower=lower[c.where], upper=upper[c.where], integer=c.integer and not relaxed)
        for c in ir.columns
    ]
    return changed


def integers_of(ir: IR) -> Bools:
    return np.repeat([c.integer for c in ir.columns], [len(c) for c in ir.columns])


def nodes_of(matrix: Sparse, budgets: Budgets) -> Ints:
    """The decision node of each variable: its budget's, or else the earliest at which a row has it."""
    nodes, rows = np.where(budgets.home < budgets.count, budgets.home, -1), row_of(matrix)
    while True:
        latest = row_extreme(matrix, nodes[matrix.indices], np.maximum, -1)[rows]
        news = (nodes[matrix.indices] < 0) & (latest >= 0)
        if not news.any():
            return np.maximum(nodes, 0)
        nodes[matrix.indices[news]] = budgets.count
        np.minimum.at(nodes, matrix.indices[news], latest[news])


class Region:
    def __init__(self, ir: IR, settings: Settings) -> None:
        self.ir, self.settings = ir, replace(settings, progress=None, start=None)
        self.leisure = portion(self.settings, 0.2)  # for the work that only tightens
        body = budget.body if (budget := budget_of(ir)) else Affine.constant(np.zeros(0))
        self.budgets = Budgets(self.linear(body), -body.offset)
        self.box = Box(*ir.bounds(), integers_of(ir))
        self.matrix: Sparse = sparse.csr_array((0, ir.width))
        self.limit, self.equality = np.zeros(0), np.zeros(0, dtype=bool)
        self._added: list[Rows] = []
        rows = [x for x in ir.items if isinstance(x, Rows)]
        rows += [
            Rows(x.names, x.argument - x.columns.affine(x.unit)) for x in ir.items if isinstance(x, Hinge)
        ]
        self._append(rows)
        # An equality with much of a budget in it defines something else: a child's wealth, or a stand-in.
        _, inside, rest = self.budgets.split(self.matrix)
        defining = self.equality & (np.diff(inside.indptr) > 1) & (np.diff(rest.indptr) > 0)
        self._definitions = inside[defining], rest[defining], self.limit[defining]
        self.propagate()

    def _append(self, rows: list[Rows]) -> None:
        for x in rows:
            matrix = self.linear(x.body)
            size = row_maxima(matrix)
            size = np.exp2(np.round(np.log2(np.where(size > 0, size, 1.0))))  # which rounds nothing
            matrix.data /= size[row_of(matrix)]
            self.matrix = sparse.vstack([self.matrix, matrix], format="csr")
            self.limit = np.append(self.limit, -x.body.offset / size)
            self.equality = np.append(self.equality, np.full(len(size), x.equality))

    def add(self, rows: Rows) -> None:
        self._added.append(rows)
        self._append([rows])
        self.propagate()

    def linear(self, x: Affine) -> Sparse:
        return stored(x.sparse(self.ir.width))

    def propagate(self) -> None:
        matrix = sparse.vstack([self.matrix, -self.matrix[self.equality]], format="csr")
        limit = np.append(self.limit, -self.limit[self.equality])
        inside, rest, total = self._definitions
        for _ in range(_MOST_PASSES):
            check_clock(self.settings)
            changed = self.box.propagate(matrix, limit)
            for sign in (1.0, -1.0) if len(total) else ():
                room = sign * total + self.budgets.highest(inside * -sign, self.box)
                changed |= self.box.propagate(rest * sign, room)
            if not changed:
                return

    def quickly(self, x: Affine) -> Floats:
        """The most that each entry can be, within the box and one budget."""
        return x.offset + self.budgets.highest(self.linear(x), self.box)

    def range(self, x: Affine) -> tuple[Floats, Floats]:
        return -self.quickly(-x), self.quickly(x)

    def surely(self, x: Affine, tighten: bool = False) -> Floats:
        """As `quickly`, with LPs and conic solves where that gives no bound; with `tighten`, where cheap.

        It gives up at the first entry that has no bound.
        """
        matrix, found = self.linear(x), self.quickly(x)
        nodes = row_extreme(matrix, self._nodes[matrix.indices], np.maximum, 0)
        work = len(x) * (_LP_OVERHEAD + self.matrix.nnz / self.budgets.count)
        tighten = tighten and work <= _SPARE_WORK
        if not tighten and np.isinf(found).any():
            # Bounding the variables takes fewer solves, where the entries are very many.
            columns = np.unique(matrix[np.isinf(found)].indices)
            if work > 20 * _SPARE_WORK and 2 * len(columns) < np.isinf(found).sum():
                each = Affine.variables(0, self.ir.width).take(columns)
                self.box.narrow(columns, -self.surely(-each), self.surely(each))
                found = self.quickly(x)
        wanted = np.isinf(found) | (tighten & (found > 0) & (np.diff(matrix.indptr) > 0))
        for node in np.unique(nodes[wanted]):
            if not self.leisure.seconds_left and np.isfinite(found).all():
                break
            oracles = self._oracles(int(node))
            oracle = next(oracles)
            for entry in np.flatnonzero(wanted & (nodes == node)):
                terms = slice(*matrix.indptr[entry : entry + 2])
                while np.isinf(found[entry]) or self.leisure.seconds_left:
                    value = oracle(matrix.indices[terms], matrix.data[terms])
                    if value == -np.inf:
                        raise Infeasible
                    found[entry] = min(found[entry], value + x.offset[entry])
                    if np.isfinite(found[entry]):
                        break
                    if (wider := next(oracles, None)) is None:
                        return found
                    oracle = wider
        return found

    @cached_property
    def _nodes(self) -> Ints:
        flagged = [x.body - x.flag for x in self.ir.items if isinstance(x, Switch)]
        flagged += [x.loss - x.flags.affine() for x in self.ir.items if isinstance(x, Exceedance)]
        return nodes_of(sparse.vstack([self.matrix, *map(self.linear, flagged)], format="csr"), self.budgets)

    def _oracles(self, node: int) -> Iterator[Oracle]:
        """Over the node's own rows, then its ancestors' too, then all rows, and then with the cones."""
        if self.budgets.count > 1:
            homes = self._nodes[self.matrix.indices]
            latest = row_extreme(self.matrix, homes, np.maximum, -1)
            yield self._program(latest == node)
            reached = np.array([node])
            while len(
                wider := np.union1d(reached, homes[np.isin(latest, reached)[row_of(self.matrix)]])
            ) > len(reached):
                reached = wider
            yield self._program(np.isin(latest, reached))
        yield self._program(np.ones(len(self.limit), dtype=bool))
        if any(isinstance(x, Squares | Triples) for x in self.ir.items):
            yield self._conic()

    def _program(self, rows: Bools) -> Oracle:
        matrix, limit, box = self.matrix[rows], self.limit[rows], self.box
        used = np.union1d(matrix.indices, [0])
        place = np.full(self.ir.width, -1)
        place[used] = np.arange(len(used))
        sides = np.where(self.equality[rows], limit, -np.inf), limit
        program = Simplex(matrix[:, used], sides, (box.lower[used], box.upper[used]), self.settings)

        def highest(columns: Ints, factors: Floats) -> float:
            inside = place[columns] >= 0
            value = program.highest(place[columns[inside]], factors[inside])
            outside = factors * np.where(factors > 0, box.upper[columns], box.lower[columns])
            return value if value == -np.inf else value + float(outside[~inside].sum())

        return highest

    def _conic(self) -> Oracle:
        ir = with_bounds(self.ir, self.box.lower, self.box.upper, relaxed=True)
        ir.objective = Affine.constant(0.0)
        ir.items = [*(x for x in ir.items if not isinstance(x, Switch | Exceedance)), *self._added]
        # Expansion drops a square that no row mentions.
        ir.items += [Rows(x.names, -x.columns.affine()) for x in ir.items if isinstance(x, Squares)]
        expansion = expand(ir)

        def highest(columns: Ints, factors: Floats) -> float:
            cost = np.zeros_like(expansion.problem.cost)
            cost[columns] = -factors * expansion.column_units[columns]
            size = float(np.abs(cost).max())
            problem = replace(expansion.problem, cost=cost / size)
            for backend in choose(problem)[:3]:
                solution = backend.solve(problem, self.settings)
                check_solution(solution, self.settings)
                if solution.status in ("infeasible", "unbounded"):
                    return np.inf if solution.status == "unbounded" else -np.inf
                # A "bound" this far out is a solver that has lost its way on an unbounded problem.
                if solution.bound is not None and abs(solution.bound) < 1e6:
                    return size * padded(-solution.bound, 1e-4)
            return np.inf

        return highest

"""Smaller problems, cut from a larger one by fixing variables and leaving out rows."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from levc.compiler.methods.integer.budgets import Budgets
from levc.compiler.methods.integer.intervals import Box, Infeasible, row_of
from levc.compiler.problem import Names, Problem
from levc.compiler.solvers.running import objective_at
from levc.dsl.arrays import Bools, Floats, Ints, Sparse

_SLACK = 2e-9  # by which a row may be missed: about the solvers' own tolerance


@dataclass(frozen=True, eq=False)
class Part:
    """A problem over some `columns` of a whole one, whose other variables have their values in `rest`."""

    problem: Problem
    is_budget: Bools  # of each row
    columns: Ints
    rest: Floats

    @classmethod
    def whole(cls, problem: Problem, is_budget: Bools) -> Part:
        return cls(problem, is_budget, np.arange(len(problem.cost)), np.zeros(len(problem.cost)))

    def lifted(self, x: Floats) -> Floats:
        full = self.rest.copy()
        full[self.columns] = x
        return full

    def box(self) -> Box:
        return Box(self.problem.lower.copy(), self.problem.upper.copy(), self.problem.integer)

    @cached_property
    def budgets(self) -> Budgets:
        return Budgets(self.problem.matrix[self.is_budget], self.problem.row_upper[self.is_budget])

    @cached_property
    def equality(self) -> Bools:
        return np.isfinite(self.problem.row_lower)

    def changed(self, **fields: object) -> Part:
        return replace(self, problem=replace(self.problem, **fields))  # type: ignore[arg-type]

    def relaxed(self) -> Part:
        return self.changed(integer=np.zeros_like(self.problem.integer))

    def with_rows(self, matrix: Sparse, limit: Floats) -> Part:
        """And `matrix @ x <= limit`."""
        problem = self.problem
        longer = self.changed(
            matrix=sparse.vstack([problem.matrix, matrix], format="csr"),
            row_lower=np.append(problem.row_lower, np.full(len(limit), -np.inf)),
            row_upper=np.append(problem.row_upper, limit),
        )
        return replace(longer, is_budget=np.append(self.is_budget, np.zeros(len(limit), dtype=bool)))

    def inequalities(self, rows: Bools | None = None) -> tuple[Sparse, Floats]:
        matrix, limit = self.problem.matrix, self.problem.row_upper
        rows = np.ones(len(limit), dtype=bool) if rows is None else rows
        both = rows & self.equality
        return sparse.vstack([matrix[rows], -matrix[both]], format="csr"), np.append(
            limit[rows], -limit[both]
        )

    def propagated(self, box: Box, passes: int = 6) -> Box:
        matrix, limit = self.inequalities()
        for _ in range(passes):
            if not box.propagate(matrix, limit):
                break
        return box

    def holds(self, x: Floats) -> bool:
        """Whether `x` meets the bounds and the rows. Cones are not looked at."""
        problem, values = self.problem, self.problem.matrix @ x
        missed = [
            problem.lower - x,
            x - problem.upper,
            problem.row_lower - values,
            values - problem.row_upper,
        ]
        return bool(np.concatenate(missed).max(initial=0.0) <= 5 * _SLACK)

    def within(self, box: Box, rows: Bools | None = None) -> Part:
        """Without the variables that `box` fixes, nor the rows that it makes idle or turns into bounds."""
        problem, box = self.problem, box.copy()
        kept = np.arange(len(self.is_budget)) if rows is None else np.flatnonzero(rows)
        matrix = problem.matrix[kept]
        while True:
            free = box.lower < box.upper
            if not free.any():
                free[:1] = True  # no solver likes a problem without variables
            x, narrow = np.where(free, 0.0, box.lower), matrix[:, free]
            shift, lengths = matrix @ x, np.diff(narrow.indptr)
            lower, upper = problem.row_lower[kept] - shift, problem.row_upper[kept] - shift
            if (np.maximum(lower, -upper)[lengths == 0] > _SLACK * (1 + np.abs(shift[lengths == 0]))).any():
                raise Infeasible
            if not len(single := np.flatnonzero(lengths == 1)):
                break
            places = narrow.indptr[single]
            ends = np.sort([lower[single], upper[single]] / narrow.data[places], axis=0)
            _impose(box, np.flatnonzero(free)[narrow.indices[places]], *ends)
            kept, matrix = kept[lengths > 1], matrix[lengths > 1]
        needed = (lengths > 0) & (self.equality[kept] | (box.highest(matrix) > problem.row_upper[kept]))
        cost, quadratic = problem.cost, problem.quadratic
        if quadratic is not None:
            cost, quadratic = cost + quadratic @ x, quadratic[:, free][free].tocsc()
        smaller = replace(
            problem,
            cost=cost[free],
            offset=objective_at(problem, x),
            lower=box.lower[free],
            upper=box.upper[free],
            integer=problem.integer[free],
            matrix=narrow[needed],
            row_lower=lower[needed],
            row_upper=upper[needed],
            column_names=(Names("x", (range(free.sum()),)),),
            row_names=(Names("r", (range(needed.sum()),)),),
            quadratic=quadratic if quadratic is not None and quadratic.nnz else None,
            cones=tuple(
                replace(c, matrix=c.matrix[:, free], offset=c.offset + c.matrix @ x) for c in problem.cones
            ),
        )
        return Part(smaller, self.is_budget[kept][needed], self.columns[free], self.lifted(x))

    @cached_property
    def switches(self) -> tuple[Ints, Ints, Floats]:
        """The row, the binary and the M of each row `body - M * binary <= limit` with a continuous body."""
        problem, matrix = self.problem, self.problem.matrix
        rows, whole = row_of(matrix), problem.integer[matrix.indices]
        fitting = ~self.equality & (np.bincount(rows, ~whole, len(self.equality)) > 0)
        fitting &= np.bincount(rows, whole & (matrix.data < 0), len(self.equality)) == 1
        binary = problem.integer & (problem.lower >= 0) & (problem.upper <= 1)
        own = fitting[rows] & binary[matrix.indices] & (matrix.data < 0)
        return rows[own], matrix.indices[own], -matrix.data[own]

    def needs(self, x: Floats) -> Floats:
        """The least value of each binary that its switches allow at `x`; NaN for any other variable."""
        rows, binaries, big_ms = self.switches
        excess = (self.problem.matrix @ x - self.problem.row_upper)[rows] + big_ms * x[binaries]
        needs = np.full(len(x), np.nan)
        np.fmax.at(needs, binaries, np.where(excess > _SLACK, excess / big_ms, 0.0))
        return needs


def _impose(box: Box, columns: Ints, low: Floats, high: Floats) -> None:
    lower, upper = box.lower.copy(), box.upper.copy()
    whole = box.integer[columns]
    np.maximum.at(lower, columns, np.where(whole, np.ceil(low - 1e-7), low))
    np.minimum.at(upper, columns, np.where(whole, np.floor(high + 1e-7), high))
    if (lower - upper > _SLACK * (1 + np.abs(upper))).any():
        raise Infeasible
    box.narrow(slice(None), lower, upper)

"""An LP that is as tight as one scenario at a time allows, and holds only the rows that matter.

A budget's terms, less their lower bounds, are shares w of what is spare, so they lie in a simplex. There a
scenario's excess is at least `a @ w`, and for any level m > 0 its flag is at least `min(a / m, 1) @ w`:
unflagged, that sum is at most `a @ w / m <= 0`, and it never exceeds 1. The big-M row is the largest m.
"""

from __future__ import annotations

import numpy as np

from levc.compiler.methods.integer.intervals import only, row_of
from levc.compiler.methods.integer.parts import Part
from levc.compiler.methods.integer.simplex import Simplex
from levc.compiler.solvers import Settings
from levc.dsl.arrays import Bools, Floats, Ints, Sparse

_CUT_ROUNDS = 10
_BROKEN = 2e-9  # of a row
_STEEPEST = 1e3  # the largest coefficient of a cut, beside the flag's 1
_IDLE = 0.05  # the slack of a row that is not worth keeping
_CUT = -1


class Relaxation:
    """Cuts and scenarios' rows enter this LP once they are violated; if `lazy`, so does every inequality."""

    def __init__(self, part: Part, settings: Settings, lazy: bool = False) -> None:
        problem, budgets, box = part.problem, part.budgets, part.box()
        rows, flags, big_ms = part.switches
        wide = np.diff(problem.matrix.indptr)[rows] > 2
        self.part, self.rows, self.flags, self.big_ms = part, rows[wide], flags[wide], big_ms[wide]
        matrix = problem.matrix[self.rows]
        self.bodies = only(matrix, matrix.indices != self.flags[row_of(matrix)])
        self.limits = problem.row_upper[self.rows]
        self._is_scenario = np.isin(np.arange(len(part.equality)), self.rows)
        self._outside = ~part.equality if lazy else self._is_scenario.copy()
        self.held = np.flatnonzero(~self._outside)  # the part's row for each of the LP's
        self._sides = problem.row_upper[self.held]
        sides = problem.row_lower[self.held], self._sides
        self.lp = Simplex(problem.matrix[self.held], sides, (box.lower, box.upper), settings, scaled=not lazy)

        nodes, inside, rest = budgets.split(self.bodies)
        low = np.minimum(budgets.terms(box.lower), budgets.terms(box.upper))
        self._low = np.where(np.isfinite(low), low, 0.0)
        spare = np.where(np.isfinite(low).all(axis=1), budgets.total - self._low.sum(axis=1), 0.0)
        least = -box.highest(-rest) - self.limits
        self._fit = np.flatnonzero(np.isfinite(least) & (spare[nodes] > 1e-6))
        self._nodes, shares = nodes[self._fit], budgets.shares(inside[self._fit])
        base = least[self._fit] + np.einsum("rt,rt->r", shares, self._low[self._nodes])
        self._corners = base[:, None] + shares * spare[self._nodes, None]
        self._flattest = np.abs(self._corners).max(axis=1, keepdims=True, initial=0.0) / _STEEPEST + 1e-12
        self._spare = np.maximum(spare, 1e-6)[:, None]

    def lowest(self, cost: Floats | None = None) -> float:
        """As `Simplex.lowest`, with the part's offset."""
        value, rounds = self.lp.lowest(cost), 0
        if value == -np.inf and self._outside.any():
            self._enter(self._outside.copy())
            value = self.lp.lowest()
        while np.isfinite(value) and self.separate(self.lp.x, 1e-3 if rounds < _CUT_ROUNDS else np.inf):
            value, rounds = self.lp.lowest(), rounds + 1
        return value + self.part.problem.offset

    def separate(self, x: Floats, violation: float, spared: Bools | None = None) -> bool:
        """Add the cuts that `x` misses by `violation`, and the rows that it breaks, bar those `spared`."""
        problem = self.part.problem
        broken = self._outside & (problem.matrix @ x > problem.row_upper + _BROKEN)
        served = self._cut(x, violation)
        broken[self.rows[served]] = False
        if spared is not None:
            broken[self.rows[spared[self.flags]]] = False
        if broken.any():
            self._enter(broken)
        return bool(len(served) or broken.any())

    def _enter(self, rows: Bools) -> None:
        problem, places = self.part.problem, np.flatnonzero(rows)
        starts, lengths = problem.matrix.indptr[places], np.diff(problem.matrix.indptr)[places]
        terms = np.arange(lengths.sum()) + np.repeat(starts - np.cumsum(lengths) + lengths, lengths)
        self._outside[places] = False
        self.add(
            lengths,
            problem.matrix.indices[terms],
            problem.matrix.data[terms],
            problem.row_upper[places],
            places,
        )

    def add(
        self, lengths: Ints, columns: Ints, values: Floats, limits: Floats, rows: Ints | None = None
    ) -> None:
        self.lp.add_rows(lengths, columns, values, limits)
        self.held = np.append(self.held, np.full(len(limits), _CUT) if rows is None else rows)
        self._sides = np.append(self._sides, limits)

    def _cut(self, x: Floats, violation: float) -> Ints:
        budgets = self.part.budgets
        shares = (budgets.terms(x) - self._low) / self._spare
        support = np.flatnonzero((shares > 1e-9).any(axis=0))
        if not len(support) or not len(self._fit):
            return self._fit[:0]
        # The best level is the excess at one of the corners in use.
        a = self._corners[:, support]
        each, order = np.arange(len(a))[:, None], np.argsort(a, axis=1)
        a, w = a[each, order], shares[self._nodes[:, None], support[order]]
        levels = np.maximum(a, self._flattest)
        sums = np.cumsum(a * w, axis=1) / levels + np.where(a == levels, 1 - np.cumsum(w, axis=1), 0.0)
        found = np.flatnonzero(sums.max(axis=1) > x[self.flags[self._fit]] + violation)
        nodes, served = self._nodes[found], self._fit[found]
        if len(found):
            weights = np.minimum(self._corners[found] / levels[found, sums[found].argmax(axis=1), None], 1.0)
            weights = np.where(np.abs(weights) < 1e-6, -1e-6 * (weights < 0), weights) / self._spare[nodes]
            values = np.column_stack([weights * budgets.factors[nodes], -np.ones(len(found))])
            columns, used = np.column_stack([budgets.columns[nodes], self.flags[served]]), values != 0
            self.add(used.sum(axis=1), columns[used], values[used], (weights * self._low[nodes]).sum(axis=1))
        return served

    def _idle(self) -> Bools:
        return self.lp.row_values < self._sides - _IDLE

    def purge(self) -> None:
        """Drop the cuts and the scenarios' rows that the LP's solution is far from."""
        dropped = self._idle() & ((self.held == _CUT) | self._is_scenario[self.held])
        self._outside[self.held[dropped & (self.held != _CUT)]] = True
        self.lp.drop_rows(np.flatnonzero(dropped))
        self.held, self._sides = self.held[~dropped], self._sides[~dropped]

    def binding(self) -> tuple[Sparse, Floats]:
        """The cuts that the LP's solution is near."""
        near = ~self._idle() & (self.held == _CUT)
        return self.lp.matrix[near], self._sides[near]

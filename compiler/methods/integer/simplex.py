"""One LP solved many times over, each time from the last basis."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import sparse

from levc.compiler.methods.integer.clock import check_clock
from levc.compiler.solvers import Settings
from levc.dsl.arrays import Floats, Ints, Sparse

_OPTIONS = {
    "output_flag": False,
    "presolve": "off",
    "small_matrix_value": 1e-12,
    "primal_feasibility_tolerance": 1e-9,
    "dual_feasibility_tolerance": 1e-9,
}
# Where rows come and go at every solve, scale factors and steepest-edge weights cost more than they save.
_CHANGING = {"simplex_scale_strategy": 0, "simplex_dual_edge_weight_strategy": 1}
_DUAL, _PRIMAL = 1, 4
_LONGEST = 10.0  # seconds of one run, between two looks at the clock and at Ctrl-C


class Simplex:
    def __init__(
        self,
        matrix: Sparse,
        rows: tuple[Floats, Floats],
        box: tuple[Floats, Floats],
        settings: Settings,
        scaled: bool = True,
    ) -> None:
        import highspy

        self._settings, self._width = settings, matrix.shape[1]
        self._all = np.arange(self._width, dtype=np.int32)
        self._highs: Any = highspy.Highs()
        for option, value in (_OPTIONS if scaled else _OPTIONS | _CHANGING).items():
            self._highs.setOptionValue(option, value)
        self._highs.addVars(self._width, *box)
        self._highs.addRows(len(rows[1]), *rows, matrix.nnz, matrix.indptr[:-1], matrix.indices, matrix.data)

    def add_rows(self, lengths: Ints, columns: Ints, values: Floats, limits: Floats) -> None:
        lower, starts = np.full(len(limits), -np.inf), np.cumsum(lengths) - lengths
        self._highs.addRows(len(limits), lower, limits, len(values), starts, columns, values)

    def drop_rows(self, rows: Ints) -> None:
        self._highs.deleteRows(len(rows), rows.astype(np.int32))

    def bound(self, columns: Ints, lower: Floats, upper: Floats) -> None:
        self._highs.changeColsBounds(len(columns), columns.astype(np.int32), lower, upper)

    def lowest(self, cost: Floats | None = None) -> float:
        """Of a new cost, or else of the last: inf if the LP is infeasible, -inf if no bound is found."""
        highs = self._highs
        if cost is not None:
            highs.changeColsCost(self._width, self._all, cost)
        # A new cost leaves the last basis feasible; new rows or bounds leave it optimal.
        highs.setOptionValue("simplex_strategy", _DUAL if cost is None else _PRIMAL)
        status, seconds = "kTimeLimit", 0.25
        while status == "kTimeLimit":
            check_clock(self._settings)
            highs.setOptionValue("time_limit", highs.getRunTime() + min(self._settings.seconds_left, seconds))
            highs.run()
            status, seconds = highs.getModelStatus().name, min(2 * seconds, _LONGEST)
        if status == "kOptimal":
            return float(highs.getObjectiveValue())
        highs.clearSolver()
        if cost is not None and status not in ("kInfeasible", "kUnbounded"):
            return self.lowest()  # the primal method can fail on an infeasible LP
        return np.inf if status == "kInfeasible" else -np.inf

    def highest(self, columns: Ints, factors: Floats) -> float:
        """A safe bound on `factors @ x[columns]`: -inf if the LP is infeasible, inf if none is found."""
        size = float(np.abs(factors).max(initial=0.0)) or 1.0
        cost = np.zeros(self._width)
        cost[columns] = -factors / size
        value = -self.lowest(cost)
        return size * padded(value, 1e-6) if np.isfinite(value) else value

    @property
    def x(self) -> Floats:
        return np.array(self._highs.getSolution().col_value)

    @property
    def row_values(self) -> Floats:
        return np.array(self._highs.getSolution().row_value)

    @property
    def matrix(self) -> Sparse:
        self._highs.ensureColwise()
        lp = self._highs.getLp()
        parts = lp.a_matrix_.value_, lp.a_matrix_.index_, lp.a_matrix_.start_
        return sparse.csc_array(parts, shape=(lp.num_row_, self._width)).tocsr()

    @property
    def duals(self) -> Floats:
        return np.array(self._highs.getSolution().row_dual)


def padded(value: float, margin: float) -> float:
    """Raised well past a solver's tolerance, for a function whose coefficients are near 1."""
    return value + margin * (1 + abs(value))

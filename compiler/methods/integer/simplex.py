"""One LP solved many times over, each time from the last basis."""

from __future__ import annotations

from typing import Any

import numpy as np

from levc.compiler.solvers import Settings
from levc.dsl.arrays import Floats, Ints, Sparse


class OutOfTime(Exception):
    """The deadline has passed."""


def check_clock(settings: Settings) -> None:
    if settings.cancel and settings.cancel.is_set():
        raise KeyboardInterrupt
    if not settings.seconds_left:
        raise OutOfTime


class Simplex:
    def __init__(
        self, matrix: Sparse, rows: tuple[Floats, Floats], box: tuple[Floats, Floats], settings: Settings
    ) -> None:
        import highspy

        self._settings, self._width = settings, matrix.shape[1]
        self._all = np.arange(self._width, dtype=np.int32)
        self.highs: Any = highspy.Highs()
        # Only the costs change, so the last basis stays feasible, which suits the primal method.
        options = {
            "output_flag": False,
            "presolve": "off",
            "simplex_strategy": 4,
            "small_matrix_value": 1e-12,
        }
        tolerances = dict.fromkeys(("primal_feasibility_tolerance", "dual_feasibility_tolerance"), 1e-9)
        for option, value in (options | tolerances).items():
            self.highs.setOptionValue(option, value)
        self.highs.addVars(self._width, *box)
        self.highs.addRows(
            matrix.shape[0], *rows, matrix.nnz, matrix.indptr[:-1], matrix.indices, matrix.data
        )

    def highest(self, columns: Ints, factors: Floats) -> float:
        """A safe bound on `factors @ x[columns]`: -inf if the LP is infeasible, inf if none is found."""
        check_clock(self._settings)
        size = float(np.abs(factors).max(initial=0.0)) or 1.0
        cost = np.zeros(self._width)
        cost[columns] = -factors / size
        self.highs.changeColsCost(self._width, self._all, cost)
        self.highs.setOptionValue("time_limit", self.highs.getRunTime() + self._settings.seconds_left)
        self.highs.run()
        status = self.highs.getModelStatus().name
        if status != "kOptimal":
            check_clock(self._settings)
            self.highs.clearSolver()
            return -np.inf if status == "kInfeasible" else np.inf
        return size * padded(-self.highs.getObjectiveValue(), 1e-6)


def padded(value: float, margin: float) -> float:
    """Raised well past a solver's tolerance, for a function whose coefficients are near 1."""
    return value + margin * (1 + abs(value))

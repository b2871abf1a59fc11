"""Any other solver that PuLP can drive: LP and MILP. It runs under `worker.py`."""

from __future__ import annotations

import math
import os
from typing import Any

import numpy as np

from levc.compiler.problem import Problem
from levc.compiler.solvers import discovery
from levc.compiler.solvers.interface import Settings, Solution, Status
from levc.compiler.solvers.running import Watch
from levc.compiler.writers import to_pulp

# PuLP's codes. Several of its interfaces say "infeasible" or "undefined" for "infeasible or unbounded".
STATUSES: dict[int, Status] = {1: "optimal", -7: "optimal", -1: "unbounded", -2: "unbounded", -4: "stopped"}
FEASIBLE = 2  # version 3's `sol_status` for a solution that is not proven best


def attempt(problem: Problem, settings: Settings, watch: Watch, name: str) -> Solution:
    rows, columns = problem.matrix.shape
    integer = problem.integer.any()
    model, solver = to_pulp(problem), discovery.find(name)
    by_name = {variable.name: variable for variable in model.variables()}
    variables = [by_name[f"x({column})"] for column in range(columns)]
    _set(solver, "gapRel", settings.gap)
    solver.tmpDir = os.getcwd()
    if math.isfinite(settings.deadline):
        solver.timeLimit = max(int(settings.seconds_left), 1)
    if integer and settings.start is not None:
        for variable, value in zip(variables, settings.start.tolist(), strict=True):
            variable.setInitialValue(value, check=False)
        _set(solver, "warmStart", True)

    result = model.solve(solver)
    code = int(getattr(result, "status", result))
    status = STATUSES.get(code, "failed")
    found = getattr(result, "has_solution", status == "optimal")
    if getattr(model, "sol_status", None) == FEASIBLE or (code == 0 and settings.seconds_left < 1):
        status = "stopped"
    if not found or status not in ("optimal", "stopped"):
        return Solution(status, name, message=f"PuLP reports status {code}" if status == "failed" else "")
    # A solver may leave out a variable that no row holds.
    x = np.clip([variable.varValue or 0.0 for variable in variables], problem.lower, problem.upper)
    if integer or status == "stopped":
        return Solution(status, name, x, bound=getattr(result, "best_bound", None))
    duals = [model.get_constraint_by_name(f"r({row})").pi for row in range(rows)]
    return Solution(status, name, x, duals=None if None in duals else np.array(duals, float))


def _set(solver: Any, option: str, value: object) -> None:
    """Most interfaces read their options from a dictionary, and a few from attributes."""
    solver.optionsDict[option] = value
    if hasattr(solver, option):
        setattr(solver, option, value)

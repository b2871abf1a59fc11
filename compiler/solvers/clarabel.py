"""Clarabel, in process: every continuous problem. It takes `A x + s = b` with `s` in a product of cones."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, TypeAlias

import clarabel
import numpy as np
from scipy import sparse

from levc.compiler.problem import Cones, Problem
from levc.compiler.solvers import centring, towers
from levc.compiler.solvers.interface import Settings, Solution, Status
from levc.compiler.solvers.running import Watch

Changes: TypeAlias = Mapping[str, object]  # to the options

USUAL_TOLERANCE = 1e-8
OPTIONS = {"verbose": False, "tol_gap_abs": 1e-11, "tol_gap_rel": 1e-11, "tol_feas": 1e-10, "max_iter": 300}
_TOLERANCES = ("tol_gap_abs", "tol_gap_rel", "tol_feas")
# Refining each Newton step takes half the time on a tree, and saves no iterations there.
_UNREFINED = {"iterative_refinement_enable": False, "direct_solve_method": "qdldl"}
VARIANTS: dict[str, dict[str, object]] = {
    "": {},
    "short steps": {"max_step_fraction": 0.8, "min_switch_step_length": 0.01, "max_iter": 500},
    "no equilibration": {"equilibrate_enable": False, "max_step_fraction": 0.95},
    "looser": dict.fromkeys(_TOLERANCES, USUAL_TOLERANCE),
    "unrefined": {**_UNREFINED, **dict.fromkeys(_TOLERANCES, 1e-9), "equilibrate_enable": False},
    "centred, unrefined": {**_UNREFINED, **dict.fromkeys(_TOLERANCES, 1e-10)},
    "centred": dict.fromkeys(_TOLERANCES, 1e-10),
}
_ROUGH = {**_UNREFINED, **dict.fromkeys(_TOLERANCES, 1e-4)}
_MOST_CENTRINGS = 4
_MOST_DOUBT = 1e-6
STATUSES: dict[str, Status] = {
    "Solved": "optimal",
    "AlmostSolved": "inexact",
    "PrimalInfeasible": "infeasible",
    "DualInfeasible": "unbounded",
    "MaxTime": "stopped",
    "CallbackTerminated": "stopped",
}


def attempt(problem: Problem, settings: Settings, watch: Watch, variant: str = "") -> Solution:
    method = _solve_centred if variant.startswith("centred") else _solve
    return method(problem, settings, watch, VARIANTS[variant])


def _solve_centred(problem: Problem, settings: Settings, watch: Watch, changes: Changes) -> Solution:
    """On second-order cones alone. Rough solves first find their scale, each from the last."""
    centred = centring.Centred(problem, np.ones(len(problem.cost)), 1.0)
    for _ in range(_MOST_CENTRINGS):
        rough = centred.restored(_solve_towers(centred.problem, settings, watch, _ROUGH))
        if rough.x is None or rough.status == "stopped" or not np.isfinite(rough.x).all():
            break
        before, centred = centred, centring.about(problem, rough.x)
        if np.abs(np.log10(centred.column_units / before.column_units)).max() < 2:
            break
    return centred.restored(_solve_towers(centred.problem, settings, watch, changes))


def _solve_towers(problem: Problem, settings: Settings, watch: Watch, changes: Changes) -> Solution:
    solution = _solve(towers.as_second_order(problem), settings, watch, changes)
    x = None if solution.x is None else solution.x[: len(problem.cost)]
    if solution.status not in ("stopped", "failed") and not towers.can_be_trusted(problem, x):
        return Solution("failed", "clarabel", x, message="its approximate logarithm proves nothing here")
    return replace(solution, x=x)


def _solve(problem: Problem, settings: Settings, watch: Watch, changes: Changes) -> Solution:
    """A failure comes with the last iterate."""
    rows, columns = problem.matrix.shape
    # Bounds are rows here. Equalities come first; a lower side is negated into an upper one.
    linear = sparse.vstack([problem.matrix, sparse.eye_array(columns, format="csr")], format="csr")
    lower = np.concatenate([problem.row_lower, problem.lower])
    upper = np.concatenate([problem.row_upper, problem.upper])
    fixed = lower == upper
    equal, below, above = map(np.flatnonzero, (fixed, ~fixed & (upper < 1e20), ~fixed & (lower > -1e20)))
    matrix = sparse.vstack(
        [linear[equal], linear[below], -linear[above], *(-cones.matrix for cones in problem.cones)],
        format="csr",
    ).tocsc()
    sides = np.concatenate([upper[equal], upper[below], -lower[above], *(c.offset for c in problem.cones)])
    sets = [clarabel.ZeroConeT(len(equal)), clarabel.NonnegativeConeT(len(below) + len(above))]
    for cones in problem.cones:
        sets += _sets(cones)
    quadratic = sparse.csc_array((columns, columns)) if problem.quadratic is None else problem.quadratic

    options = clarabel.DefaultSettings()
    for option, value in {**OPTIONS, **changes}.items():
        setattr(options, option, value)
    options.time_limit = settings.seconds_left
    solver = clarabel.DefaultSolver(
        sparse.triu(quadratic, format="csc"), problem.cost, matrix, sides, sets, options
    )
    solver.set_termination_callback(lambda _: watch.stopping)
    result = solver.solve()

    status = _status(result)
    message = str(result.status) if status in ("failed", "inexact") else ""
    if status not in ("optimal", "inexact"):
        telling = status == "failed" or (status == "stopped" and result.r_prim <= USUAL_TOLERANCE)
        return Solution(status, "clarabel", np.array(result.x) if telling else None, message=message)
    prices, duals = np.array(result.z), np.zeros(rows + columns)
    upper_sides = len(equal) + len(below)
    duals[np.concatenate([equal, below])] = -prices[:upper_sides]
    duals[above] += prices[upper_sides : upper_sides + len(above)]
    x = np.clip(result.x, problem.lower, problem.upper)
    # The dual objective is a bound but for the dual residual times x, which a large x makes count.
    doubt = float(np.abs(quadratic @ x + problem.cost + matrix.T @ prices) @ np.abs(x))
    bound = result.obj_val_dual + problem.offset if result.r_dual <= USUAL_TOLERANCE else None
    if bound is not None and doubt > _MOST_DOUBT * max(1.0, abs(result.obj_val)):
        status, bound = "inexact", bound - doubt
    return Solution(status, "clarabel", x, bound=bound, duals=duals[:rows], message=message)


def _sets(cones: Cones) -> list[Any]:
    if cones.kind == "second_order":
        return list(map(clarabel.SecondOrderConeT, cones.sizes.tolist()))
    one = clarabel.ExponentialConeT() if cones.kind == "exponential" else clarabel.PowerConeT(cones.exponent)
    return [one] * len(cones.sizes)


def _status(result: Any) -> Status:
    status = STATUSES.get(str(result.status), "failed")
    gap = abs(result.obj_val - result.obj_val_dual) / max(1.0, abs(result.obj_val))
    if status == "inexact" and max(gap, result.r_prim, result.r_dual) <= USUAL_TOLERANCE:
        return "optimal"
    return status

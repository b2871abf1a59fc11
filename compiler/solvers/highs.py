"""HiGHS: LP and MILP in process, and QP under `worker.py`."""

from __future__ import annotations

from typing import Any

import highspy
import numpy as np
from scipy import sparse

from levc.compiler.problem import Problem
from levc.compiler.solvers.interface import Settings, Solution, Status
from levc.compiler.solvers.running import Watch, finite
from levc.dsl.arrays import Floats

OPTIONS = {
    "output_flag": False,
    "primal_feasibility_tolerance": 1e-9,
    "dual_feasibility_tolerance": 1e-9,
    "mip_feasibility_tolerance": 1e-9,
    "mip_abs_gap": 1e-11,
    "small_matrix_value": 1e-12,  # the least that HiGHS allows; smaller coefficients are dropped
    "qp_regularization_value": 1e-11,
}
VARIANTS: dict[str, dict[str, object]] = {
    "": {},
    "interior point": {"solver": "ipm"},
    "no presolve": {"presolve": "off"},
    "looser": {
        "primal_feasibility_tolerance": 1e-7,
        "dual_feasibility_tolerance": 1e-7,
        "mip_feasibility_tolerance": 1e-7,
        "qp_regularization_value": 1e-9,
    },
}
STATUSES: dict[str, Status] = {
    "kOptimal": "optimal",
    "kInfeasible": "infeasible",
    "kUnbounded": "unbounded",
    "kUnboundedOrInfeasible": "unbounded",
    "kTimeLimit": "stopped",
    "kInterrupt": "stopped",
    "kSolutionLimit": "stopped",  # a limit on nodes
}


def attempt(
    problem: Problem, settings: Settings, watch: Watch, variant: str = "", **tuning: object
) -> Solution:
    highs = highspy.Highs()
    limits = {
        "mip_rel_gap": float(settings.gap),
        # The active-set method can cycle for ever.
        "qp_iteration_limit": min(10_000 + 100 * sum(problem.matrix.shape), 2**31 - 1),
    }
    if np.abs(problem.matrix.data).min(initial=1.0) > 1e-9:
        limits["small_matrix_value"] = 1e-9  # drops nothing here, and less can stall the simplex
    for option, value in (OPTIONS | VARIANTS[variant] | limits | tuning).items():
        highs.setOptionValue(option, value)
    if not _load(highs, problem):
        return Solution("failed", "highs", message="a number in the model is too large")
    if problem.integer.any():
        _follow_search(highs, watch)
        if settings.start is not None:
            highs.setSolution(
                len(settings.start), np.arange(len(settings.start), dtype=np.int32), settings.start
            )
    highs.cbIpmInterrupt.subscribe(lambda event: event.interrupt(watch.stopping))
    highs.setOptionValue("time_limit", settings.seconds_left)
    # Presolve has no callback, and the simplex method's costs a call per iteration. Both watch this limit.
    watch.halt = lambda: highs.setOptionValue("time_limit", 0.0)
    try:
        if not watch.stopping:
            highs.run()
    finally:
        watch.halt = lambda: None
        highspy.Highs.resetGlobalScheduler(False)  # its workers belong to this thread, which now ends
    return _read(highs, problem)


def _load(highs: Any, problem: Problem) -> bool:
    matrix = problem.matrix
    rows, columns = matrix.shape
    outcomes = [
        highs.passModel(
            columns,
            rows,
            matrix.nnz,
            int(highspy.MatrixFormat.kRowwise),
            int(highspy.ObjSense.kMinimize),
            problem.offset,
            problem.cost,
            problem.lower,
            problem.upper,
            problem.row_lower,
            problem.row_upper,
            matrix.indptr,
            matrix.indices,
            matrix.data,
            problem.integer.astype(np.int32),
        )
    ]
    if problem.quadratic is not None:
        half = sparse.tril(problem.quadratic, format="csc")
        form = int(highspy.HessianFormat.kTriangular)
        outcomes.append(highs.passHessian(columns, half.nnz, form, half.indptr, half.indices, half.data))
    return highspy.HighsStatus.kError not in outcomes


def _follow_search(highs: Any, watch: Watch) -> None:
    def searching(event: Any) -> None:
        watch.bound = finite(event.data_out.mip_dual_bound)
        watch.nodes = event.data_out.mip_node_count
        event.interrupt(watch.stopping)

    def improved(event: Any) -> None:
        watch.x = np.array(event.data_out.mip_solution)
        watch.best = finite(event.data_out.objective_function_value)

    highs.cbMipInterrupt.subscribe(searching)
    highs.cbMipImprovingSolution.subscribe(improved)


def _read(highs: Any, problem: Problem) -> Solution:
    ending, info, solution = highs.getModelStatus(), highs.getInfo(), highs.getSolution()
    status = STATUSES.get(ending.name, "failed")
    feasible = info.primal_solution_status == int(highspy.kSolutionStatusFeasible)
    if ending.name == "kUnknown" and solution.value_valid and info.max_primal_infeasibility < 1e-7:
        # It ended short of our tolerances, which are tighter than its own.
        status = "inexact" if info.max_dual_infeasibility < 1e-7 else "failed"
    x = np.array(solution.col_value) if feasible or status in ("optimal", "inexact") else None
    message = highs.modelStatusToString(ending) if status in ("failed", "inexact") else ""
    if problem.integer.any():
        bound = finite(info.mip_dual_bound) if info.valid else None
        return Solution(status, "highs", x, bound=bound, nodes=max(info.mip_node_count, 0), message=message)
    priced = status in ("optimal", "inexact") and solution.dual_valid
    duals = np.array(solution.row_dual) if priced else None
    curved = problem.quadratic is not None and status in ("optimal", "inexact")
    if curved and (x is None or duals is None or not _is_stationary(problem, x, duals)):
        return Solution("failed", "highs", message="its answer is not optimal")
    return Solution(status, "highs", x, duals=duals, message=message)


def _is_stationary(problem: Problem, x: Floats, duals: Floats) -> bool:
    """The active-set method sometimes calls any point optimal. At an optimum only what binds has a price."""
    gradient = problem.cost + (0.0 if problem.quadratic is None else problem.quadratic @ x)
    prices = np.append(duals, gradient - problem.matrix.T @ duals)
    values = np.append(problem.matrix @ x, x)
    lower, upper = np.append(problem.row_lower, problem.lower), np.append(problem.row_upper, problem.upper)
    slack = np.where(prices > 0, values - lower, upper - values)
    # A slight slope still matters where the variables are large, and so have far to move.
    gain = np.abs(prices) * np.minimum(slack, max(1.0, np.abs(x).max()))
    return bool(gain.max() <= 1e-6 * max(1.0, np.abs(problem.cost).max(), abs(gradient @ x)))

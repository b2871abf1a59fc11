"""What all back ends share: the deadline, Ctrl-C, progress, and telling infeasible from unbounded.

A solver works on a thread of its own while the caller's thread waits. Python can then deliver Ctrl-C
at any moment, with no signal handler, however long the solver stays inside C.
"""

from __future__ import annotations

import math
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np
from scipy import sparse

from levc.compiler.problem import Names, Problem
from levc.compiler.solvers.interface import FAR_OUT, Progress, Settings, Solution, Status
from levc.dsl.arrays import Floats

TICK = 0.25  # seconds between reports of progress
GRACE = 1.5  # seconds that a solver gets to stop, before its caller goes on without it


@dataclass(eq=False)
class Watch:
    """What a working solver and the waiting thread tell each other."""

    stopping: bool = False
    halt: Callable[[], object] = lambda: None  # for a solver that cannot poll `stopping`; called repeatedly
    x: Floats | None = None
    best: float | None = None
    bound: float | None = None
    nodes: int = 0


# One run of a solver. Its "unbounded" is any "no optimum" that needs a second look, and its "stopped" any
# early end. The objective is filled in afterwards.
Attempt: TypeAlias = Callable[[Problem, Settings, Watch], Solution]


def finite(value: float) -> float | None:
    """None in place of any solver's infinity."""
    return float(value) if abs(value) < 1e20 else None


def objective_at(problem: Problem, x: Floats) -> float:
    curved = 0.0 if problem.quadratic is None else x @ (problem.quadratic @ x) / 2
    return float(problem.cost @ x + curved + problem.offset)


def run(name: str, attempt: Attempt, problem: Problem, settings: Settings) -> Solution:
    """Solve with `attempt`, and keep every promise of `Solution` that it need not."""
    empty = np.diff(problem.matrix.indptr) == 0
    missed = np.maximum(problem.row_lower[empty], -problem.row_upper[empty])
    if (problem.lower > problem.upper).any() or (missed > 1e-9).any():
        return Solution("infeasible", name)
    if not len(problem.cost):
        return _without_columns(name, attempt, problem, settings)
    solution = _supervise(name, attempt, problem, settings)
    if solution.status == "unbounded" or _ran_along_a_ray(name, attempt, problem, settings, solution):
        return _infeasible_or_unbounded(name, attempt, problem, settings)
    if solution.status in ("infeasible", "failed"):
        return Solution(solution.status, name, nodes=solution.nodes, message=solution.message)
    points = [solution.x]
    if solution.status in ("stopped", "interrupted"):
        points.append(settings.start)
    values = [(objective_at(problem, x), x) for x in points if x is not None]
    if not values:
        return solution
    objective, x = min(values, key=lambda pair: pair[0])
    if not math.isfinite(objective):
        return Solution("failed", name, message="the solution is not a number")
    bound = solution.bound
    if bound is None and solution.status == "optimal" and not problem.integer.any():
        bound = objective
    bound = None if bound is None else min(bound, objective)
    return replace(solution, x=x, objective=objective, bound=bound)


def _without_columns(name: str, attempt: Attempt, problem: Problem, settings: Settings) -> Solution:
    """Solvers disagree on what an empty model means, so they get one column, fixed at 0."""
    zero = np.zeros(1)
    padded = replace(
        problem,
        cost=zero,
        lower=zero,
        upper=zero,
        integer=np.zeros(1, bool),
        matrix=sparse.csr_array((len(problem.row_lower), 1)),
        quadratic=None,
        cones=tuple(replace(c, matrix=sparse.csr_array((len(c.offset), 1))) for c in problem.cones),
    )
    solution = run(name, attempt, padded, replace(settings, start=None))
    return solution if solution.x is None else replace(solution, x=np.zeros(0))


def _infeasible_or_unbounded(name: str, attempt: Attempt, problem: Problem, settings: Settings) -> Solution:
    """A problem is unbounded if it has a feasible point, and a ray along which the objective falls."""
    if not problem.cost.any() and problem.quadratic is None:
        return Solution("infeasible", name)
    quiet = replace(settings, progress=None, start=None)
    aimless = replace(problem, cost=np.zeros_like(problem.cost), quadratic=None)
    found = _supervise(name, attempt, aimless, quiet)
    if found.status == "unbounded":
        return Solution("infeasible", name)
    if found.status == "optimal" and not problem.cones:  # within a cone, growth may be slower than any ray's
        found = _supervise(name, attempt, _rays(problem), quiet)
        if found.status not in ("stopped", "interrupted") and (
            found.x is None or problem.cost @ found.x > -1e-10
        ):
            return Solution("failed", name, message="it found no optimum, though there is one")
    verdicts: dict[Status, Status] = {"optimal": "unbounded", "inexact": "failed"}
    return Solution(verdicts.get(found.status, found.status), name, message=found.message)


def _ran_along_a_ray(
    name: str, attempt: Attempt, problem: Problem, settings: Settings, solution: Solution
) -> bool:
    """A singular covariance leaves directions with no risk, and a cone solver may fail far out on one."""
    if solution.status != "failed" or not problem.cones or solution.x is None:
        return False
    if not np.abs(solution.x).max() > FAR_OUT:
        return False
    found = _supervise(name, attempt, _rays(problem), replace(settings, progress=None, start=None))
    return found.status == "optimal" and found.x is not None and bool(problem.cost @ found.x < -1e-6)


def _rays(problem: Problem) -> Problem:
    """The LP over steps, of length up to 1, that can be repeated for ever and move no square or cone."""
    blocks = [problem.matrix] if problem.quadratic is None else [problem.matrix, problem.quadratic]
    matrix = sparse.vstack([*blocks, *(cones.matrix for cones in problem.cones)], format="csr")
    flat = np.zeros(matrix.shape[0] - len(problem.row_lower))
    return replace(
        problem,
        lower=np.where(np.isfinite(problem.lower), 0.0, -1.0),
        upper=np.where(np.isfinite(problem.upper), 0.0, 1.0),
        integer=np.zeros_like(problem.integer),
        matrix=matrix,
        row_lower=np.append(np.where(np.isfinite(problem.row_lower), 0.0, -np.inf), flat),
        row_upper=np.append(np.where(np.isfinite(problem.row_upper), 0.0, np.inf), flat),
        quadratic=None,
        cones=(),
    )


def _supervise(name: str, attempt: Attempt, problem: Problem, settings: Settings) -> Solution:
    if not settings.seconds_left:
        return Solution("stopped", name)
    watch, done = Watch(), threading.Event()
    results: list[Solution] = []

    def work() -> None:
        try:
            results.append(attempt(problem, settings, watch))
        except BaseException as fault:  # a panic in Rust is no Exception, and another solver may do better
            results.append(Solution("failed", name, message=str(fault) or type(fault).__name__))
        finally:
            done.set()

    interrupted = False
    try:
        threading.Thread(target=work, name=f"levc {name}").start()
        while not done.wait(TICK) and time.monotonic() < settings.deadline + TICK:
            if settings.cancel and settings.cancel.is_set():
                raise KeyboardInterrupt
            if settings.progress:
                settings.progress(Progress(watch.best, watch.bound, watch.nodes))
    except KeyboardInterrupt:
        interrupted = True
    finally:
        interrupted |= _stop(watch, done)
    so_far = Solution("stopped", name, watch.x, bound=watch.bound, nodes=watch.nodes)
    solution = results[0] if results else so_far
    if watch.stopping and solution.status == "failed":
        solution = so_far
    return replace(solution, solver=name, status="interrupted" if interrupted else solution.status)


def _stop(watch: Watch, done: threading.Event) -> bool:
    """Ask a solver that is still at work to stop, and wait a little. True if Ctrl-C cut the wait short."""
    patience = time.monotonic() + GRACE
    try:
        while not done.is_set() and time.monotonic() < patience:
            watch.stopping = True
            watch.halt()
            done.wait(0.02)
    except KeyboardInterrupt:
        return True
    return False


def anonymous(problem: Problem) -> Problem:
    """`problem` with columns `x(0)`, `x(1)`... and rows alike, for a solver in another process."""
    rows, columns = problem.matrix.shape
    return replace(
        problem,
        column_names=(Names("x", (range(columns),)),),
        row_names=(Names("r", (range(rows),)),),
        cones=tuple(replace(c, names=Names("cone", (range(len(c.sizes)),))) for c in problem.cones),
        factor=1.0,
        remarks=(),
    )

"""Models with whole-number decisions."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

from levc.compiler.ir import IR
from levc.compiler.methods.answer import Answer, Options
from levc.compiler.methods.integer.bigm import derive, with_big_ms
from levc.compiler.methods.integer.clock import OutOfTime, portion
from levc.compiler.methods.integer.intervals import Infeasible
from levc.compiler.methods.integer.search import Search
from levc.compiler.methods.integer.starts import find_start
from levc.compiler.solvers import Solution, Status, choose

__all__ = ["attempts", "with_big_ms"]

_ROUNDING = 2e-7  # the relative gap that polishing may add to a solver's own


def attempts(ir: IR, options: Options) -> Iterator[Answer]:
    search, solver = None, options.solver or "highs"
    status: Status
    try:
        search = Search(derive(ir, options.settings), options)
        backends = choose(search.problem, options.solver)
        solver = backends[0].name
        if options.method == "auto":
            with suppress(OutOfTime):
                find_start(search, portion(search.settings, 0.6))
            if solver == "highs" and _by_structure(search):
                yield search.answer("optimal", solver)
                search = Search(search.derived, options)  # it did not verify
        for backend in backends:
            solver, search.method = backend.name, "direct"
            solution = backend.solve(search.problem, replace(search.watched(), start=search.x))
            search.take(solution, search.whole)
            if solution.status == "unbounded" or (solution.status == "infeasible" and search.x is None):
                yield Answer(solution.status, solver, search.method, nodes=search.nodes)
            elif _proven(search, solution):
                yield search.answer("optimal", solver)
                search = Search(search.derived, options)
            else:
                message = solution.message or "its answer leaks through the tolerance on whole numbers"
                yield Answer("failed", solver, search.method, message=message)
        if search.x is None:
            return
        status = "stopped"  # a portfolio with its true gap is still worth more than an error
    except Infeasible:
        status = "infeasible"
    except OutOfTime:
        status = "stopped"
    except KeyboardInterrupt:
        status = "interrupted"
    yield Answer(status, solver, "direct") if search is None else search.answer(status, solver)


def _proven(search: Search, solution: Solution) -> bool:
    """Whether the solver finished, and polishing did not show its value to be a leak."""
    if search.closed:
        return True
    if solution.status != "optimal" or solution.objective is None:
        return False
    return search.best <= solution.objective + 1e2 * search.allowed(0.0) + search.allowed(_ROUNDING)


def _by_structure(search: Search) -> bool:
    """Solve a linear model with cuts, and by windows if it has them. False where that gave no proof."""
    from levc.compiler.methods.integer.tightening import LEAN, branch, tightened
    from levc.compiler.methods.integer.tree import Unsolvable
    from levc.compiler.methods.integer.windows import Windows, has_windows

    if not (search.is_flag.any() or has_windows(search)):
        return False
    try:
        search.method = "tightened"
        part = search.whole.within(search.box())
        if has_windows(search):
            with suppress(Unsolvable):
                windows = Windows(search, part)
                search.method = "windows"
                windows.run()
                part = windows.strengthened()
        if search.closed:
            return True
        part, bound = tightened(part, search.best, search.settings, portion(search.settings, 0.2))
    except Infeasible:  # the solver is left to confirm it, on the model as it is
        return False
    search.prove(min(bound, search.best))
    if search.closed:
        return True
    solution = branch(part, search.watched(), search.x, **({} if search.x is None else LEAN))
    search.take(solution, part)
    return _proven(search, solution)

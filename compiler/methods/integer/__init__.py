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
from levc.compiler.methods.integer.structured import by_structure
from levc.compiler.solvers import Status, choose

__all__ = ["attempts", "with_big_ms"]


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
            if solver == "highs" and by_structure(search):
                yield search.answer("optimal", solver)
                search = Search(search.derived, options)  # it did not verify
        for backend in backends:
            solver, search.method = backend.name, "direct"
            solution = backend.solve(search.problem, replace(search.watched(), start=search.x))
            search.take(solution, search.whole)
            if solution.status == "unbounded" or (solution.status == "infeasible" and search.x is None):
                yield Answer(solution.status, solver, search.method, nodes=search.nodes)
            elif search.proven_by(solution):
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

"""Hand a solver the whole expanded problem."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

from levc.compiler.expansion import Expansion, expand
from levc.compiler.ir import IR
from levc.compiler.methods.answer import Answer, Options
from levc.compiler.solvers import Progress, Settings, Solution, choose


def _times(value: float | None, factor: float) -> float | None:
    return None if value is None else value * factor


def in_problem_units(settings: Settings, expansion: Expansion) -> Settings:
    report, factor = settings.progress, expansion.problem.factor
    if report is None:
        return settings

    def relay(state: Progress) -> None:
        report(replace(state, best=_times(state.best, factor), bound=_times(state.bound, factor)))

    return replace(settings, progress=relay)


def answer_of(solution: Solution, expansion: Expansion, method: str = "direct") -> Answer:
    return Answer(
        solution.status,
        solution.solver,
        method,
        None if solution.x is None else expansion.point(solution.x),
        _times(solution.objective, expansion.objective_unit),
        _times(solution.bound, expansion.objective_unit),
        None if solution.duals is None else expansion.duals(solution.duals),
        solution.nodes,
        solution.message,
    )


def attempts(ir: IR, options: Options) -> Iterator[Answer]:
    expansion = expand(ir)
    for backend in choose(expansion.problem, options.solver):
        yield answer_of(
            backend.solve(expansion.problem, in_problem_units(options.settings, expansion)), expansion
        )

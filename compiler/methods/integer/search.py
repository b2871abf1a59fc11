"""The state of a search: the best solution so far, made exact, and the best bound."""

from __future__ import annotations

import time
from dataclasses import replace

import numpy as np

from levc.compiler.expansion import expand
from levc.compiler.ir import Exceedance
from levc.compiler.methods.answer import Answer, Options
from levc.compiler.methods.integer.bigm import Derived
from levc.compiler.methods.integer.budgets import budget_of
from levc.compiler.methods.integer.clock import check_solution
from levc.compiler.methods.integer.intervals import Box, Infeasible
from levc.compiler.methods.integer.parts import Part
from levc.compiler.solvers import Progress, Settings, Solution, Status, choose
from levc.compiler.solvers.running import objective_at
from levc.dsl.arrays import Floats

_ROUNDING = 2e-7  # the relative gap that polishing may add to a solver's own
_LAST_POLISH = 2.0  # seconds past the deadline, or past Ctrl-C


def solved(part: Part, settings: Settings) -> Floats | None:
    """The optimum of a continuous part, as a point of the whole."""
    for backend in choose(part.problem)[:4]:
        solution = backend.solve(part.problem, settings)
        if solution.status == "interrupted":
            raise KeyboardInterrupt
        if solution.status == "optimal" and solution.x is not None:
            return part.lifted(solution.x)
        if solution.status not in ("failed", "inexact"):
            break
    return None


class Search:
    """Points and values are those of `problem`, which is what an export would hold."""

    def __init__(self, derived: Derived, options: Options) -> None:
        self.derived, self.options = derived, options
        self.expansion = expansion = expand(derived.written())
        self.problem = problem = expansion.problem
        self.settings = replace(options.settings, progress=None, start=None)
        is_budget = np.zeros(len(problem.row_upper), dtype=bool)
        if budget := budget_of(expansion.ir):
            is_budget[expansion.places[budget]] = True
        self.whole = Part.whole(problem, is_budget)
        self.is_flag = np.zeros(len(problem.cost), dtype=bool)
        for item in derived.big_ms:
            if isinstance(item, Exceedance):
                self.is_flag[item.flags.where] = True
        self.x: Floats | None = None
        self.best, self.bound, self.nodes, self.method = np.inf, -np.inf, 0, "direct"
        self._size = float(np.abs(problem.cost[: expansion.ir.width]) @ expansion.ir.probe)

    def box(self) -> Box:
        """The bounds that were derived along with the big-Ms."""
        box, own = self.whole.box(), slice(self.derived.source.width)
        units = self.expansion.column_units[own]
        box.narrow(own, self.derived.box.lower / units, self.derived.box.upper / units)
        return box

    def allowed(self, gap: float | None = None) -> float:
        """The distance from best to bound at which the search may end."""
        best = 0.0 if self.x is None else abs(self.best)
        return max((self.settings.gap if gap is None else gap) * best, 1e-10 * self._size, 1e-11)

    @property
    def closed(self) -> bool:
        return self.best - self.bound <= self.allowed()

    def proven_by(self, solution: Solution) -> bool:
        """Whether the solver finished, and polishing did not show its value to be a leak."""
        if self.closed:
            return True
        if solution.status != "optimal" or solution.objective is None:
            return False
        return self.best <= solution.objective + 1e2 * self.allowed(0.0) + self.allowed(_ROUNDING)

    def report(self, activity: str = "", running: Progress | None = None) -> None:
        """`running` is what a solver at work has reached."""
        if (progress := self.options.settings.progress) is None:
            return
        state = running or Progress()
        best = min(self.best, np.inf if state.best is None else state.best)
        bound = min(max(self.bound, -np.inf if state.bound is None else state.bound), best)
        shown = [value * self.problem.factor if np.isfinite(value) else None for value in (best, bound)]
        progress(Progress(shown[0], shown[1], self.nodes + state.nodes, activity))

    def watched(self) -> Settings:
        """For a solver that works on all of the model."""
        return replace(self.settings, progress=lambda state: self.report(running=state))

    def prove(self, bound: float | None) -> None:
        self.bound = self.bound if bound is None else max(self.bound, bound)

    def keep(self, x: Floats) -> None:
        if (value := objective_at(self.problem, x)) < self.best:
            self.x, self.best = x, value

    def offer(self, x: Floats, settings: Settings | None = None) -> Floats | None:
        """Round the integers of `x` and solve for the rest, so that nothing leaks through a tolerance."""
        settings = settings or self.settings
        if (exact := self._completed(x, settings)) is None:
            return None
        self.keep(exact)
        for kind in (self.is_flag, ~self.is_flag):
            needless = kind & (exact > 0.5) & (self.whole.needs(exact) == 0)
            needless &= (self.problem.cost >= 0) & (self.problem.lower == 0)
            if needless.any() and (lean := self._completed(exact * ~needless, settings)) is not None:
                value = objective_at(self.problem, lean)
                if value <= objective_at(self.problem, exact) + self.allowed(0.0):
                    self.x, self.best = (lean, value) if self.x is exact else (self.x, self.best)
                    self.keep(exact := lean)
        return exact

    def _completed(self, x: Floats, settings: Settings) -> Floats | None:
        box, whole = self.whole.box(), np.flatnonzero(self.problem.integer)
        box.narrow(whole, np.round(x[whole]), np.round(x[whole]))
        try:
            return solved(self.whole.relaxed().within(box), settings)
        except Infeasible:
            return None

    def take(self, solution: Solution, part: Part) -> None:
        """From a solver that worked on `part`, which holds an optimum of the model."""
        self.nodes += solution.nodes
        self.prove(solution.bound)
        if solution.x is not None:
            self.rescue(part.lifted(solution.x))
        if solution.status in ("stopped", "interrupted"):
            check_solution(solution, self.settings)

    def rescue(self, x: Floats) -> None:
        """As `offer`, even once the search is stopped; failing that, `x` is kept if it holds as it is."""
        deadline = max(self.settings.deadline, time.monotonic() + _LAST_POLISH)
        exact = None
        try:
            exact = self.offer(x, replace(self.settings, deadline=deadline, cancel=None))
        finally:
            rounded = np.where(self.problem.integer, np.round(x), x)
            if exact is None and self.whole.holds(rounded):
                self.keep(rounded)

    def answer(self, status: Status, solver: str, message: str = "") -> Answer:
        unit, bound = self.expansion.objective_unit, min(self.bound, self.best)
        return Answer(
            status,
            solver,
            self.method,
            None if self.x is None else self.expansion.point(self.x),
            None if self.x is None else self.best * unit,
            bound * unit if np.isfinite(bound) else None,
            nodes=self.nodes,
            message=message,
        )

"""What a sweep and a backtest share."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import replace
from threading import Event
from typing import TypeAlias

from levc import summary
from levc.compiler.outcome import Outcome
from levc.compiler.solving import solve
from levc.dsl.diagnostics import Diagnostic, LevError
from levc.dsl.model import Model
from levc.recipe import Effort, Recipe
from levc.tables import Tabular

Counter: TypeAlias = Callable[[int, int], None]  # told how many are done, and of how many


class Study(Tabular):
    diagnostics: tuple[Diagnostic, ...]
    interrupted: bool  # by Ctrl-C; what was finished is kept
    _recipe: Recipe

    @abstractmethod
    def _sections(self) -> list[summary.Section]: ...

    def __str__(self) -> str:
        return summary.as_text(self._sections())

    def _repr_html_(self) -> str:
        return summary.as_html(self._sections())


def solve_one(model: Model, effort: Effort, cancel: Event | None = None, hint: object = None) -> Outcome:
    """One solve of many: it does not stop to explain a failure, and Ctrl-C ends them all."""
    options = replace(effort.options(), hint=hint)
    outcome = solve(model, replace(options, explain=False, settings=replace(options.settings, cancel=cancel)))
    if outcome.interrupted:
        raise KeyboardInterrupt
    return outcome


def refuse_if_alike(faults: Sequence[Sequence[Diagnostic]]) -> None:
    """What fails every solve in the same way is a fault of the model itself."""
    if len({tuple((each.code, each.span) for each in fault) for fault in faults}) == 1 and faults[0]:
        raise LevError(*faults[0])

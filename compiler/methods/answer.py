"""What a solution method takes besides the IR, and what it gives."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import Literal

from levc.compiler.ir import Item
from levc.compiler.solvers import Progress, Settings, Status
from levc.dsl.arrays import Floats


@dataclass(frozen=True, eq=False)
class Options:
    """Progress is reported in the model's own objective."""

    solver: str | None = None
    method: Literal["auto", "direct"] = "auto"
    settings: Settings = field(default_factory=Settings)
    hint: object = None  # from the answer to a like model; it can change the time, never the optimum
    explain: bool = True  # say why a model is infeasible or unbounded, which takes further solves
    explain_seconds: float | None = None  # the most that may take; by default it follows the solve's time


@dataclass(frozen=True, eq=False)
class Answer:
    """In the IR's variables and its minimised objective. It is a claim, until it is verified."""

    status: Status
    solver: str
    method: str
    x: Floats | None = None
    objective: float | None = None
    bound: float | None = None
    duals: dict[Item, Floats] | None = None  # for each `Rows`, per unit by which its body may exceed 0
    nodes: int = 0
    message: str = ""
    hint: object = None  # for `Options`


def announced(options: Options, activity: str) -> Options:
    """For a step whose objective is not the model's: progress tells only what is being done."""
    report = options.settings.progress
    if report is None:
        return options
    state = Progress(activity=activity)
    report(state)
    return replace(options, settings=replace(options.settings, progress=lambda _: report(state)))


def first_sure(answers: Iterable[Answer]) -> Answer:
    """The first that is sure, or else the nearest."""
    doubtful = []
    for answer in answers:
        if answer.status not in ("failed", "inexact"):
            return answer
        doubtful.append(answer)
    return next((answer for answer in doubtful if answer.status == "inexact"), doubtful[0])

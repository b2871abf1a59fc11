"""What every solver back end takes and gives."""

from __future__ import annotations

import math
import time
from collections.abc import Callable
from dataclasses import dataclass
from threading import Event
from typing import Literal, TypeAlias

from levc.compiler.problem import Problem
from levc.dsl.arrays import Floats

Status: TypeAlias = Literal[
    "optimal",
    "inexact",  # nearly solved: `x` may be optimal, if verification agrees
    "infeasible",
    "unbounded",  # feasible, with no finite optimum
    "stopped",  # at the deadline, with or without `x`
    "interrupted",  # by Ctrl-C, with or without `x`
    "failed",
]
SOLVED = ("optimal", "inexact")
FAR_OUT = 1e4  # a solver has run away, since variables are scaled to be near 1


@dataclass(frozen=True)
class Progress:
    """The state of a long solve. Values are of the problem's own (minimised) objective."""

    best: float | None = None
    bound: float | None = None
    nodes: int = 0
    activity: str = ""


@dataclass(frozen=True, eq=False)
class Settings:
    deadline: float = math.inf  # on the clock of `time.monotonic`
    gap: float = 1e-6  # relative, for integer problems
    start: Floats | None = None  # a feasible point of an integer problem
    progress: Callable[[Progress], None] | None = None  # called on the thread that called `solve`
    cancel: Event | None = None  # set it to interrupt a solve off the main thread, where Ctrl-C never arrives

    @property
    def seconds_left(self) -> float:
        return max(self.deadline - time.monotonic(), 0.0)


@dataclass(frozen=True, eq=False)
class Solution:
    status: Status
    solver: str
    x: Floats | None = None
    objective: float | None = None  # with the offset
    bound: float | None = None  # proven; no feasible point is below it
    duals: Floats | None = None  # the objective's change per unit added to each row's finite side
    nodes: int = 0  # of branch and bound
    message: str = ""  # the solver's own words, where it failed


@dataclass(frozen=True)
class Backend:
    name: str
    kinds: frozenset[str]  # the values of `Problem.kind` that it solves
    solve: Callable[[Problem, Settings], Solution]
    variant: str = ""  # how it differs from the solver's usual settings

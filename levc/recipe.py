"""A program with its data and params: all that is needed to check it, here or on another machine."""

from __future__ import annotations

import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from math import inf
from pathlib import Path
from typing import Literal

from levc.compiler.methods import Options
from levc.compiler.solvers import Progress, Settings, check_name
from levc.dsl.checking import Situation, check
from levc.dsl.data import Files
from levc.dsl.model import Model
from levc.dsl.syntax.nodes import Program
from levc.dsl.syntax.parser import parse
from levc.dsl.syntax.source import read_source


@dataclass(eq=False)
class Recipe:
    text: str
    file: str
    files: Files
    params: Mapping[str, object] = field(default_factory=dict)

    @classmethod
    def read(
        cls, path: Path, params: Mapping[str, object], data: Mapping[str, object] | None = None
    ) -> Recipe:
        return cls(read_source(path), str(path), Files(path.parent, data), params)

    def __getstate__(self) -> dict[str, object]:
        return {key: value for key, value in vars(self).items() if key != "program"}

    @cached_property
    def program(self) -> Program:
        return parse(self.text, self.file)

    def check(self, params: Mapping[str, object] | None = None, situation: Situation | None = None) -> Model:
        """Each file is read once, however often this is called."""
        return check(self.program, self.files, {**self.params, **(params or {})}, situation)


@dataclass(frozen=True)
class Effort:
    """How to solve, as the user says it. The time limit runs from the start of each solve."""

    solver: str | None = None
    method: Literal["auto", "direct"] = "auto"
    time_limit: float | None = None
    gap: float = 1e-6

    def __post_init__(self) -> None:
        if self.method not in ("auto", "direct"):
            raise ValueError(f"the method is 'auto' or 'direct', not {self.method!r}")
        if self.time_limit is not None and not self.time_limit >= 0:
            raise ValueError(f"the time limit is a number of seconds, not {self.time_limit}")
        if not 0 <= self.gap < inf:
            raise ValueError(f"the gap is a fraction such as 0.01, not {self.gap}")
        if self.solver is not None:
            check_name(self.solver)

    def options(self, progress: Callable[[Progress], None] | None = None) -> Options:
        deadline = inf if self.time_limit is None else time.monotonic() + self.time_limit
        return Options(self.solver, self.method, Settings(deadline, self.gap, progress=progress))

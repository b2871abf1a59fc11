"""What solving a model comes to."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Literal, TypeAlias

from levc.compiler.books import Books
from levc.dsl.arrays import Floats
from levc.dsl.diagnostics import Diagnostic, Span

Status: TypeAlias = Literal["optimal", "feasible", "stopped", "infeasible", "unbounded"]


@dataclass(frozen=True)
class Limit:
    slack: float | None
    shadow_price: float | None


@dataclass(frozen=True)
class Culprit:
    """One of the user's lines in a conflict."""

    name: str
    span: Span
    node: str | None = None


@dataclass(frozen=True, eq=False)
class Outcome:
    status: Status
    objective: float | None = None
    bound: float | None = None
    gap: float | None = None
    books: Books | None = None  # the verified positions; of the first stage alone where no tree was built
    risks: dict[str, Floats] = field(default_factory=dict)  # at each node of `books`
    limits: dict[str, Limit] = field(default_factory=dict)
    diagnostics: tuple[Diagnostic, ...] = ()
    conflict: tuple[Culprit, ...] = ()
    mean_wealth: Floats | None = None  # at each time from now to the horizon, where no tree was built
    solver: str = ""
    method: str = ""
    nodes: int = 0  # of branch and bound
    interrupted: bool = False
    hint: object = None  # for the `Options` of a like model, which may then be solved sooner

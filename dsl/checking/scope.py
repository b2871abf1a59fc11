"""A program's declarations, each worked out once and on demand, so that they may come in any order."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, TypeVar

from levc.dsl.data import Files
from levc.dsl.diagnostics import Diagnostic, LevError, Span, error
from levc.dsl.syntax import nodes

T = TypeVar("T")

BUILT_IN = (
    *("amount", "buy", "sell", "weight", "held", "expected", "debt", "wealth", "cash", "spend", "leverage"),
    *("turnover", "return", "final_wealth", "total_return", "periods", "assets", "lenders", "scenarios"),
)


@dataclass(frozen=True)
class Situation:
    """Where a backtest stands: the rows to learn from, and what has come of earlier decisions."""

    rows: tuple[int, int]
    capital: float | None = None
    holdings: Mapping[str, float] | None = None


def _only_reports(statement: nodes.Definition | nodes.Variable) -> bool:
    """`risk leverage = leverage` gives the name no second meaning."""
    is_risk = isinstance(statement, nodes.Definition) and statement.keyword == "risk"
    value = getattr(statement, "value", None)
    return is_risk and isinstance(value, nodes.Name) and value.text == statement.name.text


class Scope:
    def __init__(
        self,
        program: nodes.Program,
        files: Files,
        overrides: Mapping[str, object],
        situation: Situation | None,
    ) -> None:
        self.program, self.files, self.overrides, self.situation = program, files, overrides, situation
        self.errors: list[Diagnostic] = []
        self.notes: list[Diagnostic] = []
        self.name_cells: set[Span] = set()  # of the assets, if another column could name them instead
        self.names: dict[str, nodes.Definition | nodes.Variable] = {}
        self.constraints: list[nodes.Constraint] = []
        self._declarations: dict[str, nodes.Statement] = {}
        self._settled: dict[str, Any] = {}
        self._underway: list[str] = []
        for statement in program.statements:
            with self.recovering():
                self._declare(statement)

    def _declare(self, statement: nodes.Statement) -> None:
        if isinstance(statement, nodes.SubjectTo):
            self.constraints += statement.constraints
        elif isinstance(statement, nodes.Definition | nodes.Variable):
            name = statement.name
            if name.text in BUILT_IN and not _only_reports(statement):
                hint = "set it with `frequency`" if name.text == "periods" else "choose another name"
                raise error(
                    "duplicate", f"`{name.text}` already has a meaning in the language", name.span, hint
                )
            if (first := self.names.setdefault(name.text, statement)) is not statement:
                raise error(
                    "duplicate", f"`{name.text}` is already declared, on line {first.span.line}", name.span
                )
        else:
            key = "objective" if isinstance(statement, nodes.Objective) else statement.keyword
            if (earlier := self._declarations.setdefault(key, statement)) is not statement:
                what = "an objective" if key == "objective" else f"`{key}`"
                message = f"the model already has {what}, on line {earlier.span.line}"
                raise error("duplicate", message, statement.span, "keep one of them")

    def declaration(self, keyword: str, kind: type[T]) -> T | None:
        statement = self._declarations.get(keyword)
        return statement if isinstance(statement, kind) else None

    def expressions(self) -> Iterator[nodes.Expression]:
        """Every expression written outside a table."""
        for statement in self.program.statements:
            if isinstance(statement, nodes.Definition | nodes.Setting | nodes.Objective):
                yield statement.value
            elif isinstance(statement, nodes.Options):
                yield from (argument.value for argument in statement.arguments)
            elif isinstance(statement, nodes.Data) and not isinstance(statement.source, nodes.Table):
                yield statement.source
        yield from (constraint.body for constraint in self.constraints)

    def has(self, keyword: str) -> bool:
        return keyword in self._declarations

    @property
    def spans(self) -> dict[str, Span]:
        return {keyword: statement.span for keyword, statement in self._declarations.items()}

    @property
    def start(self) -> Span:
        return Span(self.program.file, 1, 1, 1, 1)

    def is_underway(self, key: str) -> bool:
        return key in self._underway

    def once(self, key: str, span: Span | None, work: Callable[[], T]) -> T:
        """A fault is recorded where it arises; whatever depends on it then fails in silence."""
        if key in self._underway:
            circle = [*self._underway[self._underway.index(key) :], key]
            shown = circle if len(circle) < 12 else [*circle[:5], "...", *circle[-5:]]
            raise error("cycle", f"`{key}` depends on itself: {' -> '.join(shown)}", span)
        if key not in self._settled:
            self._underway.append(key)
            try:
                self._settled[key] = work()
            except LevError as fault:
                self.errors += fault.diagnostics
                self._settled[key] = LevError()
            finally:
                self._underway.pop()
        if isinstance(self._settled[key], LevError):
            raise LevError
        settled: T = self._settled[key]
        return settled

    @contextmanager
    def recovering(self) -> Iterator[None]:
        try:
            yield
        except LevError as fault:
            self.errors += fault.diagnostics

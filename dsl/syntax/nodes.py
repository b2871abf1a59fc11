"""The syntax tree: what was written, and where, with no meaning attached."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Literal, TypeAlias

from levc.dsl.diagnostics import Span


@dataclass(frozen=True)
class Number:
    span: Span
    value: float  # `5%` is 0.05
    text: str


@dataclass(frozen=True)
class String:
    span: Span
    value: str


@dataclass(frozen=True)
class Boolean:
    span: Span
    value: bool


@dataclass(frozen=True)
class Name:
    span: Span
    text: str


@dataclass(frozen=True)
class ListOf:
    span: Span
    items: tuple[Expression, ...]


@dataclass(frozen=True)
class Negate:
    span: Span
    operand: Expression


@dataclass(frozen=True)
class PerYear:
    span: Span
    operand: Expression


@dataclass(frozen=True)
class Binary:
    span: Span
    operator: Literal["or", "and", "+", "-", "*", "/", "of", "^"]
    left: Expression
    right: Expression


@dataclass(frozen=True)
class Comparison:
    """`a <= b`, or a chain `a <= b <= c`: one operator fewer than operands."""

    span: Span
    operands: tuple[Expression, ...]
    operators: tuple[str, ...]


@dataclass(frozen=True)
class Attribute:
    """`assets.sector`."""

    span: Span
    owner: Expression
    name: Name


@dataclass(frozen=True)
class Selection:
    """`weight[AAPL, MSFT]`."""

    span: Span
    owner: Expression
    items: tuple[Expression, ...]


@dataclass(frozen=True)
class Argument:
    """`value`, `keyword: value`, or `value by column`."""

    span: Span
    keyword: Name | None
    value: Expression
    by: Name | None = None


@dataclass(frozen=True)
class Call:
    span: Span
    function: Name
    arguments: tuple[Argument, ...]


Expression: TypeAlias = (
    Number
    | String
    | Boolean
    | Name
    | ListOf
    | Negate
    | PerYear
    | Binary
    | Comparison
    | Attribute
    | Selection
    | Call
)


@dataclass(frozen=True)
class Cell:
    span: Span
    text: str  # trimmed, and without its quotes
    quoted: bool


@dataclass(frozen=True)
class Table:
    """Every row has as many cells as the header."""

    span: Span
    header: tuple[Cell, ...]
    rows: tuple[tuple[Cell, ...], ...]


@dataclass(frozen=True)
class Definition:
    span: Span
    keyword: Literal["param", "let", "risk"]
    name: Name
    value: Expression


@dataclass(frozen=True)
class Setting:
    """A keyword and one value. `frequency daily` has a `Name` as its value."""

    span: Span
    keyword: Literal["capital", "frequency", "windows", "liabilities"]
    value: Expression


@dataclass(frozen=True)
class Options:
    """`cash { rate: 1% }`, in which every argument has a keyword; or the bare word `spending`."""

    span: Span
    keyword: Literal["cash", "trading", "shorting", "spending"]
    arguments: tuple[Argument, ...]


@dataclass(frozen=True)
class Data:
    """`assets { TABLE }` or `assets from EXPRESSION`."""

    span: Span
    keyword: Literal["assets", "lenders", "scenarios", "tree"]
    source: Table | Expression


@dataclass(frozen=True)
class Variable:
    span: Span
    name: Name
    over: Name | None  # the `assets` of `var x[assets]`
    domain: Literal["real", "integer", "binary"]


@dataclass(frozen=True)
class Objective:
    span: Span
    sense: Literal["maximize", "minimize"]
    value: Expression


@dataclass(frozen=True)
class Place:
    """`at stage 0`, `at node up`, `at window 2`."""

    span: Span
    kind: Literal["stage", "node", "window"]
    value: Expression


@dataclass(frozen=True)
class Constraint:
    span: Span
    label: Name | None
    body: Expression
    place: Place | None


@dataclass(frozen=True)
class SubjectTo:
    span: Span
    constraints: tuple[Constraint, ...]


Statement: TypeAlias = Definition | Setting | Options | Data | Variable | Objective | SubjectTo


@dataclass(frozen=True)
class Program:
    file: str
    text: str
    statements: tuple[Statement, ...]

    @cached_property
    def _lines(self) -> list[str]:
        return self.text.split("\n")

    def written(self, span: Span) -> str:
        """The text at `span`, on one line and without comments; nothing for a place in a data file."""
        if span.file != self.file or not span.end_column:
            return ""
        cut = self._lines[span.line - 1 : span.end_line]
        cut[-1] = cut[-1][: span.end_column - 1]
        cut[0] = cut[0][span.column - 1 :]
        return " ".join([*(line.partition("#")[0].strip() for line in cut[:-1]), cut[-1].strip()])

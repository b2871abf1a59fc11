"""What an expression may turn out to be besides numbers, and how to ask for one kind."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TypeAlias

from levc.dsl.arrays import Floats
from levc.dsl.checking.algebra import is_number, require_filled
from levc.dsl.checking.shapes import describe
from levc.dsl.diagnostics import LevError, Span, error
from levc.dsl.expression import Constant, Expr, Members


@dataclass(frozen=True)
class Text:
    span: Span
    text: str


@dataclass(frozen=True)
class Texts:
    """A list of strings, or a text column."""

    span: Span
    texts: tuple[str, ...]
    members: Members | None = None


@dataclass(frozen=True, eq=False)
class Matrix:
    span: Span
    rows: Floats


Value: TypeAlias = Expr | Text | Texts | Matrix


def kind_of(value: Value) -> str:
    if isinstance(value, Expr):
        return describe(value)
    if isinstance(value, Texts):
        return "a text column" if value.members else "a list of texts"
    return "a text" if isinstance(value, Text) else "a matrix"


def wrong_kind(value: Value, what: str, wanted: str, hint: str | None = None) -> LevError:
    return error("shape", f"{what} must be {wanted}, but this is {kind_of(value)}", value.span, hint)


def needs_quotes(what: str, written: str, span: Span) -> LevError:
    return error("syntax", f"{what} is written in double quotes", span, f'write `"{written}"`')


def numeric(value: Value, what: str = "a term") -> Expr:
    if not isinstance(value, Expr):
        raise wrong_kind(value, what, "numeric")
    return value


def number(value: Value, what: str) -> float:
    if not isinstance(value, Constant) or not is_number(value) or value.truth:
        raise wrong_kind(value, what, "a constant number")
    require_filled(value)
    return float(value.value[0, 0])


def whole_number(value: Value, what: str) -> int:
    found = number(value, what)
    if abs(found - round(found)) > 1e-9:
        raise error("out-of-range", f"{what} must be a whole number, not {found:g}", value.span)
    return round(found)


def number_list(value: Value, what: str) -> Floats:
    if not isinstance(value, Constant) or not value.members or value.members.domain != "list":
        raise wrong_kind(value, what, "a list of numbers, such as `[1, 2]`")
    return value.value.ravel()


def truth(value: Value, what: str) -> bool:
    if not isinstance(value, Constant) or not is_number(value) or not value.truth:
        raise wrong_kind(value, what, "`true` or `false`")
    return bool(value.value[0, 0])


def plain(value: Value) -> object:
    """A constant as Python's own numbers, strings and lists."""
    if isinstance(value, Text):
        return str(value.text)
    if isinstance(value, Texts):
        return list(value.texts)
    if isinstance(value, Matrix):
        return value.rows.tolist()
    assert isinstance(value, Constant)
    row = (value.value[0].astype(bool) if value.truth else value.value[0]).tolist()
    return row if value.members else row[0]


def within(value: float, low: float, high: float, what: str, span: Span) -> float:
    if not low <= value < high:
        bound = f"at least {low:g}" if value < low else f"below {high:g}"
        hint = f"for {value:g} percent, write `{value:g}%`" if high == 1 <= value < 100 else None
        raise error("out-of-range", f"{what} must be {bound}, not {value:g}", span, hint)
    return value

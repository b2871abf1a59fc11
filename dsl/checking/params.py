"""Params, and the values that override them from the command line or from Python."""

from __future__ import annotations

from numbers import Real
from os import PathLike, fspath
from typing import TYPE_CHECKING

import numpy as np

from levc.dsl.checking.values import Text, Texts, Value, kind_of, wrong_kind
from levc.dsl.data import OutsidePath
from levc.dsl.diagnostics import LevError, Span, error
from levc.dsl.expression import Constant, Expr
from levc.dsl.syntax import nodes
from levc.dsl.syntax.parser import parse_expression

if TYPE_CHECKING:
    from levc.dsl.checking.expressions import Checker


def value_of(checker: Checker, statement: nodes.Definition) -> Value:
    """A string given for a param is its text if the default is text, and otherwise `.lev` source."""
    name = statement.name.text
    default = _constant(checker.alone(statement.value))
    if name not in checker.scope.overrides:
        return default
    given, span = checker.scope.overrides[name], statement.name.span
    if isinstance(default, Text) and isinstance(given, str | PathLike):
        text = fspath(given)
        quoted = len(text) > 1 and text[0] == text[-1] == '"'
        return Text(span, OutsidePath(text[1:-1] if quoted else text))
    try:
        value = _constant(checker.alone(_syntax(given, span)))
        if _kind(value) != _kind(default):
            raise error("bad-param", f"it must be {_kind(default)}, like its default, not {_kind(value)}")
    except LevError as fault:
        if not fault.diagnostics:
            raise
        cause = fault.diagnostics[0]
        shown = given if isinstance(given, str) else repr(given)
        message = f"`{name}` cannot be set to `{shown[:80]}`: {cause.message}"
        raise error("bad-param", message, span, cause.hint) from None
    return value


def _kind(value: Value) -> str:
    if isinstance(value, Constant) and value.truth:
        return "`true` or `false`"
    return "a list" if isinstance(value, Texts) or getattr(value, "members", None) else kind_of(value)


def _constant(value: Value) -> Value:
    if isinstance(value, Expr) and (not isinstance(value, Constant) or value.level):
        raise wrong_kind(value, "a param", "a constant", "name any other expression with `let`")
    return value


def _syntax(given: object, span: Span, inner: bool = False) -> nodes.Expression:
    if isinstance(given, str):
        return (
            nodes.String(span, given)
            if inner
            else parse_expression(given, Span(span.file, span.line, span.column))
        )
    if isinstance(given, bool | np.bool_):
        return nodes.Boolean(span, bool(given))
    if isinstance(given, Real) and np.isfinite(float(given)):
        return nodes.Number(span, float(given), "")
    if isinstance(given, np.ndarray):
        return _syntax(given.tolist(), span)
    if isinstance(given, list | tuple):
        return nodes.ListOf(span, tuple(_syntax(item, span, inner=True) for item in given))
    raise error("bad-param", "a param is a finite number, a string, `true`, `false` or a list")

"""Choosing members, by name or by a condition on data, and grouping them by a column."""

from __future__ import annotations

import operator
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from levc.dsl.checking import algebra
from levc.dsl.checking.values import Text, Texts, Value, kind_of, needs_quotes, numeric, wrong_kind
from levc.dsl.diagnostics import Span, error, suggestion
from levc.dsl.expression import Constant, Expr, Members
from levc.dsl.frame import Level
from levc.dsl.syntax import nodes

if TYPE_CHECKING:
    from levc.dsl.checking.expressions import Checker

_COMPARE = {
    "<": operator.lt,
    "<=": operator.le,
    "==": operator.eq,
    "!=": operator.ne,
    ">=": operator.ge,
    ">": operator.gt,
}


def select(checker: Checker, node: nodes.Selection) -> Expr:
    vector = checker.expr(node.owner)
    if vector.members is None or vector.members.domain == "list":
        raise wrong_kind(vector, "what is selected from", "a value for each asset, lender or group")
    members = vector.members
    items = [_item(checker, item, members) for item in node.items]
    if len(items) == 1 and isinstance(items[0], Expr):
        return _where(vector, items[0], node.span)
    place = {name: i for i, name in enumerate(members.names)}
    chosen: dict[str, None] = {}
    for item in items:
        if not isinstance(item, Text | Texts):
            raise wrong_kind(
                item, "each item of this selection", "a name", "join conditions with `and` or `or`"
            )
        for name in item.texts if isinstance(item, Texts) else [item.text]:
            if name in chosen:
                raise error("duplicate", f"`{name}` is selected twice", item.span)
            if name in place:
                chosen[name] = None
            elif not checker.world.is_dropped(members.domain, name):
                message = f"there is no `{name}` among these members of `{members.domain}`"
                raise error("unknown-name", message, item.span, suggestion(name, members.names))
    index = np.array([place[name] for name in chosen], dtype=np.int64)
    if len(items) == 1 and isinstance(items[0], Text) and chosen:
        return algebra.pick(vector, index, None, node.span)
    picked = algebra.pick(vector, index, Members(members.domain, tuple(chosen)), node.span)
    # An asset that `drop_assets` left out is one of which nothing is held.
    return total(picked, node.span) if len(items) == 1 and isinstance(items[0], Text) else picked


def _item(checker: Checker, item: nodes.Expression, members: Members) -> Value:
    roster = checker.world.roster(members.domain)
    written = _as_written(item)
    if written in members.names:
        return Text(item.span, str(written))
    if isinstance(item, nodes.Name) and item.text not in checker.scope.names:
        if roster and roster.header(item.text):
            message = f"`{item.text}` is a column of `{members.domain}`, not one of its members"
            raise error(
                "unknown-name", message, item.span, f"compare it with a value, as in `{item.text} == ...`"
            )
        return Text(item.span, item.text)
    if isinstance(item, nodes.Attribute) and written and written.split(".")[0] not in ("assets", "lenders"):
        return Text(item.span, written)
    if isinstance(item, nodes.Binary) and item.operator not in ("and", "or"):
        raise needs_quotes("a name with punctuation", checker.scope.program.written(item.span), item.span)
    with checker.columns_of(members.domain):
        value = checker.value(item)
    if isinstance(value, Expr) and not (isinstance(value, Constant) and value.truth):
        raise wrong_kind(value, "a selection", "names or a condition", 'put a name such as "7203" in quotes')
    return value


def _as_written(item: nodes.Expression) -> str | None:
    """A ticker that happens to parse as something else: `BRK.B`, `7203`."""
    if isinstance(item, nodes.Name | nodes.Number):
        return item.text
    if isinstance(item, nodes.Attribute) and isinstance(item.owner, nodes.Name):
        return f"{item.owner.text}.{item.name.text}"
    return None


def _where(vector: Expr, condition: Expr, span: Span) -> Expr:
    if condition.level.random:
        raise error("shape", "a selection cannot depend on how the next period turns out", condition.span)
    vector, condition = algebra.aligned([vector, condition], span)
    assert isinstance(condition, Constant) and vector.members
    keep = np.broadcast_to(condition.value != 0, (len(condition.value), vector.width))
    if condition.level is Level.NODE and (keep != keep[0]).any():
        assert condition.frame
        return algebra.masked(vector, keep, condition.frame, span)
    index = np.flatnonzero(keep[0])
    members = Members(vector.members.domain, tuple(vector.members.names[i] for i in index))
    return algebra.pick(vector, index, members, span)


def compare(left: Value, sign: str, right: Value, span: Span) -> Constant:
    """A condition on data."""
    if isinstance(left, Text | Texts) or isinstance(right, Text | Texts):
        return _compare_texts(left, sign, right, span)
    sides = [numeric(left), numeric(right)]
    for side in sides:
        if not isinstance(side, Constant) or side.normal:
            hint = "a comparison of decisions belongs in `subject to`, or in `prob(...)`"
            raise wrong_kind(side, "each side of a condition", "data", hint)
    difference = algebra.subtract(sides[0], sides[1], span)
    assert isinstance(difference, Constant)
    # An empty cell meets no condition.
    holds = _COMPARE[sign](difference.value, 0) & ~np.isnan(difference.value)
    return replace(difference, value=holds.astype(float), truth=True, nonnegative=True, nonpositive=False)


def _compare_texts(left: Value, sign: str, right: Value, span: Span) -> Constant:
    column, text = (right, left) if isinstance(right, Texts) else (left, right)
    if not isinstance(text, Text) or not isinstance(column, Text | Texts):
        raise error("shape", f"this compares {kind_of(left)} with {kind_of(right)}", span)
    if sign not in ("==", "!="):
        raise error("shape", f"texts compare with `==` and `!=`, not with `{sign}`", span)
    if isinstance(column, Text):
        return algebra.constant(float(_COMPARE[sign](column.text, text.text)), span, truth=True)
    if column.members is None:
        raise wrong_kind(column, "what a text is compared with", "a text or a text column")
    if text.text not in column.texts:
        hint = suggestion(text.text, dict.fromkeys(filter(None, column.texts)))
        raise error(
            "unknown-name", f"none of `{column.members.domain}` has `{text.text}` here", text.span, hint
        )
    holds = np.array([_COMPARE[sign](entry, text.text) for entry in column.texts], dtype=float)
    return algebra.constant(holds, span, members=column.members, truth=True)


def join(word: str, left: Value, right: Value, span: Span) -> Constant:
    """`and` or `or`."""
    for side in (left, right):
        if not (isinstance(side, Constant) and side.truth):
            raise wrong_kind(side, f"each side of `{word}`", "a condition on data")
    count = algebra.add([numeric(left), numeric(right)], span)
    return compare(count, ">=", algebra.constant(2 if word == "and" else 1, span), span)


def total(vector: Expr, span: Span) -> Expr:
    return algebra.total(vector, np.zeros(vector.width, dtype=np.int64), None, span)


def total_by(checker: Checker, vector: Expr, column: nodes.Name, span: Span) -> Expr:
    assert vector.members
    values = checker.world.column(vector.members.domain, column.text, column.span)
    assert values.members
    if isinstance(values, Texts):
        texts = list(values.texts)
    else:
        texts = ["" if np.isnan(value) else f"{value:.15g}" for value in values.value[0]]
    label = dict(zip(values.members.names, texts, strict=True))
    for name in vector.members.names:
        if not label[name]:
            hint = "fill in the table, or select the rows that have a value"
            raise error("missing-values", f"`{name}` has no `{column.text}`", column.span, hint)
    groups = {text: i for i, text in enumerate(dict.fromkeys(label[name] for name in vector.members.names))}
    group = np.array([groups[label[name]] for name in vector.members.names], dtype=np.int64)
    return algebra.total(vector, group, Members(column.text, tuple(groups)), span)

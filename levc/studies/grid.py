"""The values that a sweep gives to its params."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping
from contextlib import suppress
from decimal import Context, Decimal
from itertools import islice
from math import isfinite, prod
from os import PathLike, fspath

import numpy as np

from levc.dsl import limits
from levc.dsl.diagnostics import LevError, Span, error, suggestion
from levc.dsl.syntax import nodes
from levc.dsl.syntax.parser import parse_expression

_NUMBER = r"\s*([-+]?(?:\d+(?:_\d+)*(?:\.\d+)?|\.\d+)(?:[eE][-+]?\d{1,3})?)(%|bp|)\s*"
_RANGE = re.compile(rf"{_NUMBER}\.\.{_NUMBER}(?::(.*))?", re.ASCII)
_UNITS = {"": 0, "%": -2, "bp": -4}
_CLEAN = Context(prec=12)
_NOWHERE = Span("", 1, 1)


def axes(program: nodes.Program, over: Mapping[str, str | Iterable[object]]) -> dict[str, list[object]]:
    """Each param's values, as overrides. A string is read as `--over` reads it."""
    known = [
        each.name.text
        for each in program.statements
        if isinstance(each, nodes.Definition) and each.keyword == "param"
    ]
    if not over:
        raise error("bad-param", "a sweep needs a param to vary", hint=suggestion("", known))
    grid: dict[str, list[object]] = {}
    for name, given in over.items():
        if name not in known:
            hint = suggestion(name, known) or "declare it with `param NAME = VALUE`"
            raise error("bad-param", f"the model has no param `{name}`", hint=hint)
        if not isinstance(given, Iterable):
            raise error("bad-param", f"`{name}` needs a list of values, not `{given}`")
        values = _written(name, given) if isinstance(given, str) else given
        grid[name] = list(islice(values, limits.SWEEP_POINTS + 1))
        if not grid[name]:
            raise error("bad-param", f"`{name}` is given no values")
        _check_size(prod(map(len, grid.values())))
    return grid


def _check_size(points: float) -> None:
    if points > limits.SWEEP_POINTS:
        message = f"this sweep has more than {limits.SWEEP_POINTS:,} points, which is the limit"
        raise error("too-large", message, hint="use a coarser grid, or several sweeps")


def _written(name: str, text: str) -> Iterable[object]:
    for item in _items(text):
        if not item:
            raise error(
                "bad-param", f"a value of `{name}` is empty in `{text}`", hint="remove the spare comma"
            )
        if match := _RANGE.fullmatch(item):
            yield from _spaced(item, *match.groups())
        elif re.fullmatch(r"[-+\d.%]+\.\.[^/\\]*", item):
            raise error(
                "bad-param", f"`{item}` is not a range", hint="write FROM..TO:COUNT, as in `1%..20%:20`"
            )
        else:
            yield item


def _items(text: str) -> list[str]:
    """Split at the commas outside brackets and quotes."""
    items, depth = [""], 0
    for piece in re.findall(r'"[^"]*"|.', text, re.DOTALL):
        depth += (piece in ("[", "(")) - (piece in ("]", ")"))
        if piece == "," and depth <= 0:
            items.append("")
        else:
            items[-1] += piece
    return [item.strip() for item in items]


def _spaced(item: str, first: str, unit: str, last: str, last_unit: str, count: str | None) -> list[str]:
    """In decimal arithmetic, so that `1%..20%:20` has 0.07 and not 0.06999999999999999."""
    if not re.fullmatch(r"\s*\d[\d_]*\s*", count or "", re.ASCII):
        hint = f"end it with their number, as in `{item.partition(':')[0]}:20`"
        raise error("bad-param", f"the range `{item}` does not say how many points it has", hint=hint)
    points = float((count or "").replace("_", ""))
    _check_size(points)
    low, high = Decimal(first).scaleb(_UNITS[unit]), Decimal(last).scaleb(_UNITS[last_unit])
    if points < 1 + (low != high):
        raise error("bad-param", f"the range `{item}` needs at least 2 points, one for each end")
    steps = int(points) - 1
    inner = (_CLEAN.divide(low * (steps - step) + high * step, steps) for step in range(1, steps))
    return [f"{value.normalize():f}" for value in (low, *inner, high)[: steps + 1]]


def plain(given: object) -> object:
    """What an override stands for, as far as can be told without a model that checks."""
    if isinstance(given, np.ndarray | np.generic):
        given = given.tolist()
    if isinstance(given, list | tuple):
        return [item if isinstance(item, str) else plain(item) for item in given]
    if isinstance(given, str):
        with suppress(LevError, ValueError):
            return _literal(parse_expression(given, _NOWHERE))
    if isinstance(given, int) or (isinstance(given, float) and isfinite(given)):
        return given
    return fspath(given) if isinstance(given, PathLike) else str(given)


def _literal(node: nodes.Expression) -> object:
    match node:
        case nodes.Number() | nodes.Boolean() | nodes.String():
            return node.value
        case nodes.Negate(operand=nodes.Number() as number):
            return -number.value
        case nodes.ListOf():
            return [_literal(item) for item in node.items]
    raise ValueError(node)

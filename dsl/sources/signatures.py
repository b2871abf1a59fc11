"""The arguments that each source takes, and their checks."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from levc.dsl import limits
from levc.dsl.data import ReadOptions
from levc.dsl.diagnostics import LevError, Span, error, located, suggestion
from levc.dsl.sources.arguments import Argument, Source


@dataclass(frozen=True)
class _Signature:
    example: str
    first: str  # the one argument that goes without a name
    required: tuple[str, ...] = ()
    optional: tuple[str, ...] = ()


_READING = ("column", "table", "sheet", "dates", "decimal", "encoding")
_HISTORY = ("start", "end", "every", "missing", *_READING)
_LAW = ("mean", "covariance", "stdev", "correlation", "units", "shrink")
_MOMENTS = "mean: [5%, 3%], covariance: [[0.04, 0], [0, 0.01]]"
_SIGNATURES = {
    "prices": _Signature('prices("prices.csv")', "path", ("path",), _HISTORY),
    "returns": _Signature('returns("returns.csv")', "path", ("path",), ("units", *_HISTORY)),
    "table": _Signature('table("book.xlsx", sheet: "Assets")', "path", ("path",), ("units", *_READING)),
    "orlib": _Signature('orlib("port1.txt")', "path", ("path",)),
    "normal": _Signature(f"normal({_MOMENTS})", "source", (), _LAW),
    "lognormal": _Signature(f"lognormal({_MOMENTS})", "source", (), _LAW),
    "student": _Signature(f"student({_MOMENTS}, dof: 5)", "source", ("dof",), _LAW),
    "sample": _Signature(
        'sample(prices("prices.csv"), count: 1000)', "source", ("source", "count"), ("seed", "match")
    ),
    "stages": _Signature("stages(3)", "count", ("count",)),
    "sampled": _Signature("sampled(branching: [20, 10, 5])", "branching", ("branching",), ("seed", "match")),
    "autoregression": _Signature(
        'autoregression(prices("prices.csv"), branching: [20, 10, 5])',
        "source",
        ("source", "branching"),
        ("seed", "match"),
    ),
}
SOURCES = frozenset(_SIGNATURES)


@dataclass(frozen=True)
class Call:
    """A source's arguments by name. Each accessor checks the one that it reads."""

    name: str
    span: Span
    given: dict[str, Argument]

    def wrong(self, key: str, expected: str, hint: str | None = None) -> LevError:
        argument = self.given[key]
        return error(
            "bad-arguments",
            f"the `{key}` of `{self.name}` must be {expected}{_instead(argument)}",
            argument.span,
            hint or f"for example `{_SIGNATURES[self.name].example}`",
        )

    def refuse(self, keys: Iterable[str], reason: str) -> None:
        for key in keys:
            if key in self.given:
                raise error("bad-arguments", f"`{key}` {reason}", self.given[key].span, f"remove `{key}:`")

    def path(self) -> str:
        path = self.given["path"].value
        if not isinstance(path, str) or not path:
            raise self.wrong("path", "a file's name in quotes")
        return path

    def choice(self, key: str, choices: tuple[str, ...]) -> str | None:
        if key not in self.given:
            return None
        value = self.given[key].value
        if not isinstance(value, str) or value not in choices:
            hint = suggestion(value if isinstance(value, str) else "", choices)
            raise self.wrong(key, " or ".join(f"`{choice}`" for choice in choices), hint)
        return value

    def flag(self, key: str, default: bool) -> bool:
        value = self.given[key].value if key in self.given else default
        if not isinstance(value, bool):
            raise self.wrong(key, "`true` or `false`", f"write `{key}: true` or `{key}: false`")
        return value

    def whole(self, key: str, least: int = 1) -> int:
        return whole(self.given[key], f"the `{key}` of `{self.name}`", least)

    def seed(self) -> int:
        return self.whole("seed", least=0) if "seed" in self.given else 0

    def branching(self) -> list[int]:
        argument = self.given["branching"]
        if not isinstance(argument.value, np.ndarray) or argument.value.ndim != 1 or not argument.value.size:
            raise self.wrong("branching", "a list with the number of children at each stage")
        check_stages(len(argument.value), argument.span)
        return [whole(Argument(float(n), argument.span), "each entry of `branching`") for n in argument.value]

    def reading(self) -> ReadOptions:
        """The options of a source that reads a file."""
        options: dict[str, Any] = {}
        for key, argument in self.given.items():
            if key == "path":
                continue
            if key in ("start", "end") and not isinstance(argument.value, str):
                raise self.wrong(key, "a date in quotes", f'for example `{key}: "2020-12-31"`')
            if not isinstance(argument.value, str | float):
                raise self.wrong(key, "a word, or a text in quotes", f'write `{key}: "..."`')
            options[key] = argument.value
            with located(argument.span):  # one more at a time, so that a fault is shown at its option
                ReadOptions(**options)
        return ReadOptions(**options)


def bind(source: Source) -> Call:
    signature = _SIGNATURES[source.name]
    example = f"for example `{signature.example}`"
    for surplus in source.positional[1:]:
        message = f"`{source.name}` takes only one argument without a name"
        raise error("bad-arguments", message, surplus.span, example)
    given = {signature.first: source.positional[0]} if source.positional else {}
    known = (*signature.required, *signature.optional)
    for key, argument in source.keywords.items():
        if key not in known:
            message = f"`{source.name}` has no option `{key}`"
            raise error("bad-arguments", message, argument.span, suggestion(key, known))
        if key in given:
            raise error(
                "bad-arguments", f"`{source.name}` is given its `{key}` twice", argument.span, example
            )
        given[key] = argument
    for key in signature.required:
        if key not in given:
            needs = f"its {key}" if key == signature.first else f"`{key}:`"
            raise error("bad-arguments", f"`{source.name}` needs {needs}", source.span, example)
    return Call(source.name, source.span, given)


def called(argument: Argument, *names: str) -> Call | None:
    """The argument as a call, if it is one of these sources."""
    source = argument.value
    return bind(source) if isinstance(source, Source) and source.name in names else None


def whole(argument: Argument, what: str, least: int = 1) -> int:
    value = argument.value
    if isinstance(value, bool) or not isinstance(value, int | float) or not value >= least or value % 1:
        message = f"{what} must be a whole number, at least {least}{_instead(argument)}"
        raise error("bad-arguments", message, argument.span)
    return int(value)


def check_stages(stages: int, span: Span) -> None:
    if stages > limits.STAGES:
        message = f"a tree may have {limits.STAGES:,} stages of nodes, and this one has {stages:,.15g}"
        raise error("too-large", message, span, "use fewer, longer periods")


def _instead(argument: Argument) -> str:
    value = argument.value
    if isinstance(value, bool):
        return f", not `{str(value).lower()}`"
    if isinstance(value, int | float):
        return f", not {value:.15g}"
    if isinstance(value, Source):
        return f", not `{value.name}(...)`"
    return f", not `{value}`" if isinstance(value, str) and value else ""

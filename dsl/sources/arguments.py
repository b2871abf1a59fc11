"""What the checker hands to a source: its arguments, already evaluated, and the rest of the model."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

from levc.dsl.arrays import Floats
from levc.dsl.data import Files, Panel, Sheet
from levc.dsl.diagnostics import Diagnostic, Span


@dataclass(frozen=True)
class Column:
    """A constant for each asset, such as `assets.mean`."""

    names: tuple[str, ...]
    values: Floats


@dataclass(frozen=True)
class Argument:
    value: float | bool | str | Floats | Column | Sheet | Source  # a bare word arrives as a str
    span: Span


@dataclass(frozen=True)
class Source:
    name: str
    span: Span
    positional: tuple[Argument, ...]
    keywords: dict[str, Argument]


@dataclass
class Context:
    files: Files
    assets: tuple[str, ...] | None  # from the `assets` statement; None means every column is an asset
    extra: tuple[str, ...]  # other columns that the model reads as `scenarios.X`; may repeat assets
    evaluate: Callable[[str, Span], float]  # the value of a cell of an inline table
    notes: list[Diagnostic]
    spans: Mapping[str, Span]  # where each name of `assets` and `extra` was written
    rows: tuple[int, int] | None = None  # a backtest's training window
    panels: list[Panel] = field(default_factory=list)  # every panel that was read
    periods: float | None = None  # in a year, from a dated history

"""Arguments as the checker would hand them over. Each keyword stands on a line of its own."""

from pathlib import Path

import numpy as np
import pytest

from levc.dsl import sources
from levc.dsl.data import Files, Sheet
from levc.dsl.diagnostics import LevError, Span
from levc.dsl.sources import Argument, Context, Source
from levc.dsl.syntax.nodes import Cell, Table

HERE = Span("model.lev", 1, 1)
NAMED = Span("model.lev", 99, 1)  # where the model names its assets


def argument(value, line=1):
    if isinstance(value, Argument):
        value = value.value
    if isinstance(value, list):
        value = np.array(value, dtype=float)
    if type(value) is int:
        value = float(value)
    return Argument(value, Span("model.lev", line, 1))


def call(name, *positional, **keywords):
    named = {key: argument(value, line) for line, (key, value) in enumerate(keywords.items(), 2)}
    return argument(Source(name, HERE, tuple(map(argument, positional)), named))


def table(*lines):
    """An inline table whose header is on line 1; cells are split at commas."""
    rows = [
        tuple(
            Cell(Span("model.lev", row, place), text, False) for place, text in enumerate(line.split(","), 1)
        )
        for row, line in enumerate(lines, 1)
    ]
    return argument(Sheet.inline(Table(HERE, rows[0], tuple(rows[1:]))))


def context(assets=None, extra=(), **more):
    spans = dict.fromkeys((*(assets or ()), *extra), NAMED)
    return Context(
        Files(Path()), assets and tuple(assets), tuple(extra), lambda text, _: float(text), [], spans, **more
    )


def period(source, within=None):
    return sources.one_period(sources.scenarios(source, within or context()), HERE)


def tree(source, scenarios=None, within=None):
    within = within or context()
    timeline, stages = sources.tree(source, scenarios and sources.scenarios(scenarios, within), within)
    return timeline if stages == 1 else sources.repeated(timeline, stages, HERE)


def fault(action, *arguments):
    with pytest.raises(LevError) as caught:
        action(*arguments)
    return caught.value.diagnostics[0]


def covariance(timeline):
    return timeline.law.factor.T @ timeline.law.factor


def written(path, *lines):
    path.write_text("\n".join(lines) + "\n")
    return str(path)


def returns_file(path, returns, names):
    days = np.datetime64("2001-01-05") + 7 * np.arange(len(returns))
    rows = (f"{day},{','.join(map(repr, row))}" for day, row in zip(days, returns.tolist(), strict=True))
    return call("returns", written(path, ",".join(["date", *names]), *rows))

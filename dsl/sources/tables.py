"""Scenarios that are written out in a table, and what tables of trees share with them."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from difflib import get_close_matches

import numpy as np

from levc.dsl.arrays import Floats, Ints
from levc.dsl.data import ReadOptions, Sheet
from levc.dsl.data.sheet import FileSheet
from levc.dsl.diagnostics import LevError, Span, error, located, warning
from levc.dsl.sources.arguments import Argument, Context
from levc.dsl.sources.columns import pick
from levc.dsl.sources.distributions import Outcomes, equally_likely
from levc.dsl.sources.signatures import called

_TOLERANCE = 1e-6  # of a sum of probabilities
_LARGEST = 1e12  # of a return
_NO_ASSETS = ("stage", "level", "depth", "time", "period", "year", "prob")


def sheet(source: Argument, context: Context) -> Sheet:
    """The table after `assets` or `lenders`: inline, a path, or `table(path, ...)`."""
    if call := called(source, "table"):
        call.refuse(("units", "column"), "has no meaning for this table")
    return read_sheet(source, context)


def read_sheet(source: Argument, context: Context) -> Sheet:
    if isinstance(source.value, Sheet):
        return source.value
    path, options = file_of(source)
    with located(source.span, context.notes):
        return context.files.sheet(path, options, context.notes)


def file_of(source: Argument) -> tuple[str, ReadOptions]:
    """A plain table's path, and how to read it."""
    if call := called(source, "table"):
        return call.path(), call.reading()
    if isinstance(source.value, str) and source.value:
        return source.value, ReadOptions()
    hint = 'give a file\'s name in quotes, or `table("book.xlsx", sheet: "Assets")`'
    raise error("bad-source", "a table is needed here", source.span, hint)


def scenario_table(table: Sheet, context: Context) -> Outcomes:
    if not table.rows:
        raise error("table-layout", "this table has no scenarios", table.span, "add a row for each scenario")
    name, chance = table.find("name"), table.find("probability")
    rows = np.arange(table.rows)
    columns, returns = read_returns(table, {"name": name, "probability": chance}, rows, None, context)
    names = None
    if name is not None:
        names = [text or str(row + 1) for row, text in enumerate(table.texts(name))]
        rows_by_name(names, "scenario", lambda row: table.at(row, name))
    if chance is None:
        return Outcomes(columns, returns, equally_likely(table.rows), names)
    probability = conditional(
        table.numbers(chance, context.evaluate),
        np.zeros(table.rows, dtype=np.int64),
        lambda row: table.at(row, chance),
        lambda _: ("", table.at(None, chance)),
    )
    return Outcomes(columns, returns, probability, names)


def rows_by_name(names: Sequence[str], what: str, at: Callable[[int], Span]) -> dict[str, int]:
    rows: dict[str, int] = {}
    for row, name in enumerate(names):
        if rows.setdefault(name, row) != row:
            message = f"the {what} `{name}` is already on line {at(rows[name]).line}"
            raise error("duplicate", message, at(row), f"give each {what} a name of its own")
    return rows


def read_returns(
    table: Sheet, known: dict[str, str | None], rows: Ints, units: str | None, context: Context
) -> tuple[tuple[str, ...], Floats]:
    """The net returns in these `rows` of the columns that are not `known`; other rows must be empty."""
    others = [name for name in table.names if name not in known.values()]
    columns = pick(others, "this table", table.span, context)
    # A misspelt `probability` would pass for an asset, or be ignored.
    for key in (key for key in ("probability", "liability") if known.get(key, "") is None):
        for name in get_close_matches(key, set(others) - set(context.spans), n=1, cutoff=0.75):
            message, hint = f"the column `{name}` is not read as `{key}`", f"did you mean `{key}`?"
            context.notes.append(warning("unused", message, table.at(None, name), hint))

    for name in (x for x in columns if x.casefold() in _NO_ASSETS and x not in context.spans):
        message, hint = f"the column `{name}` is read as an asset's returns", "if it is not one, remove it"
        context.notes.append(warning("data-choice", message, table.at(None, name), hint))

    returns = np.empty((len(rows), len(columns)))
    for index, name in enumerate(columns):
        cells = table.numbers(name, context.evaluate)
        stray = ~np.isnan(cells) & (cells != 0)
        stray[rows] = False
        for row in np.flatnonzero(stray)[:1]:
            message = f"the root has a return for `{name}`, but no period leads into it"
            raise error("bad-tree", message, table.at(int(row), name), "leave the root's returns empty")
        if units not in (None, "fraction"):
            cells = _net(cells, table.texts(name), units)
        returns[:, index] = cells[rows]
        for row in np.sort(rows[~((cells[rows] >= -1) & (cells[rows] < _LARGEST))])[:1]:
            raise _bad_return(name, cells[row], table.at(int(row), name))
    if units is None and 0.5 < returns.min() < 1 < returns.max() < 2 and abs(returns.mean() - 1) < 0.25:
        message = "these look like gross returns, but are read as net: 1.05 is a gain of 105%"
        if isinstance(table, FileSheet):
            hint = 'say which they are: `table("...", units: gross)`, or `units: fraction`'
            raise error("wrong-units", "these look like gross returns, not net returns", table.span, hint)
        context.notes.append(
            warning("wrong-units", message, table.span, "write a gain of 5% as `5%` or 0.05")
        )
    return columns, returns


def conditional(
    given: Floats, group: Ints, at: Callable[[int], Span], blame: Callable[[int], tuple[str, Span]]
) -> Floats:
    """Probabilities that sum to 1 in each group. Empty (NaN) cells share what the others leave.

    `at` places a row; `blame` gives the words for a group, and its place.
    """
    for row in np.flatnonzero((given < 0) | (given > 1 + _TOLERANCE))[:1]:
        message = f"a probability lies between 0 and 1, and this one is {given[row]:g}"
        raise error("bad-probability", message, at(int(row)), "write 25% as `25%` or 0.25")
    empty = np.isnan(given)
    stated, blanks = np.bincount(group, np.where(empty, 0, given)), np.bincount(group, empty)
    # The margin admits three times 0.333333, which misses 1 by exactly the tolerance.
    excess = np.where(blanks > 0, stated - 1, np.abs(stated - 1)) - 1e-12
    for wrong in np.flatnonzero(excess > _TOLERANCE)[:1]:
        whose, span = blame(int(wrong))
        message = f"the probabilities{whose} sum to {stated[wrong]:.9g}, not 1"
        hint = "correct them, or leave cells empty to share what is left equally"
        raise error("bad-probability", message, span, hint)
    filled = np.where(empty, (np.maximum(1 - stated, 0) / np.maximum(blanks, 1))[group], given)
    return np.asarray(filled / np.bincount(group, filled)[group])


def _net(cells: Floats, texts: Sequence[str], units: str | None) -> Floats:
    if units == "percent":
        return np.where(np.strings.find(np.array(texts, dtype=str), "%") < 0, cells / 100, cells)
    with np.errstate(over="ignore"):
        return cells - 1 if units == "gross" else np.expm1(cells)


def _bad_return(name: str, value: float, span: Span) -> LevError:
    if np.isnan(value):
        return error("missing-values", f"the return of `{name}` is empty", span, "write 0 for no change")
    reason = "the least is -100%" if value < 0 else "it is too large"
    message = f"`{name}` cannot have a return of {float(value) * 100:,.6g}%: {reason}"
    return error("bad-cell", message, span, "returns are net fractions: a loss of 5% is `-5%` or -0.05")

"""Which column of a history labels its rows, and with what."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from levc.dsl.data import headers
from levc.dsl.data.dates import is_date, joined_dates, read_dates
from levc.dsl.data.grid import Cells, Grid, as_texts, is_text
from levc.dsl.diagnostics import Diagnostic, error

_DATE_LIKE = re.compile(r"\d[-/. ]\w+[-/. ]\d|^\d{6,}$|^\d+[-/. ][^\W\d]{3}|^[^\W\d]{3,9}[-/. ]\d+$")


@dataclass(frozen=True)
class Labelling:
    column: int | None
    keys: Cells  # dates or whole numbers, which order the rows; or texts, which do not
    spare: tuple[int, ...] = ()  # other columns that only label: a row count, the time of day


def find_labels(grid: Grid, order: str | None, wanted: Sequence[str], notes: list[Diagnostic]) -> Labelling:
    unlabelled = Labelling(None, np.arange(1, len(grid.lines) + 1))
    if grid.block is not None and not grid.indexed:
        return unlabelled
    words = [{headers.key(level[column]) for level in grid.levels} for column in range(len(grid.columns))]
    dated = [c for c, cells in enumerate(grid.columns) if words[c] & headers.DATES or holds_dates(cells)]
    timed = [column for column, word in enumerate(words) if word & headers.TIMES]
    asked = grid.names[0] in wanted
    # Over its row count, yfinance writes `Price` and `Ticker`.
    titled = bool(words[0] & headers.LABELS) or words[0] in ({""}, {"price", "ticker"})
    parts = {word: column for column in timed for word in words[column] if is_whole(grid.columns[column])}
    if not dated and {"year", "month"} <= parts.keys():
        year, month, day = parts["year"], parts["month"], parts.get("day")
        return Labelling(
            year, joined_dates(grid, year, month, day), (month,) if day is None else (month, day)
        )
    for column in dict.fromkeys([*dated, *timed, *([] if asked else [0])]):
        if (dates := read_dates(grid, column, order, notes)) is not None:
            counter = (0,) if column and titled and is_whole(grid.columns[0]) else ()
            for clock in timed:
                if clock != column and (times := _times_of_day(grid, clock)) is not None:
                    return Labelling(column, dates + times, (*counter, clock))
            return Labelling(column, dates, counter)
        if words[column] & headers.DATES and _DATE_LIKE.search(text := grid.cell(0, column)):
            # Left as text they would keep the file's order, which may be newest first.
            message = f"`{text}` in {grid.where(0, column)} cannot be read as a date"
            raise error("bad-cell", message, grid.at(0, column), "write dates like 2024-01-31")
    if timed and words[0] & headers.TICKERS:
        return _undated(grid, timed[0])
    if grid.indexed or (not asked and is_text(grid.columns[0], strictly=False)):
        return _undated(grid, 0)
    if not asked and len(grid.columns) > 1 and is_whole(grid.columns[0]):
        steps = np.diff(grid.numbers(0).values)
        if titled or (len(steps) and ((steps == 1).all() or (steps == -1).all())):
            return _undated(grid, 0)
    if not asked and len(grid.columns) > 1 and words[0] & {"date", "dates", "time", "year", "period"}:
        return _fractional(grid)
    for column, word in enumerate(words):
        if word & {"name", "scenario"} and is_text(grid.columns[column], strictly=False):
            return _undated(grid, column)
    return unlabelled


def holds_dates(cells: Cells) -> bool:
    return cells.dtype.kind == "M" if isinstance(cells, np.ndarray) else is_date(cells[len(cells) // 2])


def is_whole(cells: Cells) -> bool:
    if isinstance(cells, np.ndarray):
        return cells.dtype.kind == "i"
    return all(map(re.compile(r"-?[0-9]{1,15}").fullmatch, cells))


def _undated(grid: Grid, column: int) -> Labelling:
    cells = grid.columns[column]
    if not is_whole(cells):
        return Labelling(column, as_texts(cells))
    keys = np.asarray(cells).astype(np.int64)
    # A frame's nameless index, once reversed or resampled, says nothing about time.
    shuffled = not grid.names[column] and (np.diff(keys) <= 0).any()
    return Labelling(column, as_texts(cells) if shuffled else keys)


def _fractional(grid: Grid) -> Labelling:
    """Times such as 1990.25 are no asset's values. As labels they keep the file's order."""
    times = grid.numbers(0).values
    for row in np.flatnonzero(times[1:] <= times[:-1])[:1].tolist():
        message = f"`{grid.cell(row + 1, 0)}` in {grid.where(row + 1, 0)} is no date, and is out of order"
        raise error("bad-cell", message, grid.at(row + 1, 0), "write dates like 2024-01-31")
    return Labelling(0, grid.texts(0))


def _times_of_day(grid: Grid, column: int) -> NDArray[np.timedelta64] | None:
    """A column of `15:30` or `15:30:00`, or MetaStock's `<TIME>` of `153000`."""
    if headers.key(grid.names[column]) != "time":
        return None
    texts, seconds = grid.texts(column), {}
    for text in set(texts):
        match = re.fullmatch(r"(\d\d?):(\d\d)(?::(\d\d))?", text)
        if grid.names[column].startswith("<"):
            match = match or re.fullmatch(r"(\d\d)(\d\d)(\d\d)", text.zfill(6))
        if not match:
            return None
        seconds[text] = 3600 * int(match[1]) + 60 * int(match[2]) + int(match[3] or 0)
    return np.array([seconds[text] for text in texts], dtype="timedelta64[s]")

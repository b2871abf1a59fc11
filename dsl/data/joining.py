"""One history that comes in pieces: under a repeated header, or in a file per day."""

from __future__ import annotations

from bisect import bisect_left
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import accumulate, chain

import numpy as np

from levc.dsl.data import headers
from levc.dsl.data.dates import periods_a_year
from levc.dsl.data.grid import Cells, Grid, Origin, as_texts
from levc.dsl.data.labels import find_labels
from levc.dsl.diagnostics import LevError, Span, error


def runs_on(grid: Grid, cut: int) -> bool:
    """Whether the rows from `cut` carry on from those before it, at the same frequency."""
    for order in ("day_first", "month_first"):
        with suppress(LevError):
            labels = find_labels(grid, order, (), [])
            keys = labels.keys
            if labels.column is None or not isinstance(keys, np.ndarray) or (keys != keys).any():
                continue
            before, after = np.unique(keys[:cut]), np.unique(keys[cut:])
            if keys.dtype.kind == "M":
                # A few days cannot tell 252 from 365.
                periods = {min(each, 252) for each in map(periods_a_year, (before, after)) if each}
                if len(periods) > 1:
                    continue
            if before[-1] < after[0] or after[-1] < before[0]:
                return True
            if (ticker := ticker_column(grid)) is not None:
                records = list(zip(grid.texts(ticker), keys.tolist(), strict=True))
                return set(records[:cut]).isdisjoint(records[cut:])
    return False


def ticker_column(grid: Grid) -> int | None:
    """Of a table whose header names both the assets' column and the dates'."""
    words = [headers.key(name) for name in grid.names]
    found = [column for column, word in enumerate(words) if word in headers.TICKERS]
    found = [c for c in found if not any("." in t and t.replace(".", "").isdecimal() for t in _top(grid, c))]
    found.sort(key=lambda column: words[column] not in ("ticker", "symbol"))
    return found[0] if found and _date_column(grid) is not None else None


def _top(grid: Grid, column: int) -> Sequence[str]:
    return as_texts(grid.columns[column][:20])


def _date_column(grid: Grid) -> int | None:
    words = [headers.key(name) for name in grid.names]
    titles = (headers.DATES, headers.TIMES)
    return next((column for known in titles for column, word in enumerate(words) if word in known), None)


@dataclass(frozen=True)
class _Pile(Origin):
    """Files laid end to end, whose lines are counted through."""

    members: tuple[Origin, ...]
    starts: tuple[int, ...]  # the number of lines before each

    def holding(self, line: int) -> tuple[Origin, int]:
        index = max(bisect_left(self.starts, line) - 1, 0)
        return self.members[index], line - self.starts[index]

    def at(self, line: int, column: int = 1) -> Span:
        member, own = self.holding(line)
        return member.at(own, column)


def stacked(pattern: str, grids: Sequence[Grid]) -> Grid | None:
    """Long tables as one; None if each file holds an asset of its own."""
    first, tickers, mixed = grids[0], [], False
    for grid in grids:
        ticker, date = ticker_column(grid), _date_column(grid)
        if ticker is None or date is None:
            return None
        tickers.append(set(grid.texts(ticker)) - {""})
        # One asset's file has two tickers if it was renamed, but not on the same days.
        mixed |= len(tickers[-1]) > 1 and len(set(grid.texts(date))) <= 0.75 * len(grid.lines)
    words = [[headers.key(name) for name in grid.names] for grid in grids]
    shared = sum(map(len, tickers)) > len(set().union(*tickers))
    if not mixed and not (shared and {"ticker", "symbol"} & set(words[0])):
        return None
    for grid, own in zip(grids, words, strict=True):
        if own != words[0] and not shared:
            return None
        if own != words[0]:
            message = f"`{grid.origin.name}` does not have the same columns as `{first.origin.name}`"
            hint = "give every file the same header, or narrow the pattern"
            raise error("table-layout", message, grid.at(None, 0), hint)
        grid.check_rows()
    starts = tuple(accumulate((grid.lines[-1] for grid in grids[:-1]), initial=0))
    return Grid(
        _Pile(pattern, first.origin.file, tuple(grid.origin for grid in grids), starts),
        first.levels,
        [_end_to_end(pieces) for pieces in zip(*(grid.columns for grid in grids), strict=True)],
        [start + line for grid, start in zip(grids, starts, strict=True) for line in grid.lines],
        first.header_line,
        first.places,
        first.separator,
        first.decimal,
    )


def _end_to_end(pieces: Sequence[Cells]) -> Cells:
    arrays = [piece for piece in pieces if isinstance(piece, np.ndarray)]
    if len(arrays) == len(pieces) and len({array.dtype.kind for array in arrays}) == 1:
        return np.concatenate(arrays)
    return list(chain.from_iterable(map(as_texts, pieces)))

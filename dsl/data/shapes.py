"""Which cells of a grid are which asset's series: wide, long, or one asset's quotes."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from levc.dsl.arrays import Ints
from levc.dsl.data import headers
from levc.dsl.data.dates import Dates, is_date, read_dates
from levc.dsl.data.grid import Cells, Grid, as_texts
from levc.dsl.data.numbers import is_missing, is_number
from levc.dsl.data.options import ReadOptions
from levc.dsl.data.panel import Kind
from levc.dsl.diagnostics import Diagnostic, error, listing, note, suggestion, warning


@dataclass(frozen=True)
class Series:
    name: str
    column: int
    rows: Ints | None = None  # in a long table, those that are this asset's


@dataclass(frozen=True)
class Shape:
    grid: Grid
    label: int | None
    keys: Cells  # dates or whole numbers, which order the rows; or texts, which do not
    series: list[Series]
    probability: int | None = None


def find_column(grid: Grid, wanted: str, names: Sequence[str], among: Sequence[int]) -> int:
    for fold in (str, headers.key):
        if found := [column for column in among if fold(names[column]) == fold(wanted)]:
            grid.check_distinct([wanted] * len(found), found)
            return found[0]
    hint = suggestion(wanted, (names[column] for column in among))
    raise error("unknown-column", f"`{grid.origin.name}` has no column `{wanted}`", hint=hint)


@dataclass
class Shaper:
    grid: Grid
    kind: Kind
    options: ReadOptions
    wanted: Sequence[str] | None
    stem: str  # the asset's name, if the file holds one asset
    alone: bool  # the file is one of many, so it does hold one asset
    notes: list[Diagnostic]

    def shape(self) -> Shape:
        grid = self.grid
        label, keys = self._labels()
        rest = [column for column in range(len(grid.columns)) if column != label]
        if label and self._counts_rows(0) and headers.key(grid.names[0]) in {"", *headers.LABELS}:
            rest.remove(0)
        if label is not None and isinstance(keys, np.ndarray) and keys.dtype.kind == "M":
            for column in [
                column for column in rest if grid.levels and headers.key(grid.names[column]) == "time"
            ]:
                if (times := _times_of_day(grid.texts(column))) is not None:
                    keys = keys + times
                    rest.remove(column)
        if not rest:
            raise error(
                "table-layout",
                f"`{grid.origin.name}` has row labels, but no column of {self.kind}",
                grid.at(None, 0),
                "separate the columns by commas, semicolons or tabs",
            )
        if series := self._by_field_and_asset(rest):
            return Shape(grid, label, keys, series)
        names = self._names(rest)
        odds = [c for c in rest if self.kind == "returns" and names[c].casefold() == "probability"]
        grid.check_distinct(["probability"] * len(odds), odds)
        rest = [column for column in rest if column not in odds]
        ticker = self._ticker_column(rest, keys) if label is not None else None
        series = self._wide(names, rest) if ticker is None else self._long(names, rest, ticker)
        return Shape(grid, label, keys, series, odds[0] if odds else None)

    def _labels(self) -> tuple[int | None, Cells]:
        grid = self.grid
        numbered = np.arange(1, len(grid.lines) + 1)
        if grid.block is not None and not grid.indexed:
            return None, numbered
        words = [{headers.key(level[c]) for level in grid.levels} for c in range(len(grid.columns))]
        dated = [c for c, cells in enumerate(grid.columns) if words[c] & headers.DATES or _is_dated(cells)]
        timed = [column for column, word in enumerate(words) if word & headers.TIMES]
        asked = grid.names[0] in (self.wanted or ())
        for column in dict.fromkeys([*dated, *timed, *([] if asked else [0])]):
            if (dates := read_dates(grid, column, self.options.dates, self.notes)) is not None:
                return column, dates
            if words[column] & headers.DATES:
                self._refuse_strange_dates(column)
        if timed and words[0] & headers.TICKERS:
            return timed[0], self._keys(timed[0])
        titled = bool(grid.levels) and any(word in headers.LABELS or not word for word in words[0])
        if grid.indexed or _is_text(grid.columns[0], strictly=False):
            return 0, self._keys(0)
        if not asked and len(grid.columns) > 1 and (self._counts_rows(0) or (titled and self._whole(0))):
            return 0, self._keys(0)
        return None, numbered

    def _refuse_strange_dates(self, column: int) -> None:
        """Left as text they would keep the file's order, which may be newest first."""
        text = self.grid.cell(0, column)
        if re.search(r"\d[-/. ]\w+[-/. ]\d|^\d{6,}$|^\d+[-/. ][^\W\d]{3}|^[^\W\d]{3,9}[-/. ]\d+$", text):
            message = f"`{text}` in {self.grid.where(0, column)} cannot be read as a date"
            raise error("bad-cell", message, self.grid.at(0, column), "write dates like 2024-01-31")

    def _whole(self, column: int) -> bool:
        cells = self.grid.columns[column]
        if isinstance(cells, np.ndarray):
            return cells.dtype.kind == "i"
        return all(re.fullmatch(r"-?[0-9]{1,15}", cell) for cell in cells)

    def _counts_rows(self, column: int) -> bool:
        if not self._whole(column):
            return False
        steps = np.diff(self.grid.numbers(column).values)
        return len(steps) > 0 and bool((steps == 1).all() or (steps == -1).all())

    def _keys(self, column: int) -> Cells:
        cells = self.grid.columns[column]
        if not self._whole(column):
            return as_texts(cells)
        keys = np.asarray(cells).astype(np.int64)
        # A frame's index, filtered or resampled, says nothing about time.
        return as_texts(cells) if self.grid.indexed and (np.diff(keys) <= 0).any() else keys

    def _names(self, rest: Sequence[int]) -> list[str]:
        grid = self.grid
        if not grid.levels:
            names = [f"A{number}" for number in range(1, len(rest) + 1)]
            if self.wanted and len(self.wanted) == len(rest) and grid.block is not None:
                names = names if set(names) == set(self.wanted) else list(self.wanted)
            elif grid.block is None and not self.alone:
                message = f"`{grid.origin.name}` has no header row, so its columns are {listing(names, 3)}"
                self.notes.append(warning("data-choice", message, hint="name the assets in the first row"))
            by_column = dict(zip(rest, names, strict=True))
            return [by_column.get(column, "") for column in range(len(grid.columns))]

        def merit(level: list[str]) -> tuple[int, int, bool]:
            names = {level[column] for column in rest} - {""}
            return len(names & set(self.wanted or ())), len(names), headers.key(level[0]) in headers.KNOWN

        best = max(grid.levels, key=merit)
        if any(level is not best and any(level[column] for column in rest) for level in grid.levels):
            shown = listing((best[column] for column in rest), 3)
            message = f"`{grid.origin.name}` has several header rows; the names are taken to be {shown}"
            self.notes.append(note("data-choice", message))
        return best

    def _by_field_and_asset(self, rest: Sequence[int]) -> list[Series]:
        """Headers that give both a field and an asset: on two rows, or as `AAPL.Close`."""
        levels = self.grid.levels
        if len(levels) == 1 and not set(levels[0]) & set(self.wanted or ()):
            pairs = [_split_header(name) for name in levels[0]]
            levels = (
                [list(level) for level in zip(*pairs, strict=True)] if all(pairs[c][0] for c in rest) else []
            )
        levels = [_spread(level) for level in levels if any(level[column] for column in rest)]
        if len(levels) < 2:
            return []
        fields = max(levels, key=lambda level: sum(headers.key(level[c]) in headers.FIELDS for c in rest))
        if 2 * sum(headers.key(fields[column]) in headers.FIELDS for column in rest) < len(rest):
            return []
        assets = next(level for level in levels if level is not fields)
        by_asset: dict[str, list[int]] = {}
        for column in rest:
            by_asset.setdefault(assets[column], []).append(column)
        # yfinance leaves an empty `Adj Close` for the tickers that it failed to fetch.
        return [Series(asset, self._field(fields, columns)) for asset, columns in by_asset.items()]

    def _ticker_column(self, rest: Sequence[int], keys: Cells) -> int | None:
        grid = self.grid
        if len(rest) < 2 or grid.block is not None:
            return None
        titled = [column for column in rest if headers.key(grid.names[column]) in headers.TICKERS]
        titled.sort(key=lambda column: headers.key(grid.names[column]) not in ("ticker", "symbol"))
        texts = [column for column in rest if _is_text(grid.columns[column], strictly=False)]
        if not titled and not texts:
            return None
        repeats = len(np.unique(np.asarray(keys))) <= len(keys) * 0.75
        if repeats or self._best_field(grid.names, rest) is not None:
            return next(iter(titled + texts * repeats), None)
        return next((column for column in titled if column in texts and len(rest) == 2), None)

    def _long(self, names: Sequence[str], rest: Sequence[int], ticker: int) -> list[Series]:
        column = self._field(names, [column for column in rest if column != ticker])
        tickers = self.grid.texts(ticker)
        codes = {name: code for code, name in enumerate(dict.fromkeys(tickers))}
        coded = np.fromiter(map(codes.__getitem__, tickers), np.int64, len(tickers))
        groups = np.split(np.argsort(coded, kind="stable"), np.cumsum(np.bincount(coded))[:-1])
        series = [Series(name, column, rows) for name, rows in zip(codes, groups, strict=True) if name]
        if "" in codes:
            rows = groups[codes[""]]
            for row in rows[~np.isnan(self.grid.numbers(column).values[rows])][:1].tolist():
                message = f"{self.grid.where(row, ticker)} names no asset"
                raise error("bad-cell", message, self.grid.at(row, ticker), "fill the cell")
        return series

    def _wide(self, names: Sequence[str], rest: Sequence[int]) -> list[Series]:
        fields = sum(headers.key(names[column]) in headers.FIELDS for column in rest)
        quotes = self._best_field(names, rest) is not None and (2 * fields > len(rest) or fields >= 4)
        if self.wanted and set(self.wanted) <= set(names) and not self.alone:
            quotes = False
        if self.alone or quotes or self.options.column is not None:
            column = self._field(names, rest)
            return [Series(self.stem if self.alone or quotes else names[column], column)]
        words = [] if self.wanted else [c for c in rest if _is_text(self.grid.columns[c], strictly=True)]
        if words and len(words) < len(rest):
            shown = listing(
                names[column] or f"column {self.grid.at(None, column).column}" for column in words
            )
            message = f"left out of `{self.grid.origin.name}` for holding only text: {shown}"
            self.notes.append(warning("data-choice", message))
            rest = [column for column in rest if column not in words]
        return [Series(names[column], column) for column in rest]

    def _best_field(self, names: Sequence[str], among: Sequence[int]) -> int | None:
        for rank in headers.PRICES if self.kind == "prices" else headers.RETURNS + headers.PRICES:
            for column in among:
                if headers.key(names[column]) in rank and not _is_blank(self.grid.columns[column]):
                    twins = [other for other in among if names[other] == names[column]]
                    self.grid.check_distinct([names[column]] * len(twins), twins)
                    return column
        return None

    def _field(self, names: Sequence[str], among: Sequence[int]) -> int:
        """The one column, among several about the same asset, that holds its prices or returns."""
        if self.options.column is not None:
            return find_column(self.grid, self.options.column, names, among)
        if (best := self._best_field(names, among)) is not None:
            return best
        numeric = [column for column in among if not _is_text(self.grid.columns[column], strictly=True)]
        if len(numeric) <= 1 or all(_is_blank(self.grid.columns[column]) for column in among):
            return (numeric or among)[0]
        raise error(
            "ambiguous-data",
            f"`{self.grid.origin.name}` does not say which column holds the {self.kind}",
            self.grid.at(None, numeric[0]),
            f"add `column:` with one of {listing(names[column] for column in numeric)}",
        )


def _is_dated(cells: Cells) -> bool:
    return cells.dtype.kind == "M" if isinstance(cells, np.ndarray) else is_date(cells[len(cells) // 2])


def _is_blank(cells: Cells) -> bool:
    return bool((cells != cells).all()) if isinstance(cells, np.ndarray) else all(map(is_missing, cells))


def _is_text(cells: Cells, strictly: bool) -> bool:
    """Whether the filled cells are mostly text or, strictly, have no number among them."""
    if isinstance(cells, np.ndarray):
        return cells.dtype.kind == "M"
    if strictly:
        return not any(map(is_number, filter(None, cells))) and not _is_blank(cells)
    sample = [cell for cell in cells[:: len(cells) // 20 + 1] if not is_missing(cell)]
    return 2 * sum(map(is_number, sample)) < len(sample)


def _spread(level: Sequence[str]) -> list[str]:
    """A merged header cell names the columns up to the next one."""
    spread = list(level)
    for column in range(2, len(spread)):
        spread[column] = spread[column] or spread[column - 1]
    return spread


def _split_header(name: str) -> tuple[str, str]:
    """`('Close', 'AAPL')`, `AAPL.Adj Close` or `Close_AAPL` as a field and an asset; else blanks."""
    if match := re.fullmatch(r"\('(.*)', '(.*)'\)", name):
        return match[1], match[2]
    cuts = [cut.start() for cut in re.finditer(r"[ ._:]", name[:60])]
    pairs = [pair for cut in cuts for pair in ((name[:cut], name[cut + 1 :]), (name[cut + 1 :], name[:cut]))]
    if headers.key(name) in headers.FIELDS:
        return "", ""
    fitting = (pair for pair in pairs if headers.key(pair[0]) in headers.FIELDS and pair[1])
    return max(fitting, key=lambda pair: len(pair[0]), default=("", ""))


def _times_of_day(texts: Sequence[str]) -> Dates | None:
    """A column of `15:30`, `15:30:00` or MetaStock's `153000`."""
    seconds = {}
    for text in set(texts):
        match = re.fullmatch(r"(\d\d?):(\d\d)(?::(\d\d))?", text) or re.fullmatch(
            r"(\d\d)(\d\d)(\d\d)", text.zfill(6)
        )
        if not match:
            return None
        seconds[text] = 3600 * int(match[1]) + 60 * int(match[2]) + int(match[3] or 0)
    return np.array([seconds[text] for text in texts], dtype="timedelta64[s]")

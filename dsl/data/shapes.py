"""Which cells of a grid are which asset's series: wide, long, or one asset's quotes."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from levc.dsl.arrays import Ints
from levc.dsl.data import headers
from levc.dsl.data.dates import is_date
from levc.dsl.data.grid import Cells, Grid, is_blank, is_text
from levc.dsl.data.labels import find_labels, holds_dates, is_whole
from levc.dsl.data.options import ReadOptions
from levc.dsl.data.panel import Kind, Labels
from levc.dsl.diagnostics import Diagnostic, error, listing, note, warning


@dataclass(frozen=True)
class Series:
    name: str
    column: int
    rows: Ints | None = None  # in a long table, those that are this asset's


@dataclass(frozen=True)
class Shape:
    grid: Grid
    label: int | None
    keys: Cells
    series: list[Series]
    probability: int | None = None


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
        found = find_labels(grid, self.options.dates, self.wanted or (), self.notes)
        label, keys = found.column, found.keys
        rest = [column for column in range(len(grid.columns)) if column not in (label, *found.spare)]
        if label is not None:
            rest = [column for column in rest if not self._repeats_dates(column, label)]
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
        if not Labels(keys).dated and all(is_date(names[column]) for column in rest):
            message = f"the dates in `{grid.origin.name}` run across row {grid.header_line}"
            hint = "transpose the table, so that each date is a row and each asset a column"
            raise error("table-layout", message, grid.at(None, rest[0]), hint)
        odds = [c for c in rest if self.kind == "returns" and self._holds_chances(names[c], c)]
        grid.check_distinct(["probability"] * len(odds), odds)
        rest = [column for column in rest if column not in odds]
        ticker = self._ticker_column(rest, keys) if label is not None else None
        series = self._wide(names, rest) if ticker is None else self._long(names, rest, ticker)
        return Shape(grid, label, keys, series, odds[0] if odds else None)

    def _holds_chances(self, name: str, column: int) -> bool:
        if name.casefold() == "probability":
            return True
        if name in (self.wanted or ()) or headers.key(name) not in headers.CHANCES:
            return False
        values = self.grid.numbers(column).values
        return bool(((values >= 0) & (values <= 1)).all() and abs(values.sum() - 1) <= 1e-6)

    def _repeats_dates(self, column: int, label: int) -> bool:
        """Terminals export a column of dates beside each asset. Rows line up only if those agree."""
        grid = self.grid
        if grid.names[column] != grid.names[label] or not holds_dates(grid.columns[column]):
            return False
        for row, (own, first) in enumerate(zip(grid.texts(column), grid.texts(label), strict=True)):
            if own and own != first:
                message = f"the date in {grid.where(row, column)} differs from the first one in its row"
                hint = "keep one column of dates, or save a file per asset"
                raise error("table-layout", message, grid.at(row, column), hint)
        return True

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

        asked = set(self.wanted or ())
        best = max([grid.names, *grid.levels], key=lambda level: len(asked.intersection(level)))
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
            fields = {headers.key(pairs[column][0]) for column in rest}
            if "" in fields or len(fields) < 2 or not fields & headers.VALUES:
                return []
            levels = [list(level) for level in zip(*pairs, strict=True)]
        levels = [_spread(level) for level in levels if any(level[column] for column in rest)]
        if len(levels) < 2:
            return []
        by_field = max(levels, key=lambda level: sum(headers.key(level[c]) in headers.FIELDS for c in rest))
        if 2 * sum(headers.key(by_field[column]) in headers.FIELDS for column in rest) <= len(rest):
            return []
        assets = next(level for level in levels if level is not by_field)
        by_asset: dict[str, list[int]] = {}
        for column in rest:
            by_asset.setdefault(assets[column], []).append(column)
        # yfinance leaves an empty `Adj Close` for the tickers that it failed to fetch.
        return [Series(asset, self._field(by_field, columns)) for asset, columns in by_asset.items()]

    def _ticker_column(self, rest: Sequence[int], keys: Cells) -> int | None:
        grid = self.grid
        if len(rest) < 2 or grid.block is not None:
            return None
        titled = [column for column in rest if headers.key(grid.names[column]) in headers.TICKERS]
        titled = [c for c in titled if is_text(grid.columns[c], strictly=False) or is_whole(grid.columns[c])]
        titled.sort(key=lambda column: headers.key(grid.names[column]) not in ("ticker", "symbol"))
        texts = [column for column in rest if is_text(grid.columns[column], strictly=False)]
        if not titled and not texts:
            return None
        repeats = len(np.unique(np.asarray(keys))) <= len(keys) * 0.75
        if repeats:
            return (titled + texts)[0]
        one_value = len(rest) == 2 or self._best_field(grid.names, rest) is not None
        return next((column for column in titled if column in texts and one_value), None)

    def _long(self, names: Sequence[str], rest: Sequence[int], ticker: int) -> list[Series]:
        column = self._field(names, [column for column in rest if column != ticker])
        tickers = self.grid.texts(ticker)
        codes = {name: code for code, name in enumerate(dict.fromkeys(tickers))}
        coded = np.fromiter(map(codes.__getitem__, tickers), np.int64, len(tickers))
        groups = np.split(np.argsort(coded, kind="stable"), np.cumsum(np.bincount(coded))[:-1])
        series = [Series(name, column, rows) for name, rows in zip(codes, groups, strict=True) if name]
        spellings: dict[str, str] = {}
        for name in codes:
            if (other := spellings.setdefault(headers.key(name), name)) != name and other:
                message = f"`{self.grid.origin.name}` has both `{other}` and `{name}`, read as two assets"
                self.notes.append(warning("data-choice", message, hint="if they are one, spell them alike"))
        if "" in codes:
            rows = groups[codes[""]]
            for row in rows[~np.isnan(self.grid.numbers(column).values[rows])][:1].tolist():
                message = f"{self.grid.where(row, ticker)} names no asset"
                raise error("bad-cell", message, self.grid.at(row, ticker), "fill the cell")
        return series

    def _wide(self, names: Sequence[str], rest: Sequence[int]) -> list[Series]:
        fields = sum(headers.key(names[column]) in headers.FIELDS for column in rest)
        words = [column for column in rest if is_text(self.grid.columns[column], strictly=True)]
        # `LOW` and `NAV` are tickers too, so a few such headers among others prove nothing.
        quotes = fields >= min(4, len(rest) - len(words)) and self._best_field(names, rest) is not None
        if self.wanted and set(self.wanted) <= set(names) and not self.alone:
            quotes = False
        if self.alone or quotes or self.options.column is not None:
            column = self._field(names, rest)
            return [Series(self.stem if self.alone or quotes else names[column], column)]
        if not self.wanted and 0 < len(words) < len(rest):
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
                if headers.key(names[column]) in rank and not is_blank(self.grid.columns[column]):
                    twins = [other for other in among if names[other] == names[column]]
                    self.grid.check_distinct([names[column]] * len(twins), twins)
                    return column
        return None

    def _field(self, names: Sequence[str], among: Sequence[int]) -> int:
        """The one column, among several about the same asset, that holds its prices or returns."""
        if self.options.column is not None:
            return self.grid.find(self.options.column, names, among)
        if (best := self._best_field(names, among)) is not None:
            return best
        numeric = [column for column in among if not is_text(self.grid.columns[column], strictly=True)]
        if len(numeric) <= 1 or all(is_blank(self.grid.columns[column]) for column in among):
            return (numeric or among)[0]
        raise error(
            "ambiguous-data",
            f"`{self.grid.origin.name}` does not say which column holds the {self.kind}",
            self.grid.at(None, numeric[0]),
            f"add `column:` with one of {listing(names[column] for column in numeric)}",
        )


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

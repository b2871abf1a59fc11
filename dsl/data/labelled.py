"""A vector or a matrix, with the labels that it has: means, deviations, covariances."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from levc.dsl.arrays import Floats
from levc.dsl.data import headers
from levc.dsl.data.grid import Grid, is_text
from levc.dsl.data.numbers import is_number, last_digit
from levc.dsl.data.options import ReadOptions
from levc.dsl.diagnostics import LevError, Span, error


@dataclass(frozen=True)
class Labelled:
    values: Floats  # a vector is one column; cells with `%` are already fractions
    rows: tuple[str, ...] | None
    columns: tuple[str, ...] | None
    resolution: float  # half a unit of the last digit written; 0 for binary data
    percent: bool
    span: Span


def read_labelled(grid: Grid, options: ReadOptions) -> Labelled:
    grid.check_rows()
    if options.column is None and _lists_pairs(grid):
        return _from_pairs(grid, options)
    label = _label_column(grid)
    picked = [
        c for c in range(len(grid.columns)) if c != label and not is_text(grid.columns[c], strictly=True)
    ]
    if options.column is not None:
        picked = [grid.find(options.column, grid.names, picked)]
    if not picked:
        raise error("table-layout", f"`{grid.origin.name}` holds no numbers", grid.at(None, 0))
    rows = None if label is None else _row_labels(grid, label)
    columns = tuple(grid.names[column] for column in picked) if grid.levels else None
    if columns and all(columns):
        grid.check_distinct(columns, picked)
    elif columns and len(picked) > 1:
        raise grid.unnamed(picked[columns.index("")])
    else:
        columns = None
    if rows and columns and len(by_case := {row.casefold(): row for row in rows}) == len(rows):
        columns = tuple(by_case.get(name.casefold(), name) for name in columns)
    values = _values(grid, picked, rows, columns)
    percent = _in_percent(grid, picked, options)
    if len(values) == 1 and len(picked) > 1:
        values, rows, columns = values.T, columns, rows
    return Labelled(
        np.ascontiguousarray(values), rows, columns, _resolution(grid, picked), percent, grid.at(None, 0)
    )


def _lists_pairs(grid: Grid) -> bool:
    """A row for each entry of a matrix: two names and a value."""
    if len(grid.columns) != 3:
        return False
    first, second = grid.texts(0), grid.texts(1)
    # Three rows of whole numbers are a matrix as they stand.
    numbered = len(first) > 3 and all(map(str.isdecimal, (*first, *second)))
    named = is_text(grid.columns[0], strictly=False) and is_text(grid.columns[1], strictly=False)
    return (named or numbered) and len(set(first)) < len(first) and not set(first).isdisjoint(second)


def _from_pairs(grid: Grid, options: ReadOptions) -> Labelled:
    """Each pair may come in one order or in both."""
    sides = grid.texts(0), grid.texts(1)
    for column, side in enumerate(sides):
        if "" in side:
            raise _nameless(grid, side.index(""), column)
    place = {name: index for index, name in enumerate(dict.fromkeys((*sides[0], *sides[1])))}
    names, count = tuple(place), len(place)
    rows, columns = (np.fromiter(map(place.__getitem__, side), np.int64) for side in sides)
    codes = rows * count + columns
    order = np.argsort(codes, kind="stable")
    for index in np.flatnonzero(np.diff(codes[order]) == 0)[:1].tolist():
        earlier, row = order[index : index + 2].tolist()
        pair = f"`{sides[0][row]}` and `{sides[1][row]}`"
        message = f"the pair {pair} in {grid.where(row, 0)} is also in row {grid.lines[earlier]}"
        raise error("duplicate", message, grid.at(row, 0), "remove one of the two rows")
    # Found before the matrix is made, which a few rows of many names would make huge.
    given = np.union1d(codes, columns * count + rows)
    if len(given) < count**2:
        one, other = divmod(int((given == np.arange(len(given))).sum()), count)
        message = f"`{grid.origin.name}` has no row for the pair `{names[one]}` and `{names[other]}`"
        raise error("missing-values", message, grid.at(None, 0), "add one for every pair, even if it is 0")
    values, entries = np.empty((count, count)), _values(grid, [2], None, None)[:, 0]
    values[columns, rows] = entries
    values[rows, columns] = entries
    percent = _in_percent(grid, [2], options)
    return Labelled(values, names, names, _resolution(grid, [2]), percent, grid.at(None, 0))


def _nameless(grid: Grid, row: int, column: int) -> LevError:
    return error("bad-cell", f"{grid.where(row, column)} has no name", grid.at(row, column), "name the row")


def _label_column(grid: Grid) -> int | None:
    if grid.indexed:
        return 0
    if len(grid.columns) == 1 or grid.block is not None:
        return None
    if grid.levels:
        words = [headers.key(name) for name in grid.names]
        if not words[0] or set(grid.texts(0)) == set(grid.names[1:]):
            return 0
        for column, word in enumerate(words):
            titled = word in headers.LABELS | headers.TICKERS
            if titled and not any("." in text and is_number(text) for text in grid.texts(column)):
                return column
    return 0 if is_text(grid.columns[0], strictly=False) else None


def _row_labels(grid: Grid, column: int) -> tuple[str, ...]:
    seen: dict[str, int] = {}
    for row, label in enumerate(grid.texts(column)):
        where, span = grid.where(row, column), grid.at(row, column)
        if not label:
            raise _nameless(grid, row, column)
        if seen.setdefault(label, row) != row:
            message = f"`{label}` in {where} also names row {grid.lines[seen[label]]}"
            raise error("duplicate", message, span, "rename or remove one of the rows")
    return tuple(seen)


def _values(
    grid: Grid, picked: Sequence[int], rows: Sequence[str] | None, columns: Sequence[str] | None
) -> Floats:
    for column in picked:
        numbers = grid.numbers(column)
        faults = np.isinf(numbers.values) | (False if numbers.unread is None else numbers.unread)
        if faults.any():
            raise grid.not_a_number(int(faults.argmax()), column)
    values = np.column_stack([grid.numbers(column).values for column in picked])
    gaps = np.isnan(values)
    if len(values) == len(picked) and (rows is None or columns is None or rows == columns):
        above = np.triu(np.ones_like(gaps), 1)
        if (gaps == above).all() or (gaps == above.T).all():  # spreadsheets write one triangle
            return np.where(gaps, values.T, values)
    if gaps.any():
        row, index = np.argwhere(gaps)[0].tolist()
        message = f"a number is missing in {grid.where(row, picked[index])}"
        raise error("missing-values", message, grid.at(row, picked[index]), "fill the cell")
    return values


def _in_percent(grid: Grid, picked: Sequence[int], options: ReadOptions) -> bool:
    if all(grid.numbers(column).percent is None for column in picked):
        return False
    if options.units == "percent":
        for column in picked:
            numbers = grid.numbers(column)
            bare = (np.abs(numbers.values) > 0) & (True if numbers.percent is None else ~numbers.percent)
            if bare.any():
                row = int(bare.argmax())
                message = f"`{grid.cell(row, column)}` in {grid.where(row, column)} has no `%`, but others do"
                raise error("wrong-units", message, grid.at(row, column), "write `%` in all cells or in none")
    return True


def _resolution(grid: Grid, picked: Sequence[int]) -> float:
    """Writers drop trailing zeros, so `0.5` beside `0.123` is as exact as its neighbour."""
    written = [column for column in picked if not isinstance(grid.columns[column], np.ndarray)]
    marks = {column: grid.mark(column) for column in written}
    units = (last_digit(text, marks[column]) for column in written for text in grid.texts(column)[:200])
    return min(filter(None, units), default=0.0) / 2

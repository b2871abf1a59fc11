"""A table's cells under its header, with no meaning given to them yet."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import chain
from typing import Any, Literal, TypeAlias

import numpy as np
from numpy.typing import NDArray

from levc.dsl.arrays import Floats
from levc.dsl.data import headers
from levc.dsl.data.numbers import (
    Numbers,
    first_doubtful,
    is_missing,
    is_number,
    proven_mark,
    read_numbers,
    read_plain,
)
from levc.dsl.diagnostics import LevError, Span, error, suggestion

# Text, or an array of floats, integers or dates.
Cells: TypeAlias = Sequence[str] | NDArray[Any]
# What the reader expects, which settles where a table starts and ends.
Purpose: TypeAlias = Literal["panel", "sheet", "labelled"]


@dataclass(frozen=True)
class Origin:
    name: str  # as the model writes it
    file: str  # as it is opened

    def at(self, line: int, column: int = 1) -> Span:
        return Span(self.file, int(line), column)

    def holding(self, line: int) -> tuple[Origin, int]:
        """The file in which a line stands, and its number there."""
        return self, line


@dataclass
class Grid:
    origin: Origin
    levels: list[list[str]]  # the header rows; none where the numbers start at once
    columns: list[Cells]
    lines: Sequence[int]  # each row's number in the file
    header_line: int = 1
    places: Sequence[int] | None = None  # each column's number in the file, once empty ones are gone
    separator: str = ","
    decimal: str | None = None  # the option
    ragged: dict[int, int] = field(default_factory=dict)  # rows that do not fit the header: their cells
    indexed: bool = False  # the first column is a data frame's index
    block: Floats | None = None  # the columns after any index, where they are already one array
    _numbers: dict[int, Numbers] = field(default_factory=dict, init=False)

    def __getstate__(self) -> dict[str, Any]:
        """Views of the block would be pickled as a second copy of it."""
        return vars(self) if self.block is None else {**vars(self), "columns": self.columns[: self.indexed]}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        if self.block is not None:
            self.columns += list(self.block.T)

    @cached_property
    def names(self) -> list[str]:
        """The header row that best tells the columns apart."""

        def merit(level: list[str]) -> tuple[int, bool]:
            return len(set(level[1:]) - {""}), any(headers.key(name) in headers.KNOWN for name in level)

        return max(self.levels, key=merit, default=[""] * len(self.columns))

    def at(self, row: int | None, column: int) -> Span:
        line = self.header_line if row is None else self.lines[row]
        return self.origin.at(line, self.places[column] if self.places else column + 1)

    def where(self, row: int | None, column: int) -> str:
        span = self.at(row, column)
        name = f" (`{self.names[column]}`)" if self.names[column] and row is not None else ""
        origin, _ = self.origin.holding(self.header_line if row is None else self.lines[row])
        return f"row {span.line}, column {span.column}{name} of `{origin.name}`"

    def find(self, wanted: str, names: Sequence[str], among: Sequence[int]) -> int:
        """The column that the option `column` names."""
        for fold in (str, headers.key):
            if found := [column for column in among if fold(names[column]) == fold(wanted)]:
                self.check_distinct([wanted] * len(found), found)
                return found[0]
        hint = suggestion(wanted, (names[column] for column in among))
        raise error("unknown-name", f"`{self.origin.name}` has no column `{wanted}`", hint=hint)

    def cell(self, row: int, column: int) -> str:
        """The cell's text, cut short for a message."""
        text = as_texts(self.columns[column][row : row + 1])[0]
        return text if len(text) <= 40 else text[:37] + "..."

    def texts(self, column: int) -> Sequence[str]:
        return as_texts(self.columns[column])

    def numbers(self, column: int) -> Numbers:
        cells = self.columns[column]
        if isinstance(cells, np.ndarray) and cells.dtype.kind != "M":
            return Numbers(cells.astype(np.float64, copy=False))
        if column not in self._numbers:
            texts = as_texts(cells)
            plain = read_plain(texts) if self.separator == "," and self.decimal != "comma" else None
            self._numbers[column] = plain or read_numbers(texts, self.mark(column))
        return self._numbers[column]

    def mark(self, column: int) -> str:
        """The decimal mark: as stated, or as the column shows it, or else as the file does."""
        cells = self.columns[column]
        if isinstance(cells, np.ndarray):
            return "."
        if self.decimal:
            return "," if self.decimal == "comma" else "."
        if proven := proven_mark(cells) or self._file_mark:
            return proven
        row = first_doubtful(cells)
        if row is None or self._points_are_decimal(cells, row):
            return "."
        raise error(
            "ambiguous-data",
            f"`{cells[row]}` in {self.where(row, column)} has either a decimal mark or a thousands mark, "
            "and nothing in the file says which",
            self.at(row, column),
            "add `decimal: point` or `decimal: comma`, or write the number so that it reads one way only",
        )

    @cached_property
    def _file_mark(self) -> str | None:
        return proven_mark(chain.from_iterable(c for c in self.columns if not isinstance(c, np.ndarray)))

    def _points_are_decimal(self, cells: Sequence[str], doubtful: int) -> bool:
        """Files with semicolons, and `987` beside `1.012`, come from where points group thousands."""
        if "," in cells[doubtful]:
            return self.separator != ";" and any(sign in cells[doubtful] for sign in "$£¥")
        if self.separator == ",":
            return True
        return self.separator != ";" and not any(re.fullmatch(r"\d{3}", cell) for cell in cells)

    def not_a_number(self, row: int, column: int) -> LevError:
        finite = not np.isinf(self.numbers(column).values[row])
        return error(
            "bad-cell",
            f"`{self.cell(row, column)}` in {self.where(row, column)} is not a "
            + ("number" if finite else "finite number"),
            self.at(row, column),
            "correct the cell, or leave it empty if there is no value",
        )

    def misfit(self, row: int) -> LevError:
        return error(
            "table-layout",
            f"row {self.lines[row]} of `{self.origin.name}` has {self.ragged[row]} cells, "
            f"which do not fit the header in row {self.header_line}",
            self.at(row, 0),
            "give each row one cell per column, and put quotes around a cell that holds the separator",
        )

    def check_rows(self) -> None:
        if self.ragged:
            raise self.misfit(min(self.ragged))

    def check_distinct(self, names: Sequence[str], columns: Sequence[int]) -> None:
        """Refuse a name that heads two of `columns`."""
        seen: dict[str, int] = {}
        for name, column in zip(names, columns, strict=True):
            if seen.setdefault(name, column) != column:
                raise error(
                    "duplicate",
                    f"`{name}` heads both column {self.at(None, seen[name]).column} and column "
                    f"{self.at(None, column).column} in row {self.header_line} of `{self.origin.name}`",
                    self.at(None, column),
                    "rename or remove one of them",
                )

    def unnamed(self, column: int) -> LevError:
        return error(
            "table-layout",
            f"the header has no name in {self.where(None, column)}, but there are values under it",
            self.at(None, column),
            "name the column or remove it",
        )


def is_blank(cells: Cells) -> bool:
    return bool((cells != cells).all()) if isinstance(cells, np.ndarray) else all(map(is_missing, cells))


def is_text(cells: Cells, strictly: bool) -> bool:
    """Whether the filled cells are mostly text or, strictly, have no number among them."""
    if isinstance(cells, np.ndarray):
        return cells.dtype.kind == "M"
    if strictly:
        return not any(map(is_number, filter(None, cells))) and not is_blank(cells)
    sample = [cell for cell in cells[:: len(cells) // 20 + 1] if not is_missing(cell)]
    return 2 * sum(map(is_number, sample)) < len(sample)


def as_texts(cells: Cells) -> Sequence[str]:
    if not isinstance(cells, np.ndarray):
        return cells
    if cells.dtype.kind == "M":
        timed = (cells > cells.astype("datetime64[D]")).any()
        texts = np.datetime_as_string(cells, unit="s" if timed else "D").tolist()
        return ["" if text == "NaT" else text for text in texts]
    return ["" if value != value else repr(value).removesuffix(".0") for value in cells.tolist()]

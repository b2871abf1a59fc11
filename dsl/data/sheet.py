"""A table of named columns: assets, lenders, a tree or a portfolio."""

from __future__ import annotations

import re
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from typing import TypeAlias

import numpy as np

from levc.dsl.arrays import Floats
from levc.dsl.data import headers
from levc.dsl.data.grid import Grid
from levc.dsl.data.numbers import CURRENCY, FAILED, is_missing, is_number, respell
from levc.dsl.diagnostics import Diagnostic, LevError, Span, error, note
from levc.dsl.syntax.nodes import Cell, Table

Evaluate: TypeAlias = Callable[[str, Span], float]

_PLAIN = re.compile(r"-?\d{1,99}(\.\d+)?", re.ASCII)
_IN_MONEY = re.compile(
    rf"(?:[ _]+(?:in )?|\s*[(\[](?:in )?){CURRENCY}[)\]]?$"
)  # `Limit ($)`, `Holding in EUR`
_NO_LIMIT = ("unlimited", "no limit", "inf", "infinity", "∞")
_OTHER_HEADERS = {"name": ("ticker", "symbol", "asset", "lender"), "probability": ("prob", "probabilities")}


class Sheet(ABC):
    names: tuple[str, ...]
    rows: int
    span: Span

    @classmethod
    def inline(cls, table: Table) -> Sheet:
        return _InlineSheet(table)

    def ticker(self) -> str | None:
        """A file's column of tickers, where it has a `name` too. Either may be what names the assets."""
        return None

    def note_names(self, column: str, notes: list[Diagnostic]) -> None:
        """Say which of the two was taken."""
        if ticker := self.ticker():
            other = self.find("name") if column == ticker else ticker
            message = f"the assets are named by the column `{column}`, not by `{other}`"
            notes.append(note("data-choice", message, self.at(None, column)))

    def could_be_limits(self, column: str) -> bool:
        """Whether a file's column holds numbers or shares of wealth."""
        return False

    @abstractmethod
    def find(self, known: str) -> str | None:
        """The column for a header that has a meaning: in any letter case in a file, exact inline."""

    @abstractmethod
    def texts(self, column: str) -> list[str]: ...

    @abstractmethod
    def numbers(self, column: str, evaluate: Evaluate) -> Floats:
        """NaN where empty. `evaluate` reads each cell that is not a plain number."""

    @abstractmethod
    def expressions(self, column: str) -> list[str]:
        """Each cell in `.lev` spelling."""

    @abstractmethod
    def quoted(self, column: str) -> bool:
        """Whether quotes in an inline table make this a text column."""

    @abstractmethod
    def at(self, row: int | None, column: str) -> Span:
        """The place of a cell; of the header, for None."""


class _InlineSheet(Sheet):
    def __init__(self, table: Table) -> None:
        self._table = table
        self._index: dict[str, int] = {}
        for index, cell in enumerate(table.header):
            if not cell.text:
                raise error("table-layout", "this column has no name", cell.span, "name it or remove it")
            if self._index.setdefault(cell.text, index) != index:
                message = f"`{cell.text}` heads two columns"
                raise error("duplicate", message, cell.span, "rename or remove one of them")
        self.names, self.rows, self.span = tuple(self._index), len(table.rows), table.span

    def _cells(self, column: str) -> Iterable[Cell]:
        return (row[self._index[column]] for row in self._table.rows)

    def find(self, known: str) -> str | None:
        return known if known in self._index else None

    def texts(self, column: str) -> list[str]:
        return [cell.text for cell in self._cells(column)]

    def numbers(self, column: str, evaluate: Evaluate) -> Floats:
        def number(cell: Cell) -> float:
            return float(cell.text) if _PLAIN.fullmatch(cell.text) else evaluate(cell.text, cell.span)

        return np.array([number(cell) if cell.text else np.nan for cell in self._cells(column)], np.float64)

    def expressions(self, column: str) -> list[str]:
        return self.texts(column)

    def quoted(self, column: str) -> bool:
        return any(cell.quoted for cell in self._cells(column))

    def at(self, row: int | None, column: str) -> Span:
        return (self._table.header if row is None else self._table.rows[row])[self._index[column]].span


class FileSheet(Sheet):
    def __init__(self, grid: Grid) -> None:
        if not grid.levels:
            message = f"`{grid.origin.name}` has no header row"
            raise error("table-layout", message, grid.origin.at(grid.header_line), "name each column on top")
        grid.check_rows()
        names = _column_names(grid.names)
        columns = [column for column, name in enumerate(names) if name or column]
        for column in columns:
            if not names[column]:
                raise grid.unnamed(column)
        self._grid = grid
        self.names = tuple(names[column] for column in columns)
        grid.check_distinct(self.names, columns)
        self._index = dict(zip(self.names, columns, strict=True))
        self.rows, self.span = len(grid.lines), grid.at(None, 0)

    def find(self, known: str) -> str | None:
        if known in self._index:
            return known
        for word in (known, *_OTHER_HEADERS.get(known, ())):
            found = [name for name in self.names if _IN_MONEY.sub("", name).casefold() == word.casefold()]
            self._grid.check_distinct([word] * len(found), [self._index[name] for name in found])
            if found:
                return found[0]
        return None

    def ticker(self) -> str | None:
        name = self.find("name")
        found = (
            column for word in ("ticker", "symbol") for column in self.names if column.casefold() == word
        )
        ticker = next(found, None)
        if name is None or ticker is None or name.casefold() != "name":
            return None
        return ticker if self.texts(ticker) != self.texts(name) else None

    def could_be_limits(self, column: str) -> bool:
        texts = [text.casefold() for text in self.texts(column) if not is_missing(text)]
        limits = [text for text in texts if text not in _NO_LIMIT]
        return bool(limits) and all(is_number(text) or re.search(r"\bwealth\b", text) for text in limits)

    def texts(self, column: str) -> list[str]:
        return list(self._grid.texts(self._index[column]))

    def numbers(self, column: str, evaluate: Evaluate) -> Floats:
        grid, index = self._grid, self._index[column]
        numbers = grid.numbers(index)
        values = numbers.values.copy()
        if (infinite := np.isinf(values)).any():
            raise grid.not_a_number(int(infinite.argmax()), index)
        if numbers.unread is None:
            return values
        texts, mark = grid.texts(index), grid.mark(index)
        known = {"TRUE": 1.0, "FALSE": 0.0, "True": 1.0, "False": 0.0}  # as spreadsheets and pandas write
        for row in np.flatnonzero(numbers.unread).tolist():
            if texts[row] not in known:
                known[texts[row]] = self._evaluate(respell(texts[row], mark), row, index, evaluate)
            values[row] = known[texts[row]]
        return values

    def _evaluate(self, text: str, row: int, index: int, evaluate: Evaluate) -> float:
        grid = self._grid
        if text.casefold() in FAILED:  # which the language would take for a comment
            raise grid.not_a_number(row, index)
        try:
            return evaluate(text, grid.at(row, index))
        except LevError as fault:
            cause = fault.diagnostics[0]
            message = (
                f"`{grid.cell(row, index)}` in {grid.where(row, index)} is not a number: {cause.message}"
            )
            raise LevError(replace(cause, message=message, span=grid.at(row, index))) from None

    def expressions(self, column: str) -> list[str]:
        grid, index = self._grid, self._index[column]
        texts, mark = grid.texts(index), grid.mark(index)
        for row, text in enumerate(texts):
            if text.casefold() in FAILED:
                raise grid.not_a_number(row, index)
        spelt = ("" if text.casefold() in _NO_LIMIT else respell(text, mark) for text in texts)
        return [re.sub(r"(?i)\bof wealth\b", "of wealth", text) for text in spelt]

    def quoted(self, column: str) -> bool:
        return False

    def at(self, row: int | None, column: str) -> Span:
        return self._grid.at(row, self._index[column])


def _column_names(header: Sequence[str]) -> list[str]:
    """A first column with no header is a data frame's index: the names, unless they stand elsewhere."""
    named = {headers.key(name) for name in header} & {"name", "node", *_OTHER_HEADERS["name"]}
    return [header[0] or ("" if named else "name"), *header[1:]]

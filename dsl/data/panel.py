"""Prices or returns in order of time, and what the option `missing` makes of their gaps."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import compress
from typing import Literal, TypeAlias, overload

import numpy as np

from levc.dsl.arrays import Bools, Floats, Ints
from levc.dsl.data.dates import periods_a_year
from levc.dsl.data.grid import Cells, Origin, as_texts
from levc.dsl.data.options import PERIODS, ReadOptions
from levc.dsl.diagnostics import Diagnostic, LevError, Span, error, listing, note, warning

Kind: TypeAlias = Literal["prices", "returns"]


class Labels(Sequence[str]):
    """The rows' labels, turned into text on demand."""

    def __init__(self, keys: Cells) -> None:
        self.keys = keys

    def __len__(self) -> int:
        return len(self.keys)

    @overload
    def __getitem__(self, index: int) -> str: ...
    @overload
    def __getitem__(self, index: slice) -> Labels: ...
    def __getitem__(self, index: int | slice) -> str | Labels:
        if isinstance(index, slice):
            return Labels(self.keys[index])
        row = range(len(self))[index]
        return as_texts(self.keys[row : row + 1])[0]

    def __iter__(self) -> Iterator[str]:
        return iter(as_texts(self.keys))

    def take(self, rows: Ints) -> Labels:
        keys = self.keys
        return Labels(keys[rows] if isinstance(keys, np.ndarray) else [keys[row] for row in rows.tolist()])

    @property
    def dated(self) -> bool:
        return isinstance(self.keys, np.ndarray) and self.keys.dtype.kind == "M"


@dataclass(frozen=True)
class Places:
    """Where the values of one column of a panel stand in their file."""

    origin: Origin
    column: int
    lines: Ints  # of each row of the panel; 0 where the file has no such row

    def at(self, row: int) -> Span | None:
        return self.origin.at(self.lines[row], self.column) if self.lines[row] else None


@dataclass(frozen=True)
class History:
    """Net returns with no gaps, a row per period. `returns` may be the caller's array: never write to it."""

    columns: tuple[str, ...]
    returns: Floats
    probability: Floats | None
    labels: Sequence[str]
    periods: float | None


@dataclass(frozen=True)
class Panel:
    name: str
    kind: Kind
    options: ReadOptions
    columns: tuple[str, ...]
    values: Floats  # prices or net returns; NaN where missing
    stamps: Labels  # of the rows of `values`
    places: Sequence[Places]
    probability: Floats | None = None
    complete: bool = False  # known to have no gaps, which saves looking
    spacing: float | None = None  # periods a year in the file, before `every`

    @property
    def _lead(self) -> int:
        """The rows of `values` before the first return."""
        return 1 if self.kind == "prices" else 0

    @property
    def rows(self) -> int:
        return len(self.values) - self._lead

    @property
    def labels(self) -> Sequence[str]:
        return self.stamps[self._lead :]

    @property
    def periods(self) -> float | None:
        return self._periods(self.stamps)

    def _periods(self, stamps: Labels) -> float | None:
        if self.options.every and self.options.every != "daily":
            return min(PERIODS[self.options.every], self.spacing or np.inf)
        return periods_a_year(np.asarray(stamps.keys)) if stamps.dated else None

    def quoted(self) -> Bools:
        return ~np.isnan(self.values[self._lead :])

    def realised(self) -> Floats:
        """What a held position earns: 0 in a gap, and the whole move when prices resume."""
        return self._realised

    @cached_property
    def _realised(self) -> Floats:
        values = self.values
        if self.complete:
            return self._returns(values)
        if self.kind == "prices":
            latest = np.where(np.isnan(values), 0, np.arange(len(values))[:, None])
            values = np.take_along_axis(values, np.maximum.accumulate(latest, axis=0), axis=0)
        return np.nan_to_num(self._returns(values))

    def _returns(self, values: Floats) -> Floats:
        if self.kind == "prices":
            values = values[1:] / values[:-1]
            values -= 1
        return np.ascontiguousarray(values)

    def history(self, notes: list[Diagnostic], first: int = 0, last: int | None = None) -> History:
        """Return rows `first` up to `last`, with `missing` applied to them alone."""
        first, last, _ = slice(first, last).indices(self.rows)
        window = slice(first, last + self._lead)
        values = self.values if (first, last) == (0, self.rows) else self.values[window]
        columns, stamps = self.columns, self.stamps[window]
        probability = None if self.probability is None else self.probability[window]
        periods, returns = self._periods(stamps), None
        if not self.complete and (gaps := np.isnan(values)).any():
            if self.options.missing == "zero":
                returns = self._realised[first:last]
                self._warn_of_zeros(first, notes)
            elif self.options.missing == "drop_assets":
                whole = ~np.asarray(gaps.any(axis=0))
                if not whole.any():
                    raise self._gaps_error(gaps, first, "every asset has missing values")
                dropped = listing(compress(columns, ~whole))
                notes.append(note("missing-values", f"left out for missing values: {dropped}"))
                values, columns = values[:, whole], tuple(compress(columns, whole))
            elif self.options.missing == "drop_rows":
                kept = np.flatnonzero(~gaps.any(axis=1))
                if len(kept) <= self._lead:
                    raise self._gaps_error(gaps, first, "too few rows have no missing value")
                message = f"left out {len(values) - len(kept)} of {len(values)} rows for missing values"
                notes.append(note("missing-values", message))
                values, stamps = values[kept], stamps.take(kept)
                probability = None if probability is None else probability[kept]
            else:
                raise self._gaps_error(gaps, first, f"{self.kind} are missing")
        if probability is not None:
            if not probability.sum() > 0:
                raise error("missing-values", f"the rows kept from `{self.name}` all have probability 0")
            probability = probability / probability.sum()
        returns = self._returns(values) if returns is None else returns
        return History(columns, returns, probability, stamps[self._lead :], periods)

    def _warn_of_zeros(self, first: int, notes: list[Diagnostic]) -> None:
        late = np.asarray(np.isnan(self.values[: first + 1]).all(axis=0))
        if late.any():
            message = (
                f"returns of 0 stand in before the first {self.kind[:-1]} of "
                f"{listing(compress(self.columns, late))}, so such an asset looks safer than it is"
            )
            hint = "choose a later `start`, or `missing: drop_assets`"
            notes.append(warning("missing-values", message, hint=hint))

    def _gaps_error(self, gaps: Bools, first: int, problem: str) -> LevError:
        holed = np.flatnonzero(gaps.any(axis=0))
        cells = []
        for column in holed[:4]:
            row, more = first + int(gaps[:, column].argmax()), int(gaps[:, column].sum()) - 1
            span = self.places[column].at(row)
            place = f" (row {span.line}, column {span.column})" if span else ""
            rest = f" and in {more} more row{'s' * (more > 1)}" if more else ""
            cells.append(f"`{self.columns[column]}` at {self.stamps[row]}{place}{rest}")
        if len(holed) > 4:
            cells.append(f"and {len(holed) - 4} more")
        return error(
            "missing-values",
            f"{problem} in `{self.name}`: {'; '.join(cells)}",
            self.places[holed[0]].at(first + int(gaps[:, holed[0]].argmax())),
            "fill the cells, narrow `start` and `end`, or choose among `missing: drop_rows`, "
            "`missing: drop_assets` and `missing: zero`",
        )

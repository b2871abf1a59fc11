"""Turning columns of words and numbers into lines: in plain Python when they are few, by polars when many.

Both print the shortest decimal that reads back as the same double.
"""

from __future__ import annotations

import io
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import Any, BinaryIO, TypeAlias

import numpy as np

from levc.dsl.arrays import Ints

# An array of strings. It is indexed by an array of places, and `+` joins it to a string or to its like.
Words: TypeAlias = Any

MANY = 100_000  # entries; below this, importing polars takes longer than it saves
SLICE = 1 << 17  # entries formatted at once


class Text:
    def words(self, values: Sequence[str] | Ints) -> Words:
        strings = list(map(str, values.tolist())) if isinstance(values, np.ndarray) else values
        return np.array(strings, dtype=object)

    def chain(self, *parts: Words) -> Words:
        return np.concatenate([self.words([]), *parts])

    def write(self, stream: BinaryIO, *fields: Any, end: str = "\n") -> None:
        """Write a record for each place in `fields` (words or floats), with a space between the fields."""
        for start in range(0, len(fields[0]), 2 * SLICE):
            self._records(stream, [field[start : start + 2 * SLICE] for field in fields], end)

    def write_after(self, stream: BinaryIO, lead: str, *fields: Any) -> None:
        """As `write`, with `lead` as each record's first word. It is quicker as the end of the one before."""
        stream.write(f"{lead} ".encode())
        self.write(stream, *(field[:-1] for field in fields), end=f"\n{lead} ")
        self.write(stream, *(field[-1:] for field in fields))

    def _records(self, stream: BinaryIO, fields: list[Any], end: str) -> None:
        columns = [map(number, field.tolist()) if field.dtype == float else field for field in fields]
        stream.write((end.join(map(" ".join, zip(*columns, strict=True))) + end).encode("ascii"))


class _Relay(io.RawIOBase):
    """Given the real stream, polars would write past its buffer and disguise its errors."""

    def __init__(self, stream: BinaryIO) -> None:
        self.stream = stream
        self.fault: BaseException | None = None

    def write(self, piece: Any) -> int:
        try:
            if self.fault is None:
                self.stream.write(piece)
        except BaseException as fault:
            self.fault = fault
        return len(piece)


class BulkText(Text):
    def __init__(self) -> None:
        import polars

        self.polars = polars

    def words(self, values: Sequence[str] | Ints) -> Words:
        return self.polars.Series(values).cast(self.polars.String)

    def chain(self, *parts: Words) -> Words:
        return self.polars.concat([self.words([]), *parts], rechunk=True)

    def _records(self, stream: BinaryIO, fields: list[Any], end: str) -> None:
        relay: Any = _Relay(stream)
        frame = self.polars.DataFrame({str(place): field for place, field in enumerate(fields)})
        frame.write_csv(relay, include_header=False, separator=" ", line_terminator=end, quote_style="never")
        if relay.fault:
            raise relay.fault


def text_for(entries: int) -> Text:
    return BulkText() if entries >= MANY else Text()


def number(value: float) -> str:
    return repr(float(value)).removesuffix(".0")


def slices(indptr: Ints, breaks: Sequence[int] | Ints = ()) -> Iterator[tuple[int, int]]:
    """Cut a compressed matrix's rows or columns into runs of about `SLICE` entries, and at `breaks`."""
    count = len(indptr) - 1
    entries = indptr + np.arange(count + 1)  # an empty row takes a line too
    cuts = np.searchsorted(entries, np.arange(0, entries[-1], SLICE))
    return pairwise(sorted({0, count, *cuts.tolist(), *map(int, breaks)}))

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
            stream.write(self._format([field[start : start + 2 * SLICE] for field in fields], end))

    def write_after(self, stream: BinaryIO, lead: str, *fields: Any) -> None:
        """As `write`, with `lead` as each record's first word. It is quicker as the end of the one before."""
        for start in range(0, len(fields[0]), 2 * SLICE):
            lines = self._format([field[start : start + 2 * SLICE] for field in fields], f"\n{lead} ")
            stream.write(f"{lead} ".encode())
            stream.write(memoryview(lines)[: -len(lead) - 1])

    def _format(self, fields: list[Any], end: str) -> bytes:
        columns = [map(number, field.tolist()) if field.dtype == float else field for field in fields]
        return (end.join(map(" ".join, zip(*columns, strict=True))) + end).encode("ascii")


class BulkText(Text):
    def __init__(self) -> None:
        import polars

        self.polars = polars

    def words(self, values: Sequence[str] | Ints) -> Words:
        return self.polars.Series(values).cast(self.polars.String)

    def chain(self, *parts: Words) -> Words:
        return self.polars.concat([self.words([]), *parts], rechunk=True)

    def _format(self, fields: list[Any], end: str) -> bytes:
        # Given the real stream, polars would write past its buffer and disguise its errors.
        buffer = io.BytesIO()
        frame = self.polars.DataFrame({str(place): field for place, field in enumerate(fields)})
        frame.write_csv(buffer, include_header=False, separator=" ", line_terminator=end, quote_style="never")
        return buffer.getvalue()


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

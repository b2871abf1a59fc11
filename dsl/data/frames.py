"""Grids from data that already has columns: arrays, data frames, Parquet, and large clean text files."""

from __future__ import annotations

import io
import sys
import unicodedata
from collections.abc import Mapping, Sequence
from itertools import islice
from typing import Any

import numpy as np

from levc.dsl import limits
from levc.dsl.data import headers
from levc.dsl.data.delimited import find_separator, split
from levc.dsl.data.grid import Cells, Grid, Origin, Purpose
from levc.dsl.data.layout import find_grid
from levc.dsl.data.margins import footer_length
from levc.dsl.data.numbers import is_number, read_plain
from levc.dsl.data.rows import Row
from levc.dsl.data.storage import stem, too_large, unreadable
from levc.dsl.diagnostics import LevError, error

# Below these sizes the `csv` module is done before polars has been imported.
LARGE_BYTES = 2_000_000
_LARGE_LINES = 20_000
_MARKERS = ["NA", "N/A", "#N/A", "null", "NULL"]


def _is_a(value: object, module: str, *kinds: str) -> bool:
    """A library that has not been imported has made no objects."""
    library = sys.modules.get(module)
    return library is not None and isinstance(value, tuple(getattr(library, kind) for kind in kinds))


def from_memory(origin: Origin, data: Any) -> Grid:
    if (
        isinstance(data, Mapping)
        and data
        and all(_is_a(value, "pandas", "Series") for value in data.values())
    ):
        try:
            data = sys.modules["pandas"].DataFrame(dict(data))  # which lines them up by their labels
        except (TypeError, ValueError):
            raise _not_a_table(origin, "has series whose labels cannot be lined up") from None
    if _is_a(data, "pandas", "DataFrame", "Series"):
        grid = _from_pandas(origin, data)
    elif _is_a(data, "polars", "DataFrame", "LazyFrame", "Series"):
        frame = (
            data.to_frame(data.name or stem(origin.name))
            if hasattr(data, "to_frame")
            else data.lazy().collect()
        )
        grid = _of_columns(origin, frame.columns, [_polars_cells(series) for series in frame])
    elif isinstance(data, Mapping) and all(np.isscalar(value) for value in data.values()):
        columns = [[_text(name) for name in data], _cells(origin, list(data.values()))]
        grid = _of_columns(origin, ["", stem(origin.name)], columns)
        grid.indexed = True
    elif isinstance(data, Mapping):
        grid = _of_columns(origin, list(data), [_cells(origin, values) for values in data.values()])
    elif isinstance(data, np.ndarray) and data.dtype.names:
        grid = _of_columns(
            origin, data.dtype.names, [_cells(origin, data[name]) for name in data.dtype.names]
        )
    else:
        grid = _from_array(origin, data)
    if not grid.columns or not grid.lines:
        raise error("table-layout", f"the data given for `{origin.name}` is empty")
    return grid


def _not_a_table(origin: Origin, problem: str) -> LevError:
    hint = "give a data frame, a dict of columns of one length, or an array of numbers with a row per period"
    return error("table-layout", f"the data given for `{origin.name}` {problem}", hint=hint)


def _from_array(origin: Origin, data: Any) -> Grid:
    try:
        if np.asarray(data).dtype.kind not in "fiuO":
            raise TypeError
        block = np.asarray(
            data.astype(np.float64).filled(np.nan) if hasattr(data, "filled") else data, np.float64
        )
    except (TypeError, ValueError):
        raise _not_a_table(origin, "is not a table of numbers") from None
    if block.ndim not in (1, 2):
        raise _not_a_table(origin, f"has {block.ndim} dimensions")
    block = block[:, None] if block.ndim == 1 else block
    return Grid(origin, [], list(block.T), range(1, len(block) + 1), block=block)


def _of_columns(origin: Origin, names: Sequence[object], columns: list[Cells], first: int = 1) -> Grid:
    if len({len(cells) for cells in columns}) > 1:
        raise _not_a_table(origin, "has columns of different lengths")
    count = len(columns[0]) if columns else 0
    return Grid(origin, [[_text(name) for name in names]], columns, range(first, first + count))


def _text(value: object) -> str:
    if value is None or str(value) in ("<NA>", "NaT") or (isinstance(value, float) and value != value):
        return ""
    return unicodedata.normalize("NFC", str(value).strip())


def _cells(origin: Origin, values: Any) -> Cells:
    if hasattr(values, "to_timestamp") and hasattr(values, "freq"):  # a pandas PeriodIndex
        values = values.to_timestamp(how="end").normalize()
    if getattr(getattr(values, "dtype", None), "tz", None):
        values = getattr(values, "dt", values).tz_localize(None)  # the exchange's own date, not UTC's
    try:
        array = np.asarray(values)
    except ValueError:
        array = np.empty(())
    if array.ndim != 1:
        raise _not_a_table(origin, "has a column that is not a flat list")
    if array.dtype.kind in "fiM":
        return array
    if array.dtype.kind == "u":
        return array.astype(np.int64)
    return [_text(value) for value in (values if isinstance(values, list) else array.tolist())]


def _from_pandas(origin: Origin, data: Any) -> Grid:
    frame = data if data.ndim == 2 else data.to_frame(stem(origin.name) if data.name is None else data.name)
    index = frame.index
    counts = index.nlevels == 1 and index.name is None and index.dtype.kind == "i"
    # A bare count says nothing; nor does what filtering leaves of one, if a column has the labels.
    has_labels = any(
        headers.key(str(name)) in headers.KNOWN - {"rate", "weight", "probability"} for name in frame
    )
    depth = 0 if counts and (has_labels or np.array_equal(index, np.arange(len(index)))) else index.nlevels
    columns = [_cells(origin, index.get_level_values(level)) for level in range(depth)]
    block = None
    if depth <= 1 and all(dtype == np.float64 for dtype in frame.dtypes):
        # Where pandas holds one array, its columns are views of it; else joining them would be a copy.
        first, last = (
            (np.asarray(frame.iloc[:, column]) for column in (0, -1)) if frame.shape[1] else (None, None)
        )
        if first is not None and last is not None and first.base is not None and first.base is last.base:
            block = frame.to_numpy()
    if block is not None:
        columns += list(block.T)
    else:
        columns += [_cells(origin, frame.iloc[:, column]) for column in range(frame.shape[1])]
    levels = [
        [
            *(_text(name) if not level else "" for name in index.names[:depth]),
            *map(_text, frame.columns.get_level_values(level)),
        ]
        for level in range(frame.columns.nlevels)
    ]
    return Grid(origin, levels, columns, range(1, len(frame) + 1), indexed=depth > 0, block=block)


def _polars_cells(series: Any) -> Cells:
    import polars as pl

    kind = series.dtype
    if kind == pl.Datetime:
        series = series.dt.replace_time_zone(None)
    elif kind.is_integer() and not series.null_count() and kind != pl.UInt64:
        series = series.cast(pl.Int64, strict=False)
    elif kind.is_numeric():
        series = series.cast(pl.Float64)
    elif kind == pl.String:
        texts: list[str] = series.str.strip_chars().str.normalize("NFC").fill_null("").to_list()
        return texts
    elif kind != pl.Date:
        return [_text(value) for value in series.to_list()]
    return np.asarray(series.to_numpy())


def from_parquet(origin: Origin, data: bytes) -> Grid:
    import polars as pl

    try:
        scan = pl.scan_parquet(io.BytesIO(data))
        if 8 * scan.select(pl.len()).collect().item() * len(scan.collect_schema()) > limits.DATA_BYTES:
            raise too_large(origin)
        frame = scan.collect()
        # pandas stores an index with no name last, under this one.
        index = [name for name in frame.columns if name == "__index_level_0__"]
        frame = frame.select(frame[name] for name in index + [n for n in frame.columns if n not in index])
        grid = from_memory(origin, frame)
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException, OSError):
        raise unreadable(origin, "it is damaged or cut short", "save or download it again") from None
    if index:
        grid.levels[0][0], grid.indexed = "", True
    return grid


def is_large(data: bytes) -> bool:
    return len(data) > LARGE_BYTES or data.count(b"\n") > _LARGE_LINES


def from_clean_text(origin: Origin, data: bytes, purpose: Purpose) -> Grid | None:
    """A large file through polars; None if it is anything but one header row over plain records."""
    head = b"".join(islice(io.BytesIO(data), 200))
    try:
        text = head.decode("utf-8-sig").replace("\r\n", "\n")
        separator = find_separator(text.split("\n"), None)
        rows = split(origin, text, None)[0]
        sample = find_grid(origin, rows, separator, purpose, None, [])
        marks = {sample.mark(column) for column in range(len(sample.columns))}
    except (UnicodeError, LevError):
        return None
    width = len(sample.columns)
    if separator not in ",;\t|" or len(sample.levels) != 1 or sample.ragged or marks != {"."}:
        return None
    if list(sample.lines) != list(range(2, len(rows) + 1)) or len(rows[0].cells) != width or "\r" in text:
        return None
    numeric = [_holds_plain_numbers(sample, column) for column in range(width)]
    named = any(headers.key(name) in {"node", *headers.TICKERS} for name in sample.names)
    columns = _read_records(data, separator, numeric, _MARKERS if all(numeric[1:]) and not named else None)
    if columns is None:
        return None
    grid = _of_columns(origin, sample.names, columns, first=2)
    grid.separator = separator
    ends = [
        Row(grid.lines[row], [grid.cell(row, c) for c in range(width)])
        for row in range(len(grid.lines))[-12:]
    ]
    doubtful = ends[-1].filled < min(2, width) or headers.key(ends[-1].lead) in headers.TOTALS
    return None if doubtful or footer_length(ends, width, purpose) else grid


def _holds_plain_numbers(sample: Grid, column: int) -> bool:
    """Labels stay text, in which `007` and `1.10` keep their spelling."""
    texts = sample.texts(column)
    if headers.key(sample.names[column]) in headers.KNOWN - {"probability", "rate", "weight"}:
        return False
    if column == 0 and all(text.isdecimal() or not is_number(text) for text in texts):
        return False
    return read_plain([text for text in texts if text not in _MARKERS]) is not None


def _read_records(
    data: bytes, separator: str, numeric: Sequence[bool], markers: list[str] | None
) -> list[Cells] | None:
    import polars as pl

    schema = {str(column): pl.Float64 if flag else pl.String for column, flag in enumerate(numeric)}
    try:
        frame = pl.read_csv(
            data, has_header=False, skip_rows=1, separator=separator, schema=schema, null_values=markers
        )
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException):
        return None
    tail = data[-1000:]
    while frame.height and not any(cell is not None for cell in frame.row(-1)):
        frame = frame.head(-1)
    if frame.height != data.count(b"\n", 0, len(data) - len(tail) + len(tail.rstrip())):
        return None
    # Blank rows, comments and wrapped cells need the layout's rules.
    odd = [
        pl.col(name).str.contains(r"""^\s*(#|//|['="“„])|\n""")
        for name, flag in zip(schema, numeric, strict=True)
        if not flag
    ]
    if (
        not frame.height
        or frame.select(pl.any_horizontal(pl.all_horizontal(pl.all().is_null()), *odd).any()).item()
    ):
        return None
    return [_polars_cells(series) for series in frame]

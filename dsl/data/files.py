"""The files of one model, each read once."""

from __future__ import annotations

import hashlib
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from levc.dsl.data import delimited, frames
from levc.dsl.data.aligned import aligned_rows
from levc.dsl.data.assembly import assemble, unknown_asset
from levc.dsl.data.decoding import decode
from levc.dsl.data.grid import Grid, Origin, Purpose
from levc.dsl.data.joining import stacked, ticker_column
from levc.dsl.data.labelled import Labelled, read_labelled
from levc.dsl.data.layout import find_grid
from levc.dsl.data.options import ReadOptions
from levc.dsl.data.panel import Kind, Labels, Panel
from levc.dsl.data.shapes import Series, Shape, Shaper
from levc.dsl.data.sheet import FileSheet, Sheet
from levc.dsl.data.storage import OutsidePath, locate, read_bytes, stem, unpacked
from levc.dsl.diagnostics import Diagnostic, LevError, error, note

T = TypeVar("T")

_WORKBOOK_SIGNATURES = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_PANELS_KEPT = 8  # a sweep over `start` makes a new one at each point


@dataclass
class Provenance:
    """What was read from one file, or from the data that stood in for it."""

    path: str
    content: bytes | Grid = field(repr=False, compare=False)
    rows: int = 0
    columns: int = 0
    first: str | None = None
    last: str | None = None

    @property
    def size(self) -> int:
        """In bytes; for data in memory, 8 a cell."""
        content = self.content
        return len(content) if isinstance(content, bytes) else 8 * len(content.lines) * len(content.columns)

    @cached_property
    def sha256(self) -> str:
        if isinstance(self.content, bytes):
            return hashlib.sha256(self.content).hexdigest()
        digest = hashlib.sha256(repr(self.content.levels).encode())
        for cells in self.content.columns:
            digest.update(cells.tobytes() if isinstance(cells, np.ndarray) else repr(list(cells)).encode())
        return digest.hexdigest()


class Files:
    """`data` maps a path, as the model writes it, to a table in memory that stands in for the file.

    A pickled copy carries all that was read, and needs no disk for it.
    """

    def __init__(self, folder: Path, data: Mapping[str, object] | None = None) -> None:
        self.folder = Path(folder)
        self.by_ticker = True  # how a table with both tickers and names is read; checking settles it
        self._unused = {str(path): table for path, table in (data or {}).items()}
        self._given: dict[str, Provenance] = {}
        self._read: dict[Origin, Provenance] = {}
        self._results: dict[Hashable, tuple[Any, list[Diagnostic]]] = {}
        self._grids: dict[Hashable, tuple[Any, list[Diagnostic]]] = {}

    def __getstate__(self) -> dict[str, object]:
        return {**vars(self), "_grids": {}}  # bulky, and made again from the bytes if ever needed

    @property
    def provenance(self) -> list[Provenance]:
        return [*self._read.values(), *self._given.values()]

    def unused(self) -> list[str]:
        """The keys of `data` that the model never asked for."""
        return list(self._unused)

    def panel(
        self,
        path: str,
        kind: Kind,
        options: ReadOptions,
        columns: Sequence[str] | None,
        notes: list[Diagnostic],
    ) -> Panel:
        wanted = tuple(columns) if columns else None
        key = (_key(path), kind, options, wanted)
        return _once(self._results, key, notes, lambda own: self._panel(path, kind, options, wanted, own))

    def sheet(
        self, path: str, options: ReadOptions, notes: list[Diagnostic], header: Sequence[str] = ()
    ) -> Sheet:
        """`header` names the columns of a file that has that many, and no header of its own."""
        grid = self._grid(self._one(path), "sheet", options, notes)
        if not grid.levels and len(grid.columns) == len(header):
            shown = " and ".join(f"`{name}`" for name in header)
            message = f"`{path}` has no header row, so its columns are read as {shown}"
            notes.append(note("data-choice", message, grid.at(0, 0), "if they are not, add a header"))
            grid = replace(grid, levels=[list(header)])
        return FileSheet(grid)

    def labelled(self, path: str, options: ReadOptions, notes: list[Diagnostic]) -> Labelled:
        def read(own: list[Diagnostic]) -> Labelled:
            return read_labelled(self._grid(self._one(path), "labelled", options, own), options)

        return _once(self._results, (_key(path), "labelled", options), notes, read)

    def text(self, path: str) -> str:
        if isinstance(given := self._unused.get(path), str):
            self._given[path] = Provenance(str(path), given.encode(errors="replace"))
            del self._unused[path]
        origin = self._one(path)
        record = self._record(origin)
        if not isinstance(record.content, bytes):
            raise error("table-layout", f"the data given for `{path}` must be the text of the file")
        text = decode(origin, unpacked(origin, record.content), None, [])
        record.rows = text.count("\n")
        return text

    def _locate(self, path: str) -> list[Origin] | Origin:
        if path in self._unused or path in self._given:
            return Origin(str(path), str(path))
        return _once(self._results, _key(path), [], lambda _: locate(self.folder, path))

    def _one(self, path: str) -> Origin:
        found = self._locate(path)
        if isinstance(found, list) and len(found) > 1:
            raise error("cannot-read", f"`{path}` matches {len(found)} files", hint="name one file here")
        return found[0] if isinstance(found, list) else found

    def _record(self, origin: Origin) -> Provenance:
        if origin.name in self._unused:
            self._given[origin.name] = Provenance(
                origin.name, frames.from_memory(origin, self._unused[origin.name])
            )
            del self._unused[origin.name]
        if origin.name in self._given:
            return self._given[origin.name]
        if origin not in self._read:
            self._read[origin] = Provenance(origin.name, read_bytes(origin))
        return self._read[origin]

    def _grid(self, origin: Origin, purpose: Purpose, options: ReadOptions, notes: list[Diagnostic]) -> Grid:
        record = self._record(origin)
        content = record.content
        if isinstance(content, Grid):
            grid = replace(content, decimal=options.decimal) if options.decimal else content
        else:
            key = (origin, purpose, options.table, options.sheet, options.decimal, options.encoding)
            grid = _once(self._grids, key, notes, lambda own: _parse(origin, content, purpose, options, own))
        record.rows, record.columns = len(grid.lines), len(grid.columns)
        return grid

    def _panel(
        self,
        path: str,
        kind: Kind,
        options: ReadOptions,
        wanted: Sequence[str] | None,
        notes: list[Diagnostic],
    ) -> Panel:
        if kind == "prices" and options.units:
            raise error(
                "bad-arguments",
                "`units` is for returns, not prices",
                hint="remove it, or write `returns(...)`",
            )
        found = self._locate(path)
        origins = found if isinstance(found, list) else [found]
        alone = isinstance(found, list)
        stems = [stem(origin.name) for origin in origins]
        by_stem = not alone or (wanted and set(wanted) <= set(stems))
        if not by_stem and (pile := self._stacked(path, origins, options, notes)):
            shape, start = Shaper(pile, kind, options, wanted, stems[0], False, notes).shape(), 0
            for record in map(self._record, origins):
                _record_labels(record, replace(shape, keys=shape.keys[start : start + record.rows]))
                start += record.rows
            return assemble(str(path), [shape], kind, options, wanted, notes)
        if alone and wanted:
            for name in wanted:
                if name not in stems:
                    raise unknown_asset(path, name, stems)
            origins = [origin for origin, name in zip(origins, stems, strict=True) if name in wanted]
        shapes = []
        for origin in origins:
            grid, name = self._grid(origin, "panel", options, notes), stem(origin.name)
            shape = Shaper(grid, kind, options, wanted, name, alone, notes).shape()
            if alone and len(shape.series) == 1:
                shape.series[0] = Series(name, shape.series[0].column, shape.series[0].rows)
            shapes.append(shape)
            _record_labels(self._record(origin), shape)
        return assemble(str(path), shapes, kind, options, wanted, notes)

    def _stacked(
        self, path: str, origins: Sequence[Origin], options: ReadOptions, notes: list[Diagnostic]
    ) -> Grid | None:
        """The files of a pattern as one table, if they are long tables, such as one for each day."""
        try:
            if ticker_column(self._grid(origins[0], "panel", options, [])) is None:
                return None
        except LevError:  # reported later, if the model uses this file
            return None
        own: list[Diagnostic] = []
        pile = stacked(str(path), [self._grid(origin, "panel", options, own) for origin in origins])
        notes += own if pile else []
        return pile


def _key(path: str) -> Hashable:
    return str(path), isinstance(path, OutsidePath)


def _once(
    cache: dict[Hashable, tuple[Any, list[Diagnostic]]],
    key: Hashable,
    notes: list[Diagnostic],
    make: Callable[[list[Diagnostic]], T],
) -> T:
    """What `make` gives, remembered with its notes so that every caller hears them."""
    if key not in cache:
        own: list[Diagnostic] = []
        cache[key] = make(own), own
        panels = [old for old, (value, _) in cache.items() if isinstance(value, Panel)]
        for old in panels[:-_PANELS_KEPT]:
            del cache[old]
    result: T = cache[key][0]
    notes.extend(cache[key][1])
    return result


def _parse(
    origin: Origin, content: bytes, purpose: Purpose, options: ReadOptions, notes: list[Diagnostic]
) -> Grid:
    data = unpacked(origin, content)
    is_workbook = data.startswith(_WORKBOOK_SIGNATURES)
    if options.sheet is not None and not is_workbook:
        raise error(
            "bad-arguments", f"`{origin.name}` is not a workbook, so it has no sheets", hint="remove `sheet`"
        )
    grid = None
    if data.startswith(b"PAR1") and (data.endswith(b"PAR1") or b"\0" in data[:200]):
        grid = frames.from_parquet(origin, data)
    elif is_workbook:
        from levc.dsl.data.workbook import read_rows

        rows = read_rows(origin, data, options.sheet, notes)
        grid = find_grid(origin, rows, ",", purpose, options.table, notes)
    elif frames.is_large(data) and purpose != "labelled":
        unusual = options.table not in (None, 1) or options.encoding or options.decimal == "comma"
        grid = None if unusual else frames.from_clean_text(origin, data, purpose)
    if grid is None:
        text = decode(origin, data, options.encoding, notes)
        aligned = aligned_rows(text) if purpose == "panel" else None
        rows, separator = (aligned, " ") if aligned else delimited.split(origin, text, options.decimal)
        grid = find_grid(origin, rows, separator, purpose, options.table, notes)
    grid.decimal = options.decimal
    return grid


def _record_labels(record: Provenance, shape: Shape) -> None:
    keys = shape.keys
    if isinstance(keys, np.ndarray):
        keys = keys[keys == keys]
        keys = np.array([keys.min(), keys.max()]) if len(keys) else keys
    if shape.label is not None and len(keys):
        record.first, record.last = Labels(keys)[0], Labels(keys)[-1]

"""Results as plain tables, and as JSON and CSV files."""

from __future__ import annotations

import csv
import io
import json
from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping
from math import isfinite
from os import PathLike
from pathlib import Path
from typing import Any, TypeAlias

from levc.compiler.writers.atomic import replacing
from levc.dsl.diagnostics import Diagnostic, error

FORMAT = 1  # of every JSON object that levc writes

Row: TypeAlias = Mapping[str, object]
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "\n", "'")


def finite(value: float | None) -> float | None:
    """JSON has no NaN and no infinity, and nobody wants a minus sign on 0."""
    return float(value) + 0.0 if value is not None and isfinite(value) else None


def diagnostic_json(found: Diagnostic) -> dict[str, object]:
    span = found.span
    place = {key: getattr(span, key, None) for key in ("file", "line", "column")}
    return {
        "severity": found.severity,
        "code": found.code,
        "message": found.message,
        **place,
        "hint": found.hint,
    }


def failure_json(diagnostics: Iterable[Diagnostic], status: str = "error") -> dict[str, Any]:
    """The object of a run with no solution. A solution fills in the same fields."""
    return {
        "format": FORMAT,
        "status": status,
        **dict.fromkeys(("objective", "bound", "gap")),
        "weights": {},
        "amounts": {},
        "cash": None,
        "debt": {},
        "risks": {},
        "constraints": {},
        "diagnostics": [diagnostic_json(found) for found in diagnostics],
    }


def json_text(content: Mapping[str, object]) -> str:
    return json.dumps(content, indent=1, allow_nan=False) + "\n"


def columns(rows: Iterable[Row]) -> dict[str, list[object]]:
    """Rows need not have the same keys."""
    rows = list(rows)
    return {
        name: [row.get(name) for row in rows] for name in dict.fromkeys(key for row in rows for key in row)
    }


def as_text(cell: object) -> object:
    """A spreadsheet would run a cell such as `=cmd()`; a leading apostrophe makes it text."""
    return f"'{cell}" if isinstance(cell, str) and cell.lstrip(" ").startswith(_FORMULA_STARTS) else cell


def csv_text(rows: Iterable[Row]) -> str:
    table, stream = columns(rows), io.StringIO()
    writer = csv.writer(stream)
    writer.writerow(map(as_text, table))
    writer.writerows(map(as_text, row) for row in zip(*table.values(), strict=True))
    return stream.getvalue()


class Tabular(ABC):
    """What every kind of result can do, given its JSON object and its rows."""

    @abstractmethod
    def to_dict(self) -> dict[str, Any]:
        """The object that `--json` prints."""

    @abstractmethod
    def _rows(self) -> Iterable[Row]:
        """Those of the CSV file."""

    def write(self, path: str | PathLike[str]) -> None:
        """Write `.json` or `.csv`, whole or not at all."""
        ending = Path(path).suffix.lower()
        if ending not in (".json", ".csv"):
            raise error(
                "cannot-write", f"cannot tell which format to write to `{path}`", hint="use `.json` or `.csv`"
            )
        text = json_text(self.to_dict()) if ending == ".json" else csv_text(self._rows())
        with replacing(path) as stream:
            stream.write(text.encode(errors="backslashreplace"))

    def to_pandas(self) -> Any:
        """The table of the CSV file, as a pandas frame."""
        import pandas

        return pandas.DataFrame(columns(self._rows()))

    def to_polars(self) -> Any:
        """The table of the CSV file, as a polars frame."""
        import polars

        return polars.DataFrame(columns(self._rows()), strict=False)

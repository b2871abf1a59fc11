"""A workbook's sheet as rows of cells."""

from __future__ import annotations

import io
import re
import unicodedata
import zipfile
from typing import Any

from levc.dsl import limits
from levc.dsl.data.grid import Origin
from levc.dsl.data.layout import choose
from levc.dsl.data.rows import Row
from levc.dsl.data.storage import too_large, unreadable
from levc.dsl.diagnostics import Diagnostic, LevError

SIGNATURES = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")

_BYTES_PER_CELL = 32  # the reader holds a sheet's whole rectangle, however few cells are filled
_FILLED_CELL = re.compile(rb'<(?:\w+:)?c\s[^>]*?\br="([A-Z]{1,3})(\d{1,9})"[^>/]*>')
_FAILED_CELL = re.compile(rb'<c r="([A-Z]{1,3})(\d{1,9})"[^>]*\bt="e"[^>]*>.*?<v>([^<]*)</v>', re.DOTALL)


def read_rows(origin: Origin, data: bytes, sheet: int | str | None, notes: list[Diagnostic]) -> list[Row]:
    import fastexcel

    try:
        failures = _survey(origin, data) if data.startswith(b"PK") else {}
        book = fastexcel.read_excel(data)
        names = book.sheet_names
        if sheet is None:
            names = [name for name in names if len(names) == 1 or _holds_table(book, name)] or names
        name = names[choose("sheet", sheet, names, origin, notes)]
        rows = _rows(book, name)
    except (LevError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException:  # the Rust reader's panics are no `Exception`
        hint = "save it again as .xlsx, without a password, or as CSV"
        raise unreadable(origin, "it is not a workbook, or is damaged or locked", hint) from None
    for (line, column), text in failures.get(name, {}).items():
        if 0 < line <= len(rows):
            cells = rows[line - 1].cells
            cells += [""] * (column - len(cells))
            cells[column - 1] = text
    return [row for row in rows if row.filled]


def _holds_table(book: Any, name: str) -> bool:
    """Not so a hidden sheet, an empty one, or a cover page."""
    top = book.load_sheet(name, header_row=None, n_rows=100, dtypes="string")
    if not top.width or top.visible != "visible":
        return False
    rows = [Row(0, [cell or "" for cell in cells]) for cells in top.to_polars().iter_rows()]
    return sum(row.has_figures for row in rows) > 1 or any(row.is_plainly_header for row in rows[:-1])


def _rows(book: Any, name: str) -> list[Row]:
    # As text, numbers lose their last digits, so they are read a second time as numbers.
    sheets = [
        book.load_sheet(name, header_row=None, skip_rows=0, dtypes=kind) for kind in ("string", "float")
    ]
    if not sheets[0].width:
        return []
    margin = [""] * getattr(sheets[0].selected_columns[0], "absolute_index", 0)
    pairs = zip(*(sheet.to_polars().iter_rows() for sheet in sheets), strict=True)
    return [Row(line, margin + list(map(_cell, *pair))) for line, pair in enumerate(pairs, 1)]


def _cell(text: str | None, number: float | None) -> str:
    text = unicodedata.normalize("NFC", " ".join((text or "").split()))
    if number is None or not re.fullmatch(r"-?\d+(\.\d+)?", text) or float(text) == number:
        return text
    return repr(number)


def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**place for place, letter in enumerate(reversed(letters)))


def _survey(origin: Origin, data: bytes) -> dict[str, dict[tuple[int, int], str]]:
    """Refuse sheets too large to hold, and find the failed formulas, which the reader gives as blanks."""
    archive = zipfile.ZipFile(io.BytesIO(data))
    failures = {}
    for member in archive.namelist():
        content = archive.read(member)  # stops at the size that the archive declares, which has been checked
        if cells := _FILLED_CELL.findall(content):
            width = max(map(_column_number, {letters for letters, _ in cells}))
            if width * max(int(line) for _, line in cells) * _BYTES_PER_CELL > limits.DATA_BYTES:
                raise too_large(origin)
        if b't="e"' in content:
            found = _FAILED_CELL.findall(content)
            failures[member] = {(int(line), _column_number(c)): text.decode() for c, line, text in found}
    return {name: failures.get(member, {}) for name, member in _members(archive).items()} if failures else {}


def _members(archive: zipfile.ZipFile) -> dict[str, str]:
    """Each sheet's file in the archive."""
    from xml.etree.ElementTree import fromstring

    links = {
        link.get("Id"): link.get("Target", "")
        for link in fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    }
    members = {}
    for sheet in fromstring(archive.read("xl/workbook.xml")).iterfind(".//{*}sheet"):
        link = next(value for key, value in sheet.attrib.items() if key.endswith("}id"))
        members[sheet.attrib["name"]] = "xl/" + links[link].removeprefix("/xl/")
    return members

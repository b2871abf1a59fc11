"""A workbook's sheet as rows of cells."""

from __future__ import annotations

import io
import re
import unicodedata
import zipfile
from collections.abc import Iterator
from decimal import Decimal
from typing import Any
from xml.etree.ElementTree import fromstring

from levc.dsl import limits
from levc.dsl.data.grid import Origin
from levc.dsl.data.layout import choose
from levc.dsl.data.rows import Row
from levc.dsl.data.storage import too_large, unreadable
from levc.dsl.diagnostics import Diagnostic, LevError

_BYTES_PER_CELL = 32  # the reader holds a sheet's whole rectangle, however few cells are filled
_FILLED_CELL = re.compile(rb'<(?:\w+:)?c\s[^>]*?\br="([A-Z]{1,3})(\d{1,9})"[^>/]*>')
_CELL_WITH = rb'<c r="([A-Z]{1,3})(\d{1,9})"[^>]*\s%b[^>/]*>(?:<f[^>]*/>|<f[^>]*>[^<]*</f>)?<v>([^<]+)</v>'
_PLAIN = re.compile(r"-?[0-9]+(\.[0-9]+)?(e-?[0-9]{1,2})?")
_BUILT_IN_PERCENT = {"9", "10"}


def read_rows(origin: Origin, data: bytes, sheet: int | str | None, notes: list[Diagnostic]) -> list[Row]:
    import fastexcel

    try:
        archive = zipfile.ZipFile(io.BytesIO(data)) if data.startswith(b"PK") else None
        if archive:
            _check_extent(origin, archive)
        book = fastexcel.read_excel(data)
        names = book.sheet_names
        if sheet is None:
            names = [name for name in names if len(names) == 1 or _holds_table(book, name)] or names
        name = names[choose("sheet", sheet, names, origin, notes)]
        rows = _rows(book, name)
        if archive and "xl/workbook.xml" in archive.namelist():
            _restore(rows, archive, name)
    except (LevError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException:  # the Rust reader's panics are no `Exception`
        hint = "save it again as .xlsx, without a password, or as CSV"
        raise unreadable(origin, "it is not a workbook, or is damaged or locked", hint) from None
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
    if number is None or not _PLAIN.fullmatch(text) or float(text) == number:
        return text
    return repr(number)


def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**place for place, letter in enumerate(reversed(letters)))


def _check_extent(origin: Origin, archive: zipfile.ZipFile) -> None:
    for member in archive.namelist():
        # Reading stops at the size that the archive declares, which has been checked.
        if cells := _FILLED_CELL.findall(archive.read(member)):
            width = max(map(_column_number, {letters for letters, _ in cells}))
            if width * max(int(line) for _, line in cells) * _BYTES_PER_CELL > limits.DATA_BYTES:
                raise too_large(origin)


def _restore(rows: list[Row], archive: zipfile.ZipFile, name: str) -> None:
    """Put back what the user sees and the reader drops: a cell's `%`, and a failed formula's `#REF!`."""
    content = archive.read(_member(archive, name))

    def cells(attribute: bytes) -> Iterator[tuple[list[str], int, str]]:
        for letters, line, value in re.findall(_CELL_WITH % attribute, content):
            if 0 < int(line) <= len(rows):
                row, column = rows[int(line) - 1].cells, _column_number(letters)
                row += [""] * (column - len(row))
                yield row, column - 1, value.decode()

    if styles := _percent_styles(archive):
        for row, column, _ in cells(b's="(?:%b)"' % b"|".join(styles)):
            if _PLAIN.fullmatch(row[column]):
                row[column] = f"{Decimal(row[column]).scaleb(2):f}%"
    if b't="e"' in content:
        for row, column, failure in cells(b't="e"'):
            row[column] = failure


def _member(archive: zipfile.ZipFile, name: str) -> str:
    """A sheet's file in the archive."""
    sheets = fromstring(archive.read("xl/workbook.xml")).iterfind(".//{*}sheet")
    sheet = next(sheet for sheet in sheets if sheet.get("name") == name)
    identity = next(value for key, value in sheet.attrib.items() if key.endswith("}id"))
    links = fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    target = next(link.attrib["Target"] for link in links if link.get("Id") == identity)
    return "xl/" + target.lstrip("/").removeprefix("xl/")


def _percent_styles(archive: zipfile.ZipFile) -> list[bytes]:
    if "xl/styles.xml" not in archive.namelist():
        return []
    styles = fromstring(archive.read("xl/styles.xml"))
    # A quoted or escaped `%` is only shown; it does not scale the number.
    formats = _BUILT_IN_PERCENT | {
        one.get("numFmtId", "")
        for one in styles.iterfind("{*}numFmts/{*}numFmt")
        if "%" in re.sub(r'"[^"]*"|[\\_*].', "", one.get("formatCode", ""))
    }
    used = styles.iterfind("{*}cellXfs/{*}xf")
    return [b"%d" % number for number, style in enumerate(used) if style.get("numFmtId") in formats]

"""Cutting a file's rows into tables, and one of those into a grid."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import pairwise

from levc.dsl.data import headers
from levc.dsl.data.grid import Cells, Grid, Origin, Purpose
from levc.dsl.data.joining import runs_on
from levc.dsl.data.margins import first_row, footer_length, is_headless
from levc.dsl.data.numbers import CURRENCY, is_missing, is_number
from levc.dsl.data.rows import Row, is_figure, is_word
from levc.dsl.diagnostics import Diagnostic, error, listing, note, suggestion

# No `%` and no `thousands`: a row that rescales the numbers under it must not be passed over.
_UNIT = re.compile(rf"[(\[]?({CURRENCY}|units?|shares|pcs|text|number)[)\]]?")


@dataclass
class _Table:
    title: str
    header: list[Row]
    body: list[Row] = field(default_factory=list)

    @property
    def top(self) -> Row:
        return (self.header or self.body)[0]


def choose(
    option: str, choice: int | str | None, titles: Sequence[str], origin: Origin, notes: list[Diagnostic]
) -> int:
    """Which table or sheet to read: by number, by name or by a part of its name; else the first."""
    shown = listing(title or f"{option} {number}" for number, title in enumerate(titles, 1))
    if choice is None:
        if len(titles) > 1:
            message = f"`{origin.name}` has {len(titles)} {option}s ({shown}); the first is read"
            notes.append(note("data-choice", message, hint=f"choose one with `{option}: 2` or by its name"))
        return 0
    if isinstance(choice, int) and choice <= len(titles):
        return choice - 1
    text = str(choice).casefold()
    exact = [index for index, title in enumerate(titles) if title.casefold() == text]
    partly = [
        index for index, title in enumerate(titles) if text in title.casefold() and isinstance(choice, str)
    ]
    if len(found := exact or partly) == 1:
        return found[0]
    hint = f"it has {shown}" if found or isinstance(choice, int) else suggestion(choice, filter(None, titles))
    problem = f"several {option}s that match" if found else f"no {option}"
    raise error(
        "bad-arguments", f"`{origin.name}` has {problem} `{choice}`", hint=hint or "give a number from 1"
    )


def find_grid(
    origin: Origin,
    rows: Sequence[Row],
    separator: str,
    purpose: Purpose,
    table: int | str | None,
    notes: list[Diagnostic],
) -> Grid:
    rows = [row for row in rows if not row.is_rule]
    if not rows:
        raise error("table-layout", f"`{origin.name}` is empty")
    margin = _margin(rows)
    if margin:
        rows = [Row(row.line, row.cells[min(margin, row.indent) :]) for row in rows]
    triangle = _triangle(rows) if purpose == "labelled" else None
    tables = [triangle] if triangle else _tables(rows, purpose)
    if purpose == "panel":
        tables = _rejoined(origin, tables, separator)
    chosen = tables[choose("table", table, [one.title for one in tables], origin, notes)]
    if not chosen.body:
        line = chosen.header[0].line if chosen.header else 1
        message = f"`{origin.name}` has no rows of data under its header in row {line}"
        raise error("table-layout", message, origin.at(line), "put a row for each record under the header")
    end = len(chosen.body) - footer_length(chosen.body, chosen.top.filled, purpose)
    for row in chosen.body[end:]:
        if any(map(is_number, row.cells)) or (purpose == "sheet" and not row.is_remark):
            message = f"row {row.line} of `{origin.name}` (`{row.lead[:40]}`) is left out as a footer"
            notes.append(note("data-choice", message))
    del chosen.body[end:]
    return _grid(origin, chosen, separator, purpose, margin)


def _margin(rows: Sequence[Row]) -> int:
    """The empty columns on the left, in which a title may still stand."""
    top = rows[:200]
    indents = [row.indent for row in top if row.filled > 1] or [row.indent for row in top]
    if not min(indents):
        return 0
    return min((row.indent for row in rows if row.filled > 1), default=min(indents))


def _tables(rows: Sequence[Row], purpose: Purpose) -> list[_Table]:
    start = first_row(rows, purpose)
    table = _Table(rows[start - 1].lead if start else "", [])
    if not is_headless(rows[start:], purpose):
        table.header.append(rows[start])
        start += 1
    tables = [table]
    for index in range(start, len(rows)):
        row = rows[index]
        under_header = bool(table.header) and not table.body
        if row.is_comment or (under_header and (_holds_units(row) or _names_index(row, table))):
            continue
        if under_header and purpose == "panel" and _continues_header(row):
            table.header.append(row)
        elif (
            table.body
            and index + 1 < len(rows)
            and _starts_table(table, rows[index - 1 : index + 2], purpose)
        ):
            titles = []
            while len(table.body) > 1 and _is_title(table.body[-1], table):
                titles.append(table.body.pop().lead)
            tables.append(table := _Table(titles[0] if titles else "", [row]))
        elif not table.header or row.cells != table.header[0].cells:  # as on each printed page
            table.body.append(row)
    return tables


def _rejoined(origin: Origin, tables: Sequence[_Table], separator: str) -> list[_Table]:
    """A header that comes again, with no new title and with the dates running on, starts no new table."""
    joined = [_Table(tables[0].title, tables[0].header, list(tables[0].body))]
    for previous, table in pairwise(tables):
        alike = [row.cells for row in table.header] == [row.cells for row in previous.header]
        untitled = table.title in ("", joined[-1].title) or re.match(r"(?i)page \d", table.title)
        body = table.body[: len(table.body) - footer_length(table.body, 0, "panel")] if table.body else []
        both = _Table("", table.header, previous.body + body)
        if (
            alike
            and untitled
            and body
            and runs_on(_grid(origin, both, separator, "panel", 0), len(previous.body))
        ):
            joined[-1].body += table.body
        else:
            joined.append(_Table(table.title, table.header, list(table.body)))
    return joined


def _triangle(rows: Sequence[Row]) -> _Table | None:
    """A matrix whose rows stop at the diagonal. Its first rows would pass for titles."""
    numeric = [index for index, row in enumerate(rows) if is_number(row.cells[row.extent - 1])]
    if not numeric:
        return None
    start = end = numeric[-1]
    while start - 1 in numeric and rows[start - 1].extent == rows[start].extent - 1:
        start -= 1
    body = [Row(row.line, row.cells[: row.extent]) for row in rows[start : end + 1]]
    if len(body) < 2 or body[0].extent > 2 or numeric[0] < start - 1:
        return None
    if any(row.filled > 1 and not row.is_remark for row in rows[end + 1 :]):
        return None
    if not start or (rows[start - 1].filled == 1 and not rows[start - 1].has_figures):
        return _Table("", [], body)
    line, names = rows[start - 1].line, rows[start - 1].cells[: rows[start - 1].extent]
    if names == [row.cells[0] for row in body]:
        names = ["", *names]
    return _Table("", [Row(line, names)], body) if len(names) == body[-1].extent else None


def _holds_units(row: Row) -> bool:
    return not row.cells[0] and all(is_missing(cell) or _UNIT.fullmatch(cell) for cell in row.cells)


def _names_index(row: Row, table: _Table) -> bool:
    """A data frame whose rows and columns are both `Ticker` may say so twice."""
    return row.filled == 1 and row.cells[0] == table.top.cells[0]


def _continues_header(row: Row) -> bool:
    word = headers.key(row.cells[0])
    if word in ("ticker", "symbol") or (word in headers.DATES and row.filled == 1):
        return True
    return not row.has_figures and any(map(is_word, row.cells[1:]))


def _is_title(row: Row, table: _Table) -> bool:
    narrow = row.filled == 1 or len(row.cells) < max(table.top.extent, table.body[0].extent)
    return narrow and not row.has_figures and is_word(row.lead)


def _starts_table(table: _Table, neighbours: Sequence[Row], purpose: Purpose) -> bool:
    previous, row, following = neighbours
    if purpose == "sheet" and headers.key(row.cells[0]) not in ("name", "node", "ticker", "symbol"):
        return False
    if row.line == previous.line + 1 and not _is_title(previous, table):
        return False
    if row.extent < 2 or row.has_figures or not any(map(is_word, row.cells[1:])):
        return False
    return purpose == "sheet" or (
        following.filled > 1 and (following.has_figures or following.has_known_word)
    )


def _grid(origin: Origin, table: _Table, separator: str, purpose: Purpose, margin: int) -> Grid:
    body, levels = table.body, [row.cells for row in table.header]
    width = max(map(len, levels or [row.cells for row in body]))
    if len(levels) == 1 and purpose != "sheet" and _lacks_corner(table):
        levels, width = [["", *levels[0]]], width + 1
    ragged = {}
    for index, row in enumerate(body):
        if len(row.cells) > width and any(extra := row.cells[width:]):
            if purpose != "panel" or any(map(is_figure, extra)):
                ragged[index] = row.extent
        elif separator == " " and len(row.cells) < width and purpose == "panel":
            ragged[index] = row.extent  # spaces do not show which cell is the empty one
    padded = (row.cells if len(row.cells) == width else (row.cells + [""] * width)[:width] for row in body)
    columns: list[Cells] = list(zip(*padded, strict=True))
    levels = [(level + [""] * width)[:width] for level in levels]
    kept = [c for c in range(width) if any(level[c] for level in levels) or any(columns[c])]
    levels = [[level[column] for column in kept] for level in levels]
    if levels:
        levels[0][0] = re.sub(r"^(#|//)\s*(?=\w)", "", levels[0][0])
    return Grid(
        origin,
        levels,
        [columns[column] for column in kept],
        [row.line for row in body],
        table.top.line,
        [margin + column + 1 for column in kept],
        separator,
        ragged=ragged,
    )


def _lacks_corner(table: _Table) -> bool:
    """R, and the French library's text files, write no header over the row labels."""
    header = table.header[0]
    if headers.key(header.lead) in headers.KNOWN or not header.cells[0]:
        return False
    labels = [row.cells[0] for row in table.body]
    fits = all(len(row.cells) == len(header.cells) + 1 and row.cells[-1] for row in table.body)
    return fits and len(set(labels)) == len(labels) and all(c.isdecimal() or not is_number(c) for c in labels)

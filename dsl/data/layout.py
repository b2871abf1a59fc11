"""Finding the tables among a file's rows: past titles, up to footers."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from levc.dsl.data import headers
from levc.dsl.data.dates import is_date
from levc.dsl.data.grid import Cells, Grid, Origin, Purpose
from levc.dsl.data.numbers import FAILED, is_missing, is_number
from levc.dsl.diagnostics import Diagnostic, error, listing, note, suggestion

_LOOK_AHEAD = 100
_RULE = re.compile(r"[-=_:+ ]{3,}")
_REMARK = re.compile(
    r"[#*©]|//|.*:( |$)|(source|notes?|copyright|generated|exported|end of)\b|\(?\d+ rows", re.I
)


class Row(NamedTuple):
    line: int
    cells: list[str]

    @property
    def filled(self) -> int:
        return len(self.cells) - self.cells.count("")

    @property
    def extent(self) -> int:
        return next((n for n in range(len(self.cells), 0, -1) if self.cells[n - 1]), 0)

    @property
    def lead(self) -> str:
        return next(filter(None, self.cells), "")

    @property
    def has_figures(self) -> bool:
        return any(map(is_figure, filter(None, self.cells)))

    @property
    def has_known_word(self) -> bool:
        return any(headers.key(cell) in headers.KNOWN for cell in self.cells[:20])


def is_figure(cell: str) -> bool:
    return is_number(cell) or is_date(cell)


def _is_word(cell: str) -> bool:
    return not (is_missing(cell) or is_figure(cell) or cell.casefold() in FAILED)


@dataclass
class _Table:
    title: str
    header: list[Row]
    body: list[Row] = field(default_factory=list)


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
        "bad-option", f"`{origin.name}` has {problem} `{choice}`", hint=hint or "give a number from 1"
    )


def find_grid(
    origin: Origin,
    rows: Sequence[Row],
    separator: str,
    purpose: Purpose,
    table: int | str | None,
    notes: list[Diagnostic],
) -> Grid:
    rows = [row for row in rows if not _is_rule(row)]
    if not rows:
        raise error("table-layout", f"`{origin.name}` is empty")
    tables = _tables(rows, purpose)
    chosen = tables[choose("table", table, [one.title for one in tables], origin, notes)]
    for row in _trim_footer(chosen, purpose):
        message = f"row {row.line} of `{origin.name}` (`{row.lead[:40]}`) is taken for a footer and left out"
        notes.append(note("data-choice", message))
    if not chosen.body:
        line = chosen.header[0].line if chosen.header else 1
        message = f"`{origin.name}` has no rows of data under its header in row {line}"
        raise error(
            "table-layout", message, origin.at(line), "a table has a header row, then a row per record"
        )
    return _grid(origin, chosen, separator, purpose)


def _is_rule(row: Row) -> bool:
    return bool(_RULE.fullmatch(row.lead)) and all(_RULE.fullmatch(cell) for cell in row.cells if cell)


def _tables(rows: Sequence[Row], purpose: Purpose) -> list[_Table]:
    start = _first_header(rows[:_LOOK_AHEAD])
    table = _Table(rows[start - 1].lead if start else "", [])
    if not _is_headless(rows[start:], purpose):
        table.header.append(rows[start])
        start += 1
    tables = [table]
    for index in range(start, len(rows)):
        row = rows[index]
        if row.cells[0].startswith(("# ", "//")) or (row.cells[0].startswith("#") and row.filled == 1):
            continue
        if not table.body and table.header and purpose == "panel" and _continues_header(row):
            table.header.append(row)
        elif table.body and _starts_table(table, rows, index, purpose):
            titles = []
            while len(table.body) > 1 and _is_title(table.body[-1], table):
                titles.append(table.body.pop().lead)
            tables.append(table := _Table(titles[0] if titles else "", [row]))
        elif not table.header or row.cells != table.header[0].cells or purpose == "labelled":
            table.body.append(row)  # but not a header that is repeated on each page
    return tables


def _first_header(rows: Sequence[Row]) -> int:
    records = [row for row in rows if row.filled > 1 and row.has_figures] or [r for r in rows if r.filled > 1]
    lone = [row for row in rows if row.filled == 1 and row.has_figures]
    if len(records) <= len(lone) / 4 or (
        len(records) < len(rows) / 4 and not any(r.has_known_word for r in records)
    ):
        return _single_column_header(rows) if not records or not _is_wide_header(rows[0], rows) else 0
    counts = Counter(row.filled for row in records)
    usual = max(counts, key=lambda filled: (counts[filled], filled))

    def wide(row: Row) -> bool:
        return (
            2 * row.filled > usual and row.filled > 1 or (usual == 2 and row.extent == 2 and not row.cells[0])
        )

    best = next(index for index, row in enumerate(rows) if wide(row))
    # Lines of prose and `key, value` pairs may be as wide as the table, so look on until its records begin.
    for index in range(best, len(rows) - 1):
        row, header, following = rows[index], rows[best], rows[index + 1]
        if row.has_figures:
            if (
                row.filled >= usual
                and index > best
                and _kinds(row) == _kinds(following)
                and not _REMARK.match(row.lead)
            ):
                break
        elif wide(row) and following.has_figures | row.has_known_word:
            apart = row.line - header.line > index - best or any(r.has_figures for r in rows[best:index])
            if apart or row.extent > header.extent or _REMARK.match(header.lead):
                best = index
        if (
            rows[best].has_known_word
            and not rows[best].has_figures
            and rows[best].filled >= usual
            and not _REMARK.match(rows[best].lead)
        ):
            break
    # Merged cells leave a row of a two-row header half empty.
    above = rows[best - 1]
    if best and above.line + 1 == rows[best].line and above.extent > 1 and not above.has_figures:
        names = [cell for cell in rows[best].cells if cell]
        if len(set(names)) < len(names) and any(
            headers.key(c) in headers.FIELDS for c in names + above.cells
        ):
            return best - 1
    return best


def _is_wide_header(row: Row, rows: Sequence[Row]) -> bool:
    return (
        row.filled > 1 and not row.has_figures and all(len(other.cells) == len(row.cells) for other in rows)
    )


def _single_column_header(rows: Sequence[Row]) -> int:
    for index, row in enumerate(rows):
        if row.has_figures and row.filled == 1 and not is_date(row.lead):
            return max(index - 1, 0)
        if row.has_known_word and not row.has_figures and not _REMARK.match(row.lead):
            return index
    return 0


def _kinds(row: Row) -> list[str]:
    return [
        "date" if is_date(c) else "word" if _is_word(c) else "number" for c in row.cells[: row.extent][:20]
    ]


def _is_headless(rows: Sequence[Row], purpose: Purpose) -> bool:
    """Whether the first row is data already. Whole numbers may be names: `7203`, or a frame's 0, 1, 2."""
    first = rows[0]
    values = [cell for cell in first.cells[1:] or first.cells if not is_missing(cell)]
    if first.has_known_word or not first.has_figures or 2 * sum(map(is_figure, values)) < len(values):
        return False
    if not first.cells[0] and len(rows) > 1 and rows[1].cells[0]:
        return False
    names = [cell for cell in first.cells if cell]
    if not all(map(str.isdecimal, names)):
        return len(rows) == 1 or _kinds(first)[0] == _kinds(rows[1])[0]
    if purpose == "labelled":
        return len(names) == 1 or len(rows) != len(names) + 1
    return len(set(names)) < len(names) or all(c.isdecimal() for row in rows[1:5] for c in row.cells if c)


def _continues_header(row: Row) -> bool:
    word = headers.key(row.cells[0])
    if word in ("ticker", "symbol") or (word in headers.DATES and row.filled == 1):
        return True
    return not row.has_figures and any(map(_is_word, row.cells[1:]))


def _is_title(row: Row, table: _Table) -> bool:
    width = (table.header or table.body)[0].extent
    return not row.has_figures and (row.filled == 1 or len(row.cells) < width) and _is_word(row.lead)


def _starts_table(table: _Table, rows: Sequence[Row], index: int, purpose: Purpose) -> bool:
    row, previous = rows[index], rows[index - 1]
    if index + 1 == len(rows) or row.extent < 2 or row.has_figures:
        return False
    if row.line == previous.line + 1 and not (
        _is_title(previous, table) and purpose != "sheet" or _REMARK.match(previous.lead)
    ):
        return bool(table.header) and row.cells == table.header[0].cells and _is_title(previous, table)
    if purpose == "sheet":
        return headers.key(row.lead) in ("name", "node", "ticker", "symbol")
    following = rows[index + 1]
    return (
        any(map(_is_word, row.cells[1:]))
        and following.filled > 1
        and (following.has_figures or following.has_known_word)
    )


def _trim_footer(table: _Table, purpose: Purpose) -> list[Row]:
    """Remove the footer. Those of its rows that might have been data come back, to be told of."""
    body, doubtful = table.body, []
    if not body:
        return []
    width = (table.header or body)[0].filled
    middle = body[(len(body) - 1) // 3]
    dated = is_date(middle.lead) or (purpose == "panel" and middle.lead.isdecimal() and bool(middle.cells[0]))
    gaps = [index for index in range(1, len(body)) if body[index].line > body[index - 1].line + 1]
    while len(body) > 1:
        row = body[-1]
        numbers = any(map(is_number, row.cells))
        apart = (
            0 < len(gaps) <= 3 and gaps[0] < len(body) and len(body) - gaps[0] <= 10 and row.filled < width
        )
        total = (
            headers.key(row.lead) in headers.TOTALS
            and not row.lead.isupper()
            or row.lead == "TOTAL"
            and len(body) > 2
            and dated
        )
        if purpose == "sheet":
            prose = (
                row.filled == 1
                and len(row.lead.split()) >= (2 if apart else 3)
                and (apart or len(row.cells) < width)
            )
            footer = total or prose or (bool(_REMARK.match(row.lead)) and (row.filled == 1 or apart))
        elif is_figure(row.lead):
            footer = False
        elif dated:
            footer = not numbers or total or not re.search(r"\d", row.lead)
        else:
            footer = (
                total
                or (not numbers and (row.filled == 1 or apart))
                or (apart and bool(_REMARK.match(row.lead)))
            )
        if not footer:
            break
        body.pop()
        if numbers or (purpose == "sheet" and not _REMARK.match(row.lead)):
            doubtful.append(row)
    return doubtful[::-1]


def _grid(origin: Origin, table: _Table, separator: str, purpose: Purpose) -> Grid:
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
        (table.header or body)[0].line,
        [column + 1 for column in kept],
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

"""Where a table begins and ends, among titles and footers."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence

import numpy as np

from levc.dsl.data import headers
from levc.dsl.data.dates import is_date
from levc.dsl.data.grid import Purpose
from levc.dsl.data.numbers import is_missing, is_number, read_numbers
from levc.dsl.data.rows import Row, is_figure

_LOOK_AHEAD = 100


def first_row(rows: Sequence[Row], purpose: Purpose) -> int:
    """The index of the first table's header, or of its first record if it has none."""
    rows = rows[:_LOOK_AHEAD]
    several = [row for row in rows if row.filled > 1]
    records = [row for row in several if row.has_figures] or several
    lone = [row for row in rows if row.filled == 1 and row.has_figures]
    sparse = len(records) < len(rows) / 4 and not any(row.has_known_word for row in several)
    if sparse or len(records) <= len(lone) / 4:
        full = rows[0].filled == len(rows[-1].cells) > 1
        return 0 if full and not rows[0].has_figures else _above_one_column(rows)
    counts = Counter(row.filled for row in records)
    best = _above_records(rows, max(counts, key=lambda filled: (counts[filled], filled)), purpose)
    return best - 1 if best and _is_merged_over(rows[best - 1], rows[best]) else best


def _above_one_column(rows: Sequence[Row]) -> int:
    for index, row in enumerate(rows):
        if row.filled == 1 and is_number(row.lead):
            return max(index - 1, 0)
        if row.is_plainly_header:
            return index
    return 0


def _above_records(rows: Sequence[Row], usual: int, purpose: Purpose) -> int:
    """Prose and `key, value` pairs may be as wide as the table, so look on until its records begin."""

    def wide(row: Row) -> bool:
        cornered = usual == row.extent == 2 and not row.cells[0]
        return cornered or (row.filled > 1 and 2 * row.filled > usual)

    best = next(index for index, row in enumerate(rows) if wide(row))
    for index in range(best + 1, len(rows) - 1):
        header, row, following = rows[best], rows[index], rows[index + 1]
        if header.is_plainly_header and header.filled >= usual:
            break
        if row.has_figures:
            if row.filled >= usual and row.kinds == following.kinds and not row.is_remark:
                break
        elif wide(row) and (following.has_figures or row.has_known_word):
            apart = row.line - header.line > index - best or any(r.has_figures for r in rows[best:index])
            # A history may have several header rows, which all count.
            better = row.has_known_word and purpose != "panel"
            if apart or better or row.extent > header.extent or header.is_remark:
                best = index
    return best


def _is_merged_over(above: Row, header: Row) -> bool:
    """Merged cells leave the upper of two header rows half empty."""
    if above.line + 1 != header.line or above.extent < 2 or above.has_figures:
        return False
    names = [cell for cell in header.cells if cell]
    return len(set(names)) < len(names) and any(headers.key(c) in headers.FIELDS for c in names + above.cells)


def is_headless(rows: Sequence[Row], purpose: Purpose) -> bool:
    """Whether the first row is data already. Whole numbers may be names: `7203`, or a frame's 0, 1, 2."""
    first = rows[0]
    values = [cell for cell in first.cells[1:] or first.cells if not is_missing(cell)]
    if not first.has_figures or 2 * sum(map(is_figure, values)) < len(values):
        return False
    if first.has_known_word or (not first.cells[0] and len(rows) > 1 and rows[1].cells[0]):
        return False
    names = [cell for cell in first.cells if cell]
    if not all(map(str.isdecimal, names)):
        # Assets' names may mix words and numbers.
        position = purpose == "sheet" and len(names) == 2 and is_number(names[1])
        return position or len(rows) == 1 or first.kinds[0] == rows[1].kinds[0]
    if purpose == "labelled":
        return len(names) == 1 or len(rows) != len(names) + 1
    return len(set(names)) < len(names) or all(c.isdecimal() for row in rows[1:5] for c in row.cells if c)


def footer_length(body: Sequence[Row], width: int, purpose: Purpose) -> int:
    """How many of the last rows are remarks or totals."""
    typical = body[(len(body) - 1) // 3]
    # Among labels like 2024-01-31 or T17, a row called `Average` cannot be one more record.
    serial = purpose == "panel" and bool(re.search(r"\d", typical.cells[0]))
    dated = serial and (is_date(typical.lead) or typical.lead.isdecimal())
    gaps = [index for index in range(1, len(body)) if body[index].line > body[index - 1].line + 1]
    tail = gaps[0] if 0 < len(gaps) <= 3 and len(body) - gaps[0] <= 10 else len(body)
    for index in range(len(body) - 1, 0, -1):
        row = body[index]
        numbers, apart = any(map(is_number, row.cells)), index >= tail and row.filled < width
        if headers.key(row.lead) in headers.TOTALS and (serial or _sums(row, body[:index])):
            continue
        if purpose == "panel" and index >= tail and headers.key(row.lead) in headers.STATISTICS:
            continue
        if purpose == "sheet":
            words = len(row.lead.split()) if row.filled == 1 else 0
            prose = words >= 2 if apart else words >= 3 and len(row.cells) < width
            footer = prose or (row.is_remark and (apart or row.filled == 1))
        elif is_figure(row.lead):
            footer = False
        elif dated:
            footer = not numbers or not re.search(r"\d", row.lead)
        else:
            footer = (apart and (row.is_remark or not numbers)) or (row.filled == 1 and row.is_remark)
        if not footer:
            return len(body) - 1 - index
    return len(body) - 1


def _sums(row: Row, above: Sequence[Row]) -> bool:
    """Whether a row's numbers are its columns' sums. `Total` is also the name of a company."""
    columns = [column for column, cell in enumerate(row.cells) if is_number(cell)]
    for mark in ".,":
        for column in columns:
            values = read_numbers(["".join(r.cells[column : column + 1]) for r in (row, *above)], mark).values
            values = np.clip(values, -1e100, 1e100)
            if values[0] and abs(np.nansum(values[1:]) - values[0]) <= 1e-4 * abs(values[0]):
                return len(above) > 1
    return False

"""Histories in columns of fixed width, as in the French library's text files."""

from __future__ import annotations

import re
from bisect import bisect_left
from collections.abc import Sequence

from levc.dsl.data import headers
from levc.dsl.data.rows import Row

_RECORD = re.compile(r" *\d{4}[-\d]* +(-?\d*\.?\d+|NA|NaN)( |$)", re.ASCII)
_PHRASE = re.compile(r"\S+(?: \S+)*")
_WORD = re.compile(r"\S+")
_LOOK_AHEAD = 200


def aligned_rows(text: str) -> list[Row] | None:
    """The rows, with each title and each name in one cell; None if the file is not laid out so."""
    if not any(map(_RECORD.match, text.split("\n", _LOOK_AHEAD)[:_LOOK_AHEAD])):
        return None
    lines = text.split("\n")
    rows: list[Row] = []
    above: list[Row] = []  # the lines since the last record
    for number, line in enumerate(lines, 1):
        if not _RECORD.match(line):
            if line.strip() and not (row := Row(number, [line.strip()])).is_rule and not row.is_comment:
                above.append(row)
            continue
        if above or not rows:
            header = _header([lines[row.line - 1] for row in above[-2:]], line) if above else None
            if header is None:
                return None
            cells, depth = header
            rows += [*above[:-depth], Row(above[-depth].line, cells)]
            above = []
        rows.append(Row(number, line.split()))
    return rows + above


def _header(above: Sequence[str], record: str) -> tuple[list[str], int] | None:
    """The header's cells, and the number of lines that it takes."""
    line, ends = above[-1], [word.end() for word in _WORD.finditer(record)]
    corner = ""
    if line[: ends[0]].strip() and headers.key(first := line.split()[0]) in headers.DATES | headers.TIMES:
        corner, line = first, line.replace(first, " " * len(first), 1)
    names = None if line[: ends[0]].strip() or '"' in line else _names(line, ends[1:])
    if names is None:
        return None
    if len(set(names)) < len(names) and len(above) > 1:  # `Small` and `Big`, each over `Low  2  High`
        groups = _PHRASE.findall(re.sub(r"-{2,}", "  ", above[0]))
        each = names[: len(names) // max(len(groups), 1)]
        if len(groups) > 1 and names == each * len(groups):
            return [corner, *(f"{group} {name}" for group in groups for name in each)], 2
    return [corner, *names], 1


def _names(line: str, ends: Sequence[int]) -> list[str] | None:
    """Parted by spaces, or by wide gaps, or else by the column over which each word stands."""
    for pattern in (_WORD, _PHRASE):
        if len(names := pattern.findall(line)) == len(ends):
            return names
    columns: list[list[str]] = [[] for _ in ends]
    for word in _WORD.finditer(line):
        column = bisect_left(ends, (word.start() + word.end()) / 2)
        if column == len(ends):
            return None
        columns[column].append(word[0])
    return [" ".join(words) for words in columns] if all(columns) else None

"""Splits the rows of an inline table into cells."""

from __future__ import annotations

import re

from levc.dsl.diagnostics import Diagnostic, LevError, Span, error
from levc.dsl.syntax.nodes import Cell, Table
from levc.dsl.syntax.tokens import OPENING_QUOTES, Token, quoted

MOST_ERRORS = 20

_QUOTED = r'"[^"]*+"|[“”„][^"“”„]*+["“”]'
_CELL = re.compile(rf"(\s*+(?:{_QUOTED})\s*+|[^|]*+)\|")
_IS_QUOTED = re.compile(_QUOTED).fullmatch
_HAS_QUOTE = re.compile(f"[{OPENING_QUOTES}]").search
_ONLY_DASHES = re.compile(r"\|(?:\s*+:?-[-+]*+:?\s*+\|)++").fullmatch


def is_separator(row: str) -> bool:
    """Markdown's `|---|:-:|`. In `| - | - |` the dashes stand for missing values, so it is a row."""
    return bool(_ONLY_DASHES(row)) and any(mark in row for mark in ("--", ":", "|-|"))


def split_row(row: Token) -> tuple[Cell, ...]:
    has_quote = _HAS_QUOTE(row.text)
    pieces = _CELL.findall(row.text, 1) if has_quote else row.text.split("|")[1:-1]
    file, line, column = row.span.file, row.span.line, row.span.column + 1
    cells = []
    for piece in pieces:
        text = piece.strip()
        start = column + piece.find(text)
        span = Span(file, line, start, line, start + len(text or piece))
        column += len(piece) + 1
        if not (has_quote and text and text[0] in OPENING_QUOTES):
            cells.append(Cell(span, text, False))
        elif _IS_QUOTED(text):
            cells.append(Cell(span, text[1:-1], True))
        else:
            message = f"the cell {quoted(text)} starts with a quote that does not close at its end"
            raise error("syntax", message, span, 'quote the whole cell, as in `| "A|B" |`')
    return tuple(cells)


def build_table(span: Span, tokens: list[Token]) -> Table:
    rows: list[tuple[Cell, ...]] = []
    faults: list[Diagnostic] = []
    for token in tokens:
        if is_separator(token.text):
            continue
        cells = split_row(token)
        if not cells:
            raise error("syntax", "this row has no cells", token.span, "write each cell between two `|`")
        if rows and len(cells) != len(rows[0]) and len(faults) < MOST_ERRORS:
            faults += _ragged(token.span, len(cells), len(rows[0])).diagnostics
        rows.append(cells)
    if faults:
        raise LevError(*faults)
    if len(rows) < 2:
        message = "this table has a header but no rows" if rows else "this table is empty"
        hint = "write a header such as `| name | rate |`, then each row on a line of its own"
        raise error("syntax", message, span, hint)
    return Table(span, rows[0], tuple(rows[1:]))


def _ragged(span: Span, found: int, wanted: int) -> LevError:
    message = f"this row has {found} cell{'s' * (found != 1)}, but the header has {wanted}"
    if found < wanted:
        return error(
            "syntax", message, span, "an empty cell still needs its `|`; quote a cell that holds `#`"
        )
    return error("syntax", message, span, "add the column to the header, or quote a cell that holds `|`")

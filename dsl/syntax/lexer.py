"""Cuts text into tokens by the grammar's terminals. It never fails: the parser judges odd ones."""

from __future__ import annotations

import re
from functools import cache

from levc.dsl import limits
from levc.dsl.diagnostics import Span
from levc.dsl.syntax.grammar import pattern
from levc.dsl.syntax.tokens import Token

_TERMINALS = ("SPACE", "NEWLINE", "NUMBER", "NAME", "STRING", "ROW", "COMMENT")
# Other languages' signs are kept whole, so that an error can name them.
_SIGN = r"[<>=!:]=|=<|=>(?!=)|<>|\*\*|//|/\*|&&|\.\.+|."
_TYPOGRAPHIC = {
    **dict.fromkeys("≤⩽≦", "<="),
    **dict.fromkeys("≥⩾≧", ">="),
    **dict.fromkeys("−–‐‑", "-"),
    **dict.fromkeys("×·⋅∗", "*"),
    "≠": "!=",
    "÷": "/",
}


@cache
def _scanner() -> re.Pattern[str]:
    return re.compile("".join(f"(?P<{name}>{pattern(name)})|" for name in _TERMINALS) + f"(?P<SIGN>{_SIGN})")


def plain_lines(text: str) -> str:
    """`text` with no byte-order mark and one kind of line end."""
    return text.removeprefix("\ufeff").replace("\r\n", "\n").replace("\r", "\n")


def scan(text: str, at: Span) -> list[Token]:
    """Every token of `text`, which starts at `at`, with comments and a last NEWLINE.

    It stops early where the text nests so deep that the parser is sure to refuse it.
    """
    tokens = []
    depth = minuses = 0
    line, origin, spaced = at.line, -at.column, True
    for match in _scanner().finditer(text + "\n"):
        kind, piece = match.lastgroup or "", match.group()
        if kind == "SPACE":
            spaced = True
            continue
        if kind == "SIGN":
            kind = _TYPOGRAPHIC.get(piece, piece)
        start, end = match.span()
        span = at if at.end_line is None else Span(at.file, line, start - origin, line, end - origin)
        tokens.append(Token(kind, piece, span, spaced))
        spaced = kind == "NEWLINE"
        if spaced:
            line, origin = line + 1, start
        depth += (kind in ("(", "[")) - (kind in (")", "]"))
        minuses = minuses + 1 if kind == "-" else 0
        if depth > limits.NESTING or minuses > limits.NESTING + 1:  # the first may subtract
            return [*tokens, Token("NEWLINE", "\n", span, False)]
    return tokens


def significant(tokens: list[Token]) -> list[Token]:
    """`tokens` without comments, blank lines, and the line break before a `{`."""
    kept: list[Token] = []
    for token in tokens:
        if token.kind == "{" and kept and kept[-1].kind == "NEWLINE":
            kept.pop()
        blank = token.kind == "NEWLINE" and kept and kept[-1].kind == "NEWLINE"
        if token.kind != "COMMENT" and not blank:
            kept.append(token)
    return kept

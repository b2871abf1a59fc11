"""A piece of source text, and the values that pieces spell."""

from __future__ import annotations

import math
from dataclasses import dataclass
from decimal import Decimal

from levc.dsl.diagnostics import Span, error

CLOSERS = {"(": ")", "[": "]", "{": "}"}
OPENING_QUOTES = '"“”„'
# After a token of one of these types, `-` subtracts and `[` selects.
OPERAND_ENDS = frozenset({"NAME", "NUMBER", "STRING", "RPAR", "RSQB", "YEAR"})


@dataclass(slots=True)
class Token:
    """`kind` is a terminal of the grammar such as NAME or ROW, or else the sign itself.

    `type` is what Lark reads. The parser sets it, since only it can tell a keyword from a name.
    """

    kind: str
    text: str
    span: Span
    spaced: bool  # white space or the start of a line comes before it
    type: str = ""


def between(first: Span, last: Span) -> Span:
    return Span(first.file, first.line, first.column, last.end_line, last.end_column)


def quoted(text: str) -> str:
    """The user's text for a message, cut short."""
    return f"`{text}`" if len(text) <= 40 else f"`{text[:37]}...`"


def number_value(text: str, span: Span) -> float:
    """The double nearest to what is written: `0.10%` is `0.001`, which `0.10 / 100` need not be."""
    digits = text.rstrip("%bp").replace("_", "")
    mantissa, _, exponent = digits.lower().partition("e")
    shift = 2 if text.endswith("%") else 4 if text.endswith("bp") else 0
    # The exponent stays text, since Decimal bounds it and float does not.
    value = float(f"{Decimal(f'{mantissa}e-{shift}'):f}e{exponent or 0}" if shift else digits)
    if math.isinf(value):
        raise error("syntax", f"the number {quoted(text)} is too large", span, "numbers go up to 1e308")
    if value == 0 and mantissa.strip("0."):
        raise error("syntax", f"the number {quoted(text)} is too small to tell from 0", span, "write `0`")
    return value

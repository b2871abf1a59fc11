"""Text for people: names made harmless, numbers at a readable length, and aligned tables."""

from __future__ import annotations

import unicodedata
from collections.abc import Sequence
from math import isfinite

from levc.dsl.syntax.width import text_width

_UNSAFE = ("Cc", "Cf", "Cs", "Zl", "Zp")


def harmless(text: str) -> str:
    """A name must not move the cursor, set a colour or turn the line around."""
    if text.isprintable():
        return text
    return "".join(ascii(c)[1:-1] if unicodedata.category(c) in _UNSAFE else c for c in text)


def figure(value: float | None) -> str:
    """Six significant digits, but all the digits of a large sum, and its cents."""
    if value is None or not isfinite(value):
        return "-"
    return f"{value:,.2f}".removesuffix(".00") if 1e4 <= abs(value) < 1e15 else f"{value + 0.0:.6g}"


def percent(value: float | None, digits: int = 2) -> str:
    return "-" if value is None or not isfinite(value) else f"{round(100 * value, digits) + 0.0:.{digits}f}%"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def table(rows: Sequence[Sequence[str]], left: int = 1) -> list[str]:
    """The first `left` columns are set to the left, and the rest to the right."""
    cells = [[harmless(cell) for cell in row] for row in rows]
    widths = [max(map(text_width, column)) for column in zip(*cells, strict=True)]

    def padded(place: int, cell: str) -> str:
        gap = " " * (widths[place] - text_width(cell))
        return cell + gap if place < left else gap + cell

    return ["  ".join(padded(place, cell) for place, cell in enumerate(row)).rstrip() for row in cells]


def shortened(text: str, longest: int = 70) -> str:
    return text if len(text) <= longest else text[: longest - 3] + "..."

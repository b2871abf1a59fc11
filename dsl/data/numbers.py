"""Numbers as people write them: `1.187,44`, `($1,000)`, `5 %`."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import islice

import numpy as np

from levc.dsl.arrays import Bools, Floats

MISSING = frozenset(
    {"", "na", "n/a", "n.a.", "n.a", "#n/a", "#na", "#n/a n/a", "<na>", "nan", "null", "none", "nil", "nd"}
    | {"n/d", "b/d", "k.a.", "#nv", "missing", "-", "--", "---", "–", "—", ".", "..", "...", "?", "\\n"}
)
# A formula that failed leaves a gap in a history, but must not pass for a default such as "no limit".
FAILED = frozenset(
    {"#div/0!", "#value!", "#ref!", "#num!", "#name?", "#null!", "#wert!", "#spill!", "#calc!"}
)

CURRENCY = (
    r"(?:(?:US|[ACRS]|HK|NZ|AU|CA)?\$|[€£¥₹₩₽₺₪¢￥]|zł|Kč|kr\.?|Ft|Fr\.|"
    r"USD|EUR|GBP|GBp|GBX|JPY|CHF|PLN|CAD|AUD|NZD|SEK|NOK|DKK|CZK|HUF|CNY|HKD|SGD|INR|BRL|MXN|ZAR|KRW)"
)
_DIGITS = r"\d(?:[\d.,'’_]|\s(?=\d{3}(?!\d)))*|[.,]\d+"
_NUMBER = re.compile(
    rf"(?P<before>[-+−–(]?\s?{CURRENCY}?\s?[-+−–(]?)\s?(?P<digits>{_DIGITS})(?P<power>[eE][-+−]?\d{{1,3}})?"
    rf"\s?(?P<unit>%|bps?)?(?P<after>\)?\s?{CURRENCY}?[-)]?)"
)
_WITHIN = re.compile(rf"(?<![\w.])(?:{CURRENCY}\s?)?({_DIGITS})(?:\s?(%|bp\b)|\s?{CURRENCY}(?!\w))?")
_GROUPED = {
    mark: re.compile(
        rf"(\d*|[1-9]\d{{0,2}}(?:[{group}'’_\s]\d{{3}})+|[1-9]\d?(?:[{group}]\d\d)+[{group}]\d{{3}})"
        rf"(?:[{mark}](\d*))?"
    )
    for mark, group in (".,", ",.")
}
_FULL_WIDTH = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)}  # as East Asian keyboards type
_SIGNS = {"": 1.0, "+": 1.0, "-": -1.0, "−": -1.0, "–": -1.0, "()": -1.0}


@dataclass(frozen=True)
class Numbers:
    values: Floats  # NaN where the cell is missing or unread
    unread: Bools | None = None  # cells that hold something else than a number
    percent: Bools | None = None  # cells that carried `%` or `bp`, and are already fractions


def _matched(cell: str) -> re.Match[str] | None:
    if len(cell) > 400:
        return None
    return _NUMBER.fullmatch(cell if cell.isascii() else cell.translate(_FULL_WIDTH))


def is_number(cell: str) -> bool:
    return _matched(cell) is not None


def is_missing(cell: str) -> bool:
    return cell.casefold() in MISSING


def read_numbers(cells: Sequence[str], mark: str) -> Numbers:
    """A column whose decimal mark is `mark`."""
    if plain := read_plain(cells, mark):
        return plain
    values = np.full(len(cells), np.nan)
    unread, percent = np.zeros((2, len(cells)), dtype=np.bool_)
    for row, cell in enumerate(cells):
        if number := _read(cell, mark):
            values[row], percent[row] = number
        else:
            unread[row] = not is_missing(cell)
    return Numbers(values, unread if unread.any() else None, percent if percent.any() else None)


def read_plain(cells: Sequence[str], mark: str = ".") -> Numbers | None:
    """The quick way, for a column of bare numbers and blanks."""
    if mark == ",":
        cells = [cell.replace(".", "?").replace(",", ".") for cell in cells]
    try:
        return Numbers(np.array([float(cell) if cell else np.nan for cell in cells], dtype=np.float64))
    except ValueError:
        return None


def _read(cell: str, mark: str) -> tuple[float, bool] | None:
    match = _matched(cell)
    digits = match and _ungrouped(match["digits"], mark)
    if not match or not digits:
        return None
    sign = _SIGNS.get("".join(c for c in match["before"] + match["after"] if c in "+-−–()"))
    if sign is None:
        return None
    return sign * float(f"{digits}e{_power(match)}"), bool(match["unit"])


def _ungrouped(digits: str, mark: str) -> str | None:
    parts = _GROUPED[mark].fullmatch(digits)
    if not parts:
        return None
    return (re.sub(r"\D", "", parts[1]) or "0") + (f".{parts[2]}" if parts[2] else "")


def _power(match: re.Match[str]) -> int:
    written = int(match["power"][1:].replace("−", "-")) if match["power"] else 0
    return written - (0 if not match["unit"] else 4 if match["unit"].startswith("bp") else 2)


def last_digit(cell: str, mark: str) -> float | None:
    """The worth of the last digit written: 0.001 for `1.5%`. None for a bare whole number."""
    match = _matched(cell)
    decimals = len((_ungrouped(match["digits"], mark) or "").partition(".")[2]) if match else 0
    if not match or not (decimals or _power(match)):
        return None
    return float(f"1e{_power(match) - decimals}")


def respell(cell: str, mark: str) -> str:
    """The cell in `.lev` spelling: `0,25 of wealth` gives `0.25 of wealth`."""

    def number(match: re.Match[str]) -> str:
        digits = _ungrouped(match[1], mark)
        return digits + (match[2] or "") if digits else match[0]

    if is_missing(cell):
        return ""
    if cell[0] in "(+" and (whole := _read(cell, mark)) and not whole[1]:
        return repr(whole[0])
    return _WITHIN.sub(number, cell.translate(_FULL_WIDTH)).replace("−", "-")


def _marks(cell: str) -> list[str]:
    """The decimal marks under which the numbers in a cell can be read."""
    if "." not in cell and "," not in cell:
        return []
    match = _matched(cell) or (_WITHIN.search(cell) if "wealth" in cell else None)
    if not match:
        return []
    digits = match["digits"] if match.re is _NUMBER else match[1]
    marks = [mark for mark in ".," if _GROUPED[mark].fullmatch(digits)]
    if len(marks) == 2 and match.re is _NUMBER and (match["unit"] or match["power"]):
        return ["." if "." in digits else ","]  # nobody groups the digits of `1,125%`
    return marks if "." in digits or "," in digits else []


def proven_mark(cells: Iterable[str]) -> str | None:
    """The decimal mark that most of the first cells that allow only one agree on."""
    proofs = (marks[0] for marks in map(_marks, cells) if len(marks) == 1)
    votes = Counter(islice(proofs, 15))
    return votes.most_common(1)[0][0] if votes else None


def first_doubtful(cells: Sequence[str]) -> int | None:
    """The first cell like `1,234`, which is a number under either mark."""
    return next((row for row, cell in enumerate(cells) if len(_marks(cell)) == 2), None)

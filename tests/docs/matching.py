"""Whether the output shown in the manual is what a command printed."""

import re
from decimal import Decimal
from functools import cache

_TOKEN = re.compile(r"\.\.\.|(?<![\w.])-?\d+(?:,\d{3})*(?:\.\d+)?(?:e[-+]?\d+)?|\w+|\S")


def matches(shown, printed):
    """Spacing is free. `...` stands for any lines, or within a line for any words."""
    return _fits(_lines(shown), _lines(printed), ("...",), _same_line)


def _lines(text):
    return [tokens for line in text.splitlines() if (tokens := tuple(_TOKEN.findall(line)))]


def _same_line(shown, printed):
    return _fits(shown, printed, "...", _same_word)


def _fits(shown, printed, gap, same):
    reached = {0}  # how much of `printed` the items so far may have covered
    for item in shown:
        if item == gap:
            reached = set(range(min(reached), len(printed) + 1))
        else:
            reached = {k + 1 for k in reached if k < len(printed) and same(item, printed[k])}
        if not reached:
            return False
    return len(printed) in reached


@cache
def _same_word(shown, printed):
    """Counts are exact. Other numbers may differ by their rounding, or as two solvers would."""
    if shown == printed:
        return True
    if not all(re.fullmatch(r"-?\d[\d,]*(\.\d+)?(e[-+]?\d+)?", word) for word in (shown, printed)):
        return False
    one, other = (Decimal(word.replace(",", "")) for word in (shown, printed))
    digit = min(number.as_tuple().exponent for number in (one, other))
    rounding = min(Decimal(10) ** digit, abs(one) / 100)
    return digit < 0 and abs(one - other) <= max(rounding, abs(one) / 10_000, Decimal("1e-9"))

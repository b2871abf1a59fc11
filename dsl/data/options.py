"""The options that say how to read a file."""

from __future__ import annotations

import re
from dataclasses import dataclass
from datetime import date

from levc.dsl.diagnostics import LevError, error, listing, nearest

PERIODS = {"daily": 365.0, "weekly": 52.0, "monthly": 12.0, "quarterly": 4.0, "yearly": 1.0}

_CHOICES = {
    "dates": ("day_first", "month_first"),
    "decimal": ("point", "comma"),
    "units": ("fraction", "percent", "gross", "log"),
    "every": tuple(PERIODS),
    "missing": ("error", "drop_rows", "drop_assets", "zero"),
}
_SPELLINGS = {
    "day_first": r"day.?first|%?d+\W?%?m+\W?%?y+",
    "month_first": r"month.?first|%?m+\W?%?d+\W?%?y+",
    "point": r"\.|dot",
    "comma": ",",
}


@dataclass(frozen=True)
class ReadOptions:
    """Each field is the option of the same name in the language; None leaves it to the file."""

    column: str | None = None
    table: int | str | None = None
    sheet: int | str | None = None
    dates: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    units: str | None = None
    start: str | None = None
    end: str | None = None
    every: str | None = None
    missing: str | None = None

    def __post_init__(self) -> None:
        for option, value in list(vars(self).items()):
            if value is not None:
                object.__setattr__(self, option, _checked(option, value))
        if self.start and self.end and self.start > self.end:
            raise error(
                "bad-arguments", f"`start` ({self.start}) is after `end` ({self.end})", hint="swap them"
            )


def _checked(option: str, value: object) -> int | str:
    if option in _CHOICES:
        return _choice(option, value)
    if option in ("start", "end"):
        try:
            return date.fromisoformat(str(value)).isoformat()
        except ValueError:
            raise _refusal(option, value, f'write a date in quotes, as in `{option}: "2024-01-31"`') from None
    if option == "encoding":
        try:
            b"text".decode(str(value), "ignore")
        except (LookupError, ValueError):
            hint = 'name an encoding, such as "utf-8", "utf-16", "cp1252", "cp1250" or "shift_jis"'
            raise _refusal(option, value, hint) from None
    if isinstance(value, str):
        return value
    if option == "column":
        raise _refusal(option, value, 'give the name of a column in quotes, as in `column: "Close"`')
    if isinstance(value, int | float) and not isinstance(value, bool) and value >= 1 and value % 1 == 0:
        return int(value)
    raise _refusal(option, value, "give a name in quotes, or a number counted from 1")


def _choice(option: str, value: object) -> str:
    for choice in _CHOICES[option]:
        if re.fullmatch(f"{choice}|{_SPELLINGS.get(choice, choice)}", str(value), re.IGNORECASE):
            return choice
    match = nearest(str(value), _CHOICES[option])
    guess = f"did you mean `{match}`? " if match else ""
    raise _refusal(option, value, f"{guess}the choices are {listing(_CHOICES[option])}")


def _refusal(option: str, value: object, hint: str) -> LevError:
    return error("bad-arguments", f"`{option}` cannot be `{value}`", hint=hint)

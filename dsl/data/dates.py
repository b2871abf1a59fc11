"""Dates as people write them. The order of day and month is settled for a whole column."""

from __future__ import annotations

import re
from collections.abc import Sequence
from datetime import date
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from levc.dsl.arrays import Bools, Floats, Ints
from levc.dsl.data import headers
from levc.dsl.data.grid import Grid
from levc.dsl.diagnostics import Diagnostic, error, note, warning

Dates: TypeAlias = NDArray[np.datetime64]  # in seconds; NaT where a cell is no date

# How each month's name starts, in English, German, French, Spanish, Italian, Portuguese, Dutch and Polish.
_MONTHS = re.compile(
    "(jan|ene|gen|sty)|(feb|fev|lut)|(mar(?!tes|di)|mrz|maer|maar|mrt)|(apr|avr|abr|kwi)|(ma[yijg]|mei)|"
    "(jun|juin|giu|cze)|(jul|juil|lug|lip)|(aug|aou|ago|sie)|(sep|set|wrz)|(o[ck]t|ott|out|paz)|(nov|lis)|"
    "(de[cz]|dic|gru)"
)
_FILLER = re.compile(r"(mon|tue|wed|thu|fri|sat|sun)\w*|\w+tag|mittwoch|st|nd|rd|th|of|de|er|r")
_TIME = re.compile(
    r"(?:T|\s)(\d\d?):(\d\d)(?::(\d\d)(?:[.,]\d+)?)?\s?(?:([ap])\.?m\.?)?"
    r"(?:\s?(?:[a-z]{1,4})?\s?(?:[-+]\d\d(?::?\d\d)?)?)",
    re.IGNORECASE,
)
_ISO = re.compile(r"\d{4}-\d\d-\d\d(?:[ T]\d\d:\d\d:\d\d)?", re.ASCII)
_YEAR_FIRST = re.compile(r"(\d{4})(?:[-/. 年]|-?M) ?(\d\d?)(?:[-/. 月] ?(\d\d?)[.日]?|月)?")
_YEAR_LAST = re.compile(r"(?:(\d\d?)[-/. ] ?)?(\d\d?)[-/. ] ?(\d{4}|\d\d)")
_QUARTER = re.compile(r"(\d{4})[- ]?Q([1-4])|Q([1-4])[- /]?(\d{4})", re.IGNORECASE)
_WEEK = re.compile(r"([12]\d{3})[- ]?W(\d\d?)")
_COMPACT = re.compile(r"((?:18|19|20|21)\d\d)(\d\d)(\d\d)?(\.0+)?")
_COMPACT_YEAR_LAST = re.compile(r"([0-3]?\d)([0-3]\d)((?:19|20)\d\d)")  # no month is 19 or 20
_ORDERS = {"ddmmyyyy": "day_first", "mmddyyyy": "month_first"}
_LAST_DAY = -1  # a month, quarter or year stands at its end


class _Parts(NamedTuple):
    year: int
    month: int
    day: int
    seconds: int = 0
    either: bool = False  # day and month may be the other way round


def is_date(cell: str) -> bool:
    return _parts(cell) is not None


def _parts(cell: str) -> _Parts | None:
    if not 5 <= len(cell) <= 50:
        return None
    time = _TIME.search(cell)
    if not time:
        return _day(cell)
    hour = int(time[1]) % 12 + 12 * (time[4].lower() == "p") if time[4] else int(time[1])
    day = _day((cell[: time.start()] + cell[time.end() :]).rstrip(", "))
    return day and day._replace(seconds=3600 * hour + 60 * int(time[2]) + int(time[3] or 0))


def _day(text: str) -> _Parts | None:
    if match := _YEAR_FIRST.fullmatch(text):
        price = text.count(".") == 1
        return None if price else _Parts(int(match[1]), int(match[2]), int(match[3] or _LAST_DAY))
    if match := _YEAR_LAST.fullmatch(text):
        if match[1]:
            return _Parts(int(match[3]), int(match[2]), int(match[1]), either=True)
        return _Parts(int(match[3]), int(match[2]), _LAST_DAY) if "/" in text or "-" in text else None
    if match := _QUARTER.fullmatch(text):
        return _Parts(int(match[1] or match[4]), 3 * int(match[2] or match[3]), _LAST_DAY)
    if (match := _WEEK.fullmatch(text)) and 1 <= int(match[2]) <= 53:
        monday = date.fromisocalendar(int(match[1]), 1, 1).toordinal() + 7 * (int(match[2]) - 1)
        return _Parts(*date.fromordinal(monday + 6).timetuple()[:3])
    return _with_month_name(text)


def _with_month_name(text: str) -> _Parts | None:
    words = (headers.key(word) for word in re.findall(r"[^\W\d_]+", text))
    named = [word for word in words if not _FILLER.fullmatch(word)]
    month = _MONTHS.match(named[0]) if len(named) == 1 else None
    figures = re.findall(r"\d+", text)
    if figures and len(figures[0]) == 4:
        figures.reverse()
    if not month or not month.lastindex or len(figures) not in (1, 2) or len(figures[-1]) not in (2, 4):
        return None
    if len(figures) == 2 and len(figures[0]) > 2:
        return None
    return _Parts(int(figures[-1]), month.lastindex, int(figures[0]) if figures[1:] else _LAST_DAY)


def read_dates(grid: Grid, column: int, order: str | None, notes: list[Diagnostic]) -> Dates | None:
    """The column as dates, or None if most of it is something else."""
    cells = grid.columns[column]
    if isinstance(cells, np.ndarray) and cells.dtype.kind == "M":
        return cells.astype("datetime64[s]")
    step = max(1, len(cells) // 40)
    sample = [text for row in range(0, len(cells), step) if (text := grid.cell(row, column))]
    if 2 * sum(bool(re.fullmatch(r"\d+(\.\d+)?", text)) for text in sample) > len(sample):
        header = headers.key(grid.names[column])
        fitting = [text for text in sample if _COMPACT_YEAR_LAST.fullmatch(text)]
        untitled = not header and len(fitting) == len(sample) and any(len(text) == 8 for text in fitting)
        if not untitled and not (header in headers.DATES | headers.TIMES and 2 * len(fitting) > len(sample)):
            return _from_figures(grid, column, sample)
        matches = map(_COMPACT_YEAR_LAST.fullmatch, grid.texts(column))
        parted = ["/".join(match.groups()) if match else "" for match in matches]
        return _from_texts(grid, column, parted, order or _ORDERS.get(header.removeprefix("dt")), notes)
    if not sample or 2 * sum(map(is_date, sample)) < len(sample):
        return None
    texts = grid.texts(column)
    if all(map(_ISO.fullmatch, texts)):
        try:
            return np.array(texts, dtype="datetime64[s]")
        except ValueError:
            pass  # an impossible day, which the way below finds
    return _from_texts(grid, column, texts, order, notes)


def _from_texts(
    grid: Grid, column: int, texts: Sequence[str], order: str | None, notes: list[Diagnostic]
) -> Dates:
    known = {text: _parts(text) or _Parts(0, 0, 0) for text in set(texts)}
    year, month, day, seconds, either = np.array([known[text] for text in texts], dtype=np.int64).T
    year_first = _assemble(2000 + day, month, year) if (either & (year < 100)).all() else None
    year = _with_centuries(year, month > 0)
    day_first = _assemble(year, month, day)
    month_first = np.where(either, _assemble(year, day, month), day_first)
    differ = (day_first != month_first) & ~(np.isnat(day_first) & np.isnat(month_first))
    if order is None and differ.any():
        only_day = differ & np.isnat(month_first)
        only_month = differ & np.isnat(day_first)
        row = int(differ.argmax())
        if only_day.any() or only_month.any():
            order = "day_first" if only_day.sum() >= only_month.sum() else "month_first"
        elif texts[row].count(".") >= 2:
            message = f"dates like `{texts[row]}` in `{grid.origin.name}` are read with the day first"
            notes.append(note("data-choice", message, hint="add `dates: month_first` if that is wrong"))
        else:
            raise error(
                "ambiguous-data",
                f"the date `{grid.cell(row, column)}` in {grid.where(row, column)} may have the day or the "
                "month first, and no other date there says which",
                grid.at(row, column),
                "add `dates: day_first` or `dates: month_first`",
            )
    dates: Dates = (month_first if order == "month_first" else day_first) + seconds.astype("timedelta64[s]")
    if year_first is not None and _in_order(year_first) and not _in_order(dates):
        message = (
            f"dates like `{texts[0]}` in `{grid.origin.name}` are read with the year last, but its rows are "
            "in order only if the year comes first"
        )
        notes.append(warning("data-choice", message, hint="write the years with four digits"))
    return dates


def _in_order(dates: Dates) -> bool:
    return bool((dates[1:] >= dates[:-1]).all() or (dates[1:] <= dates[:-1]).all())


def joined_dates(grid: Grid, year: int, month: int, day: int | None) -> Dates:
    """From a column for each part."""

    def part(column: int) -> Ints:
        return np.clip(np.nan_to_num(grid.numbers(column).values), 0, 9999).astype(np.int64)

    years = part(year)
    days = np.full_like(years, _LAST_DAY) if day is None else part(day)
    return _assemble(_with_centuries(years, years > 0), part(month), days)


def _with_centuries(year: Ints, valid: Bools) -> Ints:
    """Two digits mean 1950 to 2049, unless the rows run in order from further back."""
    short = valid & (year < 100)
    if not short.any():
        return year
    full = np.where(short, year + np.where(year < 50, 2000, 1900), year)
    unbroken = np.unwrap(full[short], period=100).astype(np.int64)
    steps = np.diff(unbroken)
    if ((steps >= 0).all() or (steps <= 0).all()) and (np.abs(steps) <= 1).all():
        full[short] = unbroken - 100 * ((unbroken.max() - 1950) // 100)
    return full


def _assemble(year: Ints, month: Ints, day: Ints) -> Dates:
    months = (12 * (year - 1970) + month - 1).astype("datetime64[M]")
    first, following = months.astype("datetime64[D]"), (months + 1).astype("datetime64[D]")
    days = np.where(day == _LAST_DAY, following - 1, first + (day - 1))
    valid = (month >= 1) & (month <= 12) & (days >= first) & (days < following)
    return np.where(valid, days, np.datetime64("NaT", "D")).astype("datetime64[s]")


def _from_figures(grid: Grid, column: int, sample: Sequence[str]) -> Dates | None:
    """`20240131`, `202401`, `2024.01`, `2024`, a spreadsheet's day number or Unix time."""
    header = headers.key(grid.names[column])
    titled = header in headers.DATES or header in ("time", "year", "yyyymm", "yyyymmdd")
    compact = 2 * sum(bool(_COMPACT.fullmatch(text)) for text in sample) > len(sample)
    if not titled and not compact and (header or not all(len(text) == 4 for text in sample)):
        return None
    values = grid.numbers(column).values
    values = np.where((values > 0) & (values < 1e14), values, 0)
    whole, typical = values.astype(np.int64), np.median(values)
    last = np.full_like(whole, _LAST_DAY)
    hundredths = np.rint(100 * (values - whole)).astype(np.int64)
    if header == "dtyymmdd":  # MetaStock's header says that the year comes first
        dates = _assemble(_with_centuries(whole // 10_000, whole > 0), whole // 100 % 100, whole % 100)
    elif titled and 1800 <= typical <= 2200 and set(hundredths.tolist()) == set(range(1, 13)):
        dates = _assemble(whole, hundredths, last)
    elif compact:
        daily = typical > 1e7
        months = whole // 100 if daily else whole
        dates = _assemble(months // 100, months % 100, whole % 100 if daily else last)
        dates[(months < 180000) | (months > 220000)] = np.datetime64("NaT", "s")
        # Large prices may look like dates by chance, but not nearly all of them.
        return dates if np.isnat(dates).mean() <= (0.5 if titled else 0.1) else None
    elif 1800 <= typical <= 2200 and (values == whole).all() and (titled or not grid.indexed):
        dates = _assemble(whole, np.full_like(whole, 12), last)
    elif header in headers.DATES and 10_000 <= typical <= 70_000:
        dates = np.datetime64("1899-12-30", "s") + np.rint(values * 86400).astype("timedelta64[s]")
    elif titled and typical >= 1e8:
        dates = (whole // 1000 if typical >= 1e11 else whole).astype("datetime64[s]")
    else:
        return None
    return np.where(whole > 0, dates, np.datetime64("NaT", "s"))


def periods_a_year(dates: Dates) -> float | None:
    """By the usual gap between sorted dates; None within a day, or at no usual frequency."""
    days = dates.astype("datetime64[D]").astype(np.int64)
    gaps: Floats = np.diff(days).astype(np.float64)
    if not len(gaps):
        return None
    gap = np.sort(gaps)[(len(gaps) - 1) // 2]
    if 1 <= gap <= 4:
        share = np.bincount((days + 3) % 7, minlength=7) / len(days)  # Monday first
        # Some exchanges open on Sundays and close on Fridays, so one weekend day proves nothing.
        through = share[5:].min() >= 1 / 14 or (gaps.max() == 1 and share[5] > 0)
        return 365.0 if through else 252.0
    usual = ((5, 9, 52.0), (12, 16, 26.0), (25, 35, 12.0), (85, 97, 4.0), (175, 190, 2.0), (355, 375, 1.0))
    return next((periods for least, most, periods in usual if least <= gap <= most), None)

"""Text to rows of cells."""

from __future__ import annotations

import csv
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence

from levc.dsl.data.grid import Origin
from levc.dsl.data.numbers import is_number
from levc.dsl.data.rows import Row, is_figure
from levc.dsl.diagnostics import error

_SEPARATORS = ",;\t|"
_ONE_COLUMN = "\x1f"
_SAMPLE_LINES = 60


def split(origin: Origin, text: str, decimal: str | None) -> tuple[list[Row], str]:
    """The rows that hold anything, and the separator."""
    if re.match(r"\s*(<(!doctype|html|\?xml|table)|[\[{]\s*[\[{\"])", text[:200], re.IGNORECASE):
        message = f"`{origin.name}` holds a web page, XML or JSON, not a table"
        raise error("cannot-read", message, origin.at(1), "save the table as CSV")
    lines = text.split("\n")
    if stated := re.fullmatch(r'"?sep=(.)"?[,;\t]*', lines[0], re.IGNORECASE):
        separator, lines[0] = stated[1].replace('"', ","), ""
    else:
        separator = find_separator(lines, decimal)
    return list(_rows(origin, lines, separator)), separator


def _reader(lines: Iterable[str], separator: str) -> Iterator[list[str]]:
    if separator == " ":
        lines = (line.strip().replace("\t", " ") + "\n" for line in lines)
    return csv.reader(lines, delimiter=separator, skipinitialspace=True)


def _rows(origin: Origin, lines: Sequence[str], separator: str) -> Iterator[Row]:
    number = 1
    try:
        # The added line ends up inside a cell if a quote is never closed.
        for cells in _reader((line + "\n" for line in [*lines, "", ""]), separator):
            joined = "".join(cells)
            breaks = joined.count("\n")
            if breaks:
                if number + breaks > len(lines) or any(_swallows_rows(c, separator) for c in cells):
                    raise csv.Error
                cells = [" ".join(cell.split()) for cell in cells]
            if joined.strip():
                cells = list(map(str.strip, cells))
                yield Row(number, list(map(_unwrapped, cells)) if re.search("['=“„]", joined) else cells)
            number += 1 + breaks
    except csv.Error:
        message = f"row {number} of `{origin.name}` has a quote that is never closed, or an endless cell"
        raise error("table-layout", message, origin.at(number), "close the quote or remove it") from None


def _swallows_rows(cell: str, separator: str) -> bool:
    """A cell may hold line breaks, but not the cells of the next row."""
    return any(
        is_figure(part.strip())
        for line in cell.split("\n")[1:]
        if separator in line
        for part in line.split(separator)
    )


def _unwrapped(cell: str) -> str:
    """Without the wrappers that keep spreadsheets from reading a cell as a number: `="007"`, `'007'`."""
    match = re.fullmatch(r"""="(.*)"|'(.*)'|[“„](.*)[”“]|'([-+=@\d].*)""", cell)
    return match[match.lastindex].strip() if match and match.lastindex else cell


def find_separator(lines: Iterable[str], decimal: str | None) -> str:
    """The one that cuts the most lines into the same number of sensible cells."""
    sample = []
    for line in lines:
        if line.strip() and not line.startswith("#"):
            sample.append(line)
        if len(sample) == _SAMPLE_LINES:
            break
    if _is_one_column(sample, decimal):
        return _ONE_COLUMN
    if any(";" in line for line in sample) and all(map(is_number, ";".join(sample).split(";"))):
        return ";"  # even if no two rows are of one length, as in a triangle
    scores = {separator: _score(sample, separator) for separator in _SEPARATORS}
    best = max(scores, key=scores.__getitem__)
    if scores[best] < len(sample) / 2 and _score(sample, " ") > max(scores[best], len(sample) / 2):
        return " "
    return best


def _is_one_column(sample: Sequence[str], decimal: str | None) -> bool:
    """Whether the commas are decimal marks, in a file with no separator at all."""
    if len(sample) < 2 or not all(is_number(line.strip()) and line.count(",") <= 1 for line in sample[1:]):
        return False
    if not any("," in line for line in sample[1:]):
        return False
    return decimal == "comma" or "," not in sample[0] or all(re.match(r"-?0,\d+$", line) for line in sample)


def _score(sample: Sequence[str], separator: str) -> float:
    try:
        rows = [next(_reader([line], separator)) for line in sample if separator in line]
    except csv.Error:
        return 0.0
    widths = Counter(len(row) for row in rows if len(row) > 1)
    if not widths:
        return 0.0
    usual = widths.most_common(1)[0][0]
    score = 0.0
    for row in rows:
        cells = [cell.strip() for cell in row[:12]]
        if separator == " ":
            sensible = sum(map(is_figure, cells)) / len(cells) * 1.5
        else:
            sensible = sum(not re.search("[,;\t|]", cell) or is_figure(cell) for cell in cells) / len(cells)
        score += (len(row) > 1) * (0.2 + sensible) / 1.2 * (1 if len(row) == usual else 0.7)
    return score

"""A row of a file, and what can be told about it by itself."""

from __future__ import annotations

import re
from typing import NamedTuple

from levc.dsl.data import headers
from levc.dsl.data.dates import is_date
from levc.dsl.data.numbers import FAILED, is_missing, is_number

_RULE = re.compile(r"[-=_:+ ]{3,}|```\w*")
_REMARK = re.compile(
    r"[#*©]|//|.*:( |$)|(source|notes?|copyright|generated|exported|end of)\b|\(?\d+ rows", re.IGNORECASE
)


def is_figure(cell: str) -> bool:
    return is_number(cell) or is_date(cell)


def is_word(cell: str) -> bool:
    return not (is_missing(cell) or is_figure(cell) or cell.casefold() in FAILED)


class Row(NamedTuple):
    line: int
    cells: list[str]

    @property
    def filled(self) -> int:
        return len(self.cells) - self.cells.count("")

    @property
    def extent(self) -> int:
        """The number of cells up to the last filled one."""
        return next((n for n in range(len(self.cells), 0, -1) if self.cells[n - 1]), 0)

    @property
    def indent(self) -> int:
        return self.cells.index(self.lead)

    @property
    def lead(self) -> str:
        return next(filter(None, self.cells), "")

    @property
    def kinds(self) -> list[str]:
        cells = self.cells[: self.extent][:20]
        return ["date" if is_date(cell) else "word" if is_word(cell) else "number" for cell in cells]

    @property
    def has_figures(self) -> bool:
        return any(map(is_figure, filter(None, self.cells)))

    @property
    def has_known_word(self) -> bool:
        return any(headers.key(cell) in headers.KNOWN for cell in self.cells[:20])

    @property
    def is_remark(self) -> bool:
        return bool(_REMARK.match(self.lead))

    @property
    def is_plainly_header(self) -> bool:
        return self.has_known_word and not self.has_figures and not self.is_remark

    @property
    def is_comment(self) -> bool:
        first = self.cells[0]
        return first.startswith(("# ", "//")) or (first.startswith("#") and self.filled == 1)

    @property
    def is_rule(self) -> bool:
        """A line drawn across the table."""
        return all(map(_RULE.fullmatch, filter(None, self.cells)))

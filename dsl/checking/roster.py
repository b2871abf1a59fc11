"""The table of assets or of lenders: names, and columns that are worked out when first used."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from levc.dsl.arrays import Floats
from levc.dsl.checking.algebra import constant
from levc.dsl.checking.values import Texts
from levc.dsl.data import Sheet
from levc.dsl.diagnostics import LevError, Span, error, nearest, suggestion, warning
from levc.dsl.expression import Constant, Members

if TYPE_CHECKING:
    from levc.dsl.checking.expressions import Checker


class Roster:
    def __init__(self, checker: Checker, domain: str, sheet: Sheet, defaults: Mapping[str, float]) -> None:
        """`defaults` has the number columns with a meaning, and what an empty cell in each stands for."""
        self._checker, self.domain, self.sheet, self._defaults = checker, domain, sheet, defaults
        self._label, scope = self.required("name"), checker.scope
        if domain == "assets" and (ticker := sheet.ticker()):
            self._label = ticker if scope.files.by_ticker else self._label
            scope.name_cells = {self.at(row, "name") for row in range(sheet.rows)}
            sheet.note_names(self._label, scope.notes)
        names = sheet.texts(self._label)
        counts = Counter(names)
        for row, name in enumerate(names):
            if not name:
                raise error("missing-values", f"this row of `{domain}` has no name", self.at(row, "name"))
            if counts[name] > 1 and names.index(name) < row:
                raise error("duplicate", f"`{name}` is listed twice in `{domain}`", self.at(row, "name"))
        if not names:
            raise error("missing-values", f"the table of `{domain}` has no rows", sheet.span)
        self.members = Members(domain, tuple(names))

    def required(self, known: str) -> str:
        if column := self.sheet.find(known):
            return column
        near = nearest(known, self.sheet.names)
        hint = f"is `{near}` meant to be it?" if near else None
        raise error(
            "missing-values", f"the table of `{self.domain}` needs a column `{known}`", self.sheet.span, hint
        )

    def warn_of_near_misses(self, known: tuple[str, ...], mentioned: set[str]) -> None:
        """A misspelt `limit` would otherwise pass as a column of the user's own, and limit nothing."""
        absent = [name for name in known if not self.sheet.find(name)]
        for column in set(self.sheet.names) - {self.sheet.find(name) for name in known} - mentioned:
            words = re.findall(r"[a-z]+", column.casefold())
            meant = nearest(column, absent)
            if not meant or abs(len(meant) - len(column)) > 1:
                meant = next((name for name in absent if name in words), None)  # as in `Credit Limit`
            used = column.casefold() in map(str.casefold, mentioned)
            if not meant and not used and "limit" in absent and self.sheet.could_be_limits(column):
                meant = "limit"  # as `cap` may be
            if meant:
                message = f"the column `{column}` has no meaning in `{self.domain}`, and nothing uses it"
                hint = f"did you mean `{meant}`?"
                self._checker.scope.notes.append(
                    warning("unused", message, self.sheet.at(None, column), hint)
                )

    def at(self, row: int, known: str) -> Span:
        return self.sheet.at(row, self._label if known == "name" else self.required(known))

    def header(self, name: str) -> str | None:
        return name if name in self.sheet.names else self.sheet.find(name)

    def numbers(self, known: str) -> Floats:
        column = self.sheet.find(known)
        if column is None:
            return np.full(self.sheet.rows, self._defaults[known])
        values = self.sheet.numbers(column, self._checker.cell_number)
        return np.where(np.isnan(values), self._defaults[known], values)

    def column(self, name: str, span: Span) -> Constant | Texts:
        header = self.header(name)
        if header is None:
            message = f"`{self.domain}` has no column `{name}`"
            raise error("unknown-name", message, span, suggestion(name, self.sheet.names))
        values = self._checker.scope.once(f"{self.domain}.{header}", span, lambda: self._read(header))
        if isinstance(values, tuple):
            return Texts(span, values, self.members)
        return constant(values, span, members=self.members)

    def _read(self, header: str) -> Floats | tuple[str, ...]:
        for known in self._defaults:
            if self.sheet.find(known) == header:
                return self.numbers(known)
        if header not in (self._label, self.sheet.find("name")) and not self.sheet.quoted(header):
            try:
                return self.sheet.numbers(header, self._checker.possible_number)
            except LevError as fault:
                if fault.diagnostics and fault.diagnostics[0].code not in ("syntax", "shape", "unknown-name"):
                    raise
        return tuple(self.sheet.texts(header))

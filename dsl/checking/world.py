"""The investor's world as expressions see it. Each part is worked out when it is first asked for."""

from __future__ import annotations

from functools import cached_property
from math import inf, nan
from typing import TYPE_CHECKING

from levc.dsl.checking import scenarios
from levc.dsl.checking.lenders import read_lenders
from levc.dsl.checking.market import read_market
from levc.dsl.checking.roster import Roster
from levc.dsl.checking.values import Text, Texts, number, within
from levc.dsl.diagnostics import Span, error, suggestion
from levc.dsl.expression import Constant, Members
from levc.dsl.frame import Frame
from levc.dsl.model import Lender, Market
from levc.dsl.syntax import nodes

if TYPE_CHECKING:
    from levc.dsl.checking.expressions import Checker

_FREQUENCIES = {"daily": 252, "weekly": 52, "monthly": 12, "quarterly": 4, "yearly": 1}
_DEFAULTS = {"assets": {"holding": 0.0, "cost": nan, "price": nan, "lot": nan}, "lenders": {"rate": nan}}


class World:
    def __init__(self, checker: Checker) -> None:
        self._checker, self.scope = checker, checker.scope

    @property
    def outlook(self) -> scenarios.Outlook:
        return self.scope.once(
            "scenarios", self.scope.spans.get("scenarios"), lambda: scenarios.outlook(self._checker)
        )

    @property
    def market(self) -> Market:
        return self.scope.once("wealth", self.scope.start, lambda: read_market(self._checker))

    @property
    def lenders(self) -> tuple[Lender, ...]:
        roster = self.roster("lenders")
        if not roster:
            return ()
        return self.scope.once("debt", roster.sheet.span, lambda: read_lenders(self._checker, roster))

    @cached_property
    def frame(self) -> Frame:
        return Frame(self.outlook.timeline)

    @property
    def is_tree(self) -> bool:
        return self.scope.has("tree")

    def roster(self, domain: str) -> Roster | None:
        statement = self.scope.declaration(domain, nodes.Data) if domain in _DEFAULTS else None
        if statement is None:
            return None
        return self.scope.once(
            domain,
            statement.span,
            lambda: Roster(
                self._checker, domain, scenarios.sheet(self._checker, statement), _DEFAULTS[domain]
            ),
        )

    def column(self, domain: str, name: str, span: Span) -> Constant | Texts:
        if roster := self.roster(domain):
            return roster.column(name, span)
        if (domain, name) == ("assets", "name"):
            return Texts(span, self.market.assets.names, Members(domain, self.market.assets.names))
        hint = f"add a table `{domain} {{ ... }}` with that column" if domain in _DEFAULTS else None
        raise error("unknown-name", f"`{domain}` has no column `{name}`", span, hint)

    def is_dropped(self, domain: str, name: str) -> bool:
        """Whether `missing: drop_assets` left this asset out."""
        outlook = self.outlook
        known = any(name in panel.columns for panel in outlook.panels)
        return domain == "assets" and known and name not in outlook.timeline.columns

    def known_periods(self) -> float | None:
        if statement := self.scope.declaration("frequency", nodes.Setting):
            return self.scope.once("periods", statement.span, lambda: self._frequency(statement.value))
        # Where the scenarios themselves need it, their dates cannot settle it.
        if any(self.scope.is_underway(key) for key in ("scenarios", "assets")):
            return None
        return self.outlook.periods

    def periods(self, span: Span) -> float:
        if periods := self.known_periods():
            return periods
        message = (
            "the length of a period is unknown: there is no `frequency`, and no dated data to infer it from"
        )
        hint = "add `frequency daily`, `weekly`, `monthly`, `quarterly` or `yearly`"
        raise error("no-frequency", message, span, hint)

    def _frequency(self, node: nodes.Expression) -> float:
        is_word = isinstance(node, nodes.Name) and (
            node.text in _FREQUENCIES or node.text not in self.scope.names
        )
        value = Text(node.span, getattr(node, "text", "")) if is_word else self._checker.alone(node)
        if not isinstance(value, Text):
            return within(number(value, "`frequency`"), 1e-9, inf, "`frequency`", node.span)
        if value.text not in _FREQUENCIES:
            hint = suggestion({"annual": "yearly"}.get(value.text, value.text), _FREQUENCIES)
            raise error("unknown-name", f"there is no frequency `{value.text}`", node.span, hint)
        return _FREQUENCIES[value.text]

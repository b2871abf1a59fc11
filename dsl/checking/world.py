"""The declarations that describe the investor's world: money, assets, lenders and time."""

from __future__ import annotations

from functools import cached_property
from math import inf, nan
from typing import TYPE_CHECKING

import numpy as np

from levc.dsl.arrays import Floats
from levc.dsl.checking import calls, scenarios
from levc.dsl.checking.lenders import read_lenders
from levc.dsl.checking.roster import Roster
from levc.dsl.checking.values import Text, Texts, number, number_list, truth
from levc.dsl.diagnostics import Span, error, listing, suggestion, warning
from levc.dsl.expression import Constant, Members
from levc.dsl.frame import Frame
from levc.dsl.model import Assets, Lender, Market
from levc.dsl.syntax import nodes

if TYPE_CHECKING:
    from levc.dsl.checking.expressions import Checker

_FREQUENCIES = {"daily": 252, "weekly": 52, "monthly": 12, "quarterly": 4, "yearly": 1}
_OPTIONS = {"cash": ("rate",), "trading": ("cost", "fixed", "liquidate"), "shorting": ("fee",)}
_DEFAULTS = {"assets": {"holding": 0.0, "cost": nan, "price": nan, "lot": nan}, "lenders": {"rate": nan}}


def within(value: float, low: float, high: float, what: str, span: Span) -> float:
    if not low <= value < high:
        bound = f"at least {low:g}" if value < low else f"below {high:g}"
        hint = f"for {value:g} percent, write `{value:g}%`" if high == 1 <= value < 100 else None
        raise error("out-of-range", f"{what} must be {bound}, not {value:g}", span, hint)
    return value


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
        return self.scope.once("wealth", self.scope.start, self._market)

    @property
    def lenders(self) -> tuple[Lender, ...]:
        roster = self.roster("lenders")
        return (
            self.scope.once("debt", roster.sheet.span, lambda: read_lenders(self._checker, roster))
            if roster
            else ()
        )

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
        raise error(
            "no-frequency",
            message,
            span,
            "add `frequency daily`, `weekly`, `monthly`, `quarterly` or `yearly`",
        )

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

    def _options(self, keyword: str) -> dict[str, nodes.Expression]:
        statement = self.scope.declaration(keyword, nodes.Options)
        return (
            calls.bind(keyword, statement.arguments, _OPTIONS[keyword], statement.span, 0)
            if statement
            else {}
        )

    def _term(self, keyword: str, name: str, low: float, high: float = inf) -> float | None:
        """None without the statement. A fault is recorded, and 0 stands in so that checking can go on."""
        with self.scope.recovering():
            if node := self._options(keyword).get(name):
                return within(
                    number(self._checker.alone(node), f"`{name}`"), low, high, f"`{name}`", node.span
                )
        return 0.0 if self.scope.has(keyword) else None

    def _market(self) -> Market:
        scope = self.scope
        deposit_rate, short_fee = self._term("cash", "rate", -1), self._term("shorting", "fee", 0, 1)
        cost, fixed_cost = self._term("trading", "cost", 0, 1), self._term("trading", "fixed", 0)
        outlook = self.outlook
        liquidate = self._options("trading").get("liquidate")
        for keyword in ("spending", "liabilities"):
            if scope.has(keyword) and scope.has("windows"):
                message = f"`{keyword}` cannot go with `windows`, each of which starts from the same wealth"
                raise error("cannot-combine", message, scope.spans[keyword], "use a `tree`")
        return Market(
            assets=self._assets(cost or 0.0),
            capital=self._capital(),
            deposit_rate=deposit_rate,
            short_fee=short_fee,
            fixed_cost=fixed_cost or 0.0,
            liquidate=truth(self._checker.alone(liquidate), "`liquidate`") if liquidate else False,
            spending=scope.has("spending"),
            timeline=outlook.timeline,
            stages=outlook.stages,
            liabilities=self._liabilities(),
            spans=scope.spans,
        )

    def _capital(self) -> float:
        situation, roster = self.scope.situation, self.roster("assets")
        if situation and situation.capital is not None:
            return situation.capital
        if statement := self.scope.declaration("capital", nodes.Setting):
            return within(
                number(self._checker.alone(statement.value), "`capital`"),
                -1e100,
                1e100,
                "`capital`",
                statement.span,
            )
        return 0.0 if roster and roster.sheet.find("holding") else 1.0

    def _liabilities(self) -> Floats | None:
        statement = self.scope.declaration("liabilities", nodes.Setting)
        if statement is None:
            return None
        owed = number_list(self._checker.alone(statement.value), "`liabilities`")
        timeline = self.outlook.timeline
        if timeline.liability is not None:
            message = "the tree has a `liability` column, so `liabilities` would count them twice"
            raise error("cannot-combine", message, statement.span, "keep one of them")
        periods = max(timeline.depth, self.outlook.stages)
        if len(owed) != periods + 1:
            message = f"`liabilities` needs {periods + 1} entries, from now to the horizon, not {len(owed)}"
            raise error("shape", message, statement.value.span)
        return owed

    def _assets(self, cost: float) -> Assets:
        roster, situation = self.roster("assets"), self.scope.situation
        names = self.outlook.timeline.columns
        holding, costs, lot = np.zeros(len(names)), np.full(len(names), cost), np.zeros(len(names))
        span = self.scope.spans["assets" if roster else "tree" if self.is_tree else "scenarios"]
        if roster:
            listed = {name: row for row, name in enumerate(roster.members.names)}
            names = tuple(name for name in names if name in listed)
            rows = [listed[name] for name in names]
            held = roster.numbers("holding")
            lost = [name for name, row in listed.items() if held[row] and name not in names]
            if lost and not (situation and situation.holdings is not None):
                message = f"{listing(lost)} would be dropped for missing data, and the holding with it"
                raise error(
                    "missing-values",
                    message,
                    span,
                    "move the holding to `capital`, or choose another `missing:`",
                )
            own = roster.numbers("cost")
            for row in np.flatnonzero((own < 0) | (own >= 1)):
                within(own[row], 0, 1, "`cost`", roster.at(int(row), "cost"))
            holding, costs, lot = (
                held[rows],
                np.where(np.isnan(own), cost, own)[rows],
                self._lots(roster)[rows],
            )
        if situation and situation.holdings is not None:
            holding = np.array([situation.holdings.get(name, 0.0) for name in names])
        return Assets(names, holding, costs, lot, span)

    def _lots(self, roster: Roster) -> Floats:
        shares = roster.numbers("lot")
        if np.isnan(shares).all():
            return np.zeros(len(shares))
        price, span = roster.numbers("price"), roster.sheet.at(None, roster.required("lot"))
        for row in np.flatnonzero(~np.isnan(shares) & ~((shares > 0) & (price > 0))):
            message = (
                f"`{roster.members.names[row]}` is traded in lots, so it needs a positive `lot` and `price`"
            )
            raise error("out-of-range", message, roster.at(int(row), "lot"))
        if self.is_tree:
            raise error(
                "cannot-combine", "lots cannot go with a `tree`, in which prices differ by node", span
            )
        if not self.scope.has("cash") and not np.isnan(shares).any():
            message = (
                "whole lots seldom add up to the wealth exactly, and there is no `cash` for the remainder"
            )
            self.scope.notes.append(warning("lots-without-cash", message, span, "add `cash { rate: 0% }`"))
        return np.nan_to_num(shares * price)

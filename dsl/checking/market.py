"""The market's terms: capital, assets, the deposit, trading, shorting and liabilities."""

from __future__ import annotations

from math import inf
from typing import TYPE_CHECKING

import numpy as np

from levc.dsl.arrays import Floats
from levc.dsl.checking import calls
from levc.dsl.checking.roster import Roster
from levc.dsl.checking.values import number, number_list, truth, within
from levc.dsl.diagnostics import error, listing, warning
from levc.dsl.model import Assets, Market
from levc.dsl.syntax import nodes

if TYPE_CHECKING:
    from levc.dsl.checking.expressions import Checker

_OPTIONS = {"cash": ("rate",), "trading": ("cost", "fixed", "liquidate"), "shorting": ("fee",)}


def read_market(checker: Checker) -> Market:
    scope = checker.scope
    deposit_rate = _term(checker, "cash", "rate", low=-1)
    short_fee = _term(checker, "shorting", "fee", low=0, high=1)
    cost = _term(checker, "trading", "cost", low=0, high=1)
    fixed_cost = _term(checker, "trading", "fixed", low=0)
    outlook = checker.world.outlook
    liquidate = _options(checker, "trading").get("liquidate")
    for keyword in ("spending", "liabilities"):
        if scope.has(keyword) and scope.has("windows"):
            message = f"`{keyword}` cannot go with `windows`, each of which starts from the same wealth"
            raise error("cannot-combine", message, scope.spans[keyword], "use a `tree`")
    return Market(
        assets=_assets(checker, cost or 0.0),
        capital=_capital(checker),
        deposit_rate=deposit_rate,
        short_fee=short_fee,
        fixed_cost=fixed_cost or 0.0,
        liquidate=truth(checker.alone(liquidate), "`liquidate`") if liquidate else False,
        spending=scope.has("spending"),
        timeline=outlook.timeline,
        stages=outlook.stages,
        liabilities=_liabilities(checker),
        spans=scope.spans,
    )


def _options(checker: Checker, keyword: str) -> dict[str, nodes.Expression]:
    statement = checker.scope.declaration(keyword, nodes.Options)
    if not statement:
        return {}
    return calls.bind(keyword, statement.arguments, _OPTIONS[keyword], statement.span, required=0)


def _term(checker: Checker, keyword: str, name: str, low: float, high: float = inf) -> float | None:
    """None without the statement. A fault is recorded, and 0 stands in so that checking can go on."""
    with checker.scope.recovering():
        if node := _options(checker, keyword).get(name):
            value = number(checker.alone(node), f"`{name}`")
            return within(value, low, high, f"`{name}`", node.span)
    return 0.0 if checker.scope.has(keyword) else None


def _capital(checker: Checker) -> float:
    situation, roster = checker.scope.situation, checker.world.roster("assets")
    if situation and situation.capital is not None:
        return situation.capital
    if statement := checker.scope.declaration("capital", nodes.Setting):
        capital = number(checker.alone(statement.value), "`capital`")
        return within(capital, -1e100, 1e100, "`capital`", statement.span)
    return 0.0 if roster and roster.sheet.find("holding") else 1.0


def _liabilities(checker: Checker) -> Floats | None:
    statement = checker.scope.declaration("liabilities", nodes.Setting)
    if statement is None:
        return None
    owed = number_list(checker.alone(statement.value), "`liabilities`")
    timeline = checker.world.outlook.timeline
    if timeline.liability is not None:
        message = "the tree has a `liability` column, so `liabilities` would count them twice"
        raise error("cannot-combine", message, statement.span, "keep one of them")
    periods = max(timeline.depth, checker.world.outlook.stages)
    if len(owed) != periods + 1:
        message = f"`liabilities` needs {periods + 1} entries, from now to the horizon, not {len(owed)}"
        raise error("shape", message, statement.value.span)
    return owed


def _assets(checker: Checker, cost: float) -> Assets:
    roster, situation = checker.world.roster("assets"), checker.scope.situation
    names = checker.world.outlook.timeline.columns
    holding, costs, lot = np.zeros(len(names)), np.full(len(names), cost), np.zeros(len(names))
    span = checker.scope.spans["assets" if roster else "tree" if checker.world.is_tree else "scenarios"]
    if roster:
        listed = {name: row for row, name in enumerate(roster.members.names)}
        names = tuple(name for name in names if name in listed)
        rows = [listed[name] for name in names]
        held = roster.numbers("holding")
        lost = [name for name, row in listed.items() if held[row] and name not in names]
        if lost and not (situation and situation.holdings is not None):
            message = f"{listing(lost)} would be dropped for missing data, and the holding with it"
            hint = "move the holding to `capital`, or choose another `missing:`"
            raise error("missing-values", message, span, hint)
        own = roster.numbers("cost")
        for row in np.flatnonzero((own < 0) | (own >= 1)):
            within(own[row], 0, 1, "`cost`", roster.at(int(row), "cost"))
        holding, costs = held[rows], np.where(np.isnan(own), cost, own)[rows]
        lot = _lots(checker, roster)[rows]
    if situation and situation.holdings is not None:
        holding = np.array([situation.holdings.get(name, 0.0) for name in names])
    return Assets(names, holding, costs, lot, span)


def _lots(checker: Checker, roster: Roster) -> Floats:
    shares = roster.numbers("lot")
    if np.isnan(shares).all():
        return np.zeros(len(shares))
    price, span = roster.numbers("price"), roster.sheet.at(None, roster.required("lot"))
    for row in np.flatnonzero(~np.isnan(shares) & ~((shares > 0) & (price > 0))):
        message = f"`{roster.members.names[row]}` is traded in lots, so it needs a positive `lot` and `price`"
        raise error("out-of-range", message, roster.at(int(row), "lot"))
    if checker.world.is_tree:
        raise error("cannot-combine", "lots cannot go with a `tree`, in which prices differ by node", span)
    if not checker.scope.has("cash") and not np.isnan(shares).any():
        message = "whole lots seldom add up to the wealth exactly, and there is no `cash` for the remainder"
        checker.scope.notes.append(warning("lots-without-cash", message, span, "add `cash { rate: 0% }`"))
    return np.nan_to_num(shares * price)

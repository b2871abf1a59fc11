"""What is held, and who lends the money for it."""

from __future__ import annotations

import numpy as np

from levc.compiler.books import Books
from levc.reports.page import Bar, Block, Part, Prose, Table
from levc.reports.units import money, shown
from levc.text import counted, percent

_MOST_ASSETS = 40


def period(periods: float | None) -> str:
    names = {252: "day", 365: "day", 52: "week", 12: "month", 4: "quarter", 1: "year"}
    return names.get(round(periods or 0), "period")


def _when(books: Books) -> str:
    if books.timeline.kind == "windows":
        return " in window 1"
    return " today" if books.timeline.kind == "tree" else ""


def positions(books: Books) -> Part:
    market, decisions, wealth = books.market, books.decisions, float(books.wealth[0])
    amount, change = decisions.amount[0], decisions.amount[0] - market.assets.holding
    size = np.maximum(np.abs(amount), np.abs(change))
    largest = np.argsort(-np.round(size / market.scale, 7), kind="stable")[: np.sum(size > 10 * books.dust)]
    listed, rest = np.split(largest, [len(largest) if len(largest) <= _MOST_ASSETS else _MOST_ASSETS - 10])
    lines: list[tuple[str, float, float | None, bool]] = [
        (market.assets.names[asset], amount[asset], change[asset], False)
        for asset in sorted(listed, key=lambda asset: -round(amount[asset] / market.scale, 7))
    ]
    for side, group in (("long", rest[amount[rest] >= 0]), ("short", rest[amount[rest] < 0])):
        if len(group):
            name = counted(len(group), f"other {side} position")
            lines.append((name, amount[group].sum(), change[group].sum(), True))
    others = {"Cash": decisions.cash[0], "Trading costs": books.costs[0], "Debt": -decisions.debt[0].sum()}
    lines += [(name, value, None, True) for name, value in others.items() if abs(value) > books.dust]
    low, high = (pick([0.0, *(line[1] for line in lines)]) for pick in (min, max))
    solvent, trading = wealth > books.dust, bool(market.assets.holding.any())
    in_money = abs(wealth - 1) > 1e-9

    def cells(name: str, value: float, trade: float | None) -> list[str | Bar]:
        traded = "" if trade is None else "+" * bool(trade > books.dust) + money(trade, market.scale)
        share = [percent(value / wealth)] if solvent else []
        return [name, *[traded] * trading, *[money(value, market.scale)] * in_money, *share]

    rows = []
    for name, value, trade, quiet in lines:
        start, end = ((x - low) / ((high - low) or 1.0) for x in sorted((0.0, value)))
        rows.append(
            [
                *cells(name, value, trade),
                Bar(start, end, "debt" if value < 0 else "quiet" if quiet else "asset"),
            ]
        )
    rows.append([*cells("Wealth", wealth, None), ""])
    header = ["Asset", *["Trade"] * trading, *["Amount"] * in_money, *["Share of wealth"] * solvent, ""]
    styles = " ".join(["name", *["number"] * (len(header) - 2), "bar"])
    blocks: list[Block] = [Table(header, rows, styles, totals=1)]
    if unused := len(amount) - len(largest):
        blocks.append(
            Prose(f"Not held: {unused:,} of the {counted(len(amount), 'asset')} on offer.", aside=True)
        )
    return Part("Positions" + _when(books), blocks)


def ladder(books: Books) -> Part:
    model, debt, wealth = books.model, books.decisions.debt[0], float(books.wealth[0])
    if not model.lenders:
        return Part("", [])
    as_share, each = abs(wealth - 1) <= 1e-9, period(model.periods)
    yearly = model.periods if model.periods != 1 else None

    def total(value: float) -> str:
        return percent(value) if as_share else money(value, books.market.scale)

    def rates(rate: float | None) -> list[str]:
        return [shown(None if rate is None else rate * times, True) for times in (1, yearly) if times]

    rows: list[list[str | Bar]] = []
    limits, interest = [], float(debt @ [lender.rate for lender in model.lenders])
    for lender, drawn in sorted(zip(model.lenders, debt, strict=True), key=lambda pair: pair[0].rate):
        cells = [lender.name, *rates(lender.rate), total(drawn)]
        if lender.limit is None:
            rows.append([*cells, "none", "-", ""])
            continue
        limits.append(limit := lender.limit * (wealth if lender.of_wealth else 1))
        used = min(max(drawn / limit, 0.0), 1.0) if limit > 0 else None
        rows.append([*cells, total(limit), percent(used, 0), Bar(0, used or 0, "debt", track=True)])
    borrowed, words = float(debt.sum()), "Nothing is borrowed."
    if borrowed > books.dust:
        of_wealth = " of wealth" * as_share
        cost = shown(interest, True) if as_share else total(interest)
        words = f"Debt is {total(borrowed)}{of_wealth}, on which the interest is {cost}{of_wealth} a {each}."
    if several := len(rows) > 1:
        average = rates(interest / borrowed if borrowed > books.dust else None)
        offered = total(sum(limits)) if len(limits) == len(rows) else "none"
        rows.append(["All lenders", *average, total(borrowed), offered, "", ""])
        words += " The cheapest lender stands first."
    header = ["Lender", f"Rate a {each}", *["Rate a year"] * bool(yearly), "Drawn", "Limit", "Used", ""]
    styles = " ".join(["name", *["number"] * (len(header) - 2), "bar"])
    return Part("Lenders" + _when(books), [Prose(words), Table(header, rows, styles, totals=several)])

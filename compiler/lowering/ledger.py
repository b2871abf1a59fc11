"""The decisions at every node, and the accounts that tie them: budgets, trades and wealth."""

from __future__ import annotations

from functools import cached_property

import numpy as np
from scipy import sparse

from levc.compiler.affine import Affine
from levc.compiler.books import Decisions
from levc.compiler.ir import IR, Rows, Switch, power_of_ten
from levc.compiler.lowering.builder import Builder, named, spread
from levc.compiler.lowering.naming import names_of
from levc.compiler.problem import Names
from levc.dsl.arrays import Floats, Ints
from levc.dsl.diagnostics import Span
from levc.dsl.expression import Members
from levc.dsl.frame import Frame, Level
from levc.dsl.groups import Groups
from levc.dsl.model import Model


class Ledger:
    """Each quantity runs over nodes, then members. One that the model does not need is never made.

    The methods for trees and integers find the ledger's rows and columns by their stems, such as `budget`.
    With `exact_shorts`, binary variables hold each short amount to its true value; see `overpays_fee`.
    """

    def __init__(self, ir: IR, model: Model, frame: Frame, exact_shorts: bool = False) -> None:
        self.ir, self.model, self.frame, self.exact_shorts = ir, model, frame, exact_shorts
        self.market = market = model.market
        self.timeline = market.timeline
        self.unit = ir.money = power_of_ten(market.scale, 0.1, 200)
        self.assets = Members("assets", market.assets.names)
        self._nodes, self._count = self.timeline.nodes, len(market.assets.names)
        lenders = Members("lenders", tuple(lender.name for lender in model.lenders))
        lowest = 0.0 if market.short_fee is None else -np.inf
        self.amount = self._money("amount", self.assets, 1 / self._count, lowest)
        self.cash = self._money("cash", None, 0.1) if market.deposit_rate is not None else self._nothing
        self.debt = self._money("debt", lenders, 0.1)
        self.spend = (
            self._money("spend", None, 1 / (1 + self.timeline.depth)) if market.spending else self._nothing
        )
        self.variables = {variable.name: self._own(variable.name) for variable in model.variables}
        self.wealth = self._wealth()
        self._lots()
        spent = self._by_node(self.amount) + self.cash - self._by_node(self.debt) + self.costs
        self.budget = self._rows("budget", None, spent - self.wealth, equality=True)
        if self.timeline.kind == "tree":
            self._carry_wealth()

    @property
    def _nothing(self) -> Affine:
        return Affine.constant(np.zeros(self._nodes))

    def _names(self, stem: str, members: Members | None, span: Span | None = None) -> Names:
        return names_of(stem, self.frame, Level.NODE, members, span)

    def _node_of(self, members: Members | None) -> Ints:
        return np.repeat(np.arange(self._nodes), len(members.names) if members else 1)

    def _money(self, stem: str, members: Members | None, share: float, lower: float = 0.0) -> Affine:
        typical = share * self.market.scale / self.unit
        return self.ir.add_columns(self._names(stem, members), lower, typical=typical).affine(self.unit)

    def _flags(self, stem: str, span: Span | None) -> Affine:
        return self.ir.add_columns(self._names(stem, self.assets, span), 0.0, 1.0, integer=True).affine()

    def _rows(self, stem: str, members: Members | None, body: Affine, equality: bool = False) -> Rows:
        rows = Rows(self._names(stem, members), body, equality, self._node_of(members))
        self.ir.items.append(rows)
        return rows

    def _switch(
        self, stem: str, body: Affine, flag: Affine, reach: tuple[Affine, ...], span: Span | None
    ) -> None:
        self.ir.items.append(
            Switch(self._names(stem, self.assets, span), body, flag, reach, self._node_of(self.assets))
        )

    def _by_node(self, x: Affine, weights: Floats | None = None) -> Affine:
        """The weighted sum over each node's members."""
        group = np.repeat(np.arange(self._nodes), len(x) // self._nodes)
        return x.grouped(group, self._nodes, None if weights is None else np.tile(weights, self._nodes))

    def _own(self, name: str) -> Affine:
        variable = next(v for v in self.model.variables if v.name == name)
        names = self._names(name, self.assets if variable.per_asset else None, variable.span)
        lower, upper = (0.0, 1.0) if variable.domain == "binary" else (-np.inf, np.inf)
        real = variable.domain == "real"
        return self.ir.add_columns(names, lower, upper, integer=not real, unit_unknown=real).affine()

    def _wealth(self) -> Affine:
        start = -self.spend + self.market.starting_wealth
        if self.timeline.kind != "tree" or self._nodes == 1:
            return start
        later = Names("wealth", self._names("wealth", None).axes, np.arange(1, self._nodes))
        columns = self.ir.add_columns(later, typical=self.market.scale / self.unit)
        return Affine.stacked([start.take(slice(0, 1)), columns.affine(self.unit)])

    def _carry_wealth(self) -> None:
        entry, later = self.timeline.entry[1:], np.arange(1, self._nodes)
        arrival = self.wealth.take(self.timeline.origin[entry]) + self.gain.take(entry)
        body = (self.wealth + self.spend).take(later) + self.market.owed[1 + entry] - arrival
        if len(later):
            self.ir.items.append(Rows(Names("arrival", self._names("", None).axes, later), body, True, later))

    def _lots(self) -> None:
        lot = np.tile(self.market.assets.lot, self._nodes)
        if len(kept := np.flatnonzero(lot)):
            names = names_of("lots", self.frame, Level.NODE, self.assets, self.market.assets.span, kept)
            lots = self.ir.add_columns(names, 0.0 if self.market.short_fee is None else -np.inf, integer=True)
            body = self.amount.take(kept) - lots.affine() * lot[kept]
            self.ir.items.append(Rows(names, body, True, self._node_of(self.assets)[kept]))

    @cached_property
    def carried(self) -> Affine:
        timeline, count = self.timeline, self._count
        first = Affine.constant(self.market.assets.holding)
        if self._nodes == 1:
            return first
        if timeline.kind == "windows":
            return Affine.stacked([first, self.amount.take(slice(0, -count))])
        entry = timeline.entry[1:]
        parents = (timeline.origin[entry, None] * count + np.arange(count)).ravel()
        return Affine.stacked(
            [first, self.amount.take(parents) * (1 + timeline.returns[entry, :count]).ravel()]
        )

    @cached_property
    def trades(self) -> tuple[Affine, Affine]:
        buy, sell = (self._money(stem, self.assets, 0.5 / self._count) for stem in ("buy", "sell"))
        self._rows("balance", self.assets, self.amount - self.carried - buy + sell, equality=True)
        return buy, sell

    @cached_property
    def traded(self) -> Affine:
        span = self.market.spans["trading"]
        traded, change = self._flags("traded", span), self.amount - self.carried
        if self.market.assets.cost.any():
            # Net trades keep their own tight bounds, apart from the far larger trades that burn money.
            self._switch("buys", change, traded, (change,), span)
            self._switch("sells", -change, traded, (-change,), span)
            wash = self._largest_round_trip()
            self._switch("round_trips", self.trades[1], traded, (wash + change, wash - change), span)
            return traded
        # A free trade both ways has no bound of its own, so each side is held to the largest net trade.
        both_ways = bool(self.model.uses & {"buy", "sell"})
        for stem, trade, net in zip(("buys", "sells"), self.trades, (change, -change), strict=True):
            self._switch(stem, trade, traded, (change, -change) if both_ways else (net,), span)
        return traded

    def _largest_round_trip(self) -> Affine:
        """In each asset, the one whose cost is all the money that is not invested, but for endless credit."""
        limited = np.array([float(lender.limit is not None) for lender in self.model.lenders])
        idle = self.wealth - self._by_node(self.amount) + self._by_node(self.debt, limited)
        cost = np.tile(self.market.assets.cost, self._nodes)
        per_cost = np.divide(0.5, cost, out=np.zeros(len(cost)), where=cost > 0)
        return idle.take(self._node_of(self.assets)) * per_cost

    @cached_property
    def held(self) -> Affine:
        mentions = (x for expr in self.model.requirements() for x in expr.walk() if x.uses == {"held"})
        span = next((x.span for x in mentions), self.market.spans.get("trading"))
        held = self._flags("held", span)
        self._switch("long", self.amount, held, (self.amount,), span)
        if self.market.short_fee is not None:
            self._switch("short", -self.amount, held, (-self.amount,), span)
        return held

    @cached_property
    def short(self) -> Affine:
        """At least the short amount of each asset."""
        names = self._names("short", self.assets, self.market.spans["shorting"])
        each = Groups.singletons(len(self.amount))
        build = Builder(self.ir, each, names, names, self._node_of(self.assets), 0)
        return build.exact_pos(-self.amount) if self.exact_shorts else build.pos(-self.amount)

    @cached_property
    def costs(self) -> Affine:
        """Of trading, at each node."""
        market, costs = self.market, self._nothing
        if market.assets.cost.any():
            costs = costs + self._by_node(self.trades[0] + self.trades[1], market.assets.cost)
        if market.fixed_cost:
            costs = costs + self._by_node(self.traded) * market.fixed_cost
        return self._per_node("costs", costs)

    def _per_node(self, stem: str, x: Affine) -> Affine:
        """In the unit of money, as one variable: each branch of the node will hold a copy."""
        if x.matrix.nnz <= 2 * len(x):
            return x
        stand_in = self._money(stem, None, 1e-3)
        self._rows(stem, None, x - stand_in, equality=True)
        return stand_in

    def _sure(self, per_node: Affine) -> Affine:
        return spread(per_node, self.frame.groups(Level.BRANCH))

    def _earned(self, positions: Affine) -> Affine:
        """The sum over assets of return times position, on each branch."""
        outcomes, count = self.frame.outcomes, self._count
        if self._nodes == 1:
            loadings = positions.flat().matrix
            loadings = sparse.vstack(
                [loadings, sparse.csr_array((outcomes.shape[1] - count, loadings.shape[1]))]
            )
            nothing = Affine.constant(np.zeros(len(outcomes)))
            return Affine(nothing.offset, nothing.matrix, None, outcomes, loadings.tocsr())
        places = (self.timeline.origin[:, None] * count + np.arange(count)).astype(np.int32).ravel()
        starts = np.arange(len(outcomes) + 1, dtype=np.int32) * count
        shape = (len(outcomes), len(positions))
        return positions.combined(
            sparse.csr_array((outcomes[:, :count].ravel(), places, starts), shape=shape)
        )

    @cached_property
    def gain(self) -> Affine:
        """Outcome less wealth. The budget cancels the principal, which leaves the returns' own digits."""
        market = self.market
        rates = np.array([lender.rate for lender in self.model.lenders])
        sure = self.cash * (market.deposit_rate or 0.0) - self._by_node(self.debt, rates) - self.costs
        if market.short_fee:
            sure = sure - self._per_node("shorts", self._by_node(self.short)) * market.short_fee
        return self._earned(self.amount) + self._sure(sure)

    @cached_property
    def final_wealth(self) -> Affine:
        market = self.market
        final, sure = self.gain, self.wealth
        if market.liquidate and market.assets.cost.any():
            gross = self.amount if market.short_fee is None else self.amount + self.short * 2
            closing = gross * np.tile(market.assets.cost, self._nodes)
            final, sure = final - self._earned(closing), sure - self._by_node(closing)
        if market.liquidate and market.fixed_cost:
            sure = sure - self._by_node(self.held) * market.fixed_cost
        final = final + self._sure(named(self.ir, sure, self._names("closing", None), self._count + 2))
        if self.timeline.law is not None:
            return final - self._sure(Affine.constant(market.owed[1]))
        final = final - market.owed[1:]
        return final.take(self.timeline.leaves) if self.timeline.depth > 1 else final

    def quantity(self, name: str) -> Affine:
        if name.startswith("var "):
            return self.variables[name.removeprefix("var ")]
        found: Affine = self.trades[name == "sell"] if name in ("buy", "sell") else getattr(self, name)
        return found

    def _made(self, name: str) -> bool:
        return name in vars(self)

    def overpays_fee(self, x: Floats) -> bool:
        """A short amount is only held above its true value, so a model that gains by waste inflates it."""
        if not self._made("short") or self.exact_shorts:
            return False
        true = np.maximum(-self.amount.value(x), 0.0)
        return bool((self.short.value(x) - true).max() > 1e-7 * self.market.scale)

    def decisions(self, x: Floats) -> Decisions:
        def table(quantity: Affine) -> Floats:
            return quantity.value(x).reshape(self._nodes, len(quantity) // self._nodes)

        buy, sell = map(table, self.trades) if self._made("trades") else (None, None)
        return Decisions(
            amount=table(self.amount),
            cash=self.cash.value(x),
            debt=table(self.debt),
            spend=self.spend.value(x),
            buy=buy,
            sell=sell,
            held=table(self.held) if self._made("held") else None,
            traded=table(self.traded) if self._made("traded") else None,
            variables={name: table(variable) for name, variable in self.variables.items()},
        )

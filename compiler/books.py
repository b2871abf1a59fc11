"""What given positions come to, by the language's plain definitions. Nothing here comes from the lowering."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from levc.dsl.arrays import Floats
from levc.dsl.evaluation import ON_THRESHOLD, Evaluator
from levc.dsl.expression import Expr
from levc.dsl.frame import Frame, Level
from levc.dsl.model import Model


@dataclass(frozen=True, eq=False)
class Decisions:
    """Each has a row for each node. One that is None follows from the amounts."""

    amount: Floats
    cash: Floats
    debt: Floats
    spend: Floats
    buy: Floats | None = None
    sell: Floats | None = None
    held: Floats | None = None
    traded: Floats | None = None
    variables: dict[str, Floats] = field(default_factory=dict)


class Books:
    def __init__(self, model: Model, decisions: Decisions) -> None:
        self.model, self.decisions, self.market = model, decisions, model.market
        self.timeline = self.market.timeline
        self.frame = Frame(self.timeline)
        self.dust = ON_THRESHOLD * self.market.scale  # less money than this is none
        self._returns = self.frame.outcomes[:, : len(self.market.assets.names)]
        self.value = Evaluator(self.frame, self._quantity)

    @cached_property
    def carried(self) -> Floats:
        timeline, amount = self.timeline, self.decisions.amount
        entry = timeline.entry[1:]
        later = (
            amount[:-1]
            if timeline.kind == "windows"
            else amount[timeline.origin[entry]] * (1 + self._returns[entry])
        )
        return np.vstack([self.market.assets.holding, later])

    @cached_property
    def trades(self) -> tuple[Floats, Floats]:
        decisions = self.decisions
        if decisions.buy is not None and decisions.sell is not None:
            return decisions.buy, decisions.sell
        change = decisions.amount - self.carried
        return np.maximum(change, 0.0), np.maximum(-change, 0.0)

    @cached_property
    def traded(self) -> Floats:
        given = self.decisions.traded
        return (np.add(*self.trades) > self.dust).astype(float) if given is None else given

    @cached_property
    def held(self) -> Floats:
        given = self.decisions.held
        return (np.abs(self.decisions.amount) > self.dust).astype(float) if given is None else given

    @cached_property
    def costs(self) -> Floats:
        """Of trading, at each node."""
        market = self.market
        if not market.has_costs:
            return np.zeros(self.timeline.nodes)
        return np.asarray(
            np.add(*self.trades) @ market.assets.cost + market.fixed_cost * self.traded.sum(axis=1)
        )

    def _sure(self, per_node: Floats) -> Floats:
        return self.frame.lift(per_node[:, None], Level.NODE, Level.BRANCH)[:, 0]

    def _grown(self, positions: Floats) -> Floats:
        """The sum over assets of position times (1 + return), on each branch."""
        if len(positions) == 1:
            earned = self._returns @ positions[0]
        else:
            earned = np.einsum("ba,ba->b", self._returns, positions[self.timeline.origin])
        return np.asarray(earned + self._sure(positions.sum(axis=1)))

    @cached_property
    def outcome(self) -> Floats:
        market, decisions = self.market, self.decisions
        repaid = decisions.debt @ np.array([1 + lender.rate for lender in self.model.lenders])
        fees = (market.short_fee or 0.0) * np.maximum(-decisions.amount, 0.0).sum(axis=1)
        deposit = decisions.cash * (1 + (market.deposit_rate or 0.0))
        return self._grown(decisions.amount) + self._sure(deposit - repaid - fees)

    @cached_property
    def wealth(self) -> Floats:
        timeline = self.timeline
        arriving = np.full(timeline.nodes, self.market.starting_wealth)
        if timeline.kind == "tree":
            entry = timeline.entry[1:]
            arriving[1:] = self.outcome[entry] - self.market.owed[1 + entry]
        return np.asarray(arriving - self.decisions.spend)

    @cached_property
    def final_wealth(self) -> Floats:
        """At each leaf; under a normal law, its mean and then its loadings."""
        market, timeline = self.market, self.timeline
        final = self.outcome
        if market.liquidate:
            closing = self._grown(np.abs(self.decisions.amount) * market.assets.cost)
            final = final - closing - self._sure(market.fixed_cost * self.held.sum(axis=1))
        if timeline.law is not None:
            return final - self._sure(market.owed[1:])
        final = final - market.owed[1:]
        return np.take(final, timeline.leaves) if timeline.depth > 1 else final

    @cached_property
    def weights(self) -> Floats:
        """NaN where there is no wealth to be a share of."""
        return self.decisions.amount / np.where(self.wealth > self.dust, self.wealth, np.nan)[:, None]

    def _quantity(self, name: str) -> Floats:
        if name.startswith("var "):
            return self.decisions.variables[name.removeprefix("var ")]
        if name == "divisor":
            values = np.maximum(self.wealth, 0.01 * self.dust)
        elif name == "gain":
            values = self.outcome - self._sure(self.wealth)
        elif name in ("buy", "sell"):
            values = self.trades[name == "sell"]
        else:
            values = getattr(self if name in ("wealth", "final_wealth", "held") else self.decisions, name)
        return values if values.ndim == 2 else values[:, None]

    def number(self, expr: Expr) -> float:
        """Of an objective: under `windows`, the average over them."""
        return float(np.mean(self.value(expr)))

    def risks(self) -> dict[str, Floats]:
        """Each at each node; a vector's members are named `risk[member]`. NaN where there is no value."""
        found: dict[str, Floats] = {}
        for name, expr in self.model.risks.items():
            values = np.broadcast_to(self.value(expr), (self.timeline.nodes, expr.width))
            defined = self.frame.selected(expr.mask, Level.NODE, expr.width)
            if "divisor" in expr.uses and expr.level is Level.NODE:
                defined = defined & (self.wealth > self.dust)[:, None]
            labels = [f"{name}[{member}]" for member in expr.members.names] if expr.members else [name]
            found |= dict(zip(labels, np.where(defined, values, np.nan).T, strict=True))
        return found

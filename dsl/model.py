"""A checked model with its data: all that the compiler needs, and nothing of the syntax."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from statistics import NormalDist
from typing import Literal

import numpy as np

from levc.dsl import sources
from levc.dsl.arrays import Floats, Ints
from levc.dsl.data import Panel
from levc.dsl.diagnostics import Diagnostic, Span
from levc.dsl.expression import Expr
from levc.dsl.timeline import Timeline


@dataclass(frozen=True, eq=False)
class Assets:
    names: tuple[str, ...]
    holding: Floats
    cost: Floats  # per unit bought or sold
    lot: Floats  # the money in one lot; 0 where any amount may be held
    span: Span


@dataclass(frozen=True)
class Lender:
    name: str
    rate: float
    limit: float | None  # money, or a multiple of wealth
    of_wealth: bool  # only where wealth is a decision; a known wealth makes every limit money
    span: Span

    @property
    def limit_name(self) -> str:
        return f"{self.name}.limit"


@dataclass(frozen=True, eq=False)
class Market:
    """What the investor has, and the terms on which it can be invested."""

    assets: Assets
    capital: float
    deposit_rate: float | None  # None without `cash`
    short_fee: float | None  # None without `shorting`
    fixed_cost: float
    liquidate: bool
    spending: bool
    timeline: Timeline
    stages: int  # above 1, `timeline` is the one stage that a `stages` tree repeats
    liabilities: Floats | None  # by time, where the timeline has none of its own
    spans: dict[str, Span]  # of each declaration, by its keyword

    @cached_property
    def owed(self) -> Floats:
        """The liability now, then at the end of each branch."""
        timeline = self.timeline
        if timeline.liability is not None:
            return timeline.liability
        if self.liabilities is None:
            return np.broadcast_to(0.0, 1 + timeline.branches)
        return np.take(self.liabilities, np.append(0, 1 + timeline.stage[timeline.origin]))

    @property
    def has_liabilities(self) -> bool:
        return bool(np.any(self.owed if self.liabilities is None else self.liabilities))

    @property
    def starting_wealth(self) -> float:
        return self.capital + float(self.assets.holding.sum() - self.owed[0])

    @property
    def wealth_varies(self) -> bool:
        return self.spending or self.timeline.kind == "tree"

    @property
    def has_costs(self) -> bool:
        return bool(self.fixed_cost or self.assets.cost.any())

    @cached_property
    def scale(self) -> float:
        """The size of the sums of money in the model."""
        owed = self.owed if self.liabilities is None else self.liabilities
        own = abs(self.capital) + np.abs(self.assets.holding).sum()
        return float(max(own, np.abs(owed).max()) or 1.0)


@dataclass(frozen=True)
class Variable:
    name: str
    per_asset: bool
    domain: Literal["real", "integer", "binary"]
    span: Span


@dataclass(frozen=True, eq=False)
class Link:
    """One comparison: `excess <= 0`, or `== 0`. A chain has a link for each operator."""

    left: Expr
    operator: str
    right: Expr
    excess: Expr  # left - right, or the reverse for `>=`
    solved: Expr  # the same limit in the form that is lowered
    rate: Expr | None = None  # how far `solved` is eased by easing `excess` by 1, if not by 1
    words: tuple[str, str] = ("", "")  # the two sides as the user wrote them

    @property
    def equality(self) -> bool:
        return self.operator == "=="


@dataclass(frozen=True, eq=False)
class Constraint:
    name: str
    span: Span
    links: tuple[Link, ...]
    stage: int | None = None  # or window, from 0
    node: Ints | None = None  # of the built tree
    words: str = ""  # as the user wrote it, without its label

    def nodes(self, timeline: Timeline) -> Ints | None:
        """Where it holds; None for everywhere."""
        return self.node if self.stage is None else np.flatnonzero(timeline.stage == self.stage)


@dataclass(frozen=True, eq=False)
class Ratio:
    """An objective that is best where numerator / denominator is largest: shift + scale * link(ratio)."""

    numerator: Expr
    denominator: Expr
    link: Literal["same", "reciprocal", "normal_tail"]
    scale: float
    shift: float

    def objective(self, ratio: float) -> float:
        if self.link == "normal_tail":
            return self.shift + self.scale * NormalDist().cdf(-ratio)
        return self.shift + self.scale * (ratio if self.link == "same" else 1 / ratio)

    def slope(self, ratio: float) -> float:
        if self.link == "normal_tail":
            return -self.scale * NormalDist().pdf(ratio)
        return self.scale if self.link == "same" else -self.scale / ratio**2


@dataclass(frozen=True, eq=False)
class Objective:
    sense: Literal["maximize", "minimize"]
    expr: Expr  # under `windows`, averaged over them
    span: Span
    ratio: Ratio | None = None

    @property
    def sign(self) -> float:
        """What turns the objective into one to minimise, and back."""
        return -1.0 if self.sense == "maximize" else 1.0


@dataclass(frozen=True, eq=False)
class Model:
    market: Market
    lenders: tuple[Lender, ...]
    objective: Objective
    constraints: tuple[Constraint, ...]
    risks: dict[str, Expr]
    variables: tuple[Variable, ...]
    periods: float | None  # in a year
    params: dict[str, object]  # as plain numbers, strings and lists
    panels: tuple[Panel, ...]  # the histories that the scenarios come from
    notes: tuple[Diagnostic, ...]

    def requirements(self) -> Iterator[Expr]:
        """The expressions that shape the optimum; a `risk` that none of them uses is only reported."""
        yield self.objective.expr
        for constraint in self.constraints:
            yield from (link.solved for link in constraint.links)

    @cached_property
    def uses(self) -> frozenset[str]:
        return frozenset().union(*(expr.uses for expr in self.requirements()))

    def built(self) -> Model:
        """The model with its `stages` tree laid out in full."""
        market = self.market
        if market.stages == 1:
            return self
        timeline = sources.repeated(market.timeline, market.stages, market.spans["tree"])
        return replace(self, market=replace(market, timeline=timeline, stages=1))

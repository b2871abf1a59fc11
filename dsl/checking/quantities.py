"""The names that every model has: positions, wealth, returns."""

from __future__ import annotations

from typing import Any

from levc.dsl.checking import algebra, selections
from levc.dsl.checking.application import apply
from levc.dsl.checking.world import World
from levc.dsl.diagnostics import Span, error, suggestion
from levc.dsl.expression import Expr, Members, Quantity
from levc.dsl.frame import Level
from levc.dsl.functions import kinks
from levc.dsl.syntax import nodes

_NEEDS = {
    "cash": ("cash", "cash { rate: 0% }"),
    "debt": ("lenders", "lenders { ... }"),
    "spend": ("spending", "spending"),
}


def _quantity(world: World, name: str, span: Span, **given: Any) -> Quantity:
    attributes: dict[str, Any] = {"level": Level.NODE, "size": world.market.scale, "plain": True} | given
    return Quantity(span=span, name=name, uses=frozenset([name]), **attributes)


def _assets(world: World) -> Members:
    return Members("assets", world.market.assets.names)


def _starting_wealth(world: World, name: str, span: Span) -> Expr:
    wealth = world.market.starting_wealth
    if wealth <= 0:
        message = f"`{name}` is a ratio to the starting wealth, which is {wealth:g}"
        hint = "raise `capital`, or write the model in money, with `amount` and `final_wealth`"
        raise error("out-of-range", message, span, hint)
    return algebra.constant(wealth, span)


def built_in(world: World, name: str, span: Span) -> Expr:
    if name == "periods":
        return algebra.constant(world.periods(span), span)
    if name in _NEEDS and not world.scope.has(_NEEDS[name][0]):
        keyword, example = _NEEDS[name]
        raise error("unknown-name", f"a model without `{keyword}` has no `{name}`", span, f"add `{example}`")
    market = world.market
    timeline = market.timeline
    random = {"level": Level.BRANCH, "normal": timeline.law is not None}

    def named(other: str) -> Expr:
        return built_in(world, other, span)

    def per_wealth(money: Expr) -> Expr:
        wealth = named("wealth") if market.wealth_varies else _starting_wealth(world, name, span)
        return algebra.divide(money, wealth, span)

    match name:
        case "amount":
            return _quantity(world, name, span, members=_assets(world), nonnegative=market.short_fee is None)
        case "buy" | "sell":
            return _quantity(world, name, span, members=_assets(world), nonnegative=True)
        case "held":
            return _quantity(
                world, name, span, members=_assets(world), nonnegative=True, size=1.0, plain=False
            )
        case "debt":
            members = Members("lenders", tuple(lender.name for lender in world.lenders))
            return _quantity(world, name, span, members=members, nonnegative=True)
        case "cash" | "spend":
            return _quantity(world, name, span, nonnegative=True)
        case "wealth":
            if market.wealth_varies:
                return _quantity(world, name, span)
            return algebra.constant(market.starting_wealth, span)
        case "expected":
            means = timeline.expected[:, : len(market.assets.names)]
            return algebra.constant(means, span, level=Level.NODE, members=_assets(world), frame=world.frame)
        case "weight":
            return per_wealth(named("amount"))
        case "leverage":
            amount = named("amount")
            gross = amount if amount.nonnegative else apply(kinks.ABS, [amount], (), span)
            return per_wealth(selections.total(gross, span))
        case "turnover":
            return per_wealth(selections.total(algebra.add([named("buy"), named("sell")], span), span))
        case "return":
            return per_wealth(_quantity(world, "gain", span, **random))
        case "final_wealth":
            return _quantity(world, name, span, **(random | ({"level": Level.LEAF} if world.is_tree else {})))
    assert name == "total_return"
    growth = algebra.divide(named("final_wealth"), _starting_wealth(world, name, span), span)
    return algebra.add([growth, algebra.constant(-1, span)], span)


def scenario_column(world: World, name: str, span: Span) -> Expr:
    frame = world.frame
    columns = frame.timeline.columns
    if name not in columns:
        raise error("unknown-name", f"the scenarios have no column `{name}`", span, suggestion(name, columns))
    values = frame.outcomes[:, [columns.index(name)]]
    return algebra.constant(
        values, span, level=Level.BRANCH, frame=frame, normal=frame.timeline.law is not None
    )


def variable(world: World, statement: nodes.Variable) -> Expr:
    if statement.over and statement.over.text != "assets":
        message = f"a variable is one number or one for each of `assets`, not of `{statement.over.text}`"
        raise error("shape", message, statement.over.span)
    binary = statement.domain == "binary"
    members = _assets(world) if statement.over else None
    given = {"members": members, "size": 1.0, "nonnegative": binary, "plain": not binary}
    return _quantity(world, f"var {statement.name.text}", statement.name.span, **given)

"""The best of what given positions leave open: the user's own variables, and a tree's later decisions."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from levc.compiler.books import Books
from levc.compiler.verification import Violation, verify
from levc.dsl.checking import algebra
from levc.dsl.checking.constraints import link
from levc.dsl.diagnostics import Diagnostic, error, listing, note, warning
from levc.dsl.expression import Members, Quantity
from levc.dsl.frame import Level
from levc.dsl.model import Constraint, Lender, Model
from levc.recipe import Effort
from levc.studies.study import solve_one


def rule(broken: Violation) -> str:
    """Given positions have negative cash only where they need a loan, and there is no lender."""
    return "no lenders" if broken.name == "cash >= 0" else broken.name


def completed(given: Books, effort: Effort, notes: list[Diagnostic]) -> Books:
    model, span = given.model, given.model.objective.span
    later = given.timeline.kind == "tree" and given.timeline.nodes > 1
    undecided = ["the later decisions"] if later else []
    if model.variables:
        undecided.append(listing(x.name for x in model.variables))
    what = " and ".join(undecided)
    if later:
        _require_sound_accounts(given)
    host = given if later else _lenient(given)
    constraints = (*_undecided(model, later), *_pins(host, later))
    outcome = solve_one(replace(host.model, constraints=constraints), effort)
    if outcome.books is None:
        why = {
            "infeasible": f"no choice of {what} meets the constraints",
            "unbounded": f"{what} can improve the objective without limit",
        }.get(outcome.status, f"the time ran out before {what} could be chosen")
        raise error("bad-portfolio", f"with these positions, {why}", span)
    notes.append(note("completed", f"the positions are as given, and levc optimised {what} for them", span))
    if outcome.status != "optimal":
        notes.append(
            warning("completed", f"the time ran out, so there may be a better choice of {what}", span)
        )
    found, own = outcome.books, given.decisions
    if not later:
        return Books(model, replace(own, variables=found.decisions.variables))
    rest = found.decisions
    merged = {
        name: np.concatenate([getattr(own, name)[:1], getattr(rest, name)[1:]])
        for name in ("amount", "cash", "debt", "spend")
    }
    derived = zip(
        ("buy", "sell", "held", "traded"),
        (*given.trades, given.held, given.traded),
        (*found.trades, found.held, found.traded),
        strict=True,
    )
    merged |= {name: np.concatenate([first[:1], others[1:]]) for name, first, others in derived}
    return Books(model, replace(rest, **merged))  # type: ignore[arg-type]


def _require_sound_accounts(given: Books) -> None:
    """Today's accounts cannot be eased without easing those of every later node."""
    timeline = replace(given.timeline, kind="windows")  # in which every node has the root's wealth
    market = replace(given.market, timeline=timeline)
    bare = replace(given.model, market=market, constraints=(), variables=())
    today = replace(given.decisions, cash=np.full(timeline.nodes, given.decisions.cash[0]))
    today = replace(today, debt=np.repeat(today.debt[:1], timeline.nodes, axis=0))
    broken = [rule(each) for each in verify(Books(bare, today)).violations if each.name != "budget"]
    if broken:
        message = f"no later decision can follow from these positions, which break {listing(broken)} today"
        hint = "make the positions and their costs fit the wealth, the cash and the lenders' limits"
        raise error("bad-portfolio", message, given.market.spans["tree"], hint)


def _lenient(given: Books) -> Books:
    """The same books under terms that they cannot break."""
    model, market, decisions = given.model, given.market, given.decisions
    lenders = tuple(replace(lender, limit=None, of_wealth=False) for lender in model.lenders)
    if decisions.cash.min() < 0:
        lenders = (Lender("overdraft", market.deposit_rate or 0.0, None, False, model.objective.span),)
        owed = np.maximum(-decisions.cash, 0.0)
        decisions = replace(decisions, cash=decisions.cash + owed, debt=owed[:, None])
    market = replace(
        market,
        assets=replace(market.assets, lot=np.zeros_like(market.assets.lot)),
        deposit_rate=market.deposit_rate or 0.0,
        short_fee=(market.short_fee or 0.0) if decisions.amount.min() < 0 else market.short_fee,
        spans={"shorting": model.objective.span, "cash": model.objective.span} | market.spans,
    )
    return Books(replace(model, market=market, lenders=lenders), decisions)


def _undecided(model: Model, later: bool) -> Iterator[Constraint]:
    """Where the given positions alone settle a constraint, it is reported and not imposed."""
    timeline = model.market.timeline
    for constraint in model.constraints:
        for place, each in enumerate(constraint.links):
            part = replace(constraint, name=f"{constraint.name}, link {place + 1}", links=(each,))
            at_horizon = later and each.excess.level in (Level.WHOLE, Level.LEAF) and each.excess.uses
            if at_horizon or any(name.startswith("var ") for name in each.excess.uses):
                yield part
            elif later and each.excess.uses:
                nodes = constraint.nodes(timeline)
                nodes = np.arange(1, timeline.nodes) if nodes is None else nodes[nodes > 0]
                if len(nodes):
                    yield replace(part, stage=None, node=nodes)


def _pins(given: Books, later: bool) -> Iterator[Constraint]:
    model, market, span = given.model, given.market, given.model.objective.span
    assets = Members("assets", market.assets.names)
    lenders = Members("lenders", tuple(lender.name for lender in model.lenders))
    uses = model.uses
    quantities = {
        "amount": (True, given.decisions.amount, assets),
        "debt": (bool(model.lenders), given.decisions.debt, lenders),
        "spend": (market.spending, given.decisions.spend[:, None], None),
        "buy": (market.has_costs or "buy" in uses or "sell" in uses, given.trades[0], assets),
        "held": ("held" in uses, given.held, assets),
    }
    # The cash follows from the budget.
    for name, (exists, values, members) in quantities.items():
        if exists:
            is_money = name != "held"
            size = market.scale if is_money else 1.0
            quantity = Quantity(
                span=span,
                name=name,
                uses=frozenset([name]),
                level=Level.NODE,
                members=members,
                size=size,
                plain=is_money,
            )
            value = algebra.constant(
                values[:1] if later else values, span, level=Level.NODE, members=members, frame=given.frame
            )
            pin = link(quantity, "==", value, span)
            yield Constraint(f"given {name}", span, (pin,), stage=0 if later else None)

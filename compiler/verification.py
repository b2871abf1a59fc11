"""Check given positions against every rule of the model, in the user's units."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from levc.compiler.books import Books
from levc.dsl.arrays import Floats
from levc.dsl.diagnostics import Span
from levc.dsl.evaluation import ON_THRESHOLD
from levc.dsl.expression import Expr
from levc.dsl.frame import Level
from levc.dsl.model import Constraint, Link

RELATIVE = 5e-7  # of the values compared; `ON_THRESHOLD` of the expression's own scale is allowed besides


@dataclass(frozen=True)
class Violation:
    name: str
    amount: float  # by which the rule is broken, at worst
    span: Span | None
    node: int | None = None


@dataclass(frozen=True)
class Verdict:
    violations: list[Violation]
    # The least, of each constraint and lender's limit; None if it has no rows.
    slacks: dict[str, float | None]


def verify(books: Books) -> Verdict:
    violations = list(_accounts(books))
    slacks: dict[str, float | None] = {}
    model, wealth = books.model, books.wealth
    for constraint in model.constraints:
        each = [_link(books, constraint, link, violations) for link in constraint.links]
        slacks[constraint.name] = min((slack for slack in each if slack is not None), default=None)
    for place, lender in enumerate(model.lenders):
        if lender.limit is not None:
            limit = lender.limit * (wealth if lender.of_wealth else np.ones(len(wealth)))
            excess, allowed = books.decisions.debt[:, place] - limit, books.dust + RELATIVE * np.abs(limit)
            violations += _broken(lender.limit_name, excess, allowed, lender.span)
            if lender.of_wealth:
                violations += _broken(lender.limit_name, -wealth, books.dust, lender.span)
            slacks[lender.limit_name] = float(np.where(np.abs(excess) <= allowed, 0.0, -excess).min())
    return Verdict(violations, slacks)


def _broken(name: str, excess: Floats, allowed: Floats | float, span: Span | None) -> list[Violation]:
    """`excess` has a row for each node. NaN breaks any rule."""
    broken = ~(excess <= allowed)
    if not broken.any():
        return []
    worst = np.unravel_index(np.argmax(np.where(broken, excess, -np.inf)), excess.shape)
    return [Violation(name, float(excess[worst]), span, int(worst[0]))]


def _accounts(books: Books) -> Iterator[Violation]:
    market, decisions, spans = books.market, books.decisions, books.market.spans
    amount, (buy, sell) = decisions.amount, books.trades
    dust = books.dust + ON_THRESHOLD * np.abs(amount).sum(axis=1)
    spent = amount.sum(axis=1) + decisions.cash - decisions.debt.sum(axis=1) + books.costs
    yield from _broken("budget", np.abs(spent - books.wealth), 2 * dust, spans.get("capital"))
    yield from _broken(
        "trades", np.abs(amount - books.carried - buy + sell), dust[:, None], spans.get("trading")
    )
    signed = {
        "cash": decisions.cash,
        "debt": decisions.debt,
        "spend": decisions.spend,
        "buy": buy,
        "sell": sell,
    }
    for name, values in signed.items():
        yield from _broken(f"{name} >= 0", -values, books.dust, None)
    if market.short_fee is None:
        yield from _broken("no shorting", -amount, books.dust, market.assets.span)
    if market.deposit_rate is None:
        yield from _broken("no cash", decisions.cash, books.dust, None)
    # A solver's integers are whole only to a tolerance, through which a large position can leak.
    yield from _broken("held", np.abs(amount) * (books.held < 0.5), books.dust, None)
    if market.fixed_cost:
        yield from _broken("fixed cost", (buy + sell) * (books.traded < 0.5), books.dust, spans["trading"])
    if (lotted := market.assets.lot > 0).any():
        lot = market.assets.lot[lotted]
        odd = np.abs(amount[:, lotted] - lot * np.round(amount[:, lotted] / lot))
        yield from _broken("lots", odd, np.minimum(books.dust, 1e-4 * lot), market.assets.span)
    for variable in books.model.variables:
        values = decisions.variables[variable.name]
        if variable.domain != "real":
            whole = np.round(values) if variable.domain == "integer" else np.clip(np.round(values), 0, 1)
            yield from _broken(variable.name, np.abs(values - whole), 1e-9, variable.span)


def _allowance(books: Books, expr: Expr, sides: list[Expr]) -> Floats:
    frame = books.frame
    allowed = np.full((frame.rows(expr.level), expr.width), ON_THRESHOLD * expr.size)
    if expr.ratio:  # the solver's tolerance is in money
        share = np.clip(books.wealth / books.market.scale, 1e-12, 1.0)
        allowed = allowed / frame.repeat(share[:, None], Level.NODE, expr.level)
    sizes = [np.abs(frame.repeat(books.value(side), side.level, expr.level)) for side in sides]
    return np.asarray(
        allowed + RELATIVE * np.nan_to_num(np.min(np.broadcast_arrays(*sizes), axis=0), posinf=0.0)
    )


def _link(books: Books, constraint: Constraint, link: Link, violations: list[Violation]) -> float | None:
    """Gives the slack, and adds any violation."""
    frame, excess = books.frame, link.excess
    nodes, chosen = frame.node_of(excess.level), constraint.nodes(books.timeline)
    selected = frame.selected(excess.mask, excess.level, excess.width)
    if chosen is not None and excess.level is not Level.WHOLE:
        selected = selected & np.isin(nodes, chosen)[:, None]
    values = np.abs(books.value(excess)) if link.equality else books.value(excess)
    allowed = _allowance(books, excess, list(excess.children) or [excess])
    holds, on_limit = values <= allowed, np.abs(values) <= allowed
    if link.solved is not excess:
        # Near a riskless portfolio a variance or a probability is too ill-conditioned to judge alone.
        same, margin = books.value(link.solved), _allowance(books, link.solved, list(link.solved.children))
        holds, on_limit = holds | (same <= margin), on_limit | (np.abs(same) <= margin)
    if (broken := selected & ~holds).any():
        worst = np.unravel_index(np.argmax(np.where(broken, values, -np.inf)), broken.shape)
        violations.append(
            Violation(constraint.name, float(values[worst]), constraint.span, int(nodes[worst[0]]))
        )
    if "divisor" in excess.uses:
        solvent = (
            books.wealth if chosen is None else np.where(np.isin(frame.nodes, chosen), books.wealth, 0.0)
        )
        violations += _broken(constraint.name, -solvent, books.dust, constraint.span)
        if excess.ratio:  # with no wealth there is no ratio
            selected = selected & (books.wealth[nodes] > books.dust)[:, None]
    return float(np.where(on_limit, 0.0, -values)[selected].min()) if selected.any() else None

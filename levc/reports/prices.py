"""The constraints of a solution: which ones bind, and what easing each would be worth."""

from __future__ import annotations

from dataclasses import dataclass
from math import floor, log10

import numpy as np

from levc.compiler.books import Books
from levc.compiler.outcome import Outcome
from levc.dsl.expression import Constant
from levc.dsl.model import Constraint, Lender
from levc.reports.background import left_out
from levc.reports.holdings import period
from levc.reports.page import Block, Part, Prose, Table
from levc.reports.units import Units, shown
from levc.text import shortened

_MOST_ROWS = 60


@dataclass(frozen=True)
class _Rule:
    name: str
    text: str
    share: bool  # its sides are percentages
    step: float  # a change in it that is small, round and worth speaking of
    change: str  # that change, in words
    eases: bool  # the change can only help, whatever the sign of the price


def _amount(value: float, share: bool) -> str:
    """A difference of percentages is in points."""
    if not share:
        return shown(float(f"{value:.3g}"))
    size, unit = (100 * value, "percentage point") if value > 0.00099 else (1e4 * value, "basis point")
    number = shown(float(f"{size:.3g}"))
    return f"{number} {unit}{'s' * (number != '1')}"


def _step(size: float) -> float:
    """A power of ten, from 2% to 20% of `size`."""
    return float(10.0 ** floor(log10(size / 5) + 1e-9))


def _of_constraint(units: Units, constraint: Constraint) -> _Rule:
    links, written = constraint.links, units.constraints.get(constraint.span)
    share = written is not None and units.is_share(written.body)
    sides = [side for link in links for side in (link.left, link.right) if isinstance(side, Constant)]
    size = max((float(np.abs(side.value).max()) for side in sides), default=0.0)
    step = _step(size if 0 < size < np.inf else (links[0].excess.size or 1.0) / 10)
    step = min(step, 0.01) if share else step
    operators = {link.operator for link in links}
    eases = operators in ({"<="}, {">="})
    verb = (
        ("Easing this limit" if len(links) == 1 else "Widening this range at each end")
        if eases
        else "Raising the right side"
    )
    text = shortened(constraint.words, 120)
    return _Rule(constraint.name, text, share, step, f"{verb} by {_amount(step, share)}", eases)


def _of_lender(books: Books, lender: Lender) -> _Rule:
    share = not books.market.wealth_varies and abs(float(books.wealth[0]) - 1) <= 1e-9
    step = _step(books.market.scale / 10)
    more = f"{shown(step, True)} of wealth" if share else shown(step)
    limit = shown(lender.limit, share or lender.of_wealth) + " of wealth" * (share or lender.of_wealth)
    change = f"Further credit of {more} from this lender" + " at every node" * (books.timeline.kind == "tree")
    return _Rule(lender.limit_name, f"debt[{lender.name}] <= {limit}", share, step, change, True)


def _meaning(units: Units, rule: _Rule, price: float, periods: float | None) -> str:
    if price == 0:
        return "Met exactly, but a small change to it alone would gain nothing."
    rises = units.objective.sense == "maximize" if rule.eases else price > 0
    gain = _amount(abs(price) * rule.step, units.objective_is_share)
    objective = units.words(units.objective.value)
    if objective == "mean(return)" and periods and periods > 1:
        gain += f" a {period(periods)}, or {_amount(abs(price) * rule.step * periods, True)} a year"
    objective = f"`{objective}`" if len(objective) <= 30 else "the objective"
    return f"{rule.change} would {'raise' if rises else 'lower'} {objective} by about {gain}."


def constraints(units: Units, books: Books, outcome: Outcome) -> list[Part]:
    rules = [_of_constraint(units, each) for each in books.model.constraints]
    rules += [_of_lender(books, lender) for lender in books.model.lenders]
    limits = [(rule, outcome.limits[rule.name]) for rule in rules if rule.name in outcome.limits]
    binding = [(rule, limit.shadow_price) for rule, limit in limits if limit.slack == 0]
    loose = [(rule, limit.slack) for rule, limit in limits if limit.slack and limit.slack > 0]
    blocks: list[Block] = [Prose("No constraint is at its limit.")] if limits else []
    if any(price is not None for _, price in binding):
        rows = [
            [
                rule.name,
                rule.text,
                shown(price),
                "" if price is None else _meaning(units, rule, price, books.model.periods),
            ]
            for rule, price in binding[:_MOST_ROWS]
        ]
        words = (
            "A shadow price is the change in the objective for each unit added to a constraint's right side. "
            "It holds for a small change to one constraint at a time."
        )
        header = ["Constraint", "As written", "Shadow price", "What it means"]
        blocks = [Table(header, rows, "name code number prose"), Prose(words, aside=True)]
    elif binding:
        words = (
            "These are met exactly. They have no shadow prices here, which takes a proven optimum of a model "
            "without whole-number decisions; `levc sweep` shows what changing a limit is worth."
        )
        rows = [[rule.name, rule.text] for rule, _ in binding[:_MOST_ROWS]]
        blocks = [Prose(words), Table(["Constraint", "As written"], rows, "name code")]
    rows = [[rule.name, rule.text, shown(slack, rule.share)] for rule, slack in loose[:_MOST_ROWS]]
    header = ["Constraint", "As written", "Least room"]
    room: list[Block] = [Table(header, rows, "name code")] if rows else []
    return [
        Part("Binding constraints", blocks + left_out(len(binding) - _MOST_ROWS, "more constraint")),
        Part("Constraints with room", room + left_out(len(loose) - _MOST_ROWS, "more constraint")),
    ]

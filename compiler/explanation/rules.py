"""The parts of a model that can be left out one by one, and the model that keeps only some of them."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from levc.dsl import expression as ex
from levc.dsl.arrays import Ints
from levc.dsl.checking import algebra
from levc.dsl.checking.constraints import link
from levc.dsl.diagnostics import Span
from levc.dsl.evaluation import ON_THRESHOLD
from levc.dsl.expression import Expr, Members
from levc.dsl.frame import Frame, Level
from levc.dsl.model import Constraint, Link, Model, Objective
from levc.dsl.timeline import Timeline


@dataclass(frozen=True, eq=False)
class Rule:
    """One comparison, or one declaration. The links of a chain share a name."""

    kind: Literal["constraint", "limit", "domain", "solvency", "liabilities", "lots", "whole"]
    name: str
    span: Span
    link: Link | None = None
    rows: Ints | None = None  # where it holds: rows of the link's level, or places in `Market.owed`
    members: Ints | None = None
    narrowed: bool = False  # whether `rows` are those that matter, and not all that were written


def quantity(
    model: Model, name: str, span: Span, members: Members | None = None, level: Level = Level.NODE
) -> Expr:
    given = {"size": model.market.scale, "uses": frozenset([name]), "members": members}
    return ex.Quantity(span=span, name=name, level=level, plain=True, **given)  # type: ignore[arg-type]


def solvency(model: Model, span: Span) -> Rule:
    at_least_0 = link(quantity(model, "wealth", span), ">=", algebra.constant(0, span), span)
    return Rule("solvency", "no negative wealth", span, replace(at_least_0, words=("wealth", "0")))


def modest_loan(model: Model, span: Span) -> list[Rule]:
    """No debt exceeds the model's own sums of money, and nothing is left owing at the horizon."""
    level = Level.LEAF if model.market.timeline.kind == "tree" else Level.BRANCH
    debt = quantity(model, "debt", span, Members("lenders", tuple(x.name for x in model.lenders)))
    links = [link(debt, "<=", algebra.constant(model.market.scale, span), span)]
    if model.market.timeline.law is None:
        final = quantity(model, "final_wealth", span, level=level)
        links.append(link(final, ">=", algebra.constant(0, span), span))
    return [Rule("constraint", "loan", span, each) for each in links]


def domains(expr: Expr) -> Iterator[Rule]:
    """What the functions in `expr` ask of their operands."""
    for x in expr.walk():
        if not (isinstance(x, ex.Apply) and x.uses and x.function.name in ("log", "sqrt", "crra", "^")):
            continue
        if x.function.kind != "element":  # the root of a sum of squares is a norm, which takes anything
            continue
        name, operand = x.function.name, x.operands[0]
        given = float(x.constants[0]) if x.constants else 0.0
        exponent = {"sqrt": 0.5, "crra": 1 - given}.get(name, given)
        if exponent < 1:
            # A solver knows no strict inequality, and a logarithm has no value at 0.
            least = algebra.constant(10 * ON_THRESHOLD * operand.size * (exponent <= 0), x.span)
            yield Rule("domain", name, x.span, link(operand, ">=", least, x.span))


def _limits(model: Model) -> Iterator[Rule]:
    lenders = Members("lenders", tuple(lender.name for lender in model.lenders))
    for place, lender in enumerate(model.lenders):
        if lender.limit is None:
            continue
        span, words = lender.span, f"debt[{lender.name}]"
        debt = algebra.pick(quantity(model, "debt", span, lenders), np.array([place]), None, span)
        if lender.of_wealth:
            debt, words = algebra.divide(debt, quantity(model, "wealth", span), span), f"{words} / wealth"
        within = link(debt, "<=", algebra.constant(lender.limit, span, percent=lender.of_wealth), span)
        yield Rule("limit", lender.limit_name, span, replace(within, words=(words, "")))


def _opening(span: Span, keyword: str) -> Span:
    """Of a declaration that runs over many lines, just its keyword."""
    if span.end_line in (None, span.line):
        return span
    return replace(span, end_line=span.line, end_column=span.column + len(keyword))


def lines_of(model: Model) -> list[list[Rule]]:
    """The rules of each of the user's lines, but for the liabilities."""
    market, frame, lines = model.market, Frame(model.market.timeline), []
    for constraint in model.constraints:
        nodes, line = constraint.nodes(market.timeline), []
        # The one stage of an unbuilt tree is given a constraint that the user did not write.
        kind: Literal["solvency", "constraint"] = (
            "solvency" if constraint.span == market.spans.get("tree") else "constraint"
        )
        for each in constraint.links:
            level = each.solved.level
            everywhere = nodes is None or level is Level.WHOLE
            rows = (
                None if nodes is None or everywhere else np.flatnonzero(np.isin(frame.node_of(level), nodes))
            )
            line.append(Rule(kind, constraint.name, constraint.span, each, rows))
        lines.append(line)
    single = [*_limits(model), *domains(model.objective.expr)]
    if "divisor" in model.objective.expr.uses:
        single.append(solvency(model, model.objective.span))
    if market.assets.lot.any():
        single.append(Rule("lots", "lots", _opening(market.assets.span, "assets")))
    single += [Rule("whole", x.name, x.span) for x in model.variables if x.domain != "real"]
    return [*lines, *([rule] for rule in single)]


def liabilities_of(model: Model) -> list[Rule]:
    """One rule, if anything is owed."""
    market = model.market
    owed = market.owed > 0
    # A wealth that is known was folded into every ratio, and what is owed now with it.
    owed[0] &= market.wealth_varies or market.starting_wealth <= 0
    if not owed.any():
        return []
    name, keyword = ("liability", "tree") if market.liabilities is None else ("liabilities", "liabilities")
    return [Rule("liabilities", name, _opening(market.spans[keyword], keyword), rows=np.flatnonzero(owed))]


def _with_earlier(timeline: Timeline, places: Ints) -> Ints:
    """A liability is reached only by paying those on the way to it."""
    for _ in range(timeline.depth):
        places = np.union1d(places, 1 + timeline.entry[timeline.origin[places[places > 0] - 1]])
    return places


def restricted(model: Model, rules: Sequence[Rule]) -> Model:
    """With no objective, and a constraint for each rule that has a link, named by its place in `rules`."""
    market, frame = model.market, Frame(model.market.timeline)
    kinds = {rule.kind: rule for rule in rules}
    if "lots" not in kinds:
        market = replace(market, assets=replace(market.assets, lot=np.zeros_like(market.assets.lot)))
    for everything in liabilities_of(model):
        owed = np.array(market.owed)
        owed[everything.rows] = 0.0
        if kept := kinds.get("liabilities"):
            paid = _with_earlier(market.timeline, np.asarray(kept.rows))
            owed[paid] = market.owed[paid]
        market = replace(market, timeline=replace(market.timeline, liability=owed), liabilities=None)
    constraints = []
    for place, rule in enumerate(rules):
        if rule.link:
            level, nodes = rule.link.solved.level, None
            if rule.rows is not None and level in (Level.NODE, Level.BRANCH):
                nodes = np.unique(frame.node_of(level)[rule.rows])
            constraints.append(Constraint(str(place), rule.span, (rule.link,), node=nodes))
    whole = {rule.name for rule in rules if rule.kind == "whole"}
    span = model.objective.span
    return replace(
        model,
        market=market,
        lenders=tuple(replace(lender, limit=None, of_wealth=False) for lender in model.lenders),
        objective=Objective("minimize", algebra.constant(0, span), span),
        constraints=tuple(constraints),
        variables=tuple(x if x.name in whole else replace(x, domain="real") for x in model.variables),
    )

"""Warnings about a model that is valid, but unlikely to mean what its author thinks."""

from __future__ import annotations

from collections.abc import Iterator

from levc.dsl import sources
from levc.dsl.checking import algebra
from levc.dsl.checking.convexity import directions
from levc.dsl.checking.expressions import Checker
from levc.dsl.diagnostics import Diagnostic, Span, located, warning
from levc.dsl.expression import Constant
from levc.dsl.model import Model
from levc.dsl.syntax import nodes
from levc.dsl.syntax.walk import walk

_MEANINGFUL = {"assets": ("name", "holding", "cost", "price", "lot"), "lenders": ("name", "rate", "limit")}


def advise(checker: Checker, model: Model) -> None:
    notes, market = checker.scope.notes, model.market
    notes += _held_without_least_position(model)
    notes += _shares_as_money(model)
    notes += _odd_periods(model, checker.world.outlook.periods)
    mentioned = {word for root in checker.scope.expressions() for node in walk(root) for word in _words(node)}
    for domain, known in _MEANINGFUL.items():
        if roster := checker.world.roster(domain):
            roster.warn_of_near_misses(known, mentioned)
    for key in checker.scope.files.unused():
        notes.append(warning("unused", f"data was given for `{key}`, but the model reads no such file"))
    if checker.world.outlook.generated:
        with located(market.spans["tree"], notes):
            found = sources.arbitrage(
                market.timeline,
                len(market.assets.names),
                shorting=market.short_fee is not None,
                deposit=market.deposit_rate,
                borrowing=min((lender.rate for lender in model.lenders), default=None),
            )
            notes += [found] if found else []


def _odd_periods(model: Model, of_data: float | None) -> Iterator[Diagnostic]:
    periods, market = model.periods, model.market
    if periods and of_data and not 2 / 3 < periods / of_data < 3 / 2:
        message = f"this says {periods:g} periods a year, but the data's dates show about {of_data:g}"
        hint = "remove `frequency`, or resample the data with `every:`"
        yield warning("wrong-units", message, market.spans["frequency"], hint)
    rates = [(lender.rate, lender.span) for lender in model.lenders]
    for rate, span in [(market.deposit_rate, market.spans.get("cash")), *rates]:
        if periods and periods > 1 and rate and rate * periods > 1:
            message = f"rates are per period, so this one comes to {rate * periods:.0%} a year"
            yield warning("wrong-units", message, span, f"did you mean `{rate * 100:g}% per year`?")


def _shares_as_money(model: Model) -> Iterator[Diagnostic]:
    scale = model.market.scale
    for link in (link for constraint in model.constraints for link in constraint.links if scale >= 10):
        for money, share, words in (
            (link.left, link.right, link.words[1]),
            (link.right, link.left, link.words[0]),
        ):
            is_share = isinstance(share, Constant) and share.percent and share.value.any()
            if is_share and money.size == scale and not money.ratio:
                message = f"`{words}` is compared with money here, so it is not a share of wealth"
                yield warning("wrong-units", message, share.span, f"did you mean `{words} of wealth`?")


def _words(node: nodes.Expression) -> list[str]:
    if isinstance(node, nodes.Call):
        return [argument.by.text for argument in node.arguments if argument.by]
    if isinstance(node, nodes.Attribute):
        return [node.name.text]
    return (
        [node.text]
        if isinstance(node, nodes.Name)
        else [node.value]
        if isinstance(node, nodes.String)
        else []
    )


def _held_without_least_position(model: Model) -> Iterator[Diagnostic]:
    objective = model.objective
    gains: list[Span] = [objective.span] if -objective.sign in directions(objective.expr, "held") else []
    for constraint in model.constraints:
        for link in constraint.links:
            signs = directions(link.excess, "held")
            if link.excess.uses & {"amount", "buy", "sell"}:
                if "amount" in link.excess.uses and (1 in signs or (signs and link.equality)):
                    return
            elif (signs and algebra.peel(link.excess)[2] != 0) if link.equality else -1 in signs:
                gains.append(constraint.span)
    if gains:
        message = "`held` may be 1 where the amount is 0, so this can be met by holding nothing"
        size = "weight" if model.market.short_fee is None else "abs(weight)"
        yield warning("no-least-position", message, gains[0], f"add a least position: `{size} >= 1% * held`")

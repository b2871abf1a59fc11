"""What given positions come to under a model."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from levc.compiler.books import Books, Decisions
from levc.compiler.outcome import Limit, Outcome
from levc.compiler.verification import Violation, verify
from levc.dsl.arrays import Floats
from levc.dsl.diagnostics import Diagnostic, LevError, error, note, suggestion, warning
from levc.dsl.model import Model
from levc.recipe import Effort, Recipe
from levc.result import Result
from levc.studies.completion import completed, rule
from levc.studies.financing import financed
from levc.studies.portfolio import Portfolio, read_portfolio
from levc.summary import Section, wording
from levc.tables import finite
from levc.text import figure, shortened

_MEANINGS = {
    "no lenders": "the positions and costs exceed the wealth, and nobody lends",
    "no cash": "wealth is left over, and the model has no `cash`",
    "no shorting": "an amount is negative, and the model has no `shorting`",
    "lots": "an amount is not a whole number of lots",
}


class Evaluation(Result):
    """A `Result` with status `evaluated`. Each of `violations` has the `name` and `line` of a rule that
    the positions break, and the `amount` by which they do."""

    violations: list[dict[str, Any]]

    def __init__(self, recipe: Recipe, books: Books, notes: list[Diagnostic]) -> None:
        model, verdict = books.model, verify(books)
        outcome = Outcome(
            "feasible",
            objective=books.number(model.objective.expr),
            books=books,
            risks=books.risks(),
            limits={name: Limit(slack, None) for name, slack in verdict.slacks.items()},
            diagnostics=tuple(notes),
        )
        super().__init__(recipe, model, outcome)
        self.status = "evaluated"
        self.violations = [_described(books, each) for each in verdict.violations]

    def to_dict(self) -> dict[str, Any]:
        return super().to_dict() | {"violations": self.violations}

    def _sections(self) -> list[Section]:
        model, program, count = self._model, self._recipe.program, len(self.violations)
        verdict = f"break {count} rule{'s' * (count > 1)}" if count else "meet every requirement"
        lines = [
            f"Evaluated: these positions {verdict}",
            f"{shortened(program.written(model.objective.span))} = {figure(self.objective)}",
        ]
        rows = [
            [
                " at ".join(filter(None, (x["name"], x.get("node")))),
                wording(model, x["name"]) or _MEANINGS.get(x["name"], ""),
                figure(x["amount"]),
            ]
            for x in self.violations
        ]
        broken = [Section([["Broken", "", "by"], *rows], left=2, topic="broken")] if rows else []
        return [Section([[line] for line in lines]), *broken, *super()._sections()[1:]]


def _described(books: Books, found: Violation) -> dict[str, Any]:
    content = {
        "name": rule(found),
        "amount": finite(found.amount),
        "line": found.span.line if found.span else None,
    }
    at_node = books.timeline.nodes > 1 and found.node is not None
    return content | ({"node": books.timeline.node_names[found.node or 0]} if at_node else {})


def evaluate(recipe: Recipe, model: Model, given: object, effort: Effort) -> Evaluation:
    notes: list[Diagnostic] = []
    portfolio = read_portfolio(given, notes, model.market.assets.names)
    model = _built(model)
    books = _booked(model, portfolio, notes)
    if model.variables or (model.market.timeline.kind == "tree" and model.market.timeline.nodes > 1):
        books = completed(books, effort, notes)
    result = Evaluation(recipe, books, notes)
    if result.objective is None:
        message = "the objective has no value at these positions"
        result.diagnostics += (warning("no-value", message, model.objective.span),)
    return result


def _built(model: Model) -> Model:
    try:
        return model.built()
    except LevError as fault:
        hint = "given positions are valued in the whole tree, so use fewer stages"
        raise LevError(*(replace(each, hint=hint) for each in fault.diagnostics)) from None


def _booked(model: Model, portfolio: Portfolio, notes: list[Diagnostic]) -> Books:
    """The positions with their costs and financing. Past the root of a tree, the books mean nothing yet."""
    market, nodes = model.market, model.market.timeline.nodes
    spend = np.full(nodes, _spend(model, portfolio, notes))
    wealth = market.starting_wealth - spend
    if not portfolio.in_money and wealth[0] <= 0:
        message = f"weights are shares of wealth, and this model's is {wealth[0]:g}"
        raise error("bad-portfolio", message, hint="give a column `amount` instead")
    values = _by_asset(model, portfolio, notes)
    if market.timeline.kind != "windows" or len(values) == 1:
        values = np.repeat(values[:1], nodes, axis=0)
    elif len(values) != nodes:
        message = f"the positions are for {len(values)} windows, and this model has {nodes}"
        raise error("bad-portfolio", message, market.spans["windows"], "give one portfolio, or one for each")
    amount = values if portfolio.in_money else values * wealth[:, None]
    unpaid = Books(model, Decisions(amount, np.zeros(nodes), np.zeros((nodes, len(model.lenders))), spend))
    needed = amount.sum(axis=1) + unpaid.costs - wealth
    cash, debt = financed(model.lenders, wealth, needed * (np.abs(needed) > 0.1 * unpaid.dust))
    return Books(model, replace(unpaid.decisions, cash=cash, debt=debt))


def _spend(model: Model, portfolio: Portfolio, notes: list[Diagnostic]) -> float:
    if not model.market.spending:
        if portfolio.spend:
            notes.append(
                note("left-out", "the portfolio's `spend` is left out: this model has no `spending`")
            )
        return 0.0
    if portfolio.spend is None:
        message = "this model also decides what to spend today, and the portfolio does not say"
        hint = 'give a JSON result, or write one: `{"spend": 5, "weights": {"A": 1}}`'
        raise error("bad-portfolio", message, model.market.spans["spending"], hint)
    return portfolio.spend


def _by_asset(model: Model, portfolio: Portfolio, notes: list[Diagnostic]) -> Floats:
    place = {name: index for index, name in enumerate(model.market.assets.names)}
    values, faults = np.zeros((len(portfolio.values), len(place))), list[Diagnostic]()
    for name, column in zip(portfolio.names, portfolio.values.T, strict=True):
        span = portfolio.spans.get(name)
        if name in place:
            values[:, place[name]] = column
        elif name.casefold() in ("cash", "(cash)"):
            message = f"`{name}` is not read: the cash is what the assets and their costs leave of the wealth"
            notes.append(note("left-out", message, span))
        elif column.any() and len(faults) < 20:
            message = f"the portfolio holds `{name}`, which is not among this model's assets"
            faults += error("unknown-name", message, span, suggestion(name, place)).diagnostics
    if faults:
        raise LevError(*faults)
    return values

"""One decision of a backtest, made from its training rows alone."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from threading import Event

from levc.dsl.arrays import Floats
from levc.dsl.checking import Situation, check
from levc.dsl.checking.expressions import Checker
from levc.dsl.checking.scope import Scope
from levc.dsl.diagnostics import Diagnostic, LevError, Span
from levc.dsl.model import Assets, Lender, Model
from levc.dsl.recursion import deep_recursion
from levc.dsl.syntax import nodes
from levc.dsl.syntax.parser import parse_expression
from levc.dsl.syntax.walk import walk
from levc.recipe import Effort, Recipe
from levc.studies.study import solve_one

# Promised and realised for every model, beside its own risks. No risk of the user's can have such a name.
YARDSTICKS = ("mean(return)", "stdev(return)", "cvar(return, 95%)")
_OF_THE_PURSE = {"amount", "buy", "sell", "debt", "wealth", "cash", "turnover", "final_wealth"}


@dataclass(frozen=True, eq=False)
class Terms:
    """What a window's model says of trading and of money over time."""

    assets: Assets
    lenders: tuple[Lender, ...]
    deposit_rate: float
    short_fee: float
    fixed_cost: float

    @classmethod
    def of(cls, model: Model) -> Terms:
        market = model.market
        rates = market.deposit_rate or 0.0, market.short_fee or 0.0
        return cls(market.assets, model.lenders, *rates, market.fixed_cost)


@dataclass(frozen=True, eq=False)
class Choice:
    """In money, over the assets of the terms."""

    amount: Floats
    cash: float
    debt: Floats
    costs: float


@dataclass(frozen=True, eq=False)
class Decision:
    status: str
    diagnostics: tuple[Diagnostic, ...]
    terms: Terms | None = None  # None where the window gives no sound model
    choice: Choice | None = None
    objective: float | None = None
    risks: dict[str, float] = field(default_factory=dict)


def with_yardsticks(program: nodes.Program) -> nodes.Program:
    span = Span(program.file, 1, 1)
    risks = (
        nodes.Definition(span, "risk", nodes.Name(span, x), parse_expression(x, span)) for x in YARDSTICKS
    )
    return replace(program, statements=(*program.statements, *risks))


def decide(shared: tuple[Recipe, Effort], situation: Situation, cancel: Event | None = None) -> Decision:
    recipe, effort = shared
    terms = None
    try:
        model = check(with_yardsticks(recipe.program), recipe.files, recipe.params, situation)
        terms = Terms.of(model)
        outcome = solve_one(model, effort, cancel)
    except LevError as fault:
        return Decision("error", fault.diagnostics, terms)
    diagnostics, books = (*model.notes, *outcome.diagnostics), outcome.books
    if books is None:
        return Decision(outcome.status, diagnostics, terms)
    found = books.decisions
    choice = Choice(found.amount[0].copy(), float(found.cash[0]), found.debt[0].copy(), float(books.costs[0]))
    risks = {name: float(values[0]) for name, values in outcome.risks.items()}
    return Decision(outcome.status, diagnostics, terms, choice, outcome.objective, risks)


def opening_model(recipe: Recipe, train: int) -> Model:
    """The model as written, on the first window; or on all rows, if the fault is that window's alone."""
    try:
        return recipe.check(situation=Situation((0, train)))
    except LevError as fault:
        try:
            return recipe.check()
        except LevError:
            raise fault from None


@deep_recursion
def is_memoryless(recipe: Recipe, model: Model) -> bool:
    """Whether the weights are the same whatever is held, and whatever the wealth. False where in doubt.

    A known wealth is folded into the checked model's constants, so this looks at what was written.
    """
    if model.market.has_costs:
        return False
    scope = Scope(recipe.program, recipe.files, recipe.params, None)
    names = {x.text for root in scope.expressions() for x in walk(root) if isinstance(x, nodes.Name)}
    if names & _OF_THE_PURSE or "wealth" in repr(recipe.params):
        return False
    return not any(_cells_in_money(Checker(scope)))


def _cells_in_money(checker: Checker) -> Iterator[bool]:
    for domain in ("assets", "lenders"):
        if roster := checker.world.roster(domain):
            sheet = roster.sheet
            limit = sheet.find("limit") if domain == "lenders" else None
            for column in sheet.names:
                for cell in filter(None, sheet.texts(column)):
                    share = re.fullmatch(r"([\w.%]+\s*(\sof\s|\*)\s*)?wealth", cell)
                    yield not share or cell.count("wealth") > 1 if column == limit else "wealth" in cell

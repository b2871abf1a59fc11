"""The figures that a plot needs and a result's JSON lacks. A sweep keeps them, not the scenarios."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from math import nan, sqrt

from levc.compiler.books import Books
from levc.compiler.outcome import Outcome
from levc.dsl.frame import Level
from levc.dsl.model import Model
from levc.dsl.syntax import nodes
from levc.dsl.syntax.walk import walk
from levc.reports.units import Units

# Measures that stand on a frontier's horizontal axis as they are. For any other, it is the deviation.
_RISKS = {
    "cvar",
    "cvar_deviation",
    "evar",
    "value_at_risk",
    "mad",
    "shortfall",
    "worst_loss",
    "semideviation",
}
_RISKS |= {"max_drawdown", "average_drawdown", "cdar"}


@dataclass(frozen=True)
class Reading:
    words: str
    value: float
    share: bool


@dataclass(frozen=True)
class Profile:
    params: Mapping[str, object] = field(default_factory=dict)  # those not swept too
    wealth: float = nan  # at the first decision; NaN where there is none
    reward: Reading | None = None
    risk: Reading | None = None


def profile(program: nodes.Program, model: Model, outcome: Outcome, swept: set[str]) -> Profile:
    books = outcome.books
    if books is None or books.wealth[0] <= books.dust:
        return Profile(model.params)
    wealth, kind = float(books.wealth[0]), books.timeline.kind
    if kind == "windows" or outcome.mean_wealth is not None:
        return Profile(model.params, wealth)
    if share := kind == "period":
        name, over = "return", books.frame.groups(Level.BRANCH)
        gain = (books.outcome - over.spread(books.wealth)) / wealth
    else:
        name, over, gain = "final_wealth", books.frame.groups(Level.LEAF), books.final_wealth
    deviation = Reading(f"stdev({name})", sqrt(over.mean_square(over.centred(gain))[0]), share)
    reward = Reading(f"mean({name})", float(over.mean(gain)[0]), share)
    return Profile(model.params, wealth, reward, _own_risk(Units(program), books, swept) or deviation)


def _own_risk(units: Units, books: Books, swept: set[str]) -> Reading | None:
    """The first such measure in the objective, if it means the same at every point."""
    for written in walk(units.objective.value):
        call = units.resolved(written)
        if not (isinstance(call, nodes.Call) and call.function.text in _RISKS):
            continue
        if any(isinstance(x, nodes.Name) and x.text in swept for x in walk(call)):
            return None
        for expr in books.model.objective.expr.walk():
            if expr.span in (written.span, call.span) and not expr.level.random:
                return Reading(units.words(call), float(books.value(expr)[0, 0]), units.is_share(call))
    return None

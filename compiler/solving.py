"""From a checked model to a verified outcome."""

from __future__ import annotations

from dataclasses import replace

from levc.compiler import myopic
from levc.compiler.certification import OverpaidFee, certified
from levc.compiler.lowering import Lowering, lower
from levc.compiler.methods import Options, attempts
from levc.compiler.outcome import Outcome
from levc.compiler.ratios import RatioSearch
from levc.dsl.diagnostics import note
from levc.dsl.model import Model


def solve(model: Model, options: Options) -> Outcome:
    def solve_built(built: Model) -> Outcome:
        return optimum(built, options)

    if options.method == "auto" and myopic.applies(model) and (outcome := myopic.solve(model, solve_built)):
        return outcome
    return solve_built(model.built())


def optimum(model: Model, options: Options) -> Outcome:
    """Of a model whose tree is built."""
    try:
        return _solved(lower(model), options)
    except OverpaidFee:
        outcome = _solved(lower(model, exact_shorts=True), options)
    message = (
        "this model would gain by paying for short positions that it does not have, so it was solved with a "
        "binary variable for each position's side; an exported file lacks them"
    )
    remark = note("exact-shorts", message, model.market.spans["shorting"])
    return replace(outcome, diagnostics=(*outcome.diagnostics, remark))


def _solved(lowering: Lowering, options: Options) -> Outcome:
    if lowering.model.objective.ratio is None:
        return certified(lowering, attempts(lowering.ir, options), options)
    search = RatioSearch(lowering, options)
    outcome = certified(lowering, search.attempts(), options)
    return replace(outcome, diagnostics=(*outcome.diagnostics, *search.notes))

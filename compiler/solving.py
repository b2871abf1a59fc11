"""From a checked model to a verified outcome."""

from __future__ import annotations

import time
from dataclasses import replace

import numpy as np

from levc.compiler import myopic
from levc.compiler.certification import OverpaidFee, certified
from levc.compiler.lowering import Lowering, lower
from levc.compiler.methods import Options, attempts
from levc.compiler.outcome import Outcome
from levc.compiler.ratios import RatioSearch
from levc.dsl.diagnostics import LevError, note
from levc.dsl.expression import Apply
from levc.dsl.model import Model

_FAR = 5.0  # times the model's sums of money: positions this large may be on their way to no limit


def solve(model: Model, options: Options) -> Outcome:
    started, sources = time.monotonic(), {}

    def solve_built(built: Model) -> Outcome:
        try:
            found = optimum(built, options)
        except LevError as fault:
            if fault.diagnostics[0].code != "numerical":
                raise
            if endless := _endless(built, options, started):
                return endless
            from levc.compiler.explanation import undefined

            if (empty := undefined(built, options, time.monotonic() - started)) is None:
                raise
            found = empty
        if found.books and np.abs(found.books.decisions.amount).sum(axis=1).max() > _FAR * built.market.scale:
            return _endless(built, options, started) or found
        sources[found] = built
        return found

    is_myopic = options.method == "auto" and myopic.applies(model)
    outcome = (myopic.solve(model, solve_built) if is_myopic else None) or solve_built(model.built())
    if options.explain and outcome.status in ("infeasible", "unbounded") and outcome in sources:
        from levc.compiler.explanation import explained

        return explained(sources[outcome], outcome, options, time.monotonic() - started)
    return outcome


def _endless(model: Model, options: Options, started: float) -> Outcome | None:
    """Given an arbitrage, a utility rises ever more slowly, so a solver fails or stops where it is flat."""
    functions = {x.function.name for x in model.objective.expr.walk() if isinstance(x, Apply)}
    unlimited = model.market.short_fee is not None or any(x.limit is None for x in model.lenders)
    if model.objective.ratio or not (unlimited and functions & {"log", "sqrt", "crra", "^", "exp"}):
        return None
    from levc.compiler.explanation import endless

    return endless(model, options, time.monotonic() - started)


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

"""From a checked model to a verified outcome."""

from __future__ import annotations

import time
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from levc.compiler import myopic
from levc.compiler.certification import OverpaidFee, certified
from levc.compiler.lowering import Lowering, lower
from levc.compiler.methods import Answer, Options, attempts
from levc.compiler.outcome import Outcome
from levc.compiler.ratios import RatioSearch
from levc.compiler.solvers.interface import FAR_OUT
from levc.dsl.diagnostics import LevError, note
from levc.dsl.expression import Apply
from levc.dsl.model import Model

_FAR = 5.0  # times the model's sums of money: positions this large may be on their way to no limit


def solve(model: Model, options: Options) -> Outcome:
    solve_built = partial(_settled, options=options)
    if options.method == "auto" and myopic.applies(model) and (outcome := myopic.solve(model, solve_built)):
        return outcome
    return solve_built(model.built())


def _settled(model: Model, options: Options) -> Outcome:
    """The optimum of a model whose tree is built, or why there is none."""
    started = time.monotonic()
    try:
        outcome = optimum(model, options)
    except LevError as fault:
        numerical = fault.diagnostics[0].code == "numerical"
        if numerical and (cause := _cause_of_trouble(model, options, time.monotonic() - started)):
            return cause
        raise
    doubtful = _may_flatten_out(model) and _is_far_out(outcome)
    unexplained = options.explain and outcome.status in ("infeasible", "unbounded")
    if not (doubtful or unexplained):
        return outcome
    from levc.compiler import explanation

    seconds = time.monotonic() - started
    if doubtful and (endless := explanation.endless(model, options, seconds)):
        return endless
    return explanation.explained(model, outcome, options, seconds) if unexplained else outcome


def _cause_of_trouble(model: Model, options: Options, seconds: float) -> Outcome | None:
    """Solvers also fail on a model that has no optimum to find. None where that is not the cause."""
    from levc.compiler import explanation

    if _may_flatten_out(model) and (endless := explanation.endless(model, options, seconds)):
        return endless
    outcome = explanation.undefined(model, options, seconds)
    if outcome and options.explain and outcome.status == "infeasible":
        return explanation.explained(model, outcome, options, seconds)
    return outcome


def _may_flatten_out(model: Model) -> bool:
    """Given an arbitrage, a utility rises ever more slowly, so a solver fails or stops where it is flat."""
    unlimited = model.market.short_fee is not None or any(x.limit is None for x in model.lenders)
    utility = any(isinstance(x, Apply) and x.function.flattens for x in model.objective.expr.walk())
    return unlimited and utility and not model.objective.ratio


def _is_far_out(outcome: Outcome) -> bool:
    books = outcome.books
    return bool(books and np.abs(books.decisions.amount).sum(axis=1).max() > _FAR * books.market.scale)


def optimum(model: Model, options: Options) -> Outcome:
    """The verified outcome of a model whose tree is built. A failure is not explained."""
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


def _until_endless(lowering: Lowering, options: Options) -> Iterator[Answer]:
    """Once a solver has run far out after a utility, look for the cause before a slower one follows it."""
    unchecked = _may_flatten_out(lowering.model)
    for answer in attempts(lowering.ir, options):
        yield answer
        if unchecked and answer.x is not None and np.abs(answer.x).max() > FAR_OUT:
            from levc.compiler import explanation

            unchecked = False
            if found := explanation.endless(lowering.model, options):
                yield Answer(
                    "interrupted" if found.interrupted else "unbounded", answer.solver, answer.method
                )


def _solved(lowering: Lowering, options: Options) -> Outcome:
    if lowering.model.objective.ratio is None:
        return certified(lowering, _until_endless(lowering, options), options)
    search = RatioSearch(lowering, options)
    outcome = certified(lowering, search.attempts(), options)
    return replace(outcome, diagnostics=(*outcome.diagnostics, *search.notes))

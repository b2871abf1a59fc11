"""Why a model has no optimum: the lines that conflict, or the limit that is missing."""

from __future__ import annotations

import math
import time
from contextlib import suppress
from dataclasses import replace

from levc.compiler.explanation.infeasible import Inquiry
from levc.compiler.explanation.rules import Rule, liabilities_of, lines_of
from levc.compiler.explanation.trials import Judge, OutOfTime
from levc.compiler.explanation.unbounded import Growth, growths
from levc.compiler.lowering import lower
from levc.compiler.methods import Options
from levc.compiler.outcome import Outcome
from levc.compiler.solvers import Progress, Settings
from levc.dsl.diagnostics import error
from levc.dsl.model import Model

__all__ = ["endless", "explained", "undefined"]

_LEAST_SECONDS = 10.0
_TIMES_THE_SOLVE = 4.0


def _judge(options: Options, solve_seconds: float) -> Judge:
    """Trials may be of another class than the model, so they are not tied to the user's solver."""
    given, seconds = options.settings, options.explain_seconds
    usual = _LEAST_SECONDS + _TIMES_THE_SOLVE * solve_seconds
    if seconds is None:
        seconds = math.inf if math.isfinite(given.deadline) else usual

    def report(_: Progress) -> None:
        if given.progress:
            given.progress(Progress(activity="looking for the cause"))

    deadline = min(given.deadline, time.monotonic() + seconds)
    settings = Settings(deadline, progress=report, cancel=given.cancel)
    return Judge(
        Options(method=options.method, settings=settings), patience=_LEAST_SECONDS / 3 + solve_seconds
    )


def explained(model: Model, outcome: Outcome, options: Options, solve_seconds: float = 0.0) -> Outcome:
    """An infeasible or unbounded outcome, of a model whose tree is built, with its cause."""
    judge = _judge(options, solve_seconds)
    if outcome.status == "unbounded":
        return _with_growths(model, outcome, *_growths(judge, model))
    inquiry = Inquiry(model, judge)
    try:
        with suppress(OutOfTime):
            inquiry.run()
    except KeyboardInterrupt:
        outcome = replace(outcome, interrupted=True)
    return inquiry.report(outcome)


def endless(model: Model, options: Options, solve_seconds: float = 0.0) -> Outcome | None:
    """An unbounded outcome, if the model is feasible and any portfolio can be bettered.

    For a utility that grows too slowly for a solver to prove it.
    """
    judge = _judge(replace(options, explain_seconds=None), solve_seconds)
    found, interrupted = _growths(judge, model)
    if interrupted:
        return Outcome("stopped", interrupted=True)
    try:
        proved = bool(found) and judge.feasible(model, _all_rules(model))
    except OutOfTime:
        return None
    except KeyboardInterrupt:
        return Outcome("stopped", interrupted=True)
    return _with_growths(model, Outcome("unbounded"), found, False) if proved else None


def undefined(model: Model, options: Options, solve_seconds: float = 0.0) -> Outcome | None:
    """An infeasible outcome, if the rules leave no portfolio at which the objective has a value.

    Where they allow only a wealth of 0, its logarithm falls without end and a solver proves nothing.
    """
    rules = _all_rules(model)
    if not any(rule.kind == "domain" for rule in rules):
        return None
    try:
        met = _judge(replace(options, explain_seconds=None), solve_seconds).feasible(model, rules)
    except OutOfTime:
        return None
    except KeyboardInterrupt:
        return Outcome("stopped", interrupted=True)
    return Outcome("infeasible") if met is False else None


def _all_rules(model: Model) -> list[Rule]:
    return [*liabilities_of(model), *(rule for line in lines_of(model) for rule in line)]


def _growths(judge: Judge, model: Model) -> tuple[list[Growth], bool]:
    """Those found in time, and whether Ctrl-C ended the search."""
    found = []
    try:
        for growth in growths(judge, lower(model)):
            found.append(growth)
    except (OutOfTime, KeyboardInterrupt) as end:
        return found, isinstance(end, KeyboardInterrupt)
    return found, False


def _with_growths(model: Model, outcome: Outcome, found: list[Growth], interrupted: bool) -> Outcome:
    notes = list(outcome.diagnostics)
    lead = "the objective keeps improving as"
    for growth in found:
        notes += error("unbounded", f"{lead} {growth.what}", growth.span, growth.hint).diagnostics
        lead = "the objective also improves as"
    if not any(note.code == "unbounded" for note in notes):
        message = "the objective has no best value, and what grows was not found"
        hint = "give each lender a `limit`, limit `leverage`, and bound each `var`"
        notes += error("unbounded", message, model.objective.span, hint).diagnostics
    return replace(outcome, diagnostics=tuple(notes), interrupted=outcome.interrupted or interrupted)

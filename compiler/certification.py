"""Turn a solver's claims into a verified outcome, or into an honest failure."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import replace
from math import isfinite
from typing import NamedTuple

import numpy as np

from levc.compiler import tidying
from levc.compiler.books import Books, Decisions
from levc.compiler.lowering import Lowering
from levc.compiler.methods import Answer, Options
from levc.compiler.outcome import Limit, Outcome
from levc.compiler.verification import Verdict, verify
from levc.dsl.diagnostics import Diagnostic, error, listing, warning
from levc.dsl.evaluation import ON_THRESHOLD
from levc.dsl.model import Model

_OBJECTIVE_TOLERANCE = 1e-6


class OverpaidFee(Exception):
    """The answer pays fees on short positions that it does not have; the lowering needs `exact_shorts`."""


class _Examined(NamedTuple):
    books: Books
    verdict: Verdict
    complaint: str  # empty if the answer stands up


def certified(lowering: Lowering, answers: Iterable[Answer], options: Options) -> Outcome:
    """The first answer that stands up."""
    complaints, earlier = [], list[Answer]()
    for given in answers:
        answer = _with_duals(lowering.model, given, earlier)
        earlier.append(given)
        blank = Outcome("stopped", solver=answer.solver, method=answer.method, nodes=answer.nodes)
        if answer.status in ("infeasible", "unbounded"):
            return replace(blank, status="infeasible" if answer.status == "infeasible" else "unbounded")
        cut_short = answer.status in ("stopped", "interrupted")
        blank = replace(blank, interrupted=answer.status == "interrupted")
        complaint = answer.message or "numerical trouble"
        if answer.x is not None and answer.status != "failed":
            books, verdict, complaint = _examined(lowering, answer, cut_short)
            if not complaint:
                return _described(blank, lowering, answer, books, verdict, options)
            if lowering.ledger.overpays_fee(answer.x) and not cut_short:
                raise OverpaidFee
        if cut_short:
            return replace(blank, bound=_bound(lowering.model, answer))
        complaints.append(f"{answer.solver}: {complaint}")
    hint = "look for numbers of very different sizes, or for limits that leave almost no room"
    message = f"no solver gave an answer that passes verification ({'; '.join(dict.fromkeys(complaints))})"
    raise error("numerical", message, lowering.model.objective.span, hint)


def _with_duals(model: Model, answer: Answer, earlier: list[Answer]) -> Answer:
    """SCIP prices only an LP. A solver that reached the same optimum, but could not prove it, has prices."""
    if answer.duals is None and (value := answer.objective) is not None:
        for other in earlier:
            same = other.objective is not None and abs(other.objective - value) <= _tolerance(model, value)
            if same and other.duals is not None:
                return replace(answer, duals=other.duals)
    return answer


def _bound(model: Model, answer: Answer) -> float | None:
    return (
        model.objective.sign * answer.bound if answer.bound is not None and isfinite(answer.bound) else None
    )


def _tolerance(model: Model, value: float) -> float:
    return _OBJECTIVE_TOLERANCE * abs(value) + ON_THRESHOLD * model.objective.expr.size


def _examined(lowering: Lowering, answer: Answer, cut_short: bool) -> _Examined:
    """The tidiest form of the answer that verifies; or the answer as it came, and what is wrong with it."""
    model = lowering.model
    assert answer.x is not None

    def examine(decisions: Decisions) -> _Examined:
        books = Books(model, decisions)
        verdict = verify(books)
        if verdict.violations:
            worst = verdict.violations[0]
            return _Examined(books, verdict, f"`{worst.name}` is broken by {worst.amount:.2g}")
        return _Examined(books, verdict, _objective_fault(model, books, answer, cut_short))

    raw = tidy = tidying.whole_numbers(model, lowering.ledger.decisions(answer.x))
    for proposal in tidying.PROPOSALS:
        tidy = proposal(model, tidy)
    best = examine(tidy)
    if not best.complaint:
        return best
    # Together the proposals fail, so keep each one that stands up by itself.
    best = examine(raw)
    for proposal in tidying.PROPOSALS:
        trial = examine(proposal(model, best.books.decisions))
        if not trial.complaint:
            best = trial
    return best


def _objective_fault(model: Model, books: Books, answer: Answer, cut_short: bool) -> str:
    value = model.objective.sign * books.number(model.objective.expr)
    if not isfinite(value):
        return "the objective has no value at its answer"
    tolerance = _tolerance(model, value)
    if answer.bound is not None and value < answer.bound - 10 * tolerance:
        return f"its answer beats its own bound by {answer.bound - value:.2g}"
    if cut_short:
        return ""
    claimed = answer.bound if answer.status == "inexact" else answer.objective
    if claimed is None:
        return "it could not prove its answer optimal"
    return f"the objective is {value - claimed:.2g} short of its claim" if value > claimed + tolerance else ""


def _described(
    blank: Outcome, lowering: Lowering, answer: Answer, books: Books, verdict: Verdict, options: Options
) -> Outcome:
    model = lowering.model
    objective, bound = books.number(model.objective.expr), _bound(model, answer)
    finished = answer.status in ("optimal", "inexact")
    if finished and (bound is None or not lowering.ir.has_integers):
        bound = objective
    gap = None
    if bound is not None:
        shortfall = model.objective.sign * (objective - bound)
        if shortfall <= 1e-3 * _tolerance(model, objective):
            bound, shortfall = objective, 0.0
        gap = shortfall / max(abs(objective), _tolerance(model, 0.0), 1e-300)
    proven = finished or (gap is not None and gap <= options.settings.gap)
    prices = dict(_shadow_prices(lowering, answer, books)) if finished else {}
    return replace(
        blank,
        status="optimal" if proven else "feasible",
        objective=objective,
        bound=bound,
        gap=gap,
        books=books,
        hint=answer.hint,
        risks=books.risks(),
        limits={name: Limit(slack, prices.get(name)) for name, slack in verdict.slacks.items()},
        diagnostics=tuple(_waste(books)),
    )


def _shadow_prices(lowering: Lowering, answer: Answer, books: Books) -> Iterator[tuple[str, float | None]]:
    model, duals = lowering.model, answer.duals
    if duals is None or lowering.ir.has_integers:
        return
    noise = 0.1 * _tolerance(model, 0.0)

    def cleaned(price: float, size: float) -> float | None:
        if not isfinite(price):
            return None
        return model.objective.sign * price if abs(price) * size > noise else 0.0

    for lender in model.lenders:
        for rows in lowering.rows.get(lender.limit_name, ()):
            yield lender.limit_name, cleaned(float(duals[rows].sum()), model.market.scale)
    for constraint in model.constraints:
        price = 0.0
        for link, rows in zip(constraint.links, lowering.rows[constraint.name], strict=True):
            rate = np.ones(len(rows.body))
            if link.rate is not None:
                rate = np.broadcast_to(books.value(link.rate)[:, 0], books.wealth.shape)[rows.nodes]
            if link.solved.ratio:
                rate = rate * books.wealth[rows.nodes]
            with np.errstate(invalid="ignore"):
                price += float(duals[rows] @ rate) * (-1 if link.operator == ">=" else 1)
        yield constraint.name, cleaned(price, max(link.excess.size for link in constraint.links) or 1.0)


def _waste(books: Books) -> Iterator[Diagnostic]:
    market = books.market
    buy, sell = books.trades
    untraded = buy + sell <= books.dust
    burnt = np.minimum(buy, sell) * market.assets.cost + market.fixed_cost * books.traded * untraded
    if len(assets := np.flatnonzero(burnt.max(axis=0) > books.dust)):
        names = listing(market.assets.names[asset] for asset in assets)
        message = f"this result pays trading costs on {names} for no net trade, which only burns money"
        hint = "burning money can lower a deviation; reward the return, or limit `turnover`"
        yield warning("burns-money", message, market.spans.get("trading", market.assets.span), hint)

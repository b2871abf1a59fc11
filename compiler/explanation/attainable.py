"""How near a rule can come to being met, while some others hold."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from levc.compiler.books import Books
from levc.compiler.explanation.rules import Rule
from levc.compiler.explanation.trials import Judge, Trial, exchanged, with_slack
from levc.dsl.checking import algebra
from levc.dsl.checking.constraints import link
from levc.dsl.diagnostics import LevError
from levc.dsl.evaluation import ON_THRESHOLD
from levc.dsl.model import Link, Model

_MOST_STEPS = 20


@dataclass(frozen=True)
class Miss:
    """At best the left side is `by` too high (for `<=`) or too low (for `>=`), where it is worst."""

    operator: str
    by: float
    single: bool  # the rule is one comparison of two numbers


def least_miss(judge: Judge, model: Model, rule: Rule, others: Sequence[Rule]) -> Miss | None:
    """None unless a solver proves it."""
    written = rule.link
    assert written
    for operator in ("<=", ">=") if written.equality else (written.operator,):
        try:
            if miss := _one_way(judge, model, rule, operator, others):
                return miss
        except LevError:  # a chance eased past 50% is no longer convex
            return None
    return None


def _eased(written: Link, operator: str, by: float) -> Link:
    span = written.excess.span
    shift = algebra.constant(by if operator == "<=" else -by, span)
    return link(written.left, operator, algebra.add([written.right, shift], span), span)


def _one_way(judge: Judge, model: Model, rule: Rule, operator: str, others: Sequence[Rule]) -> Miss | None:
    """One solve, where the rule is lowered as written.

    A ratio to a wealth that varies, or a chance under a normal law, takes Dinkelbach's iteration: ease the
    rule to the best value so far, and look for room to spare.
    """
    assert rule.link
    written = _eased(rule.link, operator, 0.0)
    excess, by = written.excess, 0.0
    wealth = np.full(model.market.timeline.nodes, model.market.scale)
    for step in range(_MOST_STEPS):
        eased = replace(rule, link=_eased(written, operator, by))
        assert eased.link
        trial, size = Trial.of(model, [eased, *others]), eased.link.solved.size or 1.0
        block = trial.blocks[eased]
        item, count = block.item, len(block.rows)
        unit = size * (wealth[item.nodes] if excess.ratio else np.ones(count))
        ir, slack = with_slack(trial.lowering.ir, -1.0)
        ir = exchanged(ir, {item: [replace(item, body=item.body - slack.repeated(count) * unit)]})
        answer = judge.solve(ir)
        if answer.status != "optimal" or answer.x is None or not count:
            return None
        room = -float(slack.value(answer.x)[0])
        if step and room <= ON_THRESHOLD:
            break
        books = Books(trial.lowering.model, trial.lowering.ledger.decisions(answer.x))
        shape = (books.frame.rows(excess.level), excess.width)
        by = float(np.broadcast_to(books.value(excess), shape)[block.rows, block.members].max())
        wealth = books.wealth
        if not ON_THRESHOLD * excess.size < by < np.inf:
            return None
        if excess.ratio and wealth[item.nodes].min() <= books.dust:  # with no wealth there is no ratio
            return None
        if not excess.ratio and written.rate is None:
            break
    else:
        return None
    return Miss(operator, by, count == 1)


def most_payable(judge: Judge, model: Model, node: int, rules: Sequence[Rule]) -> float | None:
    """Of the liability at a decision node after the root."""
    trial = Trial.of(model, rules)
    market, arrival = model.market, trial.arrival
    assert arrival
    owed = float(market.owed[1 + market.timeline.entry[node]])
    ir, unpaid = with_slack(trial.lowering.ir, 0.0)
    relief = unpaid.repeated(len(arrival.body)) * np.where(arrival.nodes == node, owed, 0.0)
    answer = judge.solve(exchanged(ir, {arrival: [replace(arrival, body=arrival.body - relief)]}))
    if answer.status != "optimal" or answer.objective is None or not 0 < answer.objective <= 1 + 1e-9:
        return None
    return owed * max(1 - answer.objective, 0.0)

"""The rules that a model has by what it leaves out, and whether they take part in a conflict."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from levc.compiler.explanation.rules import Rule, liabilities_of, modest_loan, solvency
from levc.compiler.explanation.trials import Judge, Trial
from levc.compiler.explanation.wording import Finding, figures
from levc.dsl import expression as ex
from levc.dsl.frame import Frame
from levc.dsl.model import Lender, Model


def _has_leverage(rules: Sequence[Rule]) -> bool:
    """Without `shorting`, `leverage` was checked as a plain sum, which short amounts would lower."""
    parts = (x for rule in rules if rule.link for x in rule.link.solved.walk())
    return any(
        isinstance(x, ex.Total) and x.uses == {"amount"} and x.span == x.operands[0].span for x in parts
    )


def _owing(rules: Sequence[Rule]) -> bool:
    return any(rule.kind == "liabilities" for rule in rules)


def _total_weight(judge: Judge, lifted: Model, rules: Sequence[Rule], sign: float) -> str | None:
    """The least (sign 1) or the most (-1) that limits on the positions alone let the weights add up to."""
    market = lifted.market
    on_positions = all(rule.link and rule.link.solved.uses <= {"amount", "held"} for rule in rules)
    if market.wealth_varies or market.timeline.nodes > 1 or market.starting_wealth <= 0 or not on_positions:
        return None
    lowering = Trial.of(lifted, rules).lowering
    amount = lowering.ledger.amount
    total = amount.grouped(np.zeros(len(amount), dtype=np.int64), 1) * (sign / market.starting_wealth)
    answer = judge.solve(replace(lowering.ir, objective=total))
    if answer.status != "optimal" or answer.objective is None or answer.objective <= sign:
        return None
    return figures(sign * answer.objective, 1.0, percent=True)[0]


def _lifts(model: Model, rules: Sequence[Rule]) -> Iterator[tuple[Model, Finding, float]]:
    """The model without each rule, and the side from which `_total_weight` meets it, if any."""
    market, span = model.market, model.objective.span
    if market.deposit_rate is None:
        rule = Finding("without `cash` everything must be invested", "add `cash { rate: 0% }`")
        yield replace(model, market=replace(market, deposit_rate=0.0)), rule, -1.0
    if not model.lenders:
        rule = Finding("without `lenders` nothing can be borrowed", "add `lenders`")
        lender = Lender("lender", market.deposit_rate or 0.0, None, False, span)
        yield replace(model, lenders=(lender,)), rule, 1.0
    if market.short_fee is None and not _has_leverage(rules) and not _owing(rules):
        rule = Finding("without `shorting` no amount may be negative", "add `shorting`")
        shorting = replace(market, short_fee=0.0, spans=market.spans | {"shorting": span})
        yield replace(model, market=shorting), rule, 0.0
    if market.has_costs:
        rule = Finding("trading costs must be paid", "lower the trading costs")
        assets = replace(market.assets, cost=np.zeros_like(market.assets.cost))
        yield replace(model, market=replace(market, assets=assets, fixed_cost=0.0)), rule, 0.0


def unwritten(judge: Judge, model: Model, rules: Sequence[Rule]) -> Iterator[Finding]:
    """Each one without which the conflict would be gone."""
    if owing := _owing(rules):
        rules = [*liabilities_of(model), *(rule for rule in rules if rule.kind != "liabilities")]
    for lifted, rule, side in _lifts(model, rules):
        # Free credit without limit would put off any liability for ever.
        terms = modest_loan(lifted, model.objective.span) if owing and side > 0 else []
        found = None
        with judge.sharing(0.5, judge.patience):
            found = rule if judge.feasible(lifted, [*rules, *terms]) else None
            if found and side and (total := _total_weight(judge, lifted, rules, side)):
                verb = "add up to at least" if side > 0 else "can add up to only"
                found = replace(rule, fact=f"the weights {verb} {total}, and {rule.fact}")
        if found:
            yield found


def asks_only_solvency(judge: Judge, model: Model, rule: Rule, rules: Sequence[Rule]) -> bool:
    """Whether the conflict needs no more of `rule` than that the wealth it divides by is not negative."""
    if rule.link is None or "divisor" not in rule.link.solved.uses:
        return False
    nodes = Frame(model.market.timeline).node_of(rule.link.solved.level)
    solvent = replace(
        solvency(model, rule.span), rows=None if rule.rows is None else np.unique(nodes[rule.rows])
    )
    return judge.feasible(model, [solvent if x is rule else x for x in rules]) is False

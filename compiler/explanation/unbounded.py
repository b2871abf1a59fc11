"""Say what grows without end, and which limit is missing."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from levc.compiler.affine import Affine
from levc.compiler.explanation.rays import ray
from levc.compiler.explanation.trials import Judge
from levc.compiler.explanation.wording import at_node, joined, quoted
from levc.compiler.lowering import Lowering
from levc.dsl.arrays import Floats
from levc.dsl.diagnostics import Span

_SLIGHT = 1e-5  # of the largest step; less is a solver's noise
_MOST_CAUSES = 4


@dataclass(frozen=True)
class Growth:
    what: str
    span: Span
    hint: str


def _first_steps(lowering: Lowering, x: Floats, *parts: Affine) -> tuple[str, list[Floats]]:
    """At the earliest node that moves, since the later ones may only be investing what it gains."""
    timeline = lowering.model.market.timeline
    tables = [part.value(x).reshape(timeline.nodes, len(part) // timeline.nodes) for part in parts]
    sizes = np.abs(np.hstack(tables)).max(axis=1)
    node = int(np.argmax(sizes > _SLIGHT * sizes.max()))
    where = f" {at_node(timeline, timeline.node_names[node])}"
    steps = [np.where(np.abs(table[node]) > _SLIGHT * sizes[node], table[node], 0.0) for table in tables]
    return where * (timeline.nodes > 1), steps


def _of_variables(lowering: Lowering, x: Floats) -> Iterator[Growth]:
    model = lowering.model
    where, steps = _first_steps(lowering, x, *lowering.ledger.variables.values())
    for variable, step in zip(model.variables, steps, strict=True):
        if step.any():
            member = int(np.argmax(np.abs(step)))
            name = variable.name + (f"[{model.market.assets.names[member]}]" if variable.per_asset else "")
            verb, sign = ("rises", "<=") if step[member] > 0 else ("falls", ">=")
            hint = f"a `var` is free unless constrained: add `{variable.name} {sign} ...` to `subject to`"
            yield Growth(f"`{name}` {verb}{where}, and nothing stops it", variable.span, hint)


def _of_positions(lowering: Lowering, x: Floats) -> tuple[Growth, Affine | None]:
    """And the debt that grows, if any does."""
    model, ledger = lowering.model, lowering.ledger
    market = model.market
    where, (amount, debt, cash, spend) = _first_steps(
        lowering, x, ledger.amount, ledger.debt, ledger.cash, ledger.spend
    )
    order = np.argsort(-np.abs(amount), kind="stable")
    long, short = (quoted(market.assets.names[i] for i in order if sign * amount[i] > 0) for sign in (1, -1))
    growing = {f"buy {long}": bool(long), "hold `cash`": cash.any(), "`spend`": spend.any()}
    uses = joined([use for use, grows in growing.items() if grows])
    purpose = f" to {uses}" if uses else ""
    free = [i for i in np.flatnonzero(debt) if model.lenders[i].limit is None]
    if free:
        lenders = [model.lenders[i] for i in free]
        has = "has" if len(free) == 1 else "have"
        names = quoted(x.name for x in lenders)
        what = f"more is borrowed{where} from {names}, which {has} no `limit`,{purpose}"
        hint = (
            f"give `{lenders[0].name}` a `limit`, such as `100% of wealth`, or limit the risk or `leverage`"
        )
        if cash.any() and lenders[0].rate < (market.deposit_rate or 0.0):
            hint = (
                f"`cash` earns more than `{lenders[0].name}` charges: check both rates, or give it a `limit`"
            )
        debts = (np.arange(market.timeline.nodes)[:, None] * len(model.lenders) + free).ravel()
        return Growth(what.rstrip(","), lenders[0].span, hint), ledger.debt.take(debts)
    if short:
        what = f"more of {short} is sold short{where}{purpose}, with no limit on `leverage`"
        return Growth(
            what, market.spans["shorting"], "add a limit such as `leverage <= 2` to `subject to`"
        ), None
    return Growth(f"the positions grow{where}", model.objective.span, "limit `amount`"), None


def growths(judge: Judge, lowering: Lowering) -> Iterator[Growth]:
    """Each is a direction that was found. What can grow with the positions unchanged is looked for first."""
    model, ledger = lowering.model, lowering.ledger
    positions, own = [ledger.amount, ledger.debt], list(ledger.variables.values())
    trades = list(ledger.trades) if model.uses & {"buy", "sell"} else []
    if trades and ray(judge, lowering, trades, [*positions, *own]) is not None:
        yield Growth("the same asset is bought and sold at once", model.objective.span, "limit `turnover`")
        return
    if own and (x := ray(judge, lowering, own, positions)) is not None:
        yield from _of_variables(lowering, x)
        return
    stopped: list[Affine] = []
    while len(stopped) < _MOST_CAUSES and (x := ray(judge, lowering, positions, stopped)) is not None:
        growth, debt = _of_positions(lowering, x)
        yield growth
        if debt is None or model.objective.ratio:
            return
        stopped.append(debt)

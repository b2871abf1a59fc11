"""Directions in which the decisions can move for ever, while the objective improves.

They lie in the recession cone of the feasible set, which is the IR with its constants set to 0. A utility
such as `log` improves too slowly to show on any ray; it is enough that its operand rises and nothing worsens.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from levc.compiler.affine import Affine
from levc.compiler.explanation.trials import Judge
from levc.compiler.ir import IR, Exceedance, Item, Rows, Squares, Switch, Triples
from levc.compiler.lowering import Lowering
from levc.compiler.problem import Names
from levc.dsl.arrays import Floats

_NOISE = 1e-7  # of the objective's own size


def _linear(x: Affine) -> Affine:
    return replace(x, offset=np.zeros(len(x)))


def _is_constant(x: Affine) -> bool:
    return not len(x.columns())


def rows(body: Affine, equality: bool = False) -> Rows:
    return Rows(Names("ray", (range(len(body)),)), _linear(body), equality)


def total(x: Affine) -> Affine:
    return x.grouped(np.zeros(len(x), dtype=np.int64), 1)


def _receding(item: Item) -> list[Item]:
    """A cone with a constant side recedes along a face, where solvers are weak; so it is written as rows."""
    match item:
        case Switch():
            return [rows(item.body)]
        case Exceedance():
            threshold = 0.0 if item.threshold is None else item.threshold.take(item.groups.index)
            return [rows(item.loss - threshold)]
        case Squares(root=False) if item.divisor is None or _is_constant(item.divisor):
            return [rows(item.terms, equality=True)]
        case Triples(kind="exponential") if _is_constant(item.b):
            return [rows(item.a), rows(-item.c)]
        case Triples(kind="power") if _is_constant(item.b) or _is_constant(item.c):
            return [rows(-item.a), rows(-item.b), rows(item.c, equality=True)]
    return [item.mapped(_linear)]


def recession(source: IR) -> IR:
    def edge(bound: Floats | float) -> Floats:
        return np.where(np.isfinite(bound), 0.0, bound)

    columns = [replace(x, lower=edge(x.lower), upper=edge(x.upper), integer=False) for x in source.columns]
    items = [new for item in source.items for new in _receding(item)]
    return replace(source, columns=columns, items=items, objective=_linear(source.objective))


def _rewarded(ir: IR) -> Iterator[Affine]:
    """The operands whose every rise improves the objective: of `log`, `sqrt`, `crra`, and `exp` negated."""
    cost, mentions = ir.objective.sparse(ir.width).toarray()[0], np.zeros(ir.width, dtype=np.int64)

    def count(x: Affine) -> Affine:
        mentions[x.columns()] += 1
        return x

    for item in ir.items:
        item.mapped(count)
    for item in ir.items:
        if not isinstance(item, Triples):
            continue
        a, b, c = item.a, item.b, item.c
        forms = (
            [(a, -1, b, c), (c, 1, b, -a)] if item.kind == "exponential" else [(c, -1, b, a), (a, 1, c, b)]
        )
        for result, sign, one, operand in forms:
            own = result.columns()
            if _is_constant(one) and len(own) == len(result) and (mentions[own] == 1).all():
                yield operand.take(np.flatnonzero(sign * cost[own] > 0))


def ray(judge: Judge, lowering: Lowering, moving: Sequence[Affine], still: Sequence[Affine]) -> Floats | None:
    """The best direction for its length in `moving`, which favours one with few parts."""
    source = lowering.ir
    ir, steps = recession(source), Affine.stacked(list(moving))
    ir.items += [rows(x, equality=True) for x in still if len(x)]
    if lowering.denominator is not None:
        length = _linear(lowering.denominator) * (1 / source.magnitude(lowering.denominator))
    else:
        unit = source.magnitude(steps)
        sizes = ir.add_columns(Names("size", (range(len(steps)),)), 0.0).affine(unit)
        ir.items += [rows(steps - sizes), rows(-steps - sizes)]
        length = total(sizes) * (1 / unit / len(steps))
    ir.items.append(Rows(Names("length"), length - 1.0))
    goals = [ir]
    if operands := [x for x in _rewarded(source) if len(x)]:
        rise = -_linear(total(Affine.stacked(operands)))
        goals.append(replace(ir, objective=rise, items=[*ir.items, rows(ir.objective)]))
    for goal in goals:
        answer = judge.solve(goal)
        if answer.status == "optimal" and answer.x is not None:
            gain = -float(goal.objective.value(answer.x)[0])
            if gain > _NOISE * source.magnitude(goal.objective) and steps.value(answer.x).any():
                return answer.x
    return None

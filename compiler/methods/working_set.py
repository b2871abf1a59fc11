"""A variance over many assets, of which a long-only optimum holds few.

Solve with most assets held at 0, and let in those whose reduced cost is negative, until there are none.
The covariances of the others are never formed.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy import sparse

from levc.compiler.affine import Affine
from levc.compiler.ir import IR, Hinge, Rows, Squares
from levc.compiler.methods import direct
from levc.compiler.methods.answer import Answer, Options, announced, first_sure
from levc.compiler.methods.threads import one_blas_thread
from levc.dsl.arrays import Bools, Floats, Ints

FEWEST_ASSETS = 250
STEP = 50  # the fewest that are let in at once
_PRUNED_ROUNDS = 4  # after these no asset leaves, so the search ends


def attempts(ir: IR, options: Options) -> Iterator[Answer]:
    """One answer, or none where the method has too little to gain."""
    if (optional := _optional(ir)) is None:
        return
    with one_blas_thread():
        answer = _search(ir, optional, options)
    if answer:
        yield answer


def _search(ir: IR, optional: Bools, options: Options) -> Answer | None:
    risks = _marginal_risks(ir)
    working, rounds = _first_guess(ir, risks, np.flatnonzero(optional)), 0
    while working.sum() <= 0.75 * optional.sum():
        activity = f"solving with {working.sum():,} of {optional.sum():,} assets"
        answer = _restricted(ir, optional & ~working, announced(options, activity))
        left_out, rounds = np.flatnonzero(optional & ~working), rounds + 1
        if answer.status == "infeasible":
            count = int(working.sum())
            working[_least(risks, left_out, count)] = True
            working[left_out[:: max(4 * len(left_out) // count, 1)]] = True  # some from every sector
            continue
        if answer.status not in ("optimal", "inexact"):
            return replace(answer, bound=None)  # a restriction's points and rays are the model's too
        if answer.x is None or (priced := _reduced_costs(ir, answer)) is None:
            return None
        costs, noise = priced[0], 1e-7 * priced[1][optional].max()
        if not len(better := left_out[costs[left_out] < -noise]):
            return answer
        held = working & (answer.x > 1e-6 * ir.probe)
        if rounds <= _PRUNED_ROUNDS:
            working &= held | (costs <= noise)
        working[_least(costs, better, max(STEP, int(held.sum()) // 2))] = True
    return None


def _least(keys: Floats, among: Ints, count: int) -> Ints:
    return among[np.argsort(keys[among], kind="stable")[:count]]


def _optional(ir: IR) -> Bools | None:
    """The variables that may be left at 0."""
    found = np.zeros(ir.width, dtype=bool)
    for item in ir.items:
        if not isinstance(item, Rows | Hinge | Squares):
            return None
        if isinstance(item, Squares) and item.groups.count > 1:
            return None
        if isinstance(item, Squares) and item.terms.loadings is not None:
            found[item.terms.loadings.indices] = True
    if found.sum() < FEWEST_ASSETS:
        return None
    for item in ir.items:
        if isinstance(item, Squares) and item.divisor is not None:
            found[item.divisor.columns()] = False
    found &= ir.bounds()[0] == 0
    return found if found.sum() >= FEWEST_ASSETS else None


def _marginal_risks(ir: IR) -> Floats:
    """What each variable adds to the squares of an even portfolio."""
    squares = [(x.terms, x.groups.square_weights) for x in ir.items if isinstance(x, Squares)]
    return np.asarray(sum(x.slope(weights * x.value(ir.probe), ir.width) for x, weights in squares))


def _first_guess(ir: IR, risks: Floats, among: Ints) -> Bools:
    """The safest, and those that do most for the objective or for a limit."""
    working = np.zeros(ir.width, dtype=bool)
    working[_least(risks, among, STEP)] = True
    lines = [x.body for x in ir.items if isinstance(x, Rows) and len(x.body) == 1]
    for line in (ir.objective, *lines[:10]):
        working[_least(line.slope(np.ones(1), ir.width), among, 1 + STEP // 10)] = True
    return working


def _restricted(ir: IR, idle: Bools, options: Options) -> Answer:
    kept = sparse.diags_array((~idle).astype(float), format="csr")

    def without(x: Affine) -> Affine:
        return x.substituted(kept)

    upper = np.where(idle, 0.0, ir.bounds()[1])
    small = replace(
        ir,
        columns=[replace(c, upper=upper[c.where]) for c in ir.columns],
        items=[item.mapped(without) for item in ir.items],
        objective=without(ir.objective),
    )
    answer = first_sure(direct.attempts(small, options))
    pairs = zip(ir.items, small.items, strict=True)
    duals = answer.duals and {old: answer.duals[new] for old, new in pairs if new in answer.duals}
    return replace(answer, method="working set", duals=duals)


def _reduced_costs(ir: IR, answer: Answer) -> tuple[Floats, Floats] | None:
    """The Lagrangian's slope, and the size of its terms. None at the tip of a cone, where it has no slope."""
    x, duals = answer.x, answer.duals
    if x is None or duals is None:
        return None
    terms = [ir.objective.slope(np.ones(1), ir.width)]
    for item in ir.items:
        if isinstance(item, Rows | Hinge):
            body = item.body if isinstance(item, Rows) else item.argument - item.columns.affine(item.unit)
            terms.append(body.slope(-duals[item], ir.width))
    for item in reversed(ir.items):
        if isinstance(item, Squares):
            values, weights = item.terms.value(x), item.groups.square_weights
            price = sum(term[item.columns.start] for term in terms)
            if item.root:
                below = float(np.sqrt(weights @ values**2))
            else:
                below = 0.5 * (1.0 if item.divisor is None else float(item.divisor.value(x)[0]))
            if below < 1e-4:
                return None
            terms.append(item.terms.slope(weights * values * (price / below), ir.width))
    return np.sum(terms, axis=0), np.abs(terms).sum(axis=0)

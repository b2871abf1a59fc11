"""The one lowering, from a checked model to the IR. One period is a tree with one decision node."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from levc.compiler.affine import Affine
from levc.compiler.ir import IR, Rows
from levc.compiler.lowering.expressions import Lowerer
from levc.compiler.lowering.ledger import Ledger
from levc.compiler.lowering.naming import names_of
from levc.dsl.diagnostics import Span
from levc.dsl.expression import Expr
from levc.dsl.frame import Frame, Level
from levc.dsl.model import Constraint, Lender, Model
from levc.dsl.recursion import deep_recursion


@dataclass(eq=False)
class Lowering:
    """The IR, and the way back from it. For a ratio, the IR's objective is minus the numerator."""

    model: Model
    ir: IR
    ledger: Ledger
    rows: dict[str, list[Rows]] = field(default_factory=dict)  # of each link or lender's limit, by name
    denominator: Affine | None = None
    solvent_everywhere: bool = False


@deep_recursion
def lower(model: Model, exact_shorts: bool = False) -> Lowering:
    """A `stages` tree must have been built."""
    assert model.market.stages == 1
    ir, frame = IR(), Frame(model.market.timeline)
    lowering = Lowering(model, ir, Ledger(ir, model, frame, exact_shorts))
    everywhere = Lowerer(lowering.ledger, frame)
    for place, lender in enumerate(model.lenders):
        if lender.limit is not None:
            _credit_limit(lowering, everywhere, place, lender)
    for constraint in model.constraints:
        nodes = constraint.nodes(frame.timeline)
        _constraint(
            lowering,
            everywhere if nodes is None else Lowerer(lowering.ledger, Frame(frame.timeline, nodes)),
            constraint,
        )
    objective = model.objective
    if "divisor" in objective.expr.uses:
        _solvency(lowering, everywhere, objective.span)
    if objective.ratio:
        ir.objective = -_averaged(everywhere, objective.ratio.numerator)
        lowering.denominator = _averaged(everywhere, objective.ratio.denominator)
    else:
        ir.objective = _averaged(everywhere, objective.expr) * objective.sign
    ir.sign = -1.0 if objective.ratio else objective.sign
    if lowering.ledger.unit != 1:
        ir.remarks += (f"Amounts, cash, debt, trades and wealth are in units of {lowering.ledger.unit:g}.",)
    return lowering


def _averaged(lowerer: Lowerer, expr: Expr) -> Affine:
    x = lowerer(expr)
    return x.grouped(np.zeros(len(x), dtype=np.int64), 1, np.full(len(x), 1 / len(x)))


def _solvency(lowering: Lowering, lowerer: Lowerer, span: Span) -> None:
    """Multiplying through by wealth keeps an inequality only while wealth is not negative."""
    frame = lowerer.frame
    if not lowering.solvent_everywhere:
        names = names_of("solvent", frame, Level.NODE, None, span)
        lowering.ir.items.append(Rows(names, -lowerer.wealth(), nodes=frame.nodes))
        lowering.solvent_everywhere = frame.chosen is None


def _credit_limit(lowering: Lowering, lowerer: Lowerer, place: int, lender: Lender) -> None:
    ledger, frame = lowering.ledger, lowerer.frame
    assert lender.limit is not None
    debt = ledger.debt.take(frame.nodes * len(lowering.model.lenders) + place)
    body = debt - ledger.wealth * lender.limit if lender.of_wealth else debt - lender.limit
    rows = Rows(names_of(lender.limit_name, frame, Level.NODE, None, lender.span), body, nodes=frame.nodes)
    lowering.ir.items.append(rows)
    lowering.rows[lender.limit_name] = [rows]
    if lender.of_wealth and not lender.limit:  # any other share of wealth implies it
        _solvency(lowering, lowerer, lender.span)


def _constraint(lowering: Lowering, lowerer: Lowerer, constraint: Constraint) -> None:
    frame, stem = lowerer.frame, constraint.name.replace("line ", "line").replace(", column ", "_")
    lowering.rows[constraint.name] = []
    for link in constraint.links:
        solved = link.solved
        if "divisor" in solved.uses:
            _solvency(lowering, lowerer, constraint.span)
        body, kept = lowerer.mode(solved.ratio)(solved), None
        nodes = np.repeat(frame.node_of(solved.level), solved.width)
        if solved.mask is not None:
            kept = np.flatnonzero(frame.selected(solved.mask, solved.level, solved.width))
            body, nodes = body.take(kept), nodes[kept]
        names = names_of(stem, frame, solved.level, solved.members, constraint.span, kept)
        rows = Rows(names, body, link.equality, nodes)
        lowering.ir.items.append(rows)
        lowering.rows[constraint.name].append(rows)

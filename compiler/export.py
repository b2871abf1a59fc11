"""From a checked model to the whole problem, as a file or another solver takes it."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy import sparse

from levc.compiler import myopic, ratios
from levc.compiler.expansion import Expansion, expand
from levc.compiler.ir import IR, Hinge, power_of_ten
from levc.compiler.lowering import lower
from levc.compiler.problem import Problem
from levc.dsl.checking.convexity import directions
from levc.dsl.diagnostics import Diagnostic, error, note
from levc.dsl.model import Model


def exported(model: Model) -> tuple[Problem, tuple[Diagnostic, ...]]:
    """Also gives a note wherever the problem is not simply the model; the file's header repeats it."""
    lowering, objective = lower(model.built()), model.objective
    ir, notes = lowering.ir, []
    if ratio := objective.ratio:
        if ir.has_integers:
            message = "a ratio with whole-number decisions is solved in several steps, which no file can hold"
            raise error(
                "cannot-export", message, objective.span, "use `levc solve`, or weigh the two parts instead"
            )
        ir = ratios.scaled(lowering).ir
        message = "the ratio is written in Charnes and Cooper's form: divide each variable by `ratio_scale`"
        if ratio.link == "same":
            ir.sign, ir.objective = (
                objective.sign,
                (ir.objective * -ratio.scale + ratio.shift) * objective.sign,
            )
        elif ratio.link == "reciprocal":
            message += "; the objective is the ratio turned over, at its largest"
        else:
            message += (
                "; the objective is the largest z = (mean - threshold) / stdev, and the chance is Phi(-z)"
            )
        notes.append(note("other-objective", message, objective.span))
    if _may_gain_by_waste(model):
        message = (
            "the file lets the fee on short positions be overpaid; if this model gains by such waste, "
            "the file's optimum is better than the true one, which `levc solve` finds"
        )
        notes.append(note("exact-shorts", message, model.market.spans["shorting"]))
    problem = _whole(ir)
    return replace(problem, remarks=(*problem.remarks, *(each.message for each in notes))), tuple(notes)


def as_solved(model: Model) -> tuple[Model, Problem]:
    """What solving really takes: one stage of a myopic tree, say, or one step of a ratio."""
    model = myopic.one_stage(model) if myopic.applies(model) else model.built()
    return model, _whole(lower(model).ir)


def _may_gain_by_waste(model: Model) -> bool:
    market, objective = model.market, model.objective
    if market.short_fee is None or not (market.short_fee or (market.liquidate and market.assets.cost.any())):
        return False
    links = [link for constraint in model.constraints for link in constraint.links]
    if market.timeline.depth * market.stages > 1 and not all(link.solved.ratio for link in links):
        return True  # less wealth at a later node may ease a limit in money
    pushed_down = [(link.solved, sign) for link in links for sign in ([1, -1] if link.equality else [1])]
    ratio = objective.ratio
    pushed_down += (
        [(ratio.numerator, -1), (ratio.denominator, 1)] if ratio else [(objective.expr, int(objective.sign))]
    )
    return any(
        sign in directions(expr, quantity, shifted=True)
        for expr, sign in pushed_down
        for quantity in ("gain", "final_wealth")
    )


def _whole(ir: IR) -> Problem:
    if ir.has_integers:
        from levc.compiler.methods import integer

        ir = integer.with_big_ms(ir)
    return _squared_hinges_near_1(expand(ir))


def _squared_hinges_near_1(expansion: Expansion) -> Problem:
    """SCIP gives each square a variable of its own, and stalls where those are below its tolerances."""
    problem = expansion.problem
    if problem.quadratic is None:
        return problem
    squared = problem.quadratic.diagonal() != 0
    hinges = [x for x in expansion.places if isinstance(x, Hinge) and squared[x.columns.where].any()]
    if not hinges:
        return problem
    units, row_units, remarks = np.ones(len(problem.cost)), np.ones(len(problem.row_upper)), problem.remarks
    for hinge in hinges:
        unit = power_of_ten(float(expansion.ir.probe[hinge.columns.where].mean()))
        units[hinge.columns.where] = row_units[expansion.places[hinge]] = unit
        remarks += (f"{hinge.names.stem} is in units of {unit:g}.",)
    change = sparse.diags_array(units)
    return replace(
        problem,
        cost=problem.cost * units,
        matrix=(sparse.diags_array(1 / row_units) @ problem.matrix @ change).tocsr(),
        row_upper=problem.row_upper / row_units,
        quadratic=(change @ problem.quadratic @ change).tocsc(),
        cones=tuple(replace(each, matrix=(each.matrix @ change).tocsr()) for each in problem.cones),
        remarks=remarks,
    )

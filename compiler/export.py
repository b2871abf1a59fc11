"""From a checked model to the whole problem, as a file or another solver takes it."""

from __future__ import annotations

from dataclasses import replace

from levc.compiler import myopic, ratios
from levc.compiler.expansion import expand
from levc.compiler.ir import IR
from levc.compiler.lowering import lower
from levc.compiler.problem import Problem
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
    problem = _whole(ir)
    return replace(problem, remarks=(*problem.remarks, *(each.message for each in notes))), tuple(notes)


def as_solved(model: Model) -> tuple[Model, Problem]:
    """What solving really takes: one stage of a myopic tree, say, or one step of a ratio."""
    model = myopic.one_stage(model) if myopic.applies(model) else model.built()
    return model, _whole(lower(model).ir)


def _whole(ir: IR) -> Problem:
    if ir.has_integers:
        from levc.compiler.methods import integer

        ir = integer.with_big_ms(ir)
    return expand(ir).problem

"""The objective: one number, convex as it stands or as a ratio."""

from __future__ import annotations

from levc.dsl import expression as ex
from levc.dsl.checking import algebra, convexity
from levc.dsl.checking.constraints import normal_chance
from levc.dsl.checking.expressions import Checker
from levc.dsl.checking.shapes import describe
from levc.dsl.diagnostics import error
from levc.dsl.expression import Expr
from levc.dsl.frame import Level
from levc.dsl.functions.entry import Curvature
from levc.dsl.model import Objective, Ratio
from levc.dsl.syntax import nodes


def check_objective(checker: Checker) -> Objective:
    statement = checker.scope.declaration("objective", nodes.Objective)
    if statement is None:
        hint = "add, say, `maximize mean(return)`"
        raise error("incomplete", "the model has no objective", checker.scope.start, hint)
    expr, span = checker.expr(statement.value), statement.value.span
    algebra.require_filled(expr)
    if expr.level.random or expr.members or expr.mask is not None:
        hint = "measure it, as in `mean(...)`" if expr.level.random else "add it up with `sum(...)`"
        raise error("shape", f"the objective must be one number, but this is {describe(expr)}", span, hint)
    if checker.world.is_tree and expr.level is Level.NODE:
        message = "each node of the tree has its own value of this, so it cannot be the objective"
        raise error("shape", message, span, "write it in `final_wealth`, `total_return` or `lifetime(...)`")
    maximize = statement.sense == "maximize"
    ratio = _ratio(expr, maximize)
    if expr.ratio or (ratio and (ratio.numerator.ratio or ratio.denominator.ratio)):
        message = "with `spending`, wealth is a decision, and an objective in ratios to it is not convex"
        raise error("not-convex", message, span, "write it in `final_wealth` or `total_return`")
    if ratio is None:
        convexity.require(expr, Curvature.CONCAVE if maximize else Curvature.CONVEX)
    elif checker.world.market.timeline.kind == "windows":
        message = "under `windows` the objective is an average, and an average of ratios is not convex"
        raise error("cannot-combine", message, span, "weigh the two parts instead, as in `A - 0.1 * B`")
    else:
        convexity.require(ratio.numerator, Curvature.CONCAVE)
        convexity.require(ratio.denominator, Curvature.CONVEX)
    return Objective(statement.sense, expr, statement.span, ratio)


def _ratio(expr: Expr, maximize: bool) -> Ratio | None:
    scale, core, shift = algebra.peel(expr)
    raised = maximize == (scale > 0)
    if isinstance(core, ex.Quotient):
        top, bottom = core.operands
        if raised:
            return Ratio(top, bottom, "same", scale, shift)
        # `minimize -A / B` has the usual denominator; `minimize B / A` is the ratio turned over.
        if bottom.curvature is Curvature.CONVEX or algebra.peel(top)[0] < 0:
            return Ratio(algebra.scaled(top, -1), bottom, "same", -scale, shift)
        return Ratio(bottom, top, "reciprocal", scale, shift)
    if parts := normal_chance(core):  # Roy: P(X < 0) = Phi(-mean / stdev)
        mean, stdev = parts
        if raised:
            return Ratio(algebra.scaled(mean, -1), stdev, "normal_tail", -scale, shift + scale)
        return Ratio(mean, stdev, "normal_tail", scale, shift)
    return None

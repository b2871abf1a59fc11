"""Constraints: their names, where they hold, and a convex form for each comparison."""

from __future__ import annotations

from dataclasses import replace
from statistics import NormalDist

import numpy as np

from levc.dsl import expression as ex
from levc.dsl import sources
from levc.dsl.checking import algebra, convexity
from levc.dsl.checking.application import apply
from levc.dsl.checking.expressions import Checker
from levc.dsl.checking.values import Text, whole_number, wrong_kind
from levc.dsl.diagnostics import Span, error, suggestion
from levc.dsl.expression import Constant, Expr
from levc.dsl.frame import Level
from levc.dsl.functions import kinks, moments
from levc.dsl.functions.entry import Curvature
from levc.dsl.model import Constraint, Link
from levc.dsl.syntax import nodes


def check_constraints(checker: Checker) -> tuple[Constraint, ...]:
    named: dict[str, nodes.Constraint] = {}
    constraints = []
    for node in checker.scope.constraints:
        with checker.scope.recovering():
            name = node.label.text if node.label else f"line {node.span.line}"
            if node.label and name in named:
                message = f"the label `{name}` is already used, on line {named[name].span.line}"
                raise error("duplicate", message, node.label.span)
            if name in named:
                name += f", column {node.span.column}"
            named[name] = node
            parts = [checker.scope.program.written(part.span) for part in (node.body, node.place) if part]
            constraint = Constraint(name, node.span, _links(checker, node.body), words=" ".join(parts))
            constraints.append(_placed(checker, constraint, node.place) if node.place else constraint)
    return tuple(constraints)


def _links(checker: Checker, body: nodes.Expression) -> tuple[Link, ...]:
    if not isinstance(body, nodes.Comparison):
        hint: str | None = "compare two values with `<=`, `>=` or `==`"
        if isinstance(body, nodes.Binary) and body.operator in ("and", "or"):
            hint = (
                "put each on its own line"
                if body.operator == "and"
                else "choose between them with a `binary` variable"
            )
        raise error("shape", "a constraint is one comparison, or a chain of them", body.span, hint)
    for sign in body.operators:
        if sign not in ("<=", ">=", "=="):
            hint = None if sign == "!=" else f"write `{sign}=`: an optimum may sit exactly on its limit"
            raise error("shape", f"a constraint cannot use `{sign}`", body.span, hint)
    sides = [checker.expr(side) for side in body.operands]
    words = [checker.scope.program.written(side.span) for side in body.operands]
    return tuple(
        replace(link(sides[i], sign, sides[i + 1], body.span), words=(words[i], words[i + 1]))
        for i, sign in enumerate(body.operators)
    )


def link(left: Expr, sign: str, right: Expr, span: Span) -> Link:
    _check_yearly(left, right)
    _check_yearly(right, left)
    excess = algebra.subtract(*((right, left) if sign == ">=" else (left, right)), span)
    algebra.require_filled(excess)
    if excess.normal:
        message = "under a normal law any outcome is possible, so nothing random holds in every scenario"
        raise error(
            "needs-scenarios", message, span, "limit its `prob(...)`, or draw scenarios with `sample(...)`"
        )
    written = Link(left, sign, right, excess, excess)
    if sign == "==":
        convexity.require(excess, Curvature.AFFINE)
        return written
    if excess.nonpositive and not convexity.has_curvature(excess, Curvature.CONVEX):
        return replace(written, solved=algebra.scaled(excess, 0))  # as `0 <= stdev(return)` always holds
    result = _chance_limit(written) or _variance_limit(written) or _least_position(written) or written
    convexity.require(result.solved, Curvature.CONVEX)
    return result


def _check_yearly(limited: Expr, limit: Expr) -> None:
    _, core, _ = algebra.peel(limited)
    measure = core.function if isinstance(core, ex.Apply) and core.function.kind == "measure" else None
    if measure and not measure.grows_with_time and isinstance(limit, Constant) and limit.yearly:
        message = f"`per year` divides by the periods, but `{measure.name}` does not grow in step with time"
        hint = "scale a yearly risk by the root of time, as in `20% / sqrt(periods)`"
        raise error("wrong-units", message, limit.span, hint)


def _variance_limit(written: Link) -> Link | None:
    """variance <= V as stdev <= sqrt(V): it scales with wealth, and stays well posed at V = 0."""
    scale, core, shift = algebra.peel(written.excess)
    if not (isinstance(core, ex.Apply) and core.function in moments.ROOTS and scale > 0 >= shift):
        return None
    span, limit = written.excess.span, (-shift / scale) ** 0.5
    root = apply(moments.ROOTS[core.function], core.operands, (), core.span)
    rate = Constant(span=span, value=np.array([[0.5 / (scale * limit) if limit else np.inf]]))
    return replace(written, solved=algebra.subtract(root, algebra.constant(limit, span), span), rate=rate)


def normal_chance(core: Expr) -> tuple[Expr, Expr] | None:
    """The mean and deviation of X, if `core` is P(X < 0) under a normal law."""
    if not (isinstance(core, ex.Apply) and core.function.counts and core.operands[0].normal):
        return None
    mean, stdev = (apply(f, core.operands, (), core.span) for f in (moments.MEAN, moments.STDEV))
    return mean, stdev


def _chance_limit(written: Link) -> Link | None:
    """P(X < 0) <= p as z stdev(X) <= mean(X), where z is the normal quantile of 1 - p."""
    scale, core, shift = algebra.peel(written.excess)
    if (parts := normal_chance(core)) is None:
        return None
    span, (mean, stdev) = written.excess.span, parts
    if scale < 0:  # P(X < 0) >= p is P(-X < 0) <= 1 - p
        mean, scale, shift = algebra.scaled(mean, -1), -scale, shift + scale
    chance = -shift / scale
    if not 0 < chance <= 0.5 + 1e-12:
        message = f"a normal law's chance of failing takes a limit above 0%, up to 50%, not {chance:.2%}"
        raise error("not-convex" if chance > 0 else "out-of-range", message, span)
    z = max(-NormalDist().inv_cdf(chance), 0.0)
    solved = algebra.subtract(algebra.scaled(stdev, z), mean, span)
    return replace(written, solved=solved, rate=algebra.scaled(stdev, 1 / (scale * NormalDist().pdf(z))))


def _least_position(written: Link) -> Link | None:
    """`abs(weight) >= 1% * held` needs to know each position's side, which a binary variable tells."""
    if "held" not in written.excess.uses or convexity.has_curvature(written.excess, Curvature.CONVEX):
        return None
    smaller, larger = written.left, written.right
    if written.operator != "<=":
        smaller, larger = larger, smaller
    if not (isinstance(larger, ex.Apply) and larger.function is kinks.ABS):
        return None
    exact = apply(kinks.EXACT_ABS, larger.operands, (), larger.span)
    return replace(written, solved=algebra.subtract(smaller, exact, written.excess.span))


def _placed(checker: Checker, constraint: Constraint, place: nodes.Place) -> Constraint:
    market = checker.world.market
    timeline = market.timeline
    if (place.kind == "window") != (timeline.kind == "windows"):
        has = {"windows": "windows", "tree": "stages and nodes", "period": "one period"}[timeline.kind]
        raise error("cannot-combine", f"`at {place.kind}` does not suit a model that has {has}", place.span)
    if any(x.excess.level in (Level.WHOLE, Level.LEAF) and x.excess.uses for x in constraint.links):
        message = f"this holds at the horizon or over the whole tree, so `at {place.kind}` cannot restrict it"
        raise error("cannot-combine", message, place.span)
    if place.kind == "node":
        return replace(constraint, node=np.array([_node(checker, place.value)]))
    first = 1 if place.kind == "window" else 0
    last = first + max(int(timeline.stage[-1]), market.stages - 1)
    chosen = whole_number(checker.value(place.value), f"the {place.kind}")
    if not first <= chosen <= last:
        message = f"decisions are made at {place.kind}s {first} to {last}, not at {chosen}"
        raise error("out-of-range", message, place.value.span)
    return replace(constraint, stage=chosen - first)


def _node(checker: Checker, written: nodes.Expression) -> int:
    market = checker.world.market
    timeline = market.timeline
    if market.stages > 1:
        timeline = sources.repeated(timeline, market.stages, market.spans["tree"])
    names = timeline.node_names
    name = written.text if isinstance(written, nodes.Name | nodes.Number) else None
    if name is None or (name in checker.scope.names and name not in names):
        value = checker.value(written)
        if not isinstance(value, Text):
            raise wrong_kind(value, "a node", "a name", 'put a path in quotes: `at node "up/down"`')
        name = value.text
    try:
        return names.index(name)
    except ValueError:
        hint = suggestion(name, (names[node] for node in range(min(len(names), 2000))))
        raise error("unknown-name", f"the tree has no decision node `{name}`", written.span, hint) from None

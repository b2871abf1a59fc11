"""Build checked expressions: work out each one's shape, curvature and scale, and fold constants."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from levc.dsl import expression as ex
from levc.dsl.arrays import Bools, Floats, Ints
from levc.dsl.checking.shapes import joint_level, joint_mask, joint_members
from levc.dsl.diagnostics import Span, error, listing
from levc.dsl.evaluation import Evaluator
from levc.dsl.expression import Constant, Expr, Members
from levc.dsl.frame import Frame, Level
from levc.dsl.functions.entry import Curvature
from levc.dsl.limits import OPERATIONS_DEEP
from levc.dsl.timeline import Timeline

_NODE = np.zeros(1, dtype=np.int64)
# Params and tables are worked out before there are any scenarios.
_NO_DATA = Frame(Timeline("period", (), np.zeros((1, 0)), _NODE, np.ones(1), _NODE, _NODE - 1))


def constant(value: float | Floats, span: Span, **attributes: Any) -> Constant:
    values = np.atleast_2d(np.asarray(value, dtype=float))
    if len(values) == 1 and attributes.get("level") is Level.NODE and attributes.get("mask") is None:
        attributes["level"] = Level.WHOLE
    # Under a normal law the rows are not values, so they say nothing of the sign.
    signed = not attributes.get("normal")
    return Constant(
        span=span,
        value=values,
        nonnegative=signed and not (values < 0).any(),
        nonpositive=signed and not (values > 0).any(),
        **attributes,
    )


def is_number(expr: Expr) -> bool:
    return isinstance(expr, Constant) and expr.level is Level.WHOLE and expr.members is None


def require_filled(expr: Expr) -> None:
    """Empty cells of a table are NaN, which is no fault until one is used."""
    if isinstance(expr, Constant) and np.isnan(expr.value).any():
        empty = np.flatnonzero(np.isnan(expr.value).any(axis=0))
        whose = f" for {listing(expr.members.names[i] for i in empty)}" if expr.members else ""
        hint = "fill in the table, or select the rows that have a value"
        raise error("missing-values", f"this has no value{whose}", expr.span, hint)


def operation(
    kind: type[ex.Operation],
    operands: Sequence[Expr],
    span: Span,
    slopes: Sequence[int],
    bend: Curvature = Curvature.AFFINE,
    **given: Any,
) -> Expr:
    """A node whose attributes follow from its operands', except those `given`. Constants are folded."""
    curvature = bend
    for operand, slope in zip(operands, slopes, strict=True):
        inner = operand.curvature
        if inner is not Curvature.AFFINE:
            curvature = curvature.plus(
                inner if slope > 0 else inner.flipped() if slope else Curvature.NEITHER
            )
    attributes: dict[str, Any] = {
        "members": next((x.members for x in operands if x.members), None),
        "normal": any(x.normal for x in operands),
        "size": max(x.size for x in operands),
        "uses": frozenset().union(*(x.uses for x in operands)),
        "ratio": any(x.ratio for x in operands),
        "plain": any(x.plain for x in operands),
        "curvature": curvature,
    } | given
    if "level" not in given:
        attributes["level"] = joint_level([x.level for x in operands], span)
    if "mask" not in given:
        attributes["mask"] = joint_mask(operands)
    if attributes["ratio"] and attributes["plain"]:
        attributes["curvature"] = Curvature.NEITHER
    depth = 1 + max(x.depth for x in operands)
    if depth > OPERATIONS_DEEP:
        raise error("too-large", f"this has more than {OPERATIONS_DEEP} operations inside one another", span)
    node = kind(
        span=span, operands=tuple(operands), bend=bend, slopes=tuple(slopes), depth=depth, **attributes
    )
    if all(isinstance(x, Constant) for x in operands) and not attributes["uses"]:
        return _fold(node)
    for operand in operands:
        require_filled(operand)
    return node


def _fold(node: ex.Operation) -> Constant:
    parts = [x for x in node.operands if isinstance(x, Constant)]
    frame = next((x.frame for x in parts if x.frame), None)
    values = Evaluator(frame or _NO_DATA, dict[str, Floats]().__getitem__)(node)
    if not np.isfinite(values).all() and all(np.isfinite(x.value).all() for x in parts):
        hint = "look for a division by 0, the root or logarithm of a negative number, or an overflow"
        raise error("out-of-range", "this has no finite value", node.span, hint)
    shape = {"level": node.level, "members": node.members, "mask": node.mask, "normal": node.normal}
    values = np.where(np.isfinite(values), values, np.nan)
    return constant(values, node.span, frame=frame, **shape)


def pick(expr: Expr, index: Ints, members: Members | None, span: Span) -> Expr:
    """Some members of a vector, or with `members` None, one of them as a number."""
    mask = None if expr.mask is None else expr.mask[:, index]
    if isinstance(expr, Constant):
        kept = {key: getattr(expr, key) for key in ("level", "frame", "normal", "truth", "percent", "yearly")}
        return constant(expr.value[:, index], span, members=members, mask=mask, **kept)
    return operation(ex.Pick, [expr], span, [1], index=index, members=members, mask=mask, **sign_of(expr))


def masked(expr: Expr, mask: Bools, frame: Frame, span: Span) -> Expr:
    """The members that `mask` selects at each node."""
    mask = mask if expr.mask is None else mask & expr.mask
    level = joint_level([expr.level, Level.NODE], span)
    if isinstance(expr, Constant) and not level.random:
        # A value that is left out must not decide the sign, or fall outside a function's domain.
        values = np.broadcast_to(expr.value, mask.shape)
        values = np.where(mask, values, values[mask][0] if mask.any() else 1.0)
        return constant(values, span, level=level, members=expr.members, mask=mask, frame=frame)
    index = np.arange(expr.width)
    return operation(ex.Pick, [expr], span, [1], index=index, level=level, mask=mask, **sign_of(expr))


def sign_of(*operands: Expr) -> dict[str, Any]:
    """The sign that all of them share, as attributes of an `Expr`."""
    return {
        "nonnegative": all(x.nonnegative for x in operands),
        "nonpositive": all(x.nonpositive for x in operands),
    }


def aligned(operands: Sequence[Expr], span: Span, comparing: bool = False) -> list[Expr]:
    """The operands with the same members in the same order."""
    members = joint_members(operands, span, comparing)

    def fitted(x: Expr) -> Expr:
        if members is None or x.members is None or x.members == members:
            return x
        if x.members.domain == "list":
            return replace(x, members=members)
        place = {name: i for i, name in enumerate(x.members.names)}
        return pick(x, np.array([place[name] for name in members.names], dtype=np.int64), members, x.span)

    return [fitted(x) for x in operands]


def _with_units(result: Expr, operands: Sequence[Expr], percent: bool) -> Expr:
    """A folded constant remembers a `%` or `per year` in its operands, for the checks of units."""
    if not isinstance(result, Constant):
        return result
    return replace(result, percent=percent, yearly=any(getattr(x, "yearly", False) for x in operands))


def add(terms: Sequence[Expr], span: Span, comparing: bool = False) -> Expr:
    terms = aligned(terms, span, comparing)
    result = operation(ex.Sum, terms, span, [1] * len(terms), **sign_of(*terms))
    return _with_units(result, terms, all(getattr(x, "percent", False) for x in terms))


def scaled(expr: Expr, factor: float, span: Span | None = None) -> Expr:
    result = multiply(constant(factor, span or expr.span), expr, span or expr.span)
    return _with_units(result, [expr], factor == -1 and getattr(expr, "percent", False))


def subtract(left: Expr, right: Expr, span: Span) -> Expr:
    return add([left, scaled(right, -1)], span, comparing=True)


def _is_wealth(expr: Expr) -> bool:
    return isinstance(expr, ex.Quantity) and expr.name == "wealth"


def not_normal(what: str, span: Span) -> Exception:
    hint = "draw scenarios from the law: `scenarios from sample(normal(...), count: 10_000)`"
    return error("needs-scenarios", f"{what} has no closed form under a normal law", span, hint)


def multiply(left: Expr, right: Expr, span: Span) -> Expr:
    if left.normal and right.normal:
        raise not_normal("a product of two random values", span)
    if not isinstance(left, Constant) and (isinstance(right, Constant) or _is_wealth(right)):
        left, right = right, left
    left, right = aligned([left, right], span)
    signs = {
        "nonnegative": (left.nonnegative and right.nonnegative) or (left.nonpositive and right.nonpositive),
        "nonpositive": (left.nonnegative and right.nonpositive) or (left.nonpositive and right.nonnegative),
    }
    if not isinstance(left, Constant):
        for wealth, other in ((left, right), (right, left)):
            factor, core, shift = peel(wealth)
            if _is_wealth(core) and not shift:
                return scaled(_times_wealth(other, core, span), factor)
        size = left.size * right.size
        return operation(ex.Product, [left, right], span, [0, 0], Curvature.NEITHER, size=size, **signs)
    slope = 1 if left.nonnegative else -1 if left.nonpositive else 0
    given: dict[str, Any] = {"size": right.size * float(np.abs(left.value).max(initial=0.0)), **signs}
    if not left.value.any() and not isinstance(right, Constant):
        # A term with no weight, as at either end of a sweep, asks nothing of the solver.
        given |= {"curvature": Curvature.AFFINE, "ratio": False, "plain": False, "uses": frozenset()}
    return _with_units(operation(ex.Product, [left, right], span, [0, slope], **given), [left, right], False)


def divide(left: Expr, right: Expr, span: Span) -> Expr:
    if right.normal:
        raise not_normal("a division by a random value", span)
    left, right = aligned([left, right], span)
    if isinstance(right, Constant):
        if (right.value == 0).any():
            raise error("out-of-range", "this divides by 0", span)
        if not isinstance(left, Constant):
            return multiply(divide(constant(1, right.span), right, right.span), left, span)
    if _is_wealth(right):
        return _per_wealth(left, right, span)
    size = left.size / right.size if right.size else 0.0
    result = operation(ex.Quotient, [left, right], span, [0, 0], Curvature.NEITHER, size=size)
    return _with_units(
        result, [left], getattr(left, "percent", False) and not getattr(right, "percent", False)
    )


def _per_wealth(expr: Expr, wealth: Expr, span: Span) -> Expr:
    given = {"size": expr.size / wealth.size, "ratio": True, "plain": False}
    return _with_wealth(ex.PerWealth, expr, span, not expr.ratio, given)


def _times_wealth(expr: Expr, wealth: Expr, span: Span) -> Expr:
    if isinstance(expr, ex.PerWealth) and expr.operands[0].level is expr.level:
        return expr.operands[0]
    given = {"size": expr.size * wealth.size, "ratio": False, "plain": True}
    return _with_wealth(ex.TimesWealth, expr, span, not expr.plain, given)


def _with_wealth(
    kind: type[ex.Operation], expr: Expr, span: Span, exact: bool, given: dict[str, Any]
) -> Expr:
    level = joint_level([expr.level, Level.NODE], span)
    bend = Curvature.AFFINE if exact else Curvature.NEITHER
    uses = expr.uses | {"divisor"}
    return operation(kind, [expr], span, [1], bend, level=level, uses=uses, **given, **sign_of(expr))


def total(expr: Expr, group: Ints, members: Members | None, span: Span) -> Expr:
    if expr.mask is None:
        require_filled(expr)
    return operation(ex.Total, [expr], span, [1], group=group, members=members, mask=None, **sign_of(expr))


def lifetime(expr: Expr, discount: float, span: Span) -> Expr:
    bend = Curvature.NEITHER if expr.ratio else Curvature.AFFINE
    given = {"level": Level.WHOLE, "uses": expr.uses | {"lifetime"}, "ratio": False, "plain": True}
    return operation(ex.Lifetime, [expr], span, [1], bend, discount=discount, **given, **sign_of(expr))


def peel(expr: Expr) -> tuple[float, Expr, float]:
    """(scale, core, shift) such that expr = scale * core + shift."""
    scale, shift = 1.0, 0.0
    while isinstance(expr, ex.Sum | ex.Product):
        numbers = [float(x.value[0, 0]) for x in expr.operands if isinstance(x, Constant) and is_number(x)]
        others = [x for x in expr.operands if not is_number(x)]
        if isinstance(expr, ex.Sum):
            idle = [x for x in others if isinstance(x, ex.Product) and not x.uses]
            others = [x for x in others if x not in idle] or others[:1]
        if len(others) != 1 or (isinstance(expr, ex.Product) and not numbers[0]):
            break
        if isinstance(expr, ex.Sum):
            shift += scale * sum(numbers)
        else:
            scale *= numbers[0]
        expr = others[0]
    return scale, expr, shift

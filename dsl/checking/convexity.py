"""Find the term that keeps an expression from being convex, and say why."""

from __future__ import annotations

from levc.dsl import expression as ex
from levc.dsl.diagnostics import LevError, error
from levc.dsl.expression import Expr
from levc.dsl.frame import Level
from levc.dsl.functions.entry import Curvature

_PUSHED = {
    Curvature.CONVEX: "minimized or limited from above",
    Curvature.CONCAVE: "maximized or limited from below",
}
_RATIO_HINT = "a ratio can be the whole objective; in a constraint, multiply it out, as in `A >= 0.1 * B`"


def has_curvature(expr: Expr, wanted: Curvature) -> bool:
    return expr.curvature in (wanted, Curvature.AFFINE)


def require(expr: Expr, wanted: Curvature) -> None:
    """Follow the composition rules down to the first term that breaks them."""
    if has_curvature(expr, wanted):
        return
    while True:
        assert isinstance(expr, ex.Operation)
        if expr.bend not in (wanted, Curvature.AFFINE):
            raise _bent(expr, wanted)
        for operand, slope in zip(expr.operands, expr.slopes, strict=True):
            needed = wanted if slope > 0 else wanted.flipped() if slope else Curvature.AFFINE
            if not has_curvature(operand, needed):
                expr, wanted = operand, needed
                break
        else:
            raise _mixed(expr)


def _mixed(expr: Expr) -> LevError:
    return error(
        "not-convex",
        "wealth is a decision here, so a ratio to it (such as `weight` or `return`) is not convex beside "
        "an amount of money, a probability or a variable",
        expr.span,
        "write it all in ratios, as in `cash / wealth`, or all in money, as in `amount <= 30% of wealth`",
    )


def _bent(expr: ex.Operation, wanted: Curvature) -> LevError:
    hint = None
    if isinstance(expr, ex.Apply):
        message, hint = _bent_function(expr, wanted)
    elif isinstance(expr, ex.Product):
        message = "this multiplies two values that both depend on the decisions, which is not convex"
        hint = "a value times itself is `square(X)`; a position times `held` is the position itself"
    elif isinstance(expr, ex.Quotient):
        message, hint = (
            "this divides by a value that depends on the decisions, which is not convex",
            _RATIO_HINT,
        )
    elif isinstance(expr, ex.Lifetime):
        message = "a sum over nodes of ratios to their wealth is not convex"
        hint = "use sums of money, such as `spend` or `amount`, inside `lifetime`"
    else:
        return _mixed(expr)
    return error("not-convex", message, expr.span, hint)


def _bent_function(expr: ex.Apply, wanted: Curvature) -> tuple[str, str | None]:
    name, operand = expr.function.name, expr.operands[0]
    if expr.function.counts and operand.normal:
        return (
            "under a normal law `prob` is convex only alone: against a number, or as the whole objective",
            "write `prob(X <= t) <= 5%`, or `minimize prob(X <= t)`",
        )
    if expr.function.counts:
        return (
            "on scenarios, the chance of a strict event (`<` or `>`) can only be pushed down, and the chance "
            "of one with `<=` or `>=` only up; anything else is not convex, even with integers",
            "write `prob(X < t) <= 5%` or `prob(X >= t) >= 95%`",
        )
    if expr.bend is Curvature.NEITHER:
        return f"this `{name}` is neither convex nor concave", "its slopes must all rise, or all fall"
    shape = expr.bend.name.lower()
    use = _PUSHED.get(wanted, "held equal to a value, or used where it may count either way")
    hint = None
    if name == "abs" and operand.uses == {"amount"}:
        hint = "with `shorting`, limit `leverage` and `abs(weight)` from above, with `<=`"
    return (
        f"this is not convex: `{name}` can be {_PUSHED[expr.bend]}, as a {shape} term, but here it is {use}",
        hint,
    )


def directions(expr: Expr, quantity: str, shifted: bool = False) -> set[int]:
    """The signs with which `quantity` enters: 1 where the expression rises with it, -1 where it falls.

    With `shifted`, it moves alike in all of a node's scenarios, which leaves a deviation as it is.
    """
    found, seen, stack = set(), set(), [(expr, 1)]
    while stack:
        node, sign = item = stack.pop()
        if item in seen or quantity not in node.uses:
            continue
        seen.add(item)
        if (
            shifted
            and isinstance(node, ex.Apply)
            and node.function.is_deviation
            and node.over is Level.BRANCH
        ):
            continue
        if isinstance(node, ex.Operation):
            for operand, slope in zip(node.operands, node.slopes, strict=True):
                stack += [(operand, sign * turn) for turn in ([slope] if slope else [1, -1])]
        else:
            found.add(sign)
    return found

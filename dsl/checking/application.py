"""Apply one of the language's functions to checked expressions."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from levc.dsl import expression as ex
from levc.dsl.arrays import Floats
from levc.dsl.checking.algebra import aligned, not_normal, operation, sign_of
from levc.dsl.checking.shapes import joint_level
from levc.dsl.diagnostics import Span
from levc.dsl.expression import Expr
from levc.dsl.frame import Level
from levc.dsl.functions.entry import Curvature, Function, Slope


def apply(
    function: Function, operands: Sequence[Expr], constants: Sequence[float | Floats], span: Span
) -> Expr:
    operands = aligned(operands, span)
    if function.refine:
        function = function.refine(*constants)
    if any(x.normal for x in operands):
        function = _closed_form(function, constants, span)
    over = joint_level([x.level for x in operands], span)
    given: dict[str, Any] = (
        sign_of(*operands) if function.keeps_sign else {"nonnegative": function.nonnegative}
    )
    if function.kind == "measure":
        given |= {"level": Level.WHOLE if over is Level.LEAF else Level.NODE, "normal": False}
    elif function.kind == "across":
        given |= {"members": None, "mask": None}
    if size := max(x.size for x in operands):
        with np.errstate(all="ignore"):
            given["size"] = function.size(size, *constants)
    if function.counts:
        given |= {"ratio": False, "plain": True}
    slopes = [_direction(slope, x) for slope, x in zip(function.slopes, operands, strict=True)]
    return operation(
        ex.Apply,
        operands,
        span,
        slopes,
        function.curvature,
        function=function,
        constants=tuple(constants),
        over=over,
        **given,
    )


def _direction(slope: Slope, operand: Expr) -> int:
    if slope is Slope.OUTWARD:
        return 1 if operand.nonnegative else -1 if operand.nonpositive else 0
    return {Slope.RISING: 1, Slope.FALLING: -1, Slope.MIXED: 0}[slope]


def _closed_form(function: Function, constants: Sequence[float | Floats], span: Span) -> Function:
    """The measure under a normal law, where it is a * mean + b * stdev."""
    if function.from_moments:
        return function
    if function.counts:  # a probability has a value, but only a rewritten limit or objective is convex
        return replace(function, curvature=Curvature.NEITHER)
    if function.normal is None:
        raise not_normal(f"`{function.name}`", span)
    a, b = function.normal(*constants)
    return replace(
        function,
        value=lambda over, x, *_: a * over.mean(x) + b * np.sqrt(over.mean_square(over.centred(x))),
        lower=lambda build, x, *_: build.mean(x) * a + build.root_mean_square(build.centred(x)) * b,
        curvature=Curvature.CONVEX if b > 0 else Curvature.CONCAVE if b < 0 else Curvature.AFFINE,
    )

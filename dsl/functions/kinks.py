"""Piecewise-linear functions, by member and by scenario. Each is a line plus positive parts."""

from dataclasses import replace

import numpy as np

from levc.dsl.arrays import Floats
from levc.dsl.diagnostics import error
from levc.dsl.functions.builder import Builder, Term
from levc.dsl.functions.entry import Curvature, Function, Parameter, Slope, define, positive_part
from levc.dsl.functions.tails import lower_maximum
from levc.dsl.groups import Groups

POS = define(
    Function(
        "pos",
        "element",
        value=lambda over, x: positive_part(x),
        lower=lambda build, x: build.pos(x),
        curvature=Curvature.CONVEX,
        slopes=(Slope.RISING,),
        nonnegative=True,
    )
)

ABS = define(
    Function(
        "abs",
        "element",
        value=lambda over, x: np.abs(x),
        lower=lambda build, x: build.pos(-x) * 2 + x,
        curvature=Curvature.CONVEX,
        slopes=(Slope.OUTWARD,),
        nonnegative=True,
    )
)

# For least positions on either side, `abs(weight) >= 1% * held`, which are not convex.
EXACT_ABS = replace(ABS, lower=lambda build, x: build.exact_pos(-x) * 2 + x, curvature=Curvature.AFFINE)

MAX = define(
    Function(
        "max",
        "element",
        value=lambda over, x, y: np.maximum(x, y),
        lower=lambda build, x, y: y + build.pos(x - y),
        curvature=Curvature.CONVEX,
        slopes=(Slope.RISING, Slope.RISING),
        operands=("X", "Y"),
        keeps_sign=True,
    )
)

MIN = define(
    replace(
        MAX,
        name="min",
        value=lambda over, x, y: np.minimum(x, y),
        lower=lambda build, x, y: y - build.pos(y - x),
        curvature=Curvature.CONCAVE,
    )
)

_LARGEST = Function(
    "max",
    "across",
    value=lambda over, x: over.maximum(x),
    lower=lower_maximum,
    curvature=Curvature.CONVEX,
    slopes=(Slope.RISING,),
    keeps_sign=True,
)

# What `max` and `min` mean with one argument.
OF_ONE_VECTOR = {
    MAX: _LARGEST,
    MIN: replace(
        _LARGEST,
        name="min",
        value=lambda over, x: -over.maximum(-x),
        lower=lambda build, x: -lower_maximum(build, -x),
        curvature=Curvature.CONCAVE,
    ),
}


def _piecewise(over: Groups, x: Floats, breaks: Floats, slopes: Floats) -> Floats:
    heights = np.append(0.0, np.cumsum(slopes[1:-1] * np.diff(breaks)))
    piece = np.searchsorted(breaks, x)
    anchor = np.maximum(piece - 1, 0)
    return np.asarray(heights[anchor] + slopes[piece] * (x - breaks[anchor]))


def _lower_piecewise(build: Builder, x: Term, breaks: Floats, slopes: Floats) -> Term:
    """The last piece's line, bent at each break on the way down."""
    height = float(np.sum(slopes[1:-1] * np.diff(breaks)))
    result: Term = x * slopes[-1] + build.one() * (height - slopes[-1] * breaks[-1])
    for at, bend in zip(breaks, np.diff(slopes), strict=True):
        if bend:
            result = result + build.pos(build.one() * at - x) * bend
    return result


def _refine_piecewise(breaks: Floats, slopes: Floats) -> Function:
    if not len(breaks) or np.any(np.diff(breaks) <= 0):
        raise error("out-of-range", "`breaks` needs at least one number, each above the one before")
    if len(slopes) != len(breaks) + 1:
        wanted = len(breaks) + 1
        message = f"there is one slope more than there are breaks: {wanted} here, not {len(slopes)}"
        raise error("bad-arguments", message)
    bends = np.diff(slopes)
    curvature = (Curvature.CONVEX if np.any(bends > 0) else Curvature.AFFINE).plus(
        Curvature.CONCAVE if np.any(bends < 0) else Curvature.AFFINE
    )
    slope = Slope.RISING if np.all(slopes >= 0) else Slope.FALLING if np.all(slopes <= 0) else Slope.MIXED
    return replace(_PIECEWISE, curvature=curvature, slopes=(slope,))


_PIECEWISE = define(
    Function(
        "piecewise",
        "element",
        value=_piecewise,
        lower=_lower_piecewise,
        curvature=Curvature.NEITHER,
        slopes=(Slope.MIXED,),
        constants=(Parameter("breaks", is_list=True), Parameter("slopes", is_list=True)),
        refine=_refine_piecewise,
        size=lambda size, breaks, slopes: size * float(np.abs(slopes).max()),
    )
)

"""Falls of the uncompounded running sum from its peak, which starts at 0."""

import numpy as np

from levc.dsl.arrays import Floats
from levc.dsl.functions.builder import Builder, Term
from levc.dsl.functions.entry import LEVEL, Curvature, Function, Slope, define, positive_part
from levc.dsl.functions.tails import cvar, lower_cvar, lower_maximum
from levc.dsl.groups import Groups


def _falls(over: Groups, x: Floats) -> Floats:
    paths = [np.cumsum(part) for part in np.split(x, over.starts[1:])]
    return np.concatenate([np.maximum.accumulate(positive_part(path)) - path for path in paths])


def _lower_falls(build: Builder, x: Term) -> Term:
    """fall = max(0, the fall before - X)."""
    fall = build.per_entry("fall", x, nonnegative=True)
    build.at_least(fall, build.previous(fall) - x)
    return fall


define(
    Function(
        "max_drawdown",
        "measure",
        value=lambda over, x: over.maximum(_falls(over, x)),
        lower=lambda build, x: lower_maximum(build, _lower_falls(build, x)),
        curvature=Curvature.CONVEX,
        slopes=(Slope.FALLING,),
        nonnegative=True,
        needs_order=True,
    )
)

define(
    Function(
        "average_drawdown",
        "measure",
        value=lambda over, x: over.mean(_falls(over, x)),
        lower=lambda build, x: build.mean(_lower_falls(build, x)),
        curvature=Curvature.CONVEX,
        slopes=(Slope.FALLING,),
        nonnegative=True,
        needs_order=True,
    )
)

define(
    Function(
        "cdar",
        "measure",
        value=lambda over, x, level: cvar(over, -_falls(over, x), level),
        lower=lambda build, x, level: lower_cvar(build, -_lower_falls(build, x), level),
        curvature=Curvature.CONVEX,
        slopes=(Slope.FALLING,),
        constants=(LEVEL,),
        nonnegative=True,
        needs_order=True,
    )
)

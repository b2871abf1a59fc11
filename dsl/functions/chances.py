"""Quantiles and probabilities. On scenarios each needs a binary variable for each scenario."""

from statistics import NormalDist

import numpy as np

from levc.dsl.arrays import Floats
from levc.dsl.diagnostics import error
from levc.dsl.functions.entry import LEVEL, Curvature, Function, Parameter, Slope, define
from levc.dsl.groups import Groups

define(
    Function(
        "value_at_risk",
        "measure",
        value=lambda over, x, level: over.cutoff(-x, 1 - level),
        lower=lambda build, x, level: build.cutoff(-x, 1 - level),
        curvature=Curvature.CONVEX,
        slopes=(Slope.FALLING,),
        constants=(LEVEL,),
        normal=lambda level: (-1, NormalDist().inv_cdf(level)),
    )
)


def _check_probability(p: float) -> None:
    if not 0 < p < 1:
        hint = f"write {p:g}%" if 1 <= p < 100 else None
        raise error("out-of-range", f"`p` lies above 0% and below 100%, not at {p * 100:g}%", hint=hint)


define(
    Function(
        "quantile",
        "measure",
        value=lambda over, x, p: -over.cutoff(-x, p),
        lower=lambda build, x, p: -build.cutoff(-x, p),
        curvature=Curvature.CONCAVE,
        slopes=(Slope.RISING,),
        constants=(Parameter("p", _check_probability),),
        normal=lambda p: (1, NormalDist().inv_cdf(p)),
    )
)


def _chance_below_zero(over: Groups, x: Floats) -> Floats:
    if over.normal:
        mean, stdev = float(x[0]), float(np.linalg.norm(x[1:]))
        if stdev > over.tolerance:
            return np.array([NormalDist().cdf(-mean / stdev)])
    return over.mean((x < -over.tolerance).astype(float))


# The checker turns every comparison inside `prob` into this one, P(X < 0), or its complement.
PROB = define(
    Function(
        "prob",
        "measure",
        value=_chance_below_zero,
        lower=lambda build, x: build.chance_above_zero(-x),
        curvature=Curvature.CONVEX,
        slopes=(Slope.FALLING,),
        nonnegative=True,
        size=lambda size: 0.01,
        counts=True,
    )
)

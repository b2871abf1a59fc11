"""Convex measures of the worst outcomes."""

from math import log, sqrt
from statistics import NormalDist

import numpy as np

from levc.dsl.arrays import Floats
from levc.dsl.functions.builder import Builder, Term
from levc.dsl.functions.entry import LEVEL, Curvature, Function, Slope, define, positive_part
from levc.dsl.groups import Groups


def lower_maximum(build: Builder, x: Term) -> Term:
    top = build.per_group("top", x)
    build.at_least(build.spread(top), x)
    return top


define(
    Function(
        "worst_loss",
        "measure",
        value=lambda over, x: over.maximum(-x),
        lower=lambda build, x: lower_maximum(build, -x),
        curvature=Curvature.CONVEX,
        slopes=(Slope.FALLING,),
    )
)


def cvar(over: Groups, x: Floats, level: float) -> Floats:
    # The Value-at-Risk attains the minimum over z.
    z = over.cutoff(-x, 1 - level)
    return z + over.mean(positive_part(-x - over.spread(z))) / (1 - level)


def lower_cvar(build: Builder, x: Term, level: float) -> Term:
    z = build.per_group("cutoff", x)
    return z + build.mean(build.pos(-x - build.spread(z))) * (1 / (1 - level))


def _normal_tail(level: float) -> float:
    return NormalDist().pdf(NormalDist().inv_cdf(level)) / (1 - level)


define(
    Function(
        "cvar",
        "measure",
        value=cvar,
        lower=lower_cvar,
        curvature=Curvature.CONVEX,
        slopes=(Slope.FALLING,),
        constants=(LEVEL,),
        normal=lambda level: (-1, _normal_tail(level)),
    )
)

define(
    Function(
        "cvar_deviation",
        "measure",
        value=lambda over, x, level: over.mean(x) + cvar(over, x, level),
        lower=lambda build, x, level: build.mean(x) + lower_cvar(build, x, level),
        curvature=Curvature.CONVEX,
        slopes=(Slope.MIXED,),
        constants=(LEVEL,),
        nonnegative=True,
        normal=lambda level: (0, _normal_tail(level)),
    )
)


def _evar(over: Groups, x: Floats, level: float) -> Floats:
    """At the best t, the law tilted by exp(loss / t) lies -log(1 - level) from this one in entropy."""
    possible = over.probability > 0
    worst = over.maximum(np.where(possible, -x, -np.inf))
    below = np.where(possible, -x - over.spread(worst), 0.0)
    width = np.maximum(over.maximum(-below), 1e-280)
    low, high = np.full(over.count, -35.0), np.full(over.count, 5.0)  # of log(t / width)
    for _ in range(36):
        middle = (low + high) / 2
        t = width * np.exp(middle)
        exponent = below / over.spread(t)
        tilt = np.exp(exponent)
        mass = over.mean(tilt)
        too_small = over.mean(tilt * exponent) / mass - np.log(mass) > -log(1 - level)
        low, high = np.where(too_small, middle, low), np.where(too_small, high, middle)
    return np.asarray(worst + t * np.log(mass / (1 - level)))


def _lower_evar(build: Builder, x: Term, level: float) -> Term:
    """evar <= v exactly when some t >= 0 has E t exp((-X - v) / t) / (1 - level) <= t."""
    v, t = build.per_group("bound", x), build.per_group("scale", x)
    tilted = build.per_entry("tilt", x)
    build.exponential_cone(-x - build.spread(v + t * log(1 - level)), build.spread(t), tilted)
    build.at_least(t, build.mean(tilted))
    return v


define(
    Function(
        "evar",
        "measure",
        value=_evar,
        lower=_lower_evar,
        curvature=Curvature.CONVEX,
        slopes=(Slope.FALLING,),
        constants=(LEVEL,),
        normal=lambda level: (-1, sqrt(-2 * log(1 - level))),
    )
)

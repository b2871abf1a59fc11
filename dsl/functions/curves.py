"""Smooth functions, by member and by scenario. Each lowering first brings its operand near 1."""

from dataclasses import replace
from math import log

import numpy as np

from levc.dsl.arrays import Floats
from levc.dsl.diagnostics import error
from levc.dsl.functions.builder import Builder, Term
from levc.dsl.functions.entry import Curvature, Function, Parameter, Slope, define
from levc.dsl.groups import Groups

SQUARE = define(
    Function(
        "square",
        "element",
        value=lambda over, x: x * x,
        lower=lambda build, x: build.mean_square(x),
        curvature=Curvature.CONVEX,
        slopes=(Slope.OUTWARD,),
        nonnegative=True,
        size=lambda size: 1e-3 * size * size,
    )
)


def _lower_log(build: Builder, x: Term) -> Term:
    unit = build.magnitude(x) / build.magnitude(build.one())
    result = build.per_entry("value", build.one())
    build.exponential_cone(result, build.one(), x * (1 / unit))
    return result + build.one() * log(unit)


LOG = define(
    Function(
        "log",
        "element",
        value=lambda over, x: np.log(x),
        lower=_lower_log,
        curvature=Curvature.CONCAVE,
        slopes=(Slope.RISING,),
        size=lambda size: 1.0,
        flattens=True,
    )
)


def _lower_exp(build: Builder, x: Term) -> Term:
    result = build.per_entry("value", build.one())
    build.exponential_cone(x, build.one(), result)
    return result


EXP = define(
    Function(
        "exp",
        "element",
        value=lambda over, x: np.exp(x),
        lower=_lower_exp,
        curvature=Curvature.CONVEX,
        slopes=(Slope.RISING,),
        nonnegative=True,
        size=lambda size: 0.01,
        flattens=True,
    )
)


def _power(over: Groups, x: Floats, exponent: float) -> Floats:
    # An optimum may sit on the edge of the domain, and rounding may leave it a hair outside.
    return np.asarray(np.where((x < 0) & (x >= -over.tolerance), 0.0, x) ** exponent)


def _lower_power(build: Builder, x: Term, exponent: float) -> Term:
    one = build.one()
    unit = build.magnitude(x) / build.magnitude(one)
    base, result = x * (1 / unit), build.per_entry("value", one)
    if exponent < 0:
        build.power_cone(result, base, one, 1 / (1 - exponent))
    elif exponent < 1:
        build.power_cone(base, one, result, exponent)
    else:
        build.power_cone(result, one, base, 1 / exponent)
    return result * float(unit**exponent)


def _refine_power(exponent: float) -> Function:
    if exponent < 0:
        return replace(POWER, slopes=(Slope.FALLING,))
    if exponent < 1:
        return replace(POWER, curvature=Curvature.CONCAVE, slopes=(Slope.RISING,))
    return POWER


# `X ^ exponent`. It is the true power where X is not negative or the exponent is even.
POWER = Function(
    "^",
    "element",
    value=_power,
    lower=_lower_power,
    curvature=Curvature.CONVEX,
    slopes=(Slope.OUTWARD,),
    constants=(Parameter("exponent"),),
    nonnegative=True,
    refine=_refine_power,
    size=lambda size, exponent: float(np.float64(size) ** exponent),
    flattens=True,
)

SQRT = define(
    Function(
        "sqrt",
        "element",
        value=lambda over, x: _power(over, x, 0.5),
        lower=lambda build, x: _lower_power(build, x, 0.5),
        curvature=Curvature.CONCAVE,
        slopes=(Slope.RISING,),
        nonnegative=True,
        size=lambda size: size**0.5,
        flattens=True,
    )
)


def _crra(over: Groups, x: Floats, gamma: float) -> Floats:
    if gamma == 1:
        return np.log(x)
    return np.where(x < -over.tolerance, np.nan, _power(over, x, 1 - gamma) / (1 - gamma))


def _lower_crra(build: Builder, x: Term, gamma: float) -> Term:
    if gamma in (0, 1):
        return _lower_log(build, x) if gamma else x
    return _lower_power(build, x, 1 - gamma) * (1 / (1 - gamma))


def _check_aversion(gamma: float) -> None:
    if gamma < 0:
        raise error("out-of-range", f"the risk aversion `gamma` cannot be negative, as {gamma:g} is")


_CRRA: Function = define(
    Function(
        "crra",
        "element",
        value=_crra,
        lower=_lower_crra,
        curvature=Curvature.CONCAVE,
        slopes=(Slope.RISING,),
        constants=(Parameter("gamma", _check_aversion),),
        refine=lambda gamma: _CRRA if gamma else replace(_CRRA, value=lambda over, x, gamma: x),
        size=lambda size, gamma: POWER.size(size, 1 - gamma),
        flattens=True,
    )
)

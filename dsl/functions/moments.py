"""The mean, and measures of the spread around it or below a target."""

from dataclasses import replace
from math import pi, sqrt

import numpy as np

from levc.dsl.functions.entry import Curvature, Function, Slope, define, positive_part


def _squared(size: float) -> float:
    # A return is a few thousandths of the wealth at the least, so its square is that much smaller again.
    return 1e-5 * size * size


MEAN = define(
    Function(
        "mean",
        "measure",
        value=lambda over, x: over.mean(x),
        lower=lambda build, x: build.mean(x),
        curvature=Curvature.AFFINE,
        slopes=(Slope.RISING,),
        keeps_sign=True,
        from_moments=True,
        grows_with_time=True,
    )
)

VARIANCE = define(
    Function(
        "variance",
        "measure",
        value=lambda over, x: over.mean_square(over.centred(x)),
        lower=lambda build, x: build.mean_square(build.centred(x)),
        curvature=Curvature.CONVEX,
        slopes=(Slope.MIXED,),
        nonnegative=True,
        from_moments=True,
        size=_squared,
        grows_with_time=True,
    )
)

STDEV = define(
    Function(
        "stdev",
        "measure",
        value=lambda over, x: np.sqrt(over.mean_square(over.centred(x))),
        lower=lambda build, x: build.root_mean_square(build.centred(x)),
        curvature=Curvature.CONVEX,
        slopes=(Slope.MIXED,),
        nonnegative=True,
        from_moments=True,
    )
)

define(
    Function(
        "mad",
        "measure",
        value=lambda over, x: over.mean(np.abs(over.centred(x))),
        # Deviations above and below the mean balance, so one side counted twice is the whole.
        lower=lambda build, x: build.mean(build.pos(-build.centred(x))) * 2,
        curvature=Curvature.CONVEX,
        slopes=(Slope.MIXED,),
        nonnegative=True,
        normal=lambda: (0, sqrt(2 / pi)),
    )
)

SEMIVARIANCE = define(
    Function(
        "semivariance",
        "measure",
        value=lambda over, x: over.mean_square(positive_part(-over.centred(x))),
        lower=lambda build, x: build.mean_square(build.pos(-build.centred(x))),
        curvature=Curvature.CONVEX,
        slopes=(Slope.MIXED,),
        nonnegative=True,
        size=_squared,
        grows_with_time=True,
    )
)

SEMIDEVIATION = define(
    Function(
        "semideviation",
        "measure",
        value=lambda over, x: np.sqrt(over.mean_square(positive_part(-over.centred(x)))),
        lower=lambda build, x: build.root_mean_square(build.pos(-build.centred(x))),
        curvature=Curvature.CONVEX,
        slopes=(Slope.MIXED,),
        nonnegative=True,
    )
)

define(
    Function(
        "shortfall",
        "measure",
        value=lambda over, x, target: over.mean(positive_part(target - x)),
        lower=lambda build, x, target: build.mean(build.pos(target - x)),
        curvature=Curvature.CONVEX,
        slopes=(Slope.FALLING, Slope.RISING),
        operands=("X", "target"),
        nonnegative=True,
    )
)

# What `sqrt(mean(square(X)))` means; composition alone would not show it to be convex.
ROOT_MEAN_SQUARE = Function(
    "sqrt",
    "measure",
    value=lambda over, x: np.sqrt(over.mean_square(x)),
    lower=lambda build, x: build.root_mean_square(x),
    curvature=Curvature.CONVEX,
    slopes=(Slope.OUTWARD,),
    nonnegative=True,
)

# And `sqrt(sum(square(v)))`: across members, each weighs 1.
NORM = replace(ROOT_MEAN_SQUARE, kind="across")

ROOTS = {VARIANCE: STDEV, SEMIVARIANCE: SEMIDEVIATION}

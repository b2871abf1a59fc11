"""Problems whose optimum is known in closed form: (problem, objective, x or None, duals or None)."""

from math import e, log, sqrt

import numpy as np

from tests.compiler.solvers.problems import INF, build, cone, disc, wyndor

SIMPLEX = [([1, 1, 1], "==", 1)]
VARIANCES = np.diag([2.0, 4.0, 8.0])  # the least is at weights 4/7, 2/7, 1/7
# t <= log(1 + f) and u <= log(1 - f / 2), over (f, t, u)
LOGS = cone(
    "exponential",
    [[0, 1, 0], [0, 0, 0], [1, 0, 0], [0, 0, 1], [0, 0, 0], [-0.5, 0, 0]],
    [0, 1, 1] * 2,
    [3, 3],
)
# t <= x^0.25 y^0.75, over (x, y, t)
COBB_DOUGLAS = cone("power", np.eye(3), [0, 0, 0], exponent=0.25)
# t <= -x log x, over (x, t): the divisor is a variable, as in `evar`
ENTROPY = cone("exponential", [[0, 1], [1, 0], [0, 0]], [0, 0, 1])

OPTIMA = {
    "wyndor": (wyndor(offset=1.5), -34.5, [2, 6], [0, -1.5, -1]),
    "each sense": (
        build([2, 3, -1], [([1, 1, 0], ">=", 4), ([1, -1, 0], "==", 1), ([0, 0, 3], "<=", 1)], lower=-INF),
        9.5 - 1 / 3,
        [2.5, 1.5, 1 / 3],
        [2.5, -0.5, -1 / 3],
    ),
    "each bound": (
        build([1, -1, -1, 1, 1, 0], lower=[-3, -INF, -5, 2, 0.25, 1], upper=[INF, -2, -1, 2, 7, 1]),
        2.25,
        [-3, -2, -1, 2, 0.25, 1],
        [],
    ),
    "empty row": (build([1], [([0], "<=", 1), ([1], ">=", 2)]), 2, [2], [0, 1]),
    "no objective": (build([0, 0], [([1, 1], "==", 3), ([1, -1], "==", 1)], offset=-4.0), -4, [2, 1], [0, 0]),
    "nothing": (build([], offset=2.0), 2, [], []),
    "knapsack": (
        build([-8, -11, -6, -4], [([5, 7, 4, 3], "<=", 14)], upper=1, integer=True, offset=1.0),
        -20,
        [0, 1, 1, 1],
        None,
    ),
    "general integers": (
        build(
            [-1, 1, 1, -1, 1],
            [([2, 0, 0, 0, 0], "<=", 15), ([0, 2, 0, 0, 0], ">=", -7), ([1, 0, -3, 0, 0], "==", 0)],
            lower=[0, -INF, 0, -INF, 1.5],
            upper=[INF, INF, INF, -2.5, INF],
            integer=[True, True, False, True, True],
        ),
        -5 + 7 / 3,
        [7, -3, 7 / 3, -3, 2],
        None,
    ),
    "least variance": (build([0, 0, 0], SIMPLEX, quadratic=VARIANCES), 4 / 7, [4 / 7, 2 / 7, 1 / 7], [8 / 7]),
    "cross terms": (build([-3, 0], lower=-INF, quadratic=[[2, -1], [-1, 2]], offset=1.0), -2, [2, 1], []),
    "singular": (build([-2, -1], quadratic=[[1, 1], [1, 1]]), -2, [2, 0], []),
    "two of three": (
        build(
            [0] * 6,
            [([1, 1, 1, 0, 0, 0], "==", 1), ([0, 0, 0, 1, 1, 1], "<=", 2)]
            + [(row, "<=", 0) for row in np.hstack([np.eye(3), -np.eye(3)])],
            upper=1,
            integer=[False] * 3 + [True] * 3,
            quadratic=np.pad(VARIANCES, (0, 3)),
        ),
        2 / 3,
        [2 / 3, 1 / 3, 0, 1, 1, 0],
        None,
    ),
    "disc": (build([-3, -4], lower=-INF, cones=(disc(2),)), -10, [1.2, 1.6], []),
    "cut disc": (build([-1, -1], [([1, 0], "<=", 3)], cones=(disc(5),)), -7, [3, 4], [-0.25]),
    "uneven cones": (  # |x - 3| <= 1 and |(x, y)| <= 5
        build(
            [0, -1],
            cones=(cone("second_order", [[0, 0], [1, 0], [0, 0], [1, 0], [0, 1]], [1, -3, 5, 0, 0], [2, 3]),),
        ),
        -sqrt(21),
        [2, sqrt(21)],
        [],
    ),
    "square in a disc": (build([-6, -8], quadratic=2 * np.eye(2), cones=(disc(1),)), -9, [0.6, 0.8], []),
    "lattice disc": (
        build([-3, -4], integer=[True, False], cones=(disc(2),)),
        -3 - 4 * sqrt(3),
        [1, sqrt(3)],
        None,
    ),
    "kelly": (build([0, -1, -1], lower=-INF, cones=(LOGS,)), -log(1.125), [0.5, log(1.5), log(0.75)], []),
    "entropy": (build([0, -1], lower=-INF, cones=(ENTROPY,)), -1 / e, [1 / e, 1 / e], []),
    "cobb-douglas": (
        build([0, 0, -1], [([1, 1, 0], "<=", 4)], cones=(COBB_DOUGLAS,)),
        -(3**0.75),
        [1, 3, 3**0.75],
        [-(3**0.75) / 4],
    ),
    "whole kelly": (
        build([0, -2, -1], lower=-INF, integer=[True, False, False], cones=(LOGS,)),
        -log(2),
        [1, log(2), -log(2)],
        None,
    ),
    "whole entropy": (  # 2 x - x log x is greatest at e, and greater at 3 than at 2
        build([-2, -1], lower=-INF, integer=[True, False], cones=(ENTROPY,)),
        3 * log(3) - 6,
        [3, -3 * log(3)],
        None,
    ),
    "whole cobb-douglas": (
        build([0, 0, -1], [([1, 1, 0], "<=", 5)], integer=[True, False, False], cones=(COBB_DOUGLAS,)),
        -(4**0.75),
        [1, 4, 4**0.75],
        None,
    ),
}

CLASH = [([0, 1, 1], "<=", 1), ([0, 1, 1], ">=", 2)]
NO_OPTIMA = {
    "clash": (build([1, 1, 1], CLASH), "infeasible"),
    "clash and a ray": (build([-1, 0, 0], CLASH), "infeasible"),
    "empty row": (build([1], [([0], ">=", 1)]), "infeasible"),
    "crossed bounds": (build([1], lower=2, upper=1), "infeasible"),
    "no whole number": (build([1], lower=0.2, upper=0.8, integer=True), "infeasible"),
    "parity and a ray": (build([-1, 0, 0], [([0, 2, 2], "==", 3)], integer=True), "infeasible"),
    "square, clash and a ray": (build([-1, 0, 0], CLASH, quadratic=np.diag([0, 1, 1])), "infeasible"),
    "outside the disc": (build([1, 1], [([1, 1], ">=", 2)], cones=(disc(1),)), "infeasible"),
    "between lattice points": (
        build([1, 1], [([1, 1], ">=", 1.2)], integer=True, cones=(disc(1.2),)),
        "infeasible",
    ),
    "no rows": (build([-1]), "unbounded"),
    "ray": (build([-1, -1], [([1, -1], "<=", 1)]), "unbounded"),
    "whole ray": (build([-1, -1], [([1, -2], "==", 1)], integer=True), "unbounded"),
    "flat direction": (build([-1, 1], [([1, -1], ">=", 1)], quadratic=np.diag([0, 1])), "unbounded"),
    "inside the cone": (build([-1, 0, 0], cones=(cone("second_order", np.eye(3), [0, 0, 0]),)), "unbounded"),
}

"""Power and exponential cones as towers of second-order cones.

An interior-point method often stalls on thousands of the former, above all where their weights differ as a
tree's probabilities do. It seldom does on the latter, which are symmetric.
"""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from fractions import Fraction

import numpy as np
from scipy import sparse

from levc.compiler.affine import Affine, widened
from levc.compiler.problem import Cones, Problem
from levc.dsl.arrays import Floats

_LARGEST_DENOMINATOR = 1024
# With these, log(x) is off by under 3e-8 from x = 1/20 to 20, and by under 3e-6 from 1/150 to 150.
_SQUARE_ROOTS, _QUADRATURE_POINTS = 3, 4
_LARGEST_LOGARITHM = 4.0


@dataclass(eq=False)
class _Tower:
    """Stands for `source`, with new variables from column `width` on."""

    source: Cones
    width: int
    cones: list[Cones] = field(default_factory=list)

    def new(self) -> Affine:
        count = len(self.source.sizes)
        self.width += count
        return Affine.variables(self.width - count, count)

    def norm(self, *members: Affine) -> None:
        """The first member is at least the norm of the rest."""
        count, size = len(self.source.sizes), len(members)
        rows = Affine.stacked(list(members)).take(np.arange(size * count).reshape(size, count).T.ravel())
        self.cones.append(
            Cones("second_order", rows.matrix, rows.offset, np.full(count, size), self.source.names)
        )

    def mean(self, x: Affine, y: Affine, below: Affine | None = None) -> Affine:
        """`below`, or a new variable, held to at most the geometric mean of x and y."""
        below = self.new() if below is None else below
        self.norm(x + y, x - y, below * 2)
        return below


def _power(tower: _Tower, a: Affine, b: Affine, c: Affine, exponent: Fraction) -> None:
    """Exact. With the exponent p / q and 2^k >= q, some t >= |c| has t^(2^k) <= a^p b^(q - p) t^(2^k - q).

    Two of those three powers are odd. Give the lesser to the geometric mean of their bases, and all three
    are even and can be halved: k cones in all.
    """
    p, q = exponent.as_integer_ratio()
    levels, top = (q - 1).bit_length(), c
    if q != 2**levels and (c.matrix.nnz or (c.offset < 0).any()):  # as a base, c could not be negative
        top = tower.new()
        tower.norm(top, c)
    powers = [(p, a), (q - p, b), (2**levels - q, top)]
    for level in range(1, levels + 1):
        (less, x), (more, y), (even, z) = sorted(powers, key=lambda power: (power[0] % 2 == 0, power[0]))
        mean = tower.mean(x, y, top if level == levels else None)
        powers = [(less, mean), ((more - less) // 2, y), (even // 2, z)]


def _exponential(tower: _Tower, a: Affine, b: Affine, c: Affine) -> None:
    """Approximate: a <= b log(c / b), by square roots and Gauss's rule (Fawzi, Saunderson and Parrilo).

    log z is the integral from 0 to 1 of f(t) = (z - 1) / (1 + t (z - 1)), and u <= f(t) exactly when
    (1 - t u)(1 - t + t z) >= 1. The square roots first bring z near 1, where few points are needed.
    """
    for _ in range(_SQUARE_ROOTS):
        c = tower.mean(b, c)
    points, weights = np.polynomial.legendre.leggauss(_QUADRATURE_POINTS)
    rest = a * 0.5**_SQUARE_ROOTS
    for left, t, weight in zip(range(len(points))[::-1], (1 + points) / 2, weights / 2, strict=True):
        u = tower.new() if left else rest * (1 / weight)
        tower.mean(b - u * t, b * (1 - t) + c * t, b)
        rest = rest - u * weight


def as_second_order(problem: Problem) -> Problem:
    """With new, unnamed columns at the end. A power that is no small fraction keeps its own cones."""
    width, cones = len(problem.cost), []
    for each in problem.cones:
        exponent = Fraction(each.exponent).limit_denominator(_LARGEST_DENOMINATOR)
        if each.kind == "second_order" or abs(exponent - each.exponent) > 1e-14:
            cones.append(each)
            continue
        tower = _Tower(each, width)
        a, b, c = (Affine(each.offset[k::3], each.matrix[k::3]) for k in range(3))
        if each.kind == "power":
            _power(tower, a, b, c, exponent)
        else:
            _exponential(tower, a, b, c)
        cones += tower.cones
        width = tower.width
    added, quadratic = width - len(problem.cost), problem.quadratic
    if quadratic is not None:
        quadratic = sparse.block_diag([quadratic, sparse.csc_array((added, added))], format="csc")
    return replace(
        problem,
        cost=np.pad(problem.cost, (0, added)),
        lower=np.pad(problem.lower, (0, added), constant_values=-np.inf),
        upper=np.pad(problem.upper, (0, added), constant_values=np.inf),
        integer=np.pad(problem.integer, (0, added)),
        matrix=widened(problem.matrix, width),
        quadratic=quadratic,
        cones=tuple(replace(each, matrix=widened(each.matrix, width)) for each in cones),
    )


def can_be_trusted(problem: Problem, x: Floats | None) -> bool:
    """Whether the optimum x of `as_second_order(problem)`, or the lack of one, is that of `problem`.

    Below 1 the approximate logarithm is too high, which verification would see. Above 1 it is too low, and
    far above it would cut off better answers unseen.
    """
    exponential = [cones for cones in problem.cones if cones.kind == "exponential"]
    if x is None:
        return not exponential
    members = (cones.matrix @ x + cones.offset for cones in exponential)
    return all((abc[0::3] <= _LARGEST_LOGARITHM * abc[1::3] + 1e-8).all() for abc in members)

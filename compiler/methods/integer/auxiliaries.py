"""Bounds on the variables that stand for functions.

The rows hold such a variable on one side only. Some optimum has it equal to its function, so it need never
pass the function's extreme value.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from levc.compiler.affine import Affine
from levc.compiler.ir import Hinge, Item, Squares, Triples
from levc.compiler.methods.integer.intervals import Box
from levc.dsl.arrays import Floats

Highest = Callable[[Affine], Floats]


def bound_auxiliaries(item: Item, box: Box, highest: Highest) -> None:
    with np.errstate(all="ignore"):
        if isinstance(item, Hinge):
            box.narrow(item.columns.where, 0.0, np.maximum(highest(item.argument), 0.0) / item.unit)
        elif isinstance(item, Squares):
            size = np.maximum(highest(item.terms), highest(-item.terms))
            most = item.groups.mean_square(size)
            if item.divisor is not None:
                most = most / np.maximum(-highest(-item.divisor), 0.0)
            box.narrow(item.columns.where, 0.0, _or_none(np.sqrt(most) if item.root else most))
        elif isinstance(item, Triples):
            _bound_curve(item, box, highest)


def _or_none(upper: Floats) -> Floats:
    return np.where(np.abs(upper) < 1e12, upper, np.inf)


def _bound_curve(item: Triples, box: Box, highest: Highest) -> None:
    """The function's own variable is the newest in the cone. It is `a` or `c`, times a constant."""
    in_a = item.a.columns().max(initial=-1) > item.c.columns().max(initial=-1)
    own, other = (item.a, item.c) if in_a else (item.c, item.a)
    matrix = own.flat().matrix
    if matrix.nnz != len(own) or own.offset.any() or (matrix.data <= 0).any():
        return
    low, high, b_low, b_high = -highest(-other), highest(other), -highest(-item.b), highest(item.b)
    b = np.maximum([b_low, b_high], 0.0)
    if item.kind == "exponential":  # concave or convex in b, so the extreme is at an end
        most = (-b * np.log(low / b) if in_a else b * np.exp(high / b)).max(axis=0)
    elif in_a:
        most = (np.maximum(high, -low) / b[0] ** (1 - item.exponent)) ** (1 / item.exponent)
    else:
        most = -(np.maximum(low, 0.0) ** item.exponent) * b[0] ** (1 - item.exponent)
    most = _or_none(most) / matrix.data
    if in_a == (item.kind == "exponential"):  # a logarithm or a root, which the cone holds from above
        box.narrow(matrix.indices, -most, np.inf)
    else:
        box.narrow(matrix.indices, -np.inf, most)

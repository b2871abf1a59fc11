"""Bounds on the variables that stand for functions.

The rows hold such a variable on one side only. Some optimum has it equal to its function, so it need never
pass the function's extreme value.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from levc.compiler.affine import Affine
from levc.compiler.ir import IR, Columns, Hinge, Item, Rows, Squares, Triples
from levc.compiler.methods.integer.budgets import stored
from levc.compiler.methods.integer.intervals import Box, only
from levc.dsl.arrays import Floats, Sparse

Highest = Callable[[Affine], Floats]


def bound_auxiliaries(ir: IR, item: Item, box: Box, highest: Highest) -> None:
    with np.errstate(all="ignore"):
        if isinstance(item, Rows) and item.nodes is None and item.names.stem.endswith("_covers"):
            _bound_cover(_newest(ir, item.body), item.body, box, highest)
        elif isinstance(item, Hinge):
            own = _newest(ir, item.argument)
            if (
                own
                and own.names.stem == item.names.stem.removesuffix("excess") + "cutoff"
                and own.where.stop == item.columns.start
            ):
                _bound_cutoff(own, item, box, highest)
            box.narrow(item.columns.where, 0.0, np.maximum(highest(item.argument), 0.0) / item.unit)
        elif isinstance(item, Squares):
            size = np.maximum(highest(item.terms), highest(-item.terms))
            most = item.groups.mean_square(size)
            if item.divisor is not None:
                most = most / np.maximum(-highest(-item.divisor), 0.0)
            box.narrow(item.columns.where, 0.0, _or_none(np.sqrt(most) if item.root else most))
        elif isinstance(item, Triples):
            _bound_curve(item, box, highest)


def _newest(ir: IR, x: Affine) -> Columns | None:
    last = x.columns().max(initial=-1)
    return next((c for c in ir.columns if c.start <= last < c.where.stop), None)


def _apart(own: Columns, x: Affine) -> tuple[Sparse, Affine]:
    """The coefficients of `own` in `x`, and the rest of it."""
    matrix = stored(x.flat().matrix)
    inside = matrix.indices >= own.start
    return only(matrix, inside), Affine(x.offset, only(matrix, ~inside))


def _bound_cover(own: Columns | None, body: Affine, box: Box, highest: Highest) -> None:
    """A maximum, or a drawdown, is the least value that its rows allow. A drawdown builds on the last."""
    if own is None:
        return
    terms, rest = _apart(own, body)
    covering, earlier = only(terms, terms.data < 0), only(terms, terms.data > 0)
    if (np.diff(covering.indptr) != 1).any():
        return
    most, upper = highest(rest), np.zeros(terms.shape[1])
    for _ in range(len(own) + 1):
        before, upper = upper, box.lower[: len(upper)].copy()
        np.maximum.at(upper, covering.indices, (most + earlier @ before) / -covering.data)
        if not earlier.nnz or (upper == before).all():
            break
    used = np.unique(covering.indices)
    box.narrow(used, -np.inf, upper[used])


def _bound_cutoff(own: Columns, item: Hinge, box: Box, highest: Highest) -> None:
    """The best z of a CVaR is one of the losses."""
    terms, loss = _apart(own, item.argument)
    if (np.diff(terms.indptr) != 1).any() or (terms.data > 0).any():
        return
    lower, upper = np.full(terms.shape[1], np.inf), np.full(terms.shape[1], -np.inf)
    np.minimum.at(lower, terms.indices, highest(-loss) / terms.data)
    np.maximum.at(upper, terms.indices, highest(loss) / -terms.data)
    used = np.unique(terms.indices)
    box.narrow(used, lower[used], upper[used])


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

"""The two questions that settle whether a model is unbounded, each as a model of the same shape."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from levc.compiler.affine import Affine
from levc.compiler.ir import Item, Rows, Squares
from levc.compiler.methods.band.blocks import Split


def _homogeneous(x: Affine) -> Affine:
    return replace(x, offset=np.zeros(len(x)))


def _receding(item: Item) -> Item:
    if isinstance(item, Squares) and not item.root and item.divisor is None:
        names = replace(item.names, axes=(range(len(item.terms)),), kept=None)
        return Rows(names, _homogeneous(item.terms), equality=True)  # a square outgrows any line
    return item.mapped(_homogeneous)


def steepest_ray(parts: Split) -> Split:
    """Over steps of length up to 1 that can be repeated for ever. A bounded model gains 0 by them."""
    core = parts.core.copy()
    core.columns = [
        replace(
            c, lower=np.where(np.isfinite(c.lower), 0.0, -1.0), upper=np.where(np.isfinite(c.upper), 0.0, 1.0)
        )
        for c in core.columns
    ]
    core.items, core.objective = list(map(_receding, core.items)), _homogeneous(core.objective)
    blocks = [replace(block, argument=_homogeneous(block.argument)) for block in parts.blocks]
    return replace(parts, core=core, blocks=blocks)


def any_point(parts: Split) -> Split:
    """With an objective that is bounded below, and that draws the answer away from the limits on risk."""
    core = parts.core.copy()
    core.objective = Affine.constant(0.0)
    for block in parts.blocks:
        if block.means:
            count = len(block.means)
            core.objective += block.means.affine().grouped(np.zeros(count, dtype=np.int64), 1)
    return replace(parts, core=core)

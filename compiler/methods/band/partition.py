"""A block's entries, some kept one by one (the band) and the others pooled.

The positive part of a pool's mean is at most the mean of its positive parts, so pooling relaxes the model.
The two are equal at a point where each pool lies on one side of 0. Plain rows outside the band are dropped.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from levc.compiler.affine import one_row
from levc.compiler.methods.band.blocks import ZERO, Block
from levc.dsl.arrays import Floats, Ints


def least(keys: Floats, count: int) -> Ints:
    """The places of the `count` least keys."""
    return np.arange(len(keys)) if count >= len(keys) else np.argpartition(keys, count)[:count]


@dataclass(eq=False)
class Partition:
    block: Block
    pool: Ints  # of each entry; 0 is the band
    pool_classes: Ints

    @classmethod
    def around(cls, block: Block, values: Floats | None, count: int) -> Partition:
        """The `count` entries nearest to the kink, and a pool on either side. Without values, any `count`."""
        sides = np.zeros(len(block), dtype=np.int64) if values is None else values > 0
        classes = np.append(0, np.repeat(np.arange(block.class_count), 2))
        partition = cls(block, 1 + 2 * block.classes + sides, classes)
        if values is None:
            partition.pool[:: max(len(block) // count, 1)] = 0
        else:
            partition.widen(values, count)
        return partition

    def widen(self, values: Floats, count: int) -> None:
        """Put in the band the `count` entries that are nearest to the kink, or the rows that bind most."""
        block = self.block
        distance = np.where(block.weights > 0, np.abs(values), np.inf) if block.means else -values
        self.pool[least(distance, count)] = 0

    @property
    def band(self) -> Ints:
        return np.flatnonzero(self.pool == 0)

    def rows(self) -> tuple[Floats, Floats, Ints]:
        """The band's rows, then each pool's mean row; with their weights and classes."""
        block, band = self.block, self.band
        rows, weights, classes = block.rows(band), block.weights[band], block.classes[band]
        if not block.means:
            return rows, weights, classes
        mass = np.bincount(self.pool, block.weights, len(self.pool_classes))
        mass[0] = 0.0
        # The heaviest pool is what the others leave of its class's total, which spares reading its rows.
        heaviest = int(np.argmax(mass))
        index = np.flatnonzero((self.pool != heaviest) & (self.pool != 0))
        shape = (len(mass), len(block))
        sums = block.sums(sparse.csr_array((block.weights[index], (self.pool[index], index)), shape=shape))
        own = self.pool_classes[heaviest]
        if mass[heaviest] > 1e-4:
            others = sums[self.pool_classes == own].sum(axis=0) + (weights * (classes == own)) @ rows
            sums[heaviest] = block.class_rows[own] - others
        elif heaviest:
            sums[heaviest] = block.sums(one_row(block.weights * (self.pool == heaviest)))
        live = np.flatnonzero(mass)
        return (
            np.vstack([rows, sums[live] / mass[live, None]]),
            np.append(weights, mass[live]),
            np.append(classes, self.pool_classes[live]),
        )

    def misplaced(self, x: Floats, values: Floats) -> Ints:
        """The entries for which the relaxation is too kind at `x`."""
        block, zero = self.block, ZERO * self.block.size
        if not block.means:
            return np.flatnonzero((values > zero) & (self.pool != 0))
        short = block.understated(x, values)
        if not short.any():
            return np.zeros(0, dtype=np.int64)
        side = np.where(np.bincount(self.pool, block.weights * values, len(self.pool_classes)) > 0, -1.0, 1.0)
        side *= short[self.pool_classes]
        side[0] = 0.0
        wrong = np.flatnonzero(values * side[self.pool] > zero)
        return wrong[block.weights[wrong] > 0]

    def refine(self, wrong: Ints, values: Floats, room: int) -> None:
        """Move up to `room` entries into the band. The others leave their pools for new ones."""
        worst = least(-np.abs(values[wrong]) * self.block.weights[wrong], room)
        self.pool[wrong[worst]] = 0
        if self.block.means and len(rest := np.delete(wrong, worst)):
            left, new = np.unique(self.pool[rest], return_inverse=True)
            self.pool[rest] = len(self.pool_classes) + new
            self.pool_classes = np.append(self.pool_classes, self.pool_classes[left])

    def meet(self, other: Partition) -> None:
        """Become at least as fine as `other`."""
        count = len(other.pool_classes)
        pairs = np.where((self.pool == 0) | (other.pool == 0), 0, self.pool * count + other.pool)
        distinct, pool = np.unique(np.append(0, pairs), return_inverse=True)
        self.pool, self.pool_classes = pool[1:], self.pool_classes[distinct // count]

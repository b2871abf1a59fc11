"""Arithmetic within runs of an array: the scenarios of each node, or the members of each vector."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from levc.dsl.arrays import Floats, Ints

PROBABILITY_TOLERANCE = 1e-9


@dataclass(frozen=True, eq=False)
class Groups:
    """Consecutive entries that belong together. No group is empty.

    Under a normal law the one group's entries are not scenarios: they are a value's mean, then its
    loadings on independent standard normals. Linear algebra on them is exact, and so is `mean_square`.
    """

    index: Ints  # the group of each entry, ascending
    count: int
    probability: Floats  # of each entry within its group
    normal: bool = False
    tolerance: float = 0.0  # a value this near a threshold is on it

    @classmethod
    def singletons(cls, count: int) -> Groups:
        return cls(np.arange(count), count, np.ones(count))

    @classmethod
    def of_normal(cls, rank: int) -> Groups:
        return cls(np.zeros(1 + rank, dtype=np.int64), 1, np.eye(1, 1 + rank)[0], normal=True)

    @cached_property
    def starts(self) -> Ints:
        return np.searchsorted(self.index, np.arange(self.count))

    @property
    def square_weights(self) -> Floats:
        return np.ones(len(self.index)) if self.normal else self.probability

    def total(self, x: Floats) -> Floats:
        return np.add.reduceat(x, self.starts)

    def mean(self, x: Floats) -> Floats:
        return self.total(self.probability * x)

    def mean_square(self, x: Floats) -> Floats:
        return self.total(self.square_weights * x * x)

    def maximum(self, x: Floats) -> Floats:
        return np.maximum.reduceat(x, self.starts)

    def spread(self, per_group: Floats) -> Floats:
        """A sure value for each group, as a random one."""
        return per_group[self.index] * self.probability if self.normal else per_group[self.index]

    def centred(self, x: Floats) -> Floats:
        return x - self.spread(self.mean(x))

    def cutoff(self, x: Floats, allowance: float) -> Floats:
        """The least `c` with P(x > c) <= allowance."""
        allowance += PROBABILITY_TOLERANCE
        if self.count == 1 and np.ptp(self.probability) == 0:
            place = max(len(x) - 1 - int(allowance * len(x)), 0)
            return np.partition(x, place)[place : place + 1]
        order = np.lexsort((-x, self.index))
        running = np.cumsum(self.probability[order])
        running -= np.append(0.0, running)[self.starts][self.index]
        above = np.bincount(self.index[running <= allowance], minlength=self.count)
        last = np.append(self.starts[1:], len(x)) - 1
        return np.asarray(x[order[np.minimum(self.starts + above, last)]])

"""How the rows of each level line up, over all decision nodes or some of them."""

from __future__ import annotations

from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property

import numpy as np

from levc.dsl.arrays import Bools, Floats, Ints
from levc.dsl.groups import Groups
from levc.dsl.timeline import Timeline


class Level(IntEnum):
    """What an expression has one value for. Outside trees there are no leaves: a branch is the horizon."""

    WHOLE = 0
    NODE = 1
    BRANCH = 2
    LEAF = 3

    @property
    def random(self) -> bool:
        return self >= Level.BRANCH


@dataclass(frozen=True, eq=False)
class Frame:
    timeline: Timeline
    chosen: Ints | None = None  # ascending nodes; None for all

    @cached_property
    def nodes(self) -> Ints:
        return np.arange(self.timeline.nodes) if self.chosen is None else self.chosen

    @cached_property
    def _branches(self) -> Ints | None:
        return None if self.chosen is None else np.flatnonzero(np.isin(self.timeline.origin, self.chosen))

    @cached_property
    def outcomes(self) -> Floats:
        """Each column's return in each row of the branch level, over all nodes."""
        law = self.timeline.law
        return self.timeline.returns if law is None else np.vstack([law.mean, law.factor])

    @cached_property
    def _by_node(self) -> Groups:
        timeline = self.timeline
        if timeline.law is not None:
            return Groups.of_normal(len(timeline.law.factor))
        if self._branches is None:
            return Groups(timeline.origin, timeline.nodes, timeline.probability)
        index = np.searchsorted(self.nodes, timeline.origin[self._branches])
        return Groups(index, len(self.nodes), timeline.probability[self._branches])

    @cached_property
    def _of_leaves(self) -> Groups:
        timeline, leaves = self.timeline, self.timeline.leaves
        probability = timeline.reach[timeline.origin[leaves]] * timeline.probability[leaves]
        return Groups(np.zeros(len(leaves), dtype=np.int64), 1, probability)

    def groups(self, level: Level) -> Groups:
        """The scenarios over which a measure of a random level runs."""
        return self._of_leaves if level is Level.LEAF else self._by_node

    def rows(self, level: Level) -> int:
        if level.random:
            return len(self.groups(level).index)
        return len(self.nodes) if level is Level.NODE else 1

    def part(self, level: Level) -> Ints | None:
        """This frame's rows among those of the whole timeline; None for all."""
        return self._branches if level is Level.BRANCH else self.chosen if level is Level.NODE else None

    def node_of(self, level: Level) -> Ints:
        """The decision node that each row belongs to; for a leaf, the last one before it."""
        if level is Level.LEAF:
            return self.timeline.origin[self.timeline.leaves]
        if level is Level.WHOLE:
            return np.zeros(1, dtype=np.int64)
        return self.nodes[self._by_node.index] if level is Level.BRANCH else self.nodes

    def fit(self, data: Floats, level: Level) -> Floats:
        """A constant's rows in this frame. Under `stages`, one stage's rows stand for every node."""
        total = self.timeline.nodes if level is Level.NODE else self.timeline.branches
        if level is not Level.WHOLE and len(data) < total:
            data = np.tile(data, (total // len(data), 1))
        part = self.part(level)
        return data if part is None else data[part]

    def repeat(self, values: Floats, source: Level, target: Level) -> Floats:
        """Give each row of `target` the value of the row of `source` that it belongs to."""
        if source is target:
            return values
        if len(values) == 1:
            return np.broadcast_to(values, (self.rows(target), values.shape[1]))
        return values[self._by_node.index]

    def lift(self, values: Floats, source: Level, target: Level) -> Floats:
        """The same values at a finer level. Under a normal law, a sure value has no loadings."""
        repeated = self.repeat(values, source, target)
        if self.timeline.law is not None and target.random and not source.random:
            return repeated * self._by_node.probability[:, None]
        return repeated

    def selected(self, mask: Bools | None, level: Level, width: int) -> Bools:
        """Which values of an expression at `level` its mask keeps."""
        return np.ones((self.rows(level), width), dtype=bool) if mask is None else mask[self.node_of(level)]

    def across(self, selected: Bools) -> Groups:
        """The selected members of each row as a group."""
        index = np.nonzero(selected)[0]
        return Groups(index, len(selected), np.ones(len(index)))

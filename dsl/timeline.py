"""When decisions are made, and what may happen after each."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from levc.dsl.arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class Normal:
    """An exact normal law of one period's returns."""

    mean: Floats  # (columns,)
    factor: Floats  # (rank, columns); the covariance is factor.T @ factor


@dataclass(frozen=True, eq=False)
class Timeline:
    """Decision nodes, and their branches: the scenarios of the period after each.

    One period is a single node; windows are a row of nodes; a tree is numbered breadth first, so that
    the root is node 0 and a stage's nodes are consecutive. Branches are sorted by `origin`, and every
    node has at least one. Under a normal `law` there is one node, and its one branch holds the mean.
    """

    kind: Literal["period", "windows", "tree"]
    columns: tuple[str, ...]  # the assets, then the other columns that the model reads
    returns: Floats  # (branches, columns), net
    origin: Ints  # (branches,) the node that each leaves
    probability: Floats  # (branches,) given the origin; sums to exactly 1 for each node
    stage: Ints  # (nodes,) depth in a tree, or the window's place from 0
    entry: Ints  # (nodes,) the branch that leads to each node of a tree, ascending; otherwise -1
    law: Normal | None = None
    liability: Floats | None = None  # (1 + branches,) owed now, then at the end of each branch
    node_names: Sequence[str] = ("root",)  # a generated tree makes each name on demand
    branch_names: Sequence[str] | None = None  # a date, a scenario's name, or the node reached
    in_time_order: bool = True  # False for random draws, over which a drawdown means nothing

    @property
    def nodes(self) -> int:
        return len(self.stage)

    @property
    def branches(self) -> int:
        return len(self.origin)

    @property
    def depth(self) -> int:
        """The number of periods to the horizon."""
        return int(self.stage[-1]) + 1 if self.kind == "tree" else 1

    @cached_property
    def starts(self) -> Ints:
        """The first branch of each node."""
        return np.searchsorted(self.origin, np.arange(self.nodes))

    @cached_property
    def leaves(self) -> Ints:
        """The branches that no decision follows."""
        last = np.ones(self.branches, dtype=bool)
        last[self.entry[self.entry >= 0]] = False
        return np.flatnonzero(last)

    @cached_property
    def reach(self) -> Floats:
        """The probability of each node."""
        reach = np.ones(self.nodes)
        for stage in range(1, self.depth):
            nodes = slice(*np.searchsorted(self.stage, [stage, stage + 1]))
            entry = self.entry[nodes]
            reach[nodes] = reach[self.origin[entry]] * self.probability[entry]
        return reach

    @cached_property
    def expected(self) -> Floats:
        """The mean return of each column at each node."""
        if self.nodes == 1:
            return (self.probability @ self.returns)[None, :]
        return np.add.reduceat(self.probability[:, None] * self.returns, self.starts)

"""Branch and cut on binaries, with the cuts of `hulls.py` made afresh at every node.

A solver cannot be told of those cuts below the root, and they are what keeps a tree over scenarios small.
"""

from __future__ import annotations

import heapq
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
import numpy.typing as npt

from levc.compiler.methods.integer.hulls import Relaxation
from levc.compiler.methods.integer.parts import Part
from levc.compiler.solvers import Settings
from levc.dsl.arrays import Floats

_FREE = -1
_WHOLE = 1e-9  # the distance from 0 or 1 at which a binary counts as there
_VIOLATION = 0.05  # of a cut worth adding below the root
_PURGE = 30  # nodes between two clearings of idle rows
_MOST_BYTES = 1e9
_PLUNGE = 0.3  # go on down while a child's bound is within this share of the gap

State = npt.NDArray[np.int8]  # of each binary: 0, 1 or free


class Unsolvable(Exception):
    """This method cannot go on, so the solver gets the whole problem."""


@dataclass(order=True, slots=True)
class _Node:
    bound: float
    state: State = field(compare=False)
    step: tuple[int, int, float] | None = field(compare=False)  # the value, the binary, and how far it moved


def suits(part: Part) -> bool:
    """Whole numbers that are not mostly scenarios' flags want a solver's general cuts."""
    problem, (rows, _, _) = part.problem, part.switches
    binary = (problem.lower >= 0) & (problem.upper <= 1)
    scenarios = (np.diff(problem.matrix.indptr)[rows] > 2).sum()
    return bool(binary[problem.integer].all() and 4 * scenarios >= problem.integer.sum() > 0)


class Engine:
    """What the trees over one part share: the LP, and what branching on each binary has gained."""

    def __init__(self, part: Part, settings: Settings) -> None:
        self.part, self.relaxation = part, Relaxation(part, settings, lazy=True)
        self.binaries = np.flatnonzero(part.problem.integer)
        self.gains, self.counts = np.zeros((2, 2, len(self.binaries)))
        self.nodes = 0
        self._cost: Floats | None = None
        self._state = self.root = np.full(len(self.binaries), _FREE, dtype=np.int8)
        self._purged = 0

    def enter(self, state: State) -> None:
        changed, problem = np.flatnonzero(state != self._state), self.part.problem
        columns, values = self.binaries[changed], state[changed]
        ends = (np.where(values == _FREE, side[columns], values) for side in (problem.lower, problem.upper))
        self.relaxation.lp.bound(columns, *ends)
        self._state = state

    def solve(self, cost: Floats, state: State, cutoff: float) -> tuple[float, Floats | None]:
        """A bound; and unless it reaches `cutoff`, a point that is fractional or else meets every row."""
        relaxation, offset = self.relaxation, self.part.problem.offset
        self.enter(state)
        thorough, rounds = cost is not self._cost or state is self.root, 0
        value = relaxation.lowest(cost) if thorough else relaxation.lp.lowest() + offset
        self._cost = cost
        while value < cutoff:
            if value == -np.inf and (value := relaxation.lowest()) == -np.inf:
                raise Unsolvable
            if value >= cutoff:
                break
            x, spared = relaxation.lp.x, None
            if self.fractions(x).max() > _WHOLE:
                if rounds or thorough:
                    if self.nodes >= self._purged + _PURGE:
                        self._purged = self.nodes
                        relaxation.purge()
                    return value, x
                spared = np.ones(len(x), dtype=bool)
                spared[self.binaries[state == 0]] = False
            if relaxation.separate(x, _VIOLATION if rounds < 20 else np.inf, spared):
                value = relaxation.lp.lowest() + offset
            elif spared is None:
                return value, x
            rounds += 1
        return value, None

    def fractions(self, x: Floats) -> Floats:
        values = x[self.binaries]
        return np.asarray(np.minimum(values, 1 - values))

    def choose(self, x: Floats, cost: Floats) -> int:
        """The fractional binary whose two children promise most, by what such steps have gained before."""
        open_ = np.flatnonzero(self.fractions(x) > _WHOLE)
        values = x[self.binaries[open_]]
        usual = (self.gains.sum(axis=1) + 1e-12) / (self.counts.sum(axis=1) + 1)
        rates = (self.gains[:, open_] + usual[:, None]) / (self.counts[:, open_] + 1)
        rates[1] = np.maximum(rates[1], 0.5 * cost[self.binaries[open_]])  # known without trying
        return int(open_[np.argmax(rates[0] * values * rates[1] * (1 - values))])


class Tree:
    """A search under one cost, which can be left and taken up again."""

    def __init__(self, engine: Engine, cost: Floats, root: State | None = None) -> None:
        self.engine, self.cost = engine, cost
        self._open = [_Node(-np.inf, engine.root if root is None else root, None)]
        self._next: _Node | None = None
        self._floor = np.inf  # the least bound of the nodes that are closed
        self._patience = self._wait = 0

    @property
    def bound(self) -> float:
        return min([self._floor, *(node.bound for node in (*self._open[:1], self._next) if node)])

    @property
    def finished(self) -> bool:
        return not self._open and self._next is None

    def grow(self, nodes: int, best: float, tolerance: float) -> Iterator[Floats]:
        """Yields each solution better than `best`. `bound` is true whenever this is cut short."""
        engine, offset = self.engine, self.engine.part.problem.offset
        last = engine.nodes + nodes
        while engine.nodes < last and not self.finished:
            if len(self._open) * (200 + len(engine.root)) > _MOST_BYTES:
                raise Unsolvable
            # A node leaves the tree only after its children or its bound have entered it.
            node = self._next or self._open[0]
            value, x = node.bound, None
            if node.bound < best - tolerance:
                engine.nodes += 1
                value, x = engine.solve(self.cost, node.state, best - tolerance)
                if node.step and node.step[2] > 1e-4 and np.isfinite(gain := min(value, best) - node.bound):
                    engine.gains[node.step[:2]] += max(gain, 0.0) / node.step[2]
                    engine.counts[node.step[:2]] += 1
            if x is None or engine.fractions(x).max() <= _WHOLE:
                self._floor = min(self._floor, value)
                self._replace(node, [], best)
            else:
                self._replace(node, self._children(node, max(value, node.bound), x), best)
                x = self._rounded(x, best - tolerance)
            if x is not None:
                best = float(self.cost @ x) + offset
                yield x

    def _children(self, node: _Node, bound: float, x: Floats) -> list[_Node]:
        place = self.engine.choose(x, self.cost)
        now, children = float(x[self.engine.binaries[place]]), []
        for value in (0, 1) if now < 0.5 else (1, 0):
            state = node.state.copy()
            state[place] = value
            children.append(_Node(bound, state, (value, place, abs(value - now))))
        return children

    def _replace(self, node: _Node, children: list[_Node], best: float) -> None:
        floor, self._floor = self._floor, min(self._floor, node.bound)
        if node is not self._next:
            heapq.heappop(self._open)
        self._next = None
        if children:
            heapq.heappush(self._open, children[1])
            least = self._open[0].bound
            if children[0].bound <= least + _PLUNGE * (best - least):
                self._next = children[0]
            else:
                heapq.heappush(self._open, children[0])
        self._floor = floor

    def _rounded(self, x: Floats, cutoff: float) -> Floats | None:
        """Raise each binary that is needed at all, and solve for the rest. Failures make this rarer."""
        engine, self._wait = self.engine, self._wait - 1
        if self._wait > 0:
            return None
        whole = x.copy()
        whole[engine.binaries] = ((engine.part.needs(x) > 0) | (x > 0.5))[engine.binaries]
        if self.cost @ whole + engine.part.problem.offset >= cutoff + 0.1 * (cutoff - self.bound):
            return None
        found = engine.solve(self.cost, whole[engine.binaries].astype(np.int8), cutoff)[1]
        self._wait = self._patience = 0 if found is not None else min(2 * self._patience + 1, 50)
        return found

"""One window by itself, under prices on the binaries that tie it to its neighbours."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from levc.compiler.methods.integer.clock import check_solution
from levc.compiler.methods.integer.intervals import Infeasible
from levc.compiler.methods.integer.parts import Part
from levc.compiler.methods.integer.tightening import branch
from levc.compiler.methods.integer.tree import Engine, Tree, Unsolvable, suits
from levc.compiler.solvers import Settings
from levc.dsl.arrays import Floats, Ints

GLANCE = 40  # nodes, to see how a block answers new prices
_STRIDE = 100  # nodes of a proof, before another block may have its turn


class Block:
    """`part` is its own whole; `columns` are its places in the model, and `tied` its binaries with prices."""

    def __init__(self, part: Part, columns: Ints, tied: Ints, settings: Settings) -> None:
        self.part, self.columns, self.tied, self._settings = part, columns, tied, replace(settings, gap=0.0)
        self.points = np.zeros((0, len(columns)))  # the solutions that have been seen
        self.proofs: dict[bytes, tuple[Floats, float]] = {}  # prices, and a bound under them
        self._engine, self._by_tree = Engine(part, settings), suits(part)
        self._proof: tuple[Floats, Tree] | None = None
        self._fitting: tuple[bytes, Tree] | None = None
        self._effort = GLANCE

    @property
    def nodes(self) -> int:
        return self._engine.nodes

    def cost(self, prices: Floats) -> Floats:
        cost = self.part.problem.cost.copy()
        cost[self.tied] += prices
        return cost

    def best(self, prices: Floats) -> float:
        return float((self.points @ self.cost(prices)).min(initial=np.inf))

    def choice(self, prices: Floats) -> Floats:
        return np.asarray(self.points[np.argmin(self.points @ self.cost(prices))])

    def bound(self, prices: Floats) -> float:
        """A proof under other prices still holds, less the most that the change of prices can give."""
        moved = (bound + np.minimum(prices - then, 0.0).sum() for then, bound in self.proofs.values())
        return float(max(moved, default=-np.inf))

    def gap(self, prices: Floats) -> float:
        return self.best(prices) - self.bound(prices)

    def remember(self, x: Floats) -> None:
        self.points = np.vstack([self.points, np.where(self.part.problem.integer, np.round(x), x)])

    def _record(self, prices: Floats, bound: float) -> None:
        if (bound := min(bound, self.best(prices))) == np.inf:
            raise Infeasible
        if bound > self.bound(prices):
            self.proofs[prices.tobytes()] = prices, bound

    def margins(self, columns: Ints, values: Ints) -> Floats:
        """What it adds to the LP to set each of some binaries to its value."""
        engine, found = self._engine, np.zeros(len(columns))
        if len(columns):
            cost = self.part.problem.cost
            base = engine.solve(cost, engine.root, np.inf)[0]
            for place, binary in enumerate(np.searchsorted(engine.binaries, columns)):
                state = engine.root.copy()
                state[binary] = values[place]
                engine.enter(state)
                found[place] = engine.relaxation.lowest() - base
        return found

    def glance(self, prices: Floats, nodes: int, tolerance: float) -> None:
        """Look briefly for a better solution."""
        if self._by_tree:
            self._grow(prices, Tree(self._engine, self.cost(prices)), nodes, tolerance)
        else:
            self._by_solver(prices, nodes, tolerance)

    def prove(self, prices: Floats, tolerance: float) -> None:
        """Work a while on the gap."""
        if not self._by_tree:
            self._effort = min(4 * self._effort, 2**31 - 1)
            self._by_solver(prices, self._effort, tolerance)
            return
        # A tree under nearly these prices is worth going on with.
        if (
            self._proof is None
            or self._proof[1].finished
            or 3 * np.abs(self._proof[0] - prices).sum() > self.gap(prices)
        ):
            self._proof = prices, Tree(self._engine, self.cost(prices))
        self._grow(*self._proof, _STRIDE, tolerance)

    def fit(self, lower: Floats, upper: Floats, nodes: int, tolerance: float) -> None:
        """Look for a better solution, with no prices, whose tied binaries lie within these bounds."""
        if not self._by_tree:
            return
        engine, cost, fixed = self._engine, self.part.problem.cost, lower == upper
        root = engine.root.copy()
        root[np.searchsorted(engine.binaries, self.tied[fixed])] = lower[fixed]
        if self._fitting is None or self._fitting[0] != root.tobytes():
            self._fitting = root.tobytes(), Tree(engine, cost, root)
        fitting = self.points[(self.points[:, self.tied[fixed]] == lower[fixed]).all(axis=1)]
        for x in self._fitting[1].grow(nodes, float((fitting @ cost).min(initial=np.inf)), tolerance):
            self.remember(x)

    def _grow(self, prices: Floats, tree: Tree, nodes: int, tolerance: float) -> None:
        try:
            for x in tree.grow(nodes, self.best(prices), tolerance / 2):
                self.remember(x)
        finally:
            self._record(prices, tree.bound)

    def _by_solver(self, prices: Floats, nodes: int, tolerance: float) -> None:
        part, start = (
            self.part.changed(cost=self.cost(prices)),
            self.choice(prices) if len(self.points) else None,
        )
        solution = branch(part, self._settings, start, mip_max_nodes=nodes, mip_abs_gap=tolerance / 2)
        self._engine.nodes += max(solution.nodes, GLANCE)
        if solution.x is not None:
            self.remember(solution.x)
        if solution.bound is not None:
            self._record(prices, solution.bound)
        check_solution(solution, self._settings)
        if solution.status not in ("optimal", "stopped") or (
            solution.status == "optimal" and self.gap(prices) > tolerance
        ):
            raise Unsolvable

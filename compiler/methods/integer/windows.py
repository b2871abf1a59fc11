"""Solve a row of blocks, each with its own budget, that a few rows tie together.

Branch and bound on all of them at once multiplies their trees. With prices on the ties in place of the ties
(a Lagrangian relaxation) each is solved alone, and the trees only add up.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np
from scipy import sparse

from levc.compiler.methods.integer.blocks import GLANCE, Block
from levc.compiler.methods.integer.clock import check_solution
from levc.compiler.methods.integer.hulls import Relaxation
from levc.compiler.methods.integer.intervals import Box, Infeasible, row_extreme, row_of
from levc.compiler.methods.integer.parts import Part
from levc.compiler.methods.integer.prices import Market
from levc.compiler.methods.integer.region import nodes_of
from levc.compiler.methods.integer.search import Search
from levc.compiler.methods.integer.ties import implications
from levc.compiler.methods.integer.tightening import LEAN, branch
from levc.compiler.methods.integer.tree import Unsolvable
from levc.dsl.arrays import Bools, Floats, Ints

_ROUNDS = 12  # of prices, between two spells of proving
_SPELL = 5  # times the nodes of a glance at every window
_PRICING_NODES = 350  # for each window, in those rounds
_PATIENCE = 100  # nodes for each window, between two looks at what their solutions make together
_SMOOTHING = 0.5  # the share of the best multipliers so far in the next ones
_DEARER = 1.5  # for the estimate of a move, once it holds the prices back
_MOST_IDLE = 8  # cycles that end with every window proven, before prices are given up
_CAUTION = (1.0, 2.0, 1e3)  # factors on the estimates of moves, for a bold plan and for safer ones


def has_windows(search: Search) -> bool:
    """In a tree one node's outcome is the next one's budget, and that tie is too strong to price."""
    arrivals = (x for x in search.derived.source.items if x.names.stem == "arrival" and x.names.span is None)
    return search.whole.is_budget.sum() > 1 and next(arrivals, None) is None


def _reach(part: Part, window: Ints) -> tuple[Ints, Ints]:
    """The first and the last window of each row."""
    matrix = part.problem.matrix
    return row_extreme(matrix, window[matrix.indices], np.minimum, 0), row_extreme(
        matrix, window[matrix.indices], np.maximum, 0
    )


class Windows:
    def __init__(self, search: Search, part: Part) -> None:
        self.search, self.settings = search, search.settings
        self.window = nodes_of(search.problem.matrix, search.whole.budgets)[part.columns]
        logic, limit = implications(part, self.window, search.is_flag[part.columns], self.settings)
        self.part = part.with_rows(logic, limit)
        self.first, self.last = _reach(self.part, self.window)
        self.cost, self.constant = self._priced_cost(len(part.is_budget))
        is_tied = np.isin(np.arange(len(self.window)), logic.indices)
        self.blocks = [self._block(int(k), is_tied) for k in np.unique(self.window)]
        self.logic = logic[:, np.concatenate([b.columns[b.tied] for b in self.blocks])], limit
        self._ends = np.cumsum([len(block.tied) for block in self.blocks])[:-1]
        self.multipliers = np.zeros(len(limit))  # the best so far
        self._planned: set[bytes] = set()
        self._assembled = self._nodes = 0

    def _priced_cost(self, count: int) -> tuple[Floats, float]:
        """The objective, with the ties among the first `count` rows priced by the LP unless logic serves."""
        part, problem = self.part, self.part.problem
        ties = (self.first < self.last) & (np.arange(len(self.first)) < count)
        loose = Relaxation(part.within(part.box(), ~ties), self.settings)
        apart = loose.lowest(loose.part.problem.cost)
        tied = Relaxation(part, self.settings)
        together = tied.lowest(problem.cost)
        if not np.isfinite(together):
            raise Infeasible if together > 0 else Unsolvable
        self.search.prove(together)
        duals = np.zeros(len(ties))
        self.loosely_tied = together - apart <= 1e-5 * abs(together)
        if not self.loosely_tied:
            duals[tied.held[tied.held >= 0]] = tied.lp.duals[tied.held >= 0]
            duals = np.where(part.equality, duals, np.minimum(duals, 0.0)) * ties
        return problem.cost - duals @ problem.matrix, problem.offset + float(duals @ problem.row_upper)

    def _alone(self, k: int, rows: Bools, x: Floats, cost: Floats, fixed: Ints | None = None) -> Part:
        """Window `k` as a part of `self.part`, with the other windows and its own `fixed` columns at `x`."""
        whole = Part.whole(replace(self.part.problem, cost=cost, offset=0.0), self.part.is_budget)
        box, given = whole.box(), self.window != k
        given[[] if fixed is None else fixed] = True
        box.lower[given] = box.upper[given] = x[given]
        return whole.within(box, rows)

    def _block(self, k: int, is_tied: Bools) -> Block:
        problem, own, rows = self.part.problem, self.window == k, (self.first == k) & (self.last == k)
        alone = replace(
            problem,
            cost=self.cost[own],
            offset=0.0,
            lower=problem.lower[own],
            upper=problem.upper[own],
            integer=problem.integer[own],
            matrix=problem.matrix[rows][:, own],
            row_lower=problem.row_lower[rows],
            row_upper=problem.row_upper[rows],
        )
        part = Part.whole(alone, self.part.is_budget[rows])
        return Block(part, np.flatnonzero(own), np.flatnonzero(is_tied[own]), self.settings)

    def _market(self) -> Market:
        matrix, limit = self.logic
        # The later window of a tie has its higher column. The move undoes that column's share of the tie.
        later = matrix.indices == row_extreme(matrix, matrix.indices, np.maximum, 0)[row_of(matrix)]
        places, values = np.divmod(np.unique(2 * matrix.indices[later] + (matrix.data[later] < 0)), 2)
        moves = sparse.csr_array(
            (2.0 * values - 1, (places, np.arange(len(places)))), shape=(matrix.shape[1], len(places))
        )
        margins, start = [], 0
        for block in self.blocks:
            own = (places >= start) & (places < start + len(block.tied))
            margins.append(block.margins(block.tied[places[own] - start], values[own]))
            start += len(block.tied)
        self._typical = float(np.mean([np.abs(block.part.problem.cost).max() for block in self.blocks]))
        margin = np.clip(np.concatenate(margins), 0.0, self._typical)
        return Market(self.blocks, matrix, limit, moves, margin, np.zeros(len(limit), dtype=bool))

    def _priced(self, multipliers: Floats | None = None) -> list[tuple[Block, Floats]]:
        multipliers = self.multipliers if multipliers is None else multipliers
        return list(zip(self.blocks, np.split(multipliers @ self.logic[0], self._ends), strict=True))

    def _value(self, multipliers: Floats, part: Callable[[Block, Floats], float]) -> float:
        """The Lagrangian: a bound by `Block.bound`, and what that can at best become by `Block.best`."""
        total = sum(part(block, prices) for block, prices in self._priced(multipliers))
        return self.constant - float(multipliers @ self.logic[1]) + total

    @property
    def _tolerance(self) -> float:
        return self.search.allowed() / (4 * len(self.blocks))

    def _report(self, activity: str) -> None:
        nodes = sum(block.nodes for block in self.blocks)
        self.search.nodes, self._nodes = self.search.nodes + nodes - self._nodes, nodes
        self.search.prove(self._value(self.multipliers, Block.bound))
        self.search.report(activity)

    def cycles(self) -> Iterator[None]:
        """Until the gap is closed or prices can do no more. Pauses when all of it lies between windows."""
        search, nodes, idle = self.search, GLANCE, 0
        try:
            for block, prices in self._priced():
                block.glance(prices, nodes, self._tolerance)
                while not len(block.points):
                    block.prove(prices, self._tolerance)
                    self._report("solving each window")
            market = self._market()
            while not search.closed and idle < _MOST_IDLE:
                settled = self._find_prices(market, nodes)
                self._assemble(market)
                seen = sum(len(block.points) for block in self.blocks)
                proven = self._prove(market, _SPELL * nodes * len(self.blocks))
                self._assemble(market)
                self._improve(market, 2 * nodes)
                search.prove(self.constant + market.bound(self.settings))
                if settled and proven and seen == sum(len(block.points) for block in self.blocks):
                    return
                idle, nodes = idle + proven, nodes if proven else 2 * nodes
                if proven:
                    yield
        finally:
            self._report("")

    def _find_prices(self, market: Market, nodes: int) -> bool:
        """True if the solutions seen so far promise no better prices."""
        tried, last = self.multipliers, self.search.nodes + _PRICING_NODES * len(self.blocks) + 10 * nodes
        for _ in range(_ROUNDS):
            if self.search.nodes > last:
                break
            chosen = np.concatenate(
                [block.choice(prices)[block.tied] for block, prices in self._priced(tried)]
            )
            market.contested |= market.matrix @ chosen > market.limit + 0.5
            aim, moved = market.multipliers(self.settings)
            promise, reached = (self._value(each, Block.best) for each in (aim, self.multipliers))
            if promise - reached <= max(self._tolerance, 0.05 * (self.search.best - reached)) and moved.any():
                market.margins[moved] = _DEARER * market.margins[moved] + 1e-4 * self._typical
            elif promise - reached <= self._tolerance:
                return True
            # The master's prices swing widely, so go only part of the way, unless that shows nothing new.
            for share in (_SMOOTHING if self.multipliers.any() else 0.0, 0.0):
                tried = share * self.multipliers + (1 - share) * aim
                for block, prices in self._priced(tried):
                    if block.gap(prices) > self._tolerance and prices.tobytes() not in block.proofs:
                        block.glance(prices, nodes, self._tolerance)
                        self.search.report("pricing the ties between windows")
                self.search.prove(self._value(tried, Block.bound))
                self.multipliers = max(
                    self.multipliers, tried, key=lambda each: self._value(each, Block.best)
                )
                if self._value(aim, Block.best) < promise - self._tolerance or not share:
                    break
            self._report("pricing the ties between windows")
            self._assemble(market, _PATIENCE)
        return False

    def _prove(self, market: Market, nodes: int) -> bool:
        """Narrow the widest gap within a window, again and again. True if none is left."""
        last, priced = self.search.nodes + nodes, self._priced()
        while not self.search.closed:
            block, prices = max(priced, key=lambda pair: pair[0].gap(pair[1]))
            if block.gap(prices) <= self._tolerance:
                break
            if self.search.nodes >= last:
                return False
            block.prove(prices, self._tolerance)
            self._report(f"solving window {self.window[block.columns[0]] + 1}")
            self._assemble(market, _PATIENCE)
        return True

    def _assemble(self, market: Market, patience: int = 0) -> None:
        """Unless that was done less than `patience` nodes a window ago."""
        if self.search.nodes < self._assembled + patience * len(self.blocks):
            return
        self._assembled = self.search.nodes
        for caution in _CAUTION:
            if self.search.closed or (plan := market.plan(caution, self.settings)) is None:
                return
            if self.loosely_tied and self.constant + plan[1] >= self.search.best - self._tolerance:
                return
            self._follow(plan[0])

    def _improve(self, market: Market, nodes: int) -> None:
        """Solve each window again between its neighbours as they are in the best solution."""
        if self.search.x is None or self.search.closed or not self.loosely_tied:
            return
        z = np.concatenate([self.search.x[self.part.columns[b.columns[b.tied]]] for b in self.blocks])
        for block, own in zip(self.blocks, np.split(np.arange(len(z)), self._ends), strict=True):
            box = Box(z.copy(), z.copy(), np.ones(len(z), dtype=bool))
            box.lower[own], box.upper[own] = 0.0, 1.0
            box.propagate(*self.logic, strict=False)
            block.fit(box.lower[own], box.upper[own], nodes, self._tolerance)
            self._report("improving the portfolio")
        self._assemble(market)

    def _follow(self, plan: Floats) -> None:
        """Solve the windows in turn, each after those before it, keeping to the plan wherever that works."""
        x, ready = np.zeros(len(self.window)), []
        for block, z in zip(self.blocks, np.split(plan, self._ends), strict=True):
            misses = np.abs(block.points[:, block.tied] - z).sum(axis=1)
            x[block.columns] = block.points[np.lexsort((block.points @ block.part.problem.cost, misses))[0]]
            x[block.columns[block.tied]] = z
            ready.append(self.loosely_tied and not misses.min())
        if (key := x.tobytes()) in self._planned:
            return
        self._planned.add(key)
        found = self._in_turn(x, ready) or (any(ready) and self._in_turn(x, [False] * len(ready)))
        if (
            found and not self.loosely_tied
        ):  # prices are then only a rough guide to what suits the next window
            for block in self.blocks:
                k = self.window[block.columns[0]]
                self._resolve(block, (self.first <= k) & (k <= self.last), x, self.part.problem.cost, None)
            self.search.offer(self.part.lifted(x))
        self._report("assembling a portfolio")

    def _in_turn(self, x: Floats, ready: list[bool]) -> bool:
        for block, done in zip(self.blocks, ready, strict=True):
            rows, tied = self.last == self.window[block.columns[0]], block.columns[block.tied]
            if not done and not any(
                self._resolve(block, rows, x, self.cost, fixed) for fixed in (tied, None)
            ):
                return False
        return self.search.offer(self.part.lifted(x)) is not None

    def _resolve(self, block: Block, rows: Bools, x: Floats, cost: Floats, fixed: Ints | None) -> bool:
        """Change the block's share of `x` to the best that is found with the rest as it is."""
        try:
            part = self._alone(int(self.window[block.columns[0]]), rows, x, cost, fixed)
            part = part.within(part.propagated(part.box()))
        except Infeasible:
            return False
        solution = branch(part, self.settings, x, mip_max_nodes=GLANCE, **(LEAN if fixed is not None else {}))
        check_solution(solution, self.settings)
        if solution.x is not None:
            x[:] = part.lifted(solution.x)
            x[self.part.problem.integer] = np.round(x[self.part.problem.integer])
            block.remember(x[block.columns])
        return solution.x is not None

    def strengthened(self) -> Part:
        """The whole, with the logic and each block's bound as rows."""
        costs = [b.cost(prices)[None, :] for b, prices in self._priced()]
        order = np.argsort(np.concatenate([block.columns for block in self.blocks]))
        rows = sparse.csr_array(sparse.block_diag(costs, format="csr"))[:, order]
        rows.eliminate_zeros()
        bounds = np.array([b.bound(prices) for b, prices in self._priced()])
        size = np.array([np.abs(cost).max() for cost in costs])
        known = np.isfinite(bounds) & (size > 0)
        scaled = (sparse.diags_array(-1 / size[known]) @ rows[known]).tocsr()
        return self.part.with_rows(scaled, -bounds[known] / size[known] + 1e-7)

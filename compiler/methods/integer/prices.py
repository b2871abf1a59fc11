"""Small programs over the tied binaries alone: prices for the ties, a plan that meets them, and a bound."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from levc.compiler.methods.integer.blocks import Block
from levc.compiler.methods.integer.clock import check_solution
from levc.compiler.methods.integer.parts import Part
from levc.compiler.methods.integer.simplex import Simplex
from levc.compiler.methods.integer.tightening import LEAN, branch
from levc.compiler.methods.integer.tree import Unsolvable
from levc.compiler.problem import Problem
from levc.compiler.solvers import Settings
from levc.dsl.arrays import Bools, Floats, Sparse

_NUDGE = 1e-4
_MOST_NODES = 200


@dataclass(eq=False)
class Market:
    """The ties `matrix @ z <= limit`, where z runs over each block's tied binaries in turn.

    Prices come from Dantzig and Wolfe's master program, which mixes the solutions seen in each block. It may
    also move one binary of a tie's later window the way that eases the tie, at an estimate of the cost. That
    keeps prices near their true size from the start, where solutions alone would take a round for each tie.
    """

    blocks: list[Block]
    matrix: Sparse
    limit: Floats
    moves: Sparse  # the change in z, a column for each
    margins: Floats  # the estimated cost of each move
    contested: Bools  # the ties that the blocks' own choices have broken at some time

    def _master(self, caution: float = 1.0) -> tuple[Problem, Sparse]:
        """And the matrix that gives z."""
        points = [block.points for block in self.blocks]
        pairs = list(zip(self.blocks, points, strict=True))
        to_z = sparse.hstack(
            [sparse.block_diag([x[:, b.tied].T for b, x in pairs]), self.moves], format="csr"
        )
        mixes = sparse.block_diag([np.ones((1, len(x))) for x in points], format="csr")
        mixes.resize((len(points), to_z.shape[1]))
        rows = sparse.csr_array(sparse.vstack([self.matrix @ to_z, mixes], format="csr"))
        rows.eliminate_zeros()
        cost = np.concatenate([*(x @ b.part.problem.cost for b, x in pairs), self.margins])
        cost[len(cost) - len(self.margins) :] *= caution
        ones = np.ones(len(points))
        sides = np.append(np.full(len(self.limit), -np.inf), ones), np.append(self.limit, ones)
        box = np.zeros(len(cost)), np.full(len(cost), np.inf)
        return Problem(cost, 0.0, *box, np.ones(len(cost), dtype=bool), rows, *sides, (), ()), to_z

    def multipliers(self, settings: Settings) -> tuple[Floats, Bools]:
        """For the ties; and the moves on whose estimates they rest."""
        problem = self._master()[0]
        # Of all the best multipliers take the largest on contested ties: a window that is only just deterred
        # from one solution would offer a near copy of it next.
        upper = problem.row_upper - np.append(_NUDGE * self.contested, np.zeros(len(self.blocks)))
        lp = Simplex(problem.matrix, (problem.row_lower, upper), (problem.lower, problem.upper), settings)
        if not np.isfinite(lp.lowest(problem.cost)):
            raise Unsolvable
        moved = lp.x[len(problem.cost) - len(self.margins) :] > 100 * _NUDGE
        return np.maximum(-lp.duals[: len(self.limit)], 0.0), moved

    def plan(self, caution: float, settings: Settings) -> tuple[Floats, float] | None:
        """Values of z that meet every tie, from one solution of each block and some moves; and their cost."""
        master, to_z = self._master(caution)
        part = Part.whole(master, np.zeros(len(master.row_upper), dtype=bool))
        solution = branch(part, replace(settings, gap=0.0), None, mip_max_nodes=_MOST_NODES, **LEAN)
        check_solution(solution, settings)
        if solution.x is None or solution.objective is None:
            return None
        return np.clip(np.round(to_z @ solution.x), 0, 1), solution.objective

    def bound(self, settings: Settings) -> float:
        """The least sum of the blocks' costs that the ties and all their proofs, at any prices, allow."""
        count, width = len(self.blocks), self.matrix.shape[1]
        prices = sparse.block_diag([np.array([then for then, _ in b.proofs.values()]) for b in self.blocks])
        owners = sparse.block_diag([np.ones((len(b.proofs), 1)) for b in self.blocks])
        rows = sparse.csr_array(sparse.block_array([[-prices, -owners], [self.matrix, None]], format="csr"))
        rows.eliminate_zeros()
        limit = np.append([-bound for b in self.blocks for _, bound in b.proofs.values()], self.limit)
        is_z = np.arange(width + count) < width
        box = np.where(is_z, 0.0, -np.inf), np.where(is_z, 1.0, np.inf)
        sides = np.full(len(limit), -np.inf), limit
        value = Simplex(rows, sides, box, settings).lowest(1.0 - is_z)
        return value if np.isfinite(value) else -np.inf

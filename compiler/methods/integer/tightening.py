"""Shrink a MILP to the points that are no worse than a known solution, and search what is left.

Among those points few assets can be large, so each scenario's big-M falls, and many flags are decided.
"""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np
from scipy import sparse

from levc.compiler.methods.integer.hulls import Relaxation
from levc.compiler.methods.integer.intervals import Infeasible
from levc.compiler.methods.integer.parts import Part
from levc.compiler.solvers import Settings, Solution
from levc.compiler.solvers.running import run
from levc.dsl.arrays import Floats, Ints

_MOST_PASSES = 4
_MOST_WORK = 1e9  # of a pass: the LPs, times the coefficients in each

# With a good start and these cuts, HiGHS's own heuristics, restarts and strong branching only slow it down.
LEAN: dict[str, object] = {
    "mip_heuristic_effort": 0.0,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_heuristic_run_feasibility_jump": False,
    "mip_pscost_minreliable": 2,
    "mip_allow_cut_separation_at_nodes": False,
    "mip_allow_restart": False,
}


def branch(part: Part, settings: Settings, start: Floats | None, **tuning: object) -> Solution:
    """`start` is a point of the whole, and is left out unless it lies in `part`."""
    from levc.compiler.solvers import highs

    inside = None if start is None else start[part.columns]
    if inside is not None and not part.holds(inside):
        inside = None
    settings = replace(settings, start=inside)
    return run("highs", partial(highs.attempt, **tuning), part.problem, settings)  # type: ignore[arg-type]


def tightened(part: Part, cutoff: float, settings: Settings, leisure: Settings) -> tuple[Part, float]:
    """The part that holds every solution up to `cutoff`, and a bound on those. May raise `Infeasible`."""
    bound, passes = -np.inf, _MOST_PASSES if np.isfinite(cutoff) else 0
    while True:
        relaxation = Relaxation(part, settings)
        value = relaxation.lowest(part.problem.cost)
        if value == np.inf:
            raise Infeasible
        if value == -np.inf:
            return part, bound
        bound, cuts = max(bound, value), relaxation.binding()
        solves = len(relaxation.rows) + part.budgets.columns.size
        work = solves * relaxation.lp.matrix.nnz
        if not (passes and len(relaxation.rows) and leisure.seconds_left) or work > _MOST_WORK:
            return part.with_rows(*cuts), bound
        if value >= cutoff - 1e-9 * abs(cutoff):
            return part.with_rows(*cuts), bound
        smaller = _narrowed(relaxation, cutoff, leisure)
        passes = passes - 1 if smaller.problem.integer.sum() < 0.75 * part.problem.integer.sum() else 0
        part = smaller


def _narrowed(relaxation: Relaxation, cutoff: float, leisure: Settings) -> Part:
    part, lp, bodies, flags = relaxation.part, relaxation.lp, relaxation.bodies, relaxation.flags
    problem, box, x = part.problem, part.box(), lp.x
    size = float(np.abs(problem.cost).max()) or 1.0
    room = (cutoff - problem.offset) / size
    priced = np.flatnonzero(problem.cost)
    relaxation.add(np.array([len(priced)]), priced, problem.cost[priced] / size, np.array([room + 1e-7]))

    def highest(columns: Ints, factors: Floats) -> float:
        value = lp.highest(columns, factors) if leisure.seconds_left else np.inf
        return value if value > -np.inf else np.inf  # the last optimum is feasible, so that is a failure

    used = np.unique(bodies.indices)
    for column in used[:, None]:
        lower = -highest(column, -np.ones(1)) if (x > box.lower + 1e-6)[column] else -np.inf
        box.narrow(column, lower, highest(column, np.ones(1)))
    whole = np.flatnonzero(box.integer)
    box.narrow(whole, np.ceil(box.lower[whole]), np.floor(box.upper[whole]))
    part.propagated(box)
    big_ms = np.minimum(relaxation.big_ms, part.budgets.highest(bodies, box) - relaxation.limits + 1e-7)
    for row in np.flatnonzero((big_ms > 0) & (box.lower[flags] < 1)):
        terms = slice(*bodies.indptr[row : row + 2])
        columns, factors, limit = bodies.indices[terms], bodies.data[terms], relaxation.limits[row]
        big_ms[row] = min(big_ms[row], highest(columns, factors) - limit)
        if x[flags[row]] > 0.1 and -highest(columns, -factors) > limit + 1e-6:
            box.lower[flags[row]] = box.upper[flags[row]]
    big_ms = np.where(big_ms > 0, np.maximum(big_ms, np.minimum(relaxation.big_ms, 1e-4)), 0.0)
    change = sparse.csr_array(
        (relaxation.big_ms - big_ms, (relaxation.rows, flags)), shape=problem.matrix.shape
    )
    matrix = (problem.matrix + change).tocsr()
    matrix.eliminate_zeros()
    # A flag that no row needs any more may as well be 0.
    wanted = problem.cost < 0
    wanted[matrix.indices[(matrix.data < 0) | np.repeat(part.equality, np.diff(matrix.indptr))]] = True
    idle = flags[~wanted[flags]]
    box.upper[idle] = box.lower[idle]
    return part.changed(matrix=matrix).within(box)

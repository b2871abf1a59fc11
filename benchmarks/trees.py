"""Trees of ten assets, with trading costs and a kinked utility: `python -m benchmarks.trees`.

Solves one beside Clarabel on the textbook form, compiles two to MPS, and times the refusal of one that is
past the limit. Ratios are of CPU time, which other work on the machine disturbs less than wall time.
"""

from __future__ import annotations

import argparse
import resource
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from multiprocessing import get_context
from pathlib import Path
from typing import TypeVar

import clarabel
import numpy as np
from scipy import sparse

import levc
from levc.dsl.arrays import Floats
from levc.dsl.data import Files
from levc.recipe import Recipe

ASSETS = BRANCHES = 10
COST, TARGET, PENALTY = 0.005, 1.1, 4.0
KINKED = f"maximize mean(piecewise(final_wealth, breaks: [{TARGET}], slopes: [{PENALTY}, 1]))"
OTHER_AIMS = {
    "CVaR limit at each node": "maximize mean(final_wealth)\nsubject to { cvar(return, 80%) <= 6% }",
    "variance limit at each node": "maximize mean(final_wealth)\nsubject to { variance(return) <= 0.005 }",
    "crra of final wealth": "maximize mean(crra(final_wealth, 3))",
    "crra of spending too": "spending\n"
    "maximize lifetime(crra(spend, 4), discount: 96%) + 2 * mean(crra(final_wealth, 4))",
}

T = TypeVar("T")


@dataclass(frozen=True)
class Seconds:
    cpu: float
    wall: float

    def __str__(self) -> str:
        return f"{self.cpu:8.3f} s CPU {self.wall:8.3f} s wall"


def clocked(work: Callable[[], T]) -> tuple[T, Seconds]:
    cpu, wall = time.process_time(), time.perf_counter()
    return work(), Seconds(time.process_time() - cpu, time.perf_counter() - wall)


def program(stages: int, aim: str = KINKED) -> str:
    rows = "\n".join(f"| a{k} | {1 + 0.6 * k:.1f}% | {2 + 1.8 * k:.1f}% |" for k in range(ASSETS))
    correlation = np.where(np.eye(ASSETS), 1, 0.4).tolist()
    return f"""
    assets {{
      | name | mean | stdev |
      {rows}
    }}
    trading {{ cost: {COST} }}
    scenarios from lognormal(mean: assets.mean, stdev: assets.stdev, correlation: {correlation})
    tree from sampled(branching: {[BRANCHES] * stages}, seed: 1)
    {aim}
    """


def textbook(returns: Floats) -> float:
    """Amount, buy and sell for each asset and node, and surplus and shortfall for each leaf.

    `returns` has a row for each branch, breadth first. Clarabel runs with its default settings.
    """
    branches = len(returns)
    nodes = branches // BRANCHES
    positions, leaves = nodes * ASSETS, branches + 1 - nodes
    parent = (np.arange(branches)[:, None] // BRANCHES * ASSETS + np.arange(ASSETS)).ravel()
    grown = sparse.csr_array(((1 + returns).ravel(), (np.arange(returns.size), parent)))
    inner = positions - ASSETS
    carried = sparse.vstack([sparse.csr_array((ASSETS, positions)), grown[:inner]])
    each, leaf = sparse.eye_array(positions), sparse.eye_array(leaves)
    total = sparse.kron(sparse.eye_array(nodes), np.ones((1, ASSETS)))
    final = sparse.kron(leaf, np.ones((1, ASSETS))) @ grown[inner:]
    equations = sparse.block_array(
        [
            [each - carried, -each, each, None, None],
            [None, (1 + COST) * total, -(1 - COST) * total, None, None],
            [final, None, None, -leaf, leaf],
        ]
    )
    rows, columns = equations.shape
    sides = np.zeros(rows + columns)
    sides[positions], sides[positions + nodes : rows] = 1.0, TARGET
    cost = np.repeat([0.0, -1 / leaves, PENALTY / leaves], [3 * positions, leaves, leaves])
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    matrix = sparse.vstack([equations, -sparse.eye_array(columns)], format="csr").tocsc()
    matrix.eliminate_zeros()
    cones = [clarabel.ZeroConeT(rows), clarabel.NonnegativeConeT(columns)]
    solver = clarabel.DefaultSolver(
        sparse.csc_array((columns, columns)), cost, matrix, sides, cones, settings
    )
    solution = solver.solve()
    print(f"  Clarabel ended {solution.status} after {solution.iterations} iterations")
    return -float(solution.obj_val)


def solving(stages: int) -> None:
    print(f"Solve {BRANCHES**stages:,} leaves")
    text = program(stages)
    result, ours = clocked(lambda: levc.loads(text).solve())
    print(f"  levc      {ours}  {result.status} {result.objective}")
    returns = Recipe(text, "<model>", Files(Path.cwd())).check().market.timeline.returns
    optimum, theirs = clocked(lambda: textbook(returns))
    print(f"  textbook  {theirs}  {optimum}")
    # At its default tolerances, Clarabel is off in the fourth decimal on the largest tree.
    if result.status != "optimal" or result.objective is None or abs(result.objective - optimum) > 1e-3:
        raise SystemExit("the optima disagree")
    print(f"  levc is {theirs.cpu / ours.cpu:.1f} times as fast")


def other_aims(stages: int) -> None:
    print(f"Solve {BRANCHES**stages:,} leaves with other aims")
    for title, aim in OTHER_AIMS.items():
        result, seconds = clocked(levc.loads(program(stages, aim)).solve)
        print(f"  {title:28}{seconds}  {result.status}")


def _peak_megabytes() -> float:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)


def _compiled(stages: int) -> tuple[Seconds, float, float]:
    """In a process of its own: the time, the peak memory beyond the imports', and the file's size."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "tree.mps"
        levc.loads(program(2)).write(path)
        imports = _peak_megabytes()
        _, seconds = clocked(lambda: levc.loads(program(stages)).write(path))
        return seconds, _peak_megabytes() - imports, path.stat().st_size / 1e6


def compiling(stages: int) -> None:
    print("Compile to MPS")
    runs = []
    for depth in (stages, stages + 1):
        with ProcessPoolExecutor(1, get_context("spawn")) as fresh:
            seconds, memory, size = fresh.submit(_compiled, depth).result()
        print(f"  {BRANCHES**depth:>9,} leaves {seconds} {memory:7.0f} MB of memory {size:7.0f} MB written")
        runs.append((seconds.cpu, memory))
    slower, larger = np.divide(runs[1], runs[0])
    print(f"  ten times the leaves take {slower:.1f} times the time and {larger:.1f} times the memory")


def refusing(stages: int) -> None:
    def refusal() -> str:
        try:
            levc.loads(program(stages)).solve()
        except levc.LevError as fault:
            return fault.diagnostics[0].message
        raise SystemExit("the tree was not refused")

    message, seconds = clocked(refusal)
    print(f"Refuse {BRANCHES**stages:,} leaves\n  {seconds}  {message}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--stages", type=int, default=5, choices=(3, 4, 5), help="the leaves are 10 to this")
    stages = parser.parse_args().stages
    compiling(stages)  # first, since a child's peak memory starts from its parent's
    levc.loads(program(3)).solve()  # so that imports are timed on neither side
    refusing(9)
    solving(stages)
    other_aims(stages - 1)


if __name__ == "__main__":
    main()

"""A built tree: the whole problem, scaled for its small probabilities, to the solver that suits its shape."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from levc.compiler.expansion import Expansion, expand
from levc.compiler.ir import IR, power_of_ten
from levc.compiler.methods.answer import Answer, Options
from levc.compiler.methods.direct import answer_of, in_problem_units
from levc.compiler.problem import Names
from levc.compiler.solvers import Backend, Solution, choose

_DUST = 1e-7  # in the problem's unit of money
_SAME_OBJECTIVE = 1e-8


def _is_ledgers(names: Names, *stems: str) -> bool:
    return names.span is None and names.stem in stems


def applies(ir: IR) -> bool:
    return any(_is_ledgers(item.names, "arrival") for item in ir.items)


def attempts(ir: IR, options: Options) -> Iterator[Answer]:
    plain = expand(ir)
    weighted = _weighted(plain)

    def solve(backend: Backend, expansion: Expansion) -> Solution:
        return backend.solve(expansion.problem, in_problem_units(options.settings, expansion))

    for backend in choose(plain.problem, options.solver, tree=True):
        solution = solve(backend, weighted)
        # Large costs can pass for a ray, and only without cones has the back end looked for a real one.
        if solution.status == "unbounded" and plain.problem.cones and weighted is not plain:
            yield answer_of(solve(backend, plain), plain, "tree")
            continue
        if solution.status == "optimal" and (one_way := _one_way(weighted, solution)):
            tidy = solve(backend, one_way)
            if _as_good(tidy, solution):
                # The prices of the first solve hold at every optimum; those of the second need not.
                yield answer_of(replace(solution, x=tidy.x), weighted, "tree")
        yield answer_of(solution, weighted, "tree")


def _weighted(expansion: Expansion) -> Expansion:
    """A node's prices are as small as its probability, and would drown in the solver's tolerances.

    So the objective is scaled to grow with the tree, until those of the last stage are near 1.
    """
    problem, ir = expansion.problem, expansion.ir
    size = float(np.abs(problem.cost[: ir.width]) @ ir.probe) or 1.0
    factor = power_of_ten(0.3 * len(problem.cost) / size)
    if factor <= 1:
        return expansion
    scaled = replace(
        problem,
        cost=problem.cost * factor,
        offset=problem.offset * factor,
        quadratic=None if problem.quadratic is None else problem.quadratic * factor,
        factor=problem.factor / factor,
    )
    return replace(expansion, problem=scaled, objective_unit=expansion.objective_unit / factor)


def _one_way(expansion: Expansion, solution: Solution) -> Expansion | None:
    """The problem with each trade held to the side that it nets to; None if no round trip costs money.

    Where more wealth is worth nothing, as above the target of a `shortfall`, every way to waste it is
    optimal, and an interior-point method returns a blend of them all.
    """
    sides = [columns.where for columns in expansion.ir.columns if _is_ledgers(columns.names, "buy", "sell")]
    if not sides or solution.x is None:
        return None
    buy, sell = (solution.x[side] for side in sides)
    round_trips = np.zeros(len(solution.x))
    round_trips[sides[0]] = round_trips[sides[1]] = np.minimum(buy, sell)
    burnt = expansion.problem.matrix @ round_trips
    paying = (rows for item, rows in expansion.places.items() if _is_ledgers(item.names, "budget", "costs"))
    if all(burnt[rows].max() <= _DUST for rows in paying):
        return None
    upper = expansion.problem.upper.copy()
    upper[sides[0]][sell > buy + _DUST] = 0.0
    upper[sides[1]][sell <= buy + _DUST] = 0.0
    return replace(expansion, problem=replace(expansion.problem, upper=upper))


def _as_good(second: Solution, first: Solution) -> bool:
    if second.status != "optimal" or second.objective is None or first.objective is None:
        return False
    return second.objective <= first.objective + _SAME_OBJECTIVE * (1 + abs(first.objective))

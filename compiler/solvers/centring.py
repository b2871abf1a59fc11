"""Rescale a conic problem about a rough solution, so that its cones' members are near 1 at the optimum.

The lowering can only guess how large the operand of a power will be, and a guess that is off by 5 is off by
two million in a ninth power.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from levc.compiler.problem import Cones, Problem
from levc.compiler.solvers.interface import Solution
from levc.dsl.arrays import Floats


@dataclass(frozen=True, eq=False)
class Centred:
    problem: Problem
    column_units: Floats
    objective_unit: float

    def restored(self, solution: Solution) -> Solution:
        """As a solution of the problem that was centred."""
        return replace(
            solution,
            x=None if solution.x is None else solution.x * self.column_units,
            bound=None if solution.bound is None else solution.bound * self.objective_unit,
            duals=None if solution.duals is None else solution.duals * self.objective_unit,
        )


def _sizes(values: Floats) -> Floats:
    """A member that is 0 at the optimum has no size of its own, and is kept in sight of the others."""
    usual = float(np.median(np.abs(values))) or 1.0
    return np.clip(np.abs(values), 1e-4 * usual, 1e6 * usual)


def _centred(cones: Cones, x: Floats) -> Cones:
    """The same cones: each kind is mapped onto itself by a family of changes of scale."""
    if cones.kind == "second_order":
        return cones
    values, count = cones.matrix @ x + cones.offset, len(cones.sizes)
    a, b, c = (_sizes(values[k::3]) for k in range(3))
    if cones.kind == "power":
        units = np.column_stack([a, b, a**cones.exponent * b ** (1 - cones.exponent)])
        change = sparse.diags_array(1 / units.ravel())
    else:  # b exp(a / b) <= c exactly when b exp((a - b log k) / b) <= c / k
        k, zeros = np.clip(c / b, 1e-3, 1e3), np.zeros(count)
        diagonal = np.column_stack([np.ones((count, 2)), 1 / k]).ravel()
        beside = np.column_stack([-np.log(k), zeros, zeros]).ravel()[:-1]
        change = sparse.diags_array([diagonal, beside], offsets=[0, 1])
    return replace(cones, matrix=(change @ cones.matrix).tocsr(), offset=change @ cones.offset)


def about(problem: Problem, x: Floats) -> Centred:
    cones, units = [_centred(each, x) for each in problem.cones], np.ones(len(x))
    for each in cones:
        if each.kind == "power":  # a variable that is a whole member takes that member's size
            alone = each.matrix[(np.diff(each.matrix.indptr) == 1) & (each.offset == 0)]
            units[alone.indices] = 1 / np.abs(alone.data)
    columns = sparse.diags_array(units)
    # As on a tree, the objective grows with the problem, so that each cone's price is near 1.
    unit = float(np.abs(problem.cost) @ np.abs(x)) / len(x) or 1.0
    centred = replace(
        problem,
        cost=problem.cost * units / unit,
        offset=problem.offset / unit,
        lower=problem.lower / units,
        upper=problem.upper / units,
        matrix=(problem.matrix @ columns).tocsr(),
        quadratic=None
        if problem.quadratic is None
        else (columns @ problem.quadratic @ columns / unit).tocsc(),
        cones=tuple(replace(each, matrix=(each.matrix @ columns).tocsr()) for each in cones),
    )
    return Centred(centred, units, unit)

"""SCIP: every problem class. Squares and cones become nonlinear constraints. It runs under `worker.py`."""

from __future__ import annotations

from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np
import pyscipopt as scip
from pyscipopt.scip import Term
from scipy import sparse
from scipy.linalg.lapack import dpstrf
from scipy.sparse.csgraph import connected_components

from levc.compiler.problem import Cones, Problem
from levc.compiler.solvers import clarabel
from levc.compiler.solvers.interface import Settings, Solution, Status
from levc.compiler.solvers.running import Watch, finite, objective_at
from levc.dsl.arrays import Floats, Sparse

OPTIONS = {
    "misc/catchctrlc": False,
    "numerics/feastol": 1e-9,
    "numerics/dualfeastol": 1e-9,
    "numerics/epsilon": 1e-11,  # smaller coefficients are dropped in silence
    "numerics/sumepsilon": 1e-9,
    "heuristics/mpec/freq": -1,  # it can take most of the time of a small MIQP
    "limits/absgap": 1e-9,
    # They are convex, but SCIP cannot see it of a singular matrix or a perspective, and would branch on them.
    "constraints/nonlinear/assumeconvex": True,
}
LOOSER = {
    "numerics/feastol": 1e-7,
    "numerics/dualfeastol": 1e-7,
    "numerics/epsilon": 1e-9,
    "numerics/sumepsilon": 1e-7,
}
STATUSES: dict[str, Status] = {
    "optimal": "optimal",
    "gaplimit": "optimal",
    "infeasible": "infeasible",
    "unbounded": "unbounded",
    "inforunbd": "unbounded",
    "timelimit": "stopped",
    "userinterrupt": "stopped",
}
BOX = 1e5
MAGNIFY = 10.0  # the terms that are squared, since each square may fall short by the feasibility tolerance
EDGE = 1e-9  # keeps a divisor away from 0
FLOORS: dict[str, dict[int, float]] = {  # of a cone's members, by place
    "second_order": {0: 0},
    "exponential": {1: EDGE, 2: 0},
    "power": {0: 0, 1: 0},
}


def attempt(problem: Problem, settings: Settings, watch: Watch, variant: str = "") -> Solution:
    """Solve within a box far wider than any scaled answer, where there are cuts to be made.

    SCIP cannot cut off a point at infinity: on an unbounded linear relaxation it stalls, or goes wrong.
    """
    if problem.kind in ("LP", "MILP") or not problem.cost.any():
        return _solve(problem, settings, watch, variant)
    reach = BOX / _units(problem)
    solution = _solve(_boxed(problem, reach), settings, watch, variant)
    if solution.x is not None and (np.abs(solution.x) > reach / 2).any():
        wider = (
            _solve(_boxed(problem, 10 * reach), settings, watch, variant)
            if solution.status == "optimal"
            else None
        )
        if not wider or wider.status != "optimal" or wider.x is None or solution.bound is None:
            return replace(wider or solution, x=solution.x, bound=None)
        if objective_at(problem, wider.x) < solution.bound - 1e-6 * max(1.0, abs(solution.bound)):
            return Solution("unbounded", "scip")
    # What is infeasible in the box may not be outside it, so that too needs a second look.
    return Solution("unbounded", "scip") if solution.status == "infeasible" else solution


def _units(problem: Problem) -> Floats:
    """Each column's largest coefficient, up to 1. A count of shares has a tiny one, and needs a wider box."""
    entries = sparse.vstack([problem.matrix, *(cones.matrix for cones in problem.cones)], format="csr")
    largest = np.zeros(len(problem.cost))
    np.maximum.at(largest, entries.indices, np.abs(entries.data))
    return np.where(largest > 0, np.minimum(largest, 1.0), 1.0)


def _boxed(problem: Problem, reach: Floats) -> Problem:
    lower = np.where(np.isfinite(problem.lower), problem.lower, np.minimum(problem.upper, 0) - reach)
    upper = np.where(np.isfinite(problem.upper), problem.upper, np.maximum(problem.lower, 0) + reach)
    return replace(problem, lower=lower, upper=upper)


def _solve(problem: Problem, settings: Settings, watch: Watch, variant: str) -> Solution:
    model = scip.Model()
    model.hideOutput()
    model.setParams(OPTIONS | (LOOSER if variant == "looser" else {}))
    integer, priced = problem.integer.any(), problem.kind == "LP"
    model.setParam("limits/gap", float(settings.gap) if integer else 1e-9)
    if variant == "no presolve" or priced:
        model.setPresolve(scip.SCIP_PARAMSETTING.OFF)
    if priced:  # duals exist only where the LP solver sees the rows as they are
        model.setHeuristics(scip.SCIP_PARAMSETTING.OFF)
        model.disablePropagation()
    builder = _Builder(model, problem)
    # Given a start, presolve has cut off the optimum of an MIQP, and then called the start optimal.
    if problem.kind == "MILP" and settings.start is not None:
        builder.suggest(settings.start)
    _follow_search(builder, watch)
    model.setParam("limits/time", min(settings.seconds_left, 1e20))
    watch.halt = model.interruptSolve
    model.optimizeNogil()
    watch.halt = lambda: None

    status = STATUSES.get(model.getStatus(), "failed")
    if status not in ("optimal", "stopped"):
        return Solution(status, "scip", message=model.getStatus() if status == "failed" else "")
    x = builder.best() if model.getNSols() else None
    if status == "optimal" and x is not None and integer and problem.kind != "MILP":
        x = _polished(problem, x, settings)
    duals = (
        np.array(list(map(model.getDualsolLinear, builder.rows))) if priced and status == "optimal" else None
    )
    bound, nodes = finite(model.getDualbound()), model.getNTotalNodes() if integer else 0
    return Solution(status, "scip", x, bound=bound, duals=duals, nodes=nodes)


def _polished(problem: Problem, x: Floats, settings: Settings) -> Floats:
    """The best point with the same integers. Cuts place it only to the root of their tolerance."""
    whole = np.round(x)
    fixed = replace(
        problem,
        lower=np.where(problem.integer, whole, problem.lower),
        upper=np.where(problem.integer, whole, problem.upper),
    )
    exact = clarabel.attempt(fixed, settings, Watch())
    return exact.x if exact.status == "optimal" and exact.x is not None else x


def _follow_search(builder: _Builder, watch: Watch) -> None:
    def searched(model: Any, event: Any) -> None:
        if event.getType() == scip.SCIP_EVENTTYPE.BESTSOLFOUND:
            watch.x, watch.best = builder.best(), model.getSolObjVal(model.getBestSol())
        else:
            watch.bound, watch.nodes = finite(model.getDualbound()), model.getNTotalNodes()

    events = [scip.SCIP_EVENTTYPE.BESTSOLFOUND, scip.SCIP_EVENTTYPE.LPSOLVED, scip.SCIP_EVENTTYPE.NODESOLVED]
    builder.model.attachEventHandlerCallback(searched, events)


class _Builder:
    """States a problem to SCIP, and remembers the variables that this adds."""

    def __init__(self, model: Any, problem: Problem) -> None:
        self.model, self.problem = model, problem
        self.columns = [
            model.addVar(vtype="I" if whole else "C", lb=finite(lower), ub=finite(upper), obj=cost)
            for whole, lower, upper, cost in zip(
                problem.integer, problem.lower, problem.upper, problem.cost, strict=True
            )
        ]
        self.terms = [Term(column) for column in self.columns]
        model.addObjoffset(problem.offset)
        sums = self._sums(problem.matrix)
        if problem.kind == "LP":  # a row of one variable would become a bound, and lose its dual
            zero = model.addVar(lb=0, ub=0)
            sums = [row + zero if len(row.terms) < 2 else row for row in sums]
        self.rows = [
            model.addCons(scip.ExprCons(row, finite(lower), finite(upper)))
            for row, lower, upper in zip(sums, problem.row_lower, problem.row_upper, strict=True)
        ]
        for cones in problem.cones:
            self._add_cones(cones)
        self._add_squares(MAGNIFY * _root(problem))

    def best(self) -> Floats:
        solution = self.model.getBestSol()
        return np.array([solution[column] for column in self.columns])

    def suggest(self, x: Floats) -> None:
        solution = self.model.createSol()
        for variable, value in zip(self.columns, x, strict=True):
            self.model.setSolVal(solution, variable, value)
        self.model.addSol(solution)

    def _sums(self, matrix: Sparse) -> list[Any]:
        terms, values = [self.terms[column] for column in matrix.indices.tolist()], matrix.data.tolist()
        return [
            scip.Expr(dict(zip(terms[start:end], values[start:end], strict=True)))
            for start, end in pairwise(matrix.indptr.tolist())
        ]

    def _add_squares(self, root: Sparse) -> None:
        """Cuts on each square apart close in on the optimum far sooner than cuts on their sum."""
        for row in self._sums(root):
            side, square = self.model.addVar(lb=None), self.model.addVar(lb=0, obj=MAGNIFY**-2)
            self.model.addCons(side == row)
            self.model.addCons(side * side <= square)

    def _add_cones(self, cones: Cones) -> None:
        """Each member is a variable, or a number where it is a positive constant."""
        firsts = np.cumsum(cones.sizes) - cones.sizes
        lower = np.full(len(cones.offset), -np.inf)
        for place, least in FLOORS[cones.kind].items():
            lower[firsts + place] = least
        members = []
        for row, offset, floor in zip(self._sums(cones.matrix), cones.offset.tolist(), lower, strict=True):
            if not row.terms and offset > 0:
                members.append(offset)
            else:
                members.append(self.model.addVar(lb=finite(floor)))
                self.model.addCons(members[-1] - row == offset)
        for first, size in zip(firsts, cones.sizes, strict=True):
            for excess in _excesses(cones, members[first : first + size]):
                self.model.addCons(excess <= 0)


def _root(problem: Problem) -> Sparse:
    """A matrix `R` with `|R x|^2 = x Q x / 2`."""
    columns = len(problem.cost)
    if problem.quadratic is None:
        return sparse.csr_array((0, columns))
    half = sparse.csr_array(problem.quadratic) / 2
    alone = np.diff(half.indptr) == 1
    blocks = [sparse.diags_array(np.sqrt(np.abs(half.diagonal())), format="csr")[np.flatnonzero(alone)]]
    _, groups = connected_components(half, directed=False)
    for group in np.flatnonzero(np.bincount(groups) > 1):
        members = np.flatnonzero(groups == group)
        factor, order, rank, _ = dpstrf(half[members][:, members].toarray())  # Cholesky, singular or not
        block = sparse.coo_array(np.triu(factor)[:rank])
        blocks.append(
            sparse.csr_array((block.data, (block.row, members[order - 1][block.col])), (rank, columns))
        )
    return sparse.vstack(blocks, format="csr")


def _excesses(cones: Cones, members: list[Any]) -> list[Any]:
    """Convex expressions that are all at most 0 just where `members` lie in their cone."""
    nothing = scip.Expr()  # keeps a cone of constants an expression
    if cones.kind == "second_order":
        top, *rest = members
        if len(rest) == 1:
            return [nothing + rest[0] - top, nothing - rest[0] - top]
        return [scip.sqrt(scip.quicksum(member * member for member in rest)) - top] if rest else []
    a, b, c = members
    if cones.kind == "exponential":
        return [b * scip.exp((nothing + a) / b) - c]
    mean = a**cones.exponent * b ** (1 - cones.exponent)
    return [nothing + c - mean, nothing - c - mean]

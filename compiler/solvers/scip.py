"""SCIP: every problem class. Squares and cones become nonlinear constraints. It runs under `worker.py`."""

from __future__ import annotations

from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np
import pyscipopt as scip
from pyscipopt.scip import Term
from scipy import sparse

from levc.compiler.problem import Cones, Problem
from levc.compiler.solvers import clarabel
from levc.compiler.solvers.interface import Settings, Solution, Status
from levc.compiler.solvers.running import Watch, finite
from levc.dsl.arrays import Floats, Sparse

OPTIONS = {
    "misc/catchctrlc": False,
    "numerics/feastol": 1e-9,
    "numerics/dualfeastol": 1e-9,
    "numerics/epsilon": 1e-11,  # smaller coefficients are dropped in silence
    "numerics/sumepsilon": 1e-9,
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
EDGE = 1e-9  # keeps a divisor away from 0


def attempt(problem: Problem, settings: Settings, watch: Watch, variant: str = "") -> Solution:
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
    if integer and settings.start is not None:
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
    if status == "optimal" and x is not None and np.abs(x).max() > 1e12:
        return Solution("failed", "scip", message="the solution is too large to trust")
    if status == "optimal" and x is not None and integer and problem.kind != "MILP":
        x = _polished(problem, x, settings)
    duals = (
        np.array(list(map(model.getDualsolLinear, builder.rows))) if priced and status == "optimal" else None
    )
    bound, nodes = finite(model.getDualbound()), model.getNTotalNodes() if integer else 0
    return Solution(status, "scip", x, bound=bound, duals=duals, nodes=nodes)


def _polished(problem: Problem, x: Floats, settings: Settings) -> Floats:
    """The best point with the same integers. Cuts find a curved optimum only to the root of their tolerance."""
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
        self.members = [self._add_cones(cones) for cones in problem.cones]
        self.squares = None if problem.quadratic is None else self._add_squares(problem.quadratic)

    def best(self) -> Floats:
        solution = self.model.getBestSol()
        return np.array([solution[column] for column in self.columns])

    def suggest(self, x: Floats) -> None:
        values = list(zip(self.columns, x, strict=True))
        for cones, members in zip(self.problem.cones, self.members, strict=True):
            values += zip(members, cones.matrix @ x + cones.offset, strict=True)
        if self.problem.quadratic is not None:
            values.append((self.squares, x @ (self.problem.quadratic @ x) / 2))
        solution = self.model.createSol()
        for variable, value in values:
            if not isinstance(variable, float):
                self.model.setSolVal(solution, variable, value)
        self.model.addSol(solution)

    def _sums(self, matrix: Sparse) -> list[Any]:
        terms, values = [self.terms[column] for column in matrix.indices.tolist()], matrix.data.tolist()
        return [
            scip.Expr(dict(zip(terms[start:end], values[start:end], strict=True)))
            for start, end in pairwise(matrix.indptr.tolist())
        ]

    def _add_squares(self, quadratic: Sparse) -> Any:
        half = sparse.tril(quadratic, format="coo")
        values = np.where(half.row == half.col, half.data / 2, half.data).tolist()
        pairs = (Term(self.columns[i], self.columns[j]) for i, j in zip(half.row, half.col, strict=True))
        squares = self.model.addVar(lb=0, obj=1)
        self.model.addCons(scip.Expr(dict(zip(pairs, values, strict=True))) <= squares)
        return squares

    def _add_cones(self, cones: Cones) -> list[Any]:
        """Returns the members: a variable each, or a number where the member is a positive constant."""
        firsts = np.cumsum(cones.sizes) - cones.sizes
        lower = np.full(len(cones.offset), -np.inf)
        for place, least in {"second_order": {0: 0}, "exponential": {1: EDGE, 2: 0}, "power": {0: 0, 1: 0}}[
            cones.kind
        ].items():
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
        return members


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

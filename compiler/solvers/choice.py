"""Which solvers there are, and the order in which to try them. A solver is imported when it first runs."""

from __future__ import annotations

from functools import partial
from importlib import import_module
from itertools import accumulate

from levc.compiler.problem import Problem
from levc.compiler.solvers.interface import Backend, Settings, Solution
from levc.compiler.solvers.running import Attempt, run
from levc.dsl.diagnostics import LevError, error, listing, nearest

LINEAR = frozenset({"LP", "MILP"})
CONTINUOUS = frozenset({"LP", "QP", "SOCP", "conic"})
BUILT_IN = {
    "highs": LINEAR | {"QP"},
    "clarabel": CONTINUOUS,
    "scip": CONTINUOUS | {"MILP", "MIQP", "MISOCP", "MI conic"},
}

# Solvers and their variants, in order, by problem class.
_CLARABEL = [("clarabel", variant) for variant in ("", "short steps", "no equilibration", "looser")]
_CENTRED = [("clarabel", "centred, unrefined"), ("clarabel", "centred")]
_SCIP = [("scip", ""), ("scip", "no presolve"), ("scip", "looser")]
_HIGHS_AGAIN = [("highs", "no presolve"), ("highs", "looser")]
ORDER = {
    "LP": [("highs", ""), ("highs", "interior point"), _CLARABEL[0], *_HIGHS_AGAIN, *_CLARABEL[1:], *_SCIP],
    "MILP": [("highs", ""), _SCIP[0], *_HIGHS_AGAIN, *_SCIP[1:]],
    "QP": [*_CLARABEL[:2], ("highs", ""), *_CLARABEL[2:], ("highs", "looser"), *_SCIP],
    "SOCP": _CLARABEL + _SCIP,
    "conic": [*_CLARABEL[:2], *_CENTRED, *_CLARABEL[2:], *_SCIP],
}
ON_REQUEST = [("cbc", ""), ("cbc", "no presolve"), ("glpk", ""), ("glpk", "exact")]

# Coefficients in a tree's LP from which each goes first. HiGHS ends on a vertex; Clarabel is faster.
_TREE_INTERIOR_POINT, _TREE_CLARABEL = 10_000, 60_000
_MOST_CONES_FOR_SCIP = 50  # it cuts at each in turn, and on a larger tree would seem to hang


def _first_on_a_tree(problem: Problem) -> list[tuple[str, str]]:
    """A tree's Newton systems factor with little fill, while the simplex method pivots at every node."""
    unrefined, interior = ("clarabel", "unrefined"), ("highs", "interior point")
    if problem.kind == "conic":
        exact = all(cones.kind != "exponential" for cones in problem.cones)
        return _CENTRED if exact else [_CLARABEL[0], *_CENTRED]
    if problem.kind != "LP" or problem.matrix.nnz < _TREE_INTERIOR_POINT:
        return []
    if problem.matrix.nnz < _TREE_CLARABEL:
        return [interior, _CLARABEL[0]]
    return [unrefined, _CLARABEL[0], interior]


def choose(problem: Problem, name: str | None = None, *, tree: bool = False) -> list[Backend]:
    """The back ends to try in order, until one gives an answer that passes verification."""
    order = ORDER.get(problem.kind, _SCIP)
    if tree:
        order = list(dict.fromkeys(_first_on_a_tree(problem) + order))
        if name is None and sum(len(cones.sizes) for cones in problem.cones) > _MOST_CONES_FOR_SCIP:
            order = [entry for entry in order if entry not in _SCIP]
    if name is not None:
        check_name(name)
        name = name.lower()
        if problem.kind not in BUILT_IN.get(name, LINEAR):
            raise _refusal(problem, name, able=order[0][0])
        order = [entry for entry in order + ON_REQUEST if entry[0] == name] or [(name, "")]
    return [
        Backend(solver, BUILT_IN.get(solver, LINEAR), partial(_solve, solver, variant), variant)
        for solver, variant in order
    ]


def check_name(name: str) -> None:
    """Raise a LevError unless `name` is a solver that is installed."""
    if name.lower() in BUILT_IN:
        return
    from levc.compiler.solvers import discovery

    if discovery.find(name.lower()):
        return
    known = [*BUILT_IN, *discovery.known()]
    hint = f"the solvers installed are {listing([*BUILT_IN, *discovery.installed()], most=len(known))}"
    if name.lower() in known:
        raise error("solver", f"the solver `{name}` is not installed", hint=hint)
    if match := nearest(name, known):
        hint = f"did you mean `{match}`? {hint}"
    raise error("solver", f"there is no solver called `{name}`", hint=hint)


def _solve(name: str, variant: str, problem: Problem, settings: Settings) -> Solution:
    try:
        return run(name, _attempt(name, variant, problem), problem, settings)
    except ImportError as fault:
        return Solution("failed", name, message=str(fault))
    except KeyboardInterrupt:
        return Solution("interrupted", name)


def _attempt(name: str, variant: str, problem: Problem) -> Attempt:
    module = f"{__package__}.{name}"
    in_child = name == "scip" or (name == "highs" and problem.kind == "QP")
    if name in ("highs", "clarabel", "cbc", "glpk") and not in_child:
        return partial(import_module(module).attempt, variant=variant)
    from levc.compiler.solvers import worker

    if in_child:
        return partial(worker.attempt, module=module, variant=variant)
    return partial(worker.attempt, module=f"{__package__}.through_pulp", name=name)


def _refusal(problem: Problem, name: str, able: str) -> LevError:
    hint = f"use `--solver {able}`, or leave the choice to levc"
    if name == "clarabel":
        ends = zip(problem.column_names, accumulate(map(len, problem.column_names)), strict=True)
        span = next((names.span for names, end in ends if problem.integer[:end].any()), None)
        return error("solver", "`clarabel` cannot solve a model with whole-number decisions", span, hint)
    if problem.cones:
        names = problem.cones[0].names
        return error(
            "solver",
            f"`{name}` cannot solve a model with `{names.word}`, which is not linear",
            names.span,
            hint,
        )
    mixed = " together with whole-number decisions" if name == "highs" else ""
    return error(
        "solver", f"`{name}` cannot solve a quadratic objective{mixed}", problem.quadratic_span, hint
    )

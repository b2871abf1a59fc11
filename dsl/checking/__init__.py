"""Give a syntax tree its meaning: names, data, shapes and convexity."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

from levc.dsl.checking import algebra
from levc.dsl.checking.advice import advise
from levc.dsl.checking.constraints import check_constraints
from levc.dsl.checking.expressions import Checker
from levc.dsl.checking.objective import check_objective
from levc.dsl.checking.scope import Scope, Situation
from levc.dsl.checking.values import numeric, plain
from levc.dsl.data import Files
from levc.dsl.diagnostics import Diagnostic, LevError, error, suggestion
from levc.dsl.expression import Expr
from levc.dsl.model import Model, Variable
from levc.dsl.recursion import deep_recursion
from levc.dsl.syntax import nodes

__all__ = ["Situation", "check"]


@deep_recursion
def check(
    program: nodes.Program,
    files: Files,
    params: Mapping[str, object] | None = None,
    situation: Situation | None = None,
) -> Model:
    """Raises one `LevError` with every fault found."""
    failures = []
    # A table of assets may have both tickers and names, and only the rest of the model shows which it uses.
    for by_ticker in (True, False):
        files.by_ticker = by_ticker
        scope = Scope(program, files, params or {}, situation)
        if model := _attempt(scope):
            return model
        failures.append(scope)
        if not scope.name_cells:
            break
    closest = min(failures, key=_mismatch)
    files.by_ticker = closest is failures[0]
    raise LevError(*_in_order(closest.errors, program.file))


def _attempt(scope: Scope) -> Model | None:
    try:
        with scope.recovering():
            return _model(Checker(scope))
    except RecursionError:
        raise error("too-large", "the declarations depend on one another too deeply", scope.start) from None
    return None


def _mismatch(scope: Scope) -> tuple[int, int]:
    """How many assets' names are at fault, and how early in their table."""
    lines = [fault.span.line for fault in scope.errors if fault.span and fault.span in scope.name_cells]
    return len(lines), -min(lines, default=0)


def _in_order(diagnostics: list[Diagnostic], file: str) -> list[Diagnostic]:
    def place(found: Diagnostic) -> tuple[bool, int, int]:
        span = found.span
        return (span.file != file, span.line, span.column) if span else (False, 0, 0)

    return sorted(dict.fromkeys(diagnostics), key=place)


def _model(checker: Checker) -> Model:
    scope, world = checker.scope, checker.world
    params = [name for name, statement in scope.names.items() if getattr(statement, "keyword", "") == "param"]
    for name in scope.overrides:
        if name not in params:
            hint = suggestion(name, params) or "declare it with `param NAME = VALUE`"
            raise error("bad-param", f"the model has no param `{name}`", hint=hint)
    risks: dict[str, Expr] = {}
    for name, statement in scope.names.items():
        with scope.recovering():
            checker.declared(name, statement.name.span)
            if isinstance(statement, nodes.Definition) and statement.keyword == "risk":
                risks[name] = _risk(checker, statement)
    for part in (lambda: world.market, lambda: world.lenders, world.known_periods):
        with scope.recovering():
            part()
    constraints = check_constraints(checker)
    objective = check_objective(checker)
    if scope.errors:
        raise LevError
    variables = [
        Variable(name, statement.over is not None, statement.domain, statement.span)
        for name, statement in scope.names.items()
        if isinstance(statement, nodes.Variable)
    ]
    draft = Model(
        market=world.market,
        lenders=world.lenders,
        objective=objective,
        constraints=constraints,
        risks=risks,
        variables=tuple(variables),
        periods=world.known_periods(),
        params={name: plain(checker.declared(name, scope.start)) for name in params},
        panels=world.outlook.panels,
        notes=(),
    )
    advise(checker, draft)
    return replace(draft, notes=tuple(_in_order(scope.notes, scope.program.file)))


def _risk(checker: Checker, statement: nodes.Definition) -> Expr:
    expr = numeric(checker.declared(statement.name.text, statement.span), "a risk")
    algebra.require_filled(expr)
    if expr.level.random:
        message = "a risk is reported as a number, but this is a random value"
        hint = "measure it, as in `cvar(..., 95%)`, or name it with `let`"
        raise error("shape", message, statement.value.span, hint)
    return expr

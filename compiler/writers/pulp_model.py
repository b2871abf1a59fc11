"""A problem as a `pulp.LpProblem`, through only those calls that PuLP 3.3 and 4 share."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
import pulp

from levc.compiler.problem import Problem
from levc.compiler.writers.dialect import in_objective, senses_and_sides, with_a_column, with_whole_bounds
from levc.compiler.writers.names import name_all
from levc.compiler.writers.text import Text
from levc.dsl.diagnostics import error


def to_pulp(problem: Problem) -> pulp.LpProblem:
    """The model's own objective, with its factor, constant and sense, under the names that files use."""
    _check_linear(problem)
    problem = with_a_column(with_whole_bounds(problem))
    columns, rows = name_all(Text(), problem.column_names, problem.row_names)
    model = pulp.LpProblem("model", pulp.LpMaximize if problem.factor < 0 else pulp.LpMinimize)
    variables = np.empty(len(problem.cost), object)
    for place, name in enumerate(columns.words):
        category = pulp.LpInteger if problem.integer[place] else pulp.LpContinuous
        variables[place] = model.add_variable(
            name, _bound(problem.lower[place]), _bound(problem.upper[place]), category
        )

    matrix, listed = problem.matrix, in_objective(problem)
    objective = _sum(variables[listed], problem.factor * problem.cost[listed])
    model.setObjective(objective + float(problem.factor * problem.offset))
    senses, sides = senses_and_sides(problem)
    for row, (name, sense, side) in enumerate(zip(rows.words, senses.tolist(), sides.tolist(), strict=True)):
        entries = slice(matrix.indptr[row], matrix.indptr[row + 1])
        left = _sum(variables[matrix.indices[entries]], matrix.data[entries])
        model.addConstraint(
            left == side if sense == 0 else left <= side if sense == 1 else left >= side, name
        )
    return model


def _check_linear(problem: Problem) -> None:
    hint = "`levc solve` takes this model as it is"
    if all(cones.kind == "second_order" for cones in problem.cones):
        hint += ", and an MPS or LP file can hold it"
    if problem.cones:
        names = problem.cones[0].names
        raise error(
            "cannot-export",
            f"PuLP holds only linear models, and `{names.word}` is not linear",
            names.span,
            hint,
        )
    if problem.quadratic is not None:
        message = "PuLP holds only linear models, and this objective is quadratic"
        raise error("cannot-export", message, problem.quadratic_span, hint)


def _bound(value: float) -> float | None:
    return float(value) if math.isfinite(value) else None


def _sum(variables: Any, coefficients: Any) -> Any:
    pairs = zip(variables, coefficients.tolist(), strict=True)
    if hasattr(pulp, "lpSum_vars_coefs"):  # version 4, whose expressions have no public constructor
        return pulp.lpSum_vars_coefs(list(pairs))
    return pulp.LpAffineExpression(pairs)

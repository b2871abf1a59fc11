"""A problem restated in only those forms on which all readers of MPS and LP files agree."""

from __future__ import annotations

import re
import textwrap
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from levc.compiler.problem import Cones, Names, Problem
from levc.compiler.writers.names import Named, name_all
from levc.compiler.writers.text import Text, number, text_for
from levc.dsl.arrays import Bools, Floats, Ints, Sparse
from levc.dsl.diagnostics import error


@dataclass(frozen=True, eq=False)
class Export:
    """What a file holds.

    Each cone is a row `u^2 + ... - t^2 <= 0`, named after the linear rows. Its members `t, u...` are the
    columns from one entry of `cone_starts` to the next.
    """

    problem: Problem  # with no cones, no offset, and at least one row and one column
    cone_starts: Ints
    text: Text
    columns: Named
    rows: Named
    header: list[str]


def check_writable(problem: Problem) -> None:
    for cones in problem.cones:
        if cones.kind != "second_order":
            message = f"`{cones.names.word}` needs {cones.kind} cones, which MPS and LP files cannot hold"
            hint = "`levc solve` takes it as it is; to export it, use `piecewise` or a linear measure"
            raise error("cannot-export", message, cones.names.span, hint)


def prepare(problem: Problem) -> Export:
    check_writable(problem)
    flat = with_whole_bounds(replace(problem, cones=(), offset=0.0))
    for cones in problem.cones:
        flat = _with_members(flat, cones)
    sizes = np.concatenate([[len(problem.cost)], *(cones.sizes for cones in problem.cones)])
    if problem.offset:  # readers disagree on the sign of a constant, or drop it
        flat = _with_columns(flat, Names("constant"), problem.offset, np.ones(1), 1.0)
    flat = with_a_column(flat)
    if not len(flat.row_lower):  # GLPK refuses an LP file with no rows
        flat = _with_rows(
            flat, Names("no_constraints"), sparse.csr_array((1, len(flat.cost))), -np.inf, np.zeros(1)
        )
    entries = (
        flat.matrix.nnz + sum(flat.matrix.shape) + (0 if flat.quadratic is None else flat.quadratic.nnz // 2)
    )
    text = text_for(entries)
    row_names = (*flat.row_names, *(cones.names for cones in problem.cones))
    return Export(
        flat, np.cumsum(sizes), text, *name_all(text, flat.column_names, row_names), _header(problem)
    )


def with_whole_bounds(problem: Problem) -> Problem:
    """Round the bounds of integers inward, and move to a row an upper bound that is below the lower.

    Some readers refuse either, where they should solve the model or find it infeasible.
    """
    lower = np.where(problem.integer, np.ceil(problem.lower - 1e-9), problem.lower) + 0.0
    upper = np.where(problem.integer, np.floor(problem.upper + 1e-9), problem.upper) + 0.0
    crossed = np.flatnonzero(lower > upper)
    if len(crossed):
        picks = sparse.eye_array(len(lower), format="csr")[crossed]
        problem = _with_rows(problem, Names("upper_bound", (crossed,)), picks, -np.inf, upper[crossed])
        upper[crossed] = np.inf
    return replace(problem, lower=lower, upper=upper)


def with_a_column(problem: Problem) -> Problem:
    """An empty sum is written as 0 times a column, so there must be one."""
    return problem if len(problem.cost) else _with_columns(problem, Names("nothing"), 0.0, np.zeros(1), 0.0)


def in_objective(problem: Problem, in_rows: Ints | None = None) -> Bools:
    """The columns to list there, even at no cost: each must appear somewhere, and it may not be empty."""
    listed = np.ones(len(problem.cost), bool)
    listed[problem.matrix.indices if in_rows is None else in_rows] = False
    listed |= problem.cost != 0
    listed[0] |= not listed.any()
    return listed


def _header(problem: Problem) -> list[str]:
    lines = [
        f"objective factor: {number(problem.factor)}",
        "Written by levc. This file minimises; the model's objective is the factor times the file's.",
    ]
    for remark in problem.remarks:
        printable = re.sub(r"\s+", " ", remark).encode("ascii", "backslashreplace").decode()
        lines += textwrap.wrap(re.sub(r"[^ -~]", "?", printable), 100)
    return lines


def _with_members(problem: Problem, cones: Cones) -> Problem:
    """Add a column for each member of the cones, and the row `member - matrix @ x = offset`."""
    # Readers allow 1e-6 in the squares, which is 1e-3 in a member near 0. A cone holds at any scale.
    cones = replace(cones, matrix=cones.matrix * 100, offset=cones.offset * 100)
    count, firsts = len(cones.offset), np.cumsum(cones.sizes) - cones.sizes
    lower = np.full(count, -np.inf)
    lower[firsts] = 0.0
    widest = int(cones.sizes.max(initial=0))
    places = np.arange(len(cones.sizes)) if cones.names.kept is None else cones.names.kept
    kept = np.repeat(places * widest - firsts, cones.sizes) + np.arange(count)
    names = Names(f"{cones.names.stem}.member", (*cones.names.axes, range(widest)), kept)
    rows = sparse.hstack(
        [-_widened(cones.matrix, len(problem.cost)), sparse.eye_array(count, format="csr")], format="csr"
    )
    problem = _with_columns(problem, names, 0.0, lower, np.inf)
    return _with_rows(
        problem, replace(names, stem=f"{cones.names.stem}.define"), rows, cones.offset, cones.offset
    )


def _widened(matrix: Sparse, columns: int) -> Sparse:
    return sparse.csr_array((matrix.data, matrix.indices, matrix.indptr), shape=(matrix.shape[0], columns))


def _with_columns(problem: Problem, names: Names, cost: float, lower: Floats, upper: float) -> Problem:
    """The quadratic term is left at its old size: the new columns come last and have no part in it."""
    count = len(lower)
    return replace(
        problem,
        cost=np.append(problem.cost, np.full(count, cost)),
        lower=np.append(problem.lower, lower),
        upper=np.append(problem.upper, np.full(count, upper)),
        integer=np.append(problem.integer, np.zeros(count, bool)),
        matrix=_widened(problem.matrix, len(problem.cost) + count),
        column_names=(*problem.column_names, names),
    )


def _with_rows(problem: Problem, names: Names, rows: Sparse, lower: Floats | float, upper: Floats) -> Problem:
    return replace(
        problem,
        matrix=sparse.vstack([problem.matrix, rows], format="csr"),
        row_lower=np.append(problem.row_lower, np.broadcast_to(lower, len(upper))),
        row_upper=np.append(problem.row_upper, upper),
        row_names=(*problem.row_names, names),
    )


def senses_and_sides(problem: Problem) -> tuple[Ints, Floats]:
    """For each row, 0 for `=`, 1 for `<=` or 2 for `>=`, and its finite side."""
    capped = np.isfinite(problem.row_upper)
    senses = np.where(problem.row_lower == problem.row_upper, 0, np.where(capped, 1, 2))
    return senses, np.where(capped, problem.row_upper, problem.row_lower) + 0.0

"""Free-format MPS."""

from __future__ import annotations

from typing import BinaryIO

import numpy as np
from scipy import sparse

from levc.compiler.writers.dialect import Export, in_objective, senses_and_sides
from levc.compiler.writers.names import OBJECTIVE
from levc.compiler.writers.text import Words, slices

_LONG = 20_000  # entries of a column that is written by itself


def write(export: Export, stream: BinaryIO) -> None:
    text, rows = export.text, export.rows.words
    senses, sides = senses_and_sides(export.problem)
    senses = np.append(senses, np.ones(len(export.cone_starts) - 1, int))
    indented = " " + export.columns.words

    stream.write("".join(f"* {line}\n" for line in export.header).encode())
    stream.write(f"NAME model FREE\nROWS\n N {OBJECTIVE}\n".encode())
    text.write(stream, text.words([" E", " L", " G"])[senses], rows)
    stream.write(b"COLUMNS\n")
    _columns(export, stream, indented)
    stream.write(b"RHS\n")
    given = np.flatnonzero(sides)
    text.write(stream, " RHS " + rows[given], sides[given])
    _bounds(export, stream)
    _quadratics(export, stream, indented)
    stream.write(b"ENDATA\n")


def _columns(export: Export, stream: BinaryIO, indented: Words) -> None:
    problem, text = export.problem, export.text
    matrix = problem.matrix.tocsc()
    rows = text.chain(export.rows.words, text.words([OBJECTIVE]))
    listed = in_objective(problem, np.flatnonzero(np.diff(matrix.indptr)))
    long = np.flatnonzero(np.diff(matrix.indptr) > _LONG)
    breaks = np.concatenate([np.flatnonzero(np.diff(problem.integer)) + 1, long, long + 1])
    for first, last in slices(matrix.indptr, breaks):
        starts = matrix.indptr[first : last + 1]
        entries, priced = slice(starts[0], starts[-1]), listed[first:last]
        fronts = starts[:-1][priced] - starts[0]
        if problem.integer[first]:
            stream.write(b" MARKER 'MARKER' 'INTORG'\n")
        places, values = matrix.indices[entries].astype(np.uint32), matrix.data[entries]
        if len(fronts):
            places = np.insert(places, fronts, len(rows) - 1)
            values = np.insert(values, fronts, problem.cost[first:last][priced] + 0.0)
        if last - first == 1:
            text.write_after(stream, indented[first], rows[places], values)
        else:
            owners = np.repeat(np.arange(first, last, dtype=np.uint32), np.diff(starts) + priced)
            text.write(stream, indented[owners], rows[places], values)
        if problem.integer[first]:
            stream.write(b" MARKER 'MARKER' 'INTEND'\n")


def _bounds(export: Export, stream: BinaryIO) -> None:
    lower, upper, integer = export.problem.lower, export.problem.upper, export.problem.integer
    floored, capped, fixed = np.isfinite(lower), np.isfinite(upper), lower == upper
    # An integer states both bounds, or is taken for a binary. Some readers need this order.
    kinds = [
        ("FR", ~floored & ~capped, None),
        ("FX", fixed, lower),
        ("PL", integer & floored & ~capped, None),
        ("MI", ~floored & capped, None),
        ("LO", floored & ~fixed & (integer | (lower != 0)), lower),
        ("UP", capped & ~fixed, upper),
    ]
    stream.write(b"BOUNDS\n")
    for kind, which, values in kinds:
        places = np.flatnonzero(which)
        numbers = [] if values is None else [values[places]]
        export.text.write(stream, f" {kind} BND " + export.columns.words[places], *numbers)


def _quadratics(export: Export, stream: BinaryIO, indented: Words) -> None:
    text, columns, starts = export.text, export.columns.words, export.cone_starts
    quadratic = export.problem.quadratic
    if quadratic is not None and quadratic.nnz:
        half = sparse.tril(quadratic, format="coo")
        stream.write(b"QUADOBJ\n")
        text.write(stream, indented[half.col], columns[half.row], half.data)
    if len(starts) > 1:
        members, firsts = np.arange(starts[0], starts[-1]), starts[:-1] - starts[0]
        titles = "QCMATRIX " + export.rows.words[len(export.problem.row_lower) :] + "\n"
        leads, signs = np.zeros(len(members), int), np.ones(len(members))
        leads[firsts], signs[firsts] = np.arange(1, len(starts)), -1.0
        text.write(
            stream, text.chain(text.words([""]), titles)[leads], columns[members], columns[members], signs
        )

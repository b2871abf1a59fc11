"""The CPLEX LP format."""

from __future__ import annotations

from typing import BinaryIO

import numpy as np
from scipy import sparse

from levc.compiler.writers.dialect import Export, in_objective, senses_and_sides
from levc.compiler.writers.names import OBJECTIVE
from levc.compiler.writers.text import slices
from levc.dsl.arrays import Floats, Ints

LINE = 250  # characters
NUMBER = 28  # characters at most, with its sign or sense and its spaces
SIGNS = [" +", " -", "\n   +", "\n   -"]


def write(export: Export, stream: BinaryIO) -> None:
    stream.write("".join(f"\\ {line}\n" for line in export.header).encode())
    stream.write(f"Minimize\n {OBJECTIVE}:".encode())
    _objective(export, stream)
    stream.write(b"\nSubject To")
    _rows(export, stream)
    _cones(export, stream)
    _bounds(export, stream)
    if export.problem.integer.any():
        stream.write(b"Generals\n")
        export.text.write(stream, " " + export.columns.words[np.flatnonzero(export.problem.integer)])
    stream.write(b"End\n")


def _terms_per_line(export: Export) -> int:
    """How many fit beside a row's name and its side; 0 where the names are very long."""
    return (LINE - max(export.rows.width, len(OBJECTIVE)) - NUMBER) // (export.columns.width + NUMBER)


def _signs(values: Floats, firsts: Ints | list[int], per_line: int) -> Ints:
    """A place in `SIGNS` for each term, where `firsts` are the terms that begin a row."""
    within = np.arange(len(values)) - np.repeat(firsts, np.diff(firsts, append=len(values)))
    wraps = np.zeros(within.max() + 1, np.uint32)
    wraps[per_line :: max(per_line, 1)] = 2
    signs: Ints = wraps[within] + (values < 0)
    return signs


def _objective(export: Export, stream: BinaryIO) -> None:
    problem, text, columns = export.problem, export.text, export.columns.words
    listed = in_objective(problem)
    costs, signs = problem.cost[listed], text.words(SIGNS)
    leads = signs[_signs(costs, [0], _terms_per_line(export))]
    text.write(stream, leads, np.abs(costs), columns[np.flatnonzero(listed)], end="")
    if problem.quadratic is None or not problem.quadratic.nnz:
        return
    half = sparse.tril(problem.quadratic, format="coo")
    square = half.row == half.col
    seconds = text.chain(" * " + columns, text.words(["^2"]))[np.where(square, len(columns), half.row)]
    values = np.where(square, half.data, 2 * half.data)
    stream.write(b"\n   + [")
    text.write(stream, signs[2 + (values < 0)], np.abs(values), columns[half.col] + seconds, end="")
    stream.write(b"\n   ] / 2")


def _rows(export: Export, stream: BinaryIO) -> None:
    """A term is a sign, a number and a column. The end of a row is alike: a sense, a side, the next label."""
    text, matrix, per_line = export.text, export.problem.matrix, _terms_per_line(export)
    senses, sides = senses_and_sides(export.problem)
    labels = "\n " + export.rows.words[: len(sides)] + ":"
    leads = text.words([*SIGNS, " =", " <=", " >="])
    tails = text.chain(export.columns.words, labels[1:], text.words(["\n"]))
    stream.write(labels[0].encode())
    for first, last in slices(matrix.indptr):
        starts = matrix.indptr[first : last + 1]
        entries, counts = slice(starts[0], starts[-1]), np.diff(starts)
        values, columns = matrix.data[entries], matrix.indices[entries].astype(np.uint32)
        if not counts.all():  # an empty row is written as 0 times the first column
            gaps = starts[:-1][counts == 0] - starts[0]
            values, columns, counts = (
                np.insert(values, gaps, 0),
                np.insert(columns, gaps, 0),
                np.maximum(counts, 1),
            )
        ends = np.cumsum(counts)
        text.write(
            stream,
            leads[np.insert(_signs(values, ends - counts, per_line), ends, len(SIGNS) + senses[first:last])],
            np.insert(np.abs(values), ends, sides[first:last]),
            tails[np.insert(columns, ends, matrix.shape[1] + np.arange(first, last))],
            end="",
        )


def _cones(export: Export, stream: BinaryIO) -> None:
    text, starts = export.text, export.cone_starts - export.cone_starts[0]
    if len(starts) == 1:
        return
    labels = " " + export.rows.words[len(export.problem.row_lower) :] + ": [ -"
    leads, closing = np.zeros(starts[-1], int), np.zeros(starts[-1], int)
    leads[starts[:-1]], closing[starts[1:] - 1] = np.arange(1, len(starts)), 1
    members = export.columns.words[export.cone_starts[0] + np.arange(starts[-1])]
    squares = members + text.words(["^2", "^2 ] <= 0"])[closing]
    text.write(stream, text.chain(text.words(["   +"]), labels)[leads], squares)


def _bounds(export: Export, stream: BinaryIO) -> None:
    text, columns = export.text, export.columns.words
    lower, upper = export.problem.lower, export.problem.upper
    floored, capped, fixed = np.isfinite(lower), np.isfinite(upper), lower == upper
    stream.write(b"Bounds\n")
    text.write(stream, " " + columns[np.flatnonzero(~floored & ~capped)] + " free")
    for which, before, after, values in [
        (fixed, " ", " =", lower),
        (floored & ~capped & (lower != 0), " ", " >=", lower),
        (~floored & capped, " -inf <= ", " <=", upper),
    ]:
        text.write(stream, before + columns[np.flatnonzero(which)] + after, values[which])
    both = np.flatnonzero(floored & capped & ~fixed)
    indents = text.words([""])[np.zeros(len(both), int)]
    text.write(stream, indents, lower[both], "<= " + columns[both] + " <=", upper[both])

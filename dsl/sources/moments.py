"""A law's `mean`, `stdev`, `covariance` or `correlation`, from a list, a column or a file."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from levc.dsl.arrays import Floats
from levc.dsl.data import Labelled
from levc.dsl.diagnostics import Span, error, listing, located, suggestion
from levc.dsl.sources.arguments import Column, Context
from levc.dsl.sources.distributions import positions
from levc.dsl.sources.signatures import Call, called
from levc.dsl.sources.tables import file_of

MATRICES = ("covariance", "correlation")


@dataclass(frozen=True, eq=False)
class Moment:
    values: Floats  # one number for all assets, a vector, or a square matrix with rows ordered as columns
    labels: tuple[str, ...] | None
    span: Span
    where: str  # in the words of a message
    from_file: bool = False
    resolution: float = 0  # half a unit of a file's last digit
    percent: bool = False  # the cells carried their own unit


def read_moment(call: Call, key: str, units: str | None, context: Context) -> Moment:
    argument = call.given[key]
    value, span, matrix = argument.value, argument.span, key in MATRICES
    table = called(argument, "table")
    if table or isinstance(value, str):
        if table:
            table.refuse(("units",), f"belongs to `{call.name}`, not to its `table`")
            table.refuse(("column",) if matrix else (), "has no meaning for a matrix")
        path, options = file_of(argument)
        with located(span, context.notes):
            cells = context.files.labelled(path, replace(options, units=units), context.notes)
            values, labels = _matrix(cells, path) if matrix else _vector(cells, path, key)
        return Moment(values, labels, span, f"`{path}`", True, cells.resolution, cells.percent)
    if isinstance(value, Column) and not matrix:
        return Moment(value.values, value.names, span, f"`{key}`")
    if isinstance(value, np.ndarray) and value.size and value.shape == (len(value),) * (1 + matrix):
        return Moment(value.astype(np.float64), None, span, f"`{key}`")
    if isinstance(value, float) and key != "covariance":
        return Moment(np.array(value), None, span, f"`{key}`")
    raise call.wrong(key, "a square matrix or a file" if matrix else "a list, `assets.COLUMN` or a file")


def _vector(cells: Labelled, path: str, key: str) -> tuple[Floats, tuple[str, ...] | None]:
    """The column or the row that is called `key`, or else the only column."""
    for values, headings, labels in (
        (cells.values.T, cells.columns, cells.rows),
        (cells.values, cells.rows, cells.columns),
    ):
        folded = [heading.casefold() for heading in headings or ()]
        if key in folded:
            return values[folded.index(key)], labels
    if cells.values.shape[1] == 1:
        return cells.values[:, 0], cells.rows
    message = f"`{path}` has several columns of numbers, and none is called `{key}`"
    raise error("bad-arguments", message, hint=f'choose one: `table("{path}", column: "...")`')


def _matrix(cells: Labelled, path: str) -> tuple[Floats, tuple[str, ...] | None]:
    height, width = cells.values.shape
    if height != width:
        message = f"`{path}` is not a square matrix: it has {height:,} rows and {width:,} columns of numbers"
        raise error("bad-matrix", message, hint="give a row and a column for each asset")
    if not cells.rows or not cells.columns:
        return cells.values, cells.columns or cells.rows
    if rowless := sorted(set(cells.columns) - set(cells.rows)):
        message = f"`{path}` has a column but no row for {listing(rowless)}"
        raise error("bad-matrix", message, hint=suggestion(rowless[0], set(cells.rows) - set(cells.columns)))
    return cells.values[positions(cells.columns, cells.rows)], cells.columns

"""A law's `mean`, `stdev`, `covariance` or `correlation`, from a list, a column or a file."""

from __future__ import annotations

from collections import Counter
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
    resolution: float | None = None  # of a file's last digit
    percent: bool = False  # the cells carried their own unit


def read_moment(call: Call, key: str, context: Context) -> Moment:
    argument = call.given[key]
    value, span, matrix = argument.value, argument.span, key in MATRICES
    table = called(argument, "table")
    if table or isinstance(value, str):
        if table:
            table.refuse(("units",), f"belongs to `{call.name}`, not to its `table`")
            table.refuse(("column",) if matrix else (), "has no meaning for a matrix")
        path, options = file_of(argument)
        with located(span, context.notes):
            cells = context.files.labelled(path, options, context.notes)
            values, labels = _matrix(cells, path) if matrix else _vector(cells, path, key, table)
        moment = Moment(values, labels, span, f"`{path}`", True, cells.resolution, cells.percent)
    elif isinstance(value, Column) and not matrix:
        moment = Moment(value.values, value.names, span, f"`{key}`")
    elif isinstance(value, np.ndarray) and value.size and value.shape == (len(value),) * (1 + matrix):
        moment = Moment(value.astype(np.float64), None, span, f"`{key}`")
    elif isinstance(value, float) and key != "covariance":
        moment = Moment(np.array(value), None, span, f"`{key}`")
    else:
        raise call.wrong(key, "a square matrix or a file" if matrix else "a list, `assets.COLUMN` or a file")
    _check_distinct(moment.labels, moment.where, span)
    if matrix and moment.values.ndim:  # one triangle is enough
        moment = replace(moment, values=np.where(np.isnan(moment.values), moment.values.T, moment.values))
    return moment


def _vector(
    cells: Labelled, path: str, key: str, table: Call | None
) -> tuple[Floats, tuple[str, ...] | None]:
    chosen = table.given["column"].value if table and "column" in table.given else None
    header = cells.columns or ()
    folded = [name.casefold() for name in header]
    name = str(key if chosen is None else chosen)
    if name.casefold() in folded:
        return cells.values[:, folded.index(name.casefold())], cells.rows
    if chosen is not None:
        raise error("unknown-name", f"`{path}` has no column `{name}`", hint=suggestion(name, header))
    rows = [label.casefold() for label in cells.rows or ()]
    if key in rows:
        return cells.values[rows.index(key)], cells.columns
    if cells.values.shape[1] == 1 and (cells.rows or len(cells.values) > 1):
        return cells.values[:, 0], cells.rows
    if len(cells.values) == 1:
        return cells.values[0], cells.columns
    message = f"`{path}` has several columns of numbers, and none is called `{key}`"
    raise error("bad-argument", message, hint=f'choose one: `table("{path}", column: "...")`')


def _matrix(cells: Labelled, path: str) -> tuple[Floats, tuple[str, ...] | None]:
    height, width = cells.values.shape
    if height != width:
        message = f"`{path}` is not a square matrix: it has {height:,} rows and {width:,} columns of numbers"
        raise error("bad-matrix", message, hint="give a row and a column for each asset")
    if not cells.rows or not cells.columns:
        return cells.values, cells.columns or cells.rows
    _check_distinct(cells.rows, f"`{path}`", None)
    if rowless := sorted(set(cells.columns) - set(cells.rows)):
        message = f"`{path}` has a column but no row for {listing(rowless)}"
        raise error("bad-matrix", message, hint=suggestion(rowless[0], set(cells.rows) - set(cells.columns)))
    return cells.values[positions(cells.columns, cells.rows)], cells.columns


def _check_distinct(labels: tuple[str, ...] | None, where: str, span: Span | None) -> None:
    if twice := [label for label, count in Counter(labels).items() if count > 1]:
        raise error("duplicate-name", f"{where} has {listing(twice)} twice", span, "keep one of each")

"""Expand the IR's items into the rows and cones of a `Problem`, and map a solution back."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from levc.compiler.affine import Affine, widened
from levc.compiler.expansion import scaling, squares
from levc.compiler.ir import IR, Hinge, Item, Rows, Squares, Triples, power_of_ten
from levc.compiler.problem import Cones, Problem
from levc.dsl.arrays import Floats, Sparse
from levc.dsl.diagnostics import Span, error


@dataclass(frozen=True, eq=False)
class Expansion:
    problem: Problem
    ir: IR
    objective_unit: float
    column_units: Floats
    row_units: Floats
    places: dict[Item, slice]  # the problem's rows for each `Rows` and `Hinge`
    in_objective: tuple[Squares, ...]  # whose variables the problem holds at 0

    def point(self, solved: Floats) -> Floats:
        """The IR's variables, from the problem's."""
        x = (solved * self.column_units)[: self.ir.width]
        for item in self.in_objective:
            x[item.columns.where] = item.groups.mean_square(item.terms.value(x))
        return x

    def duals(self, solved: Floats) -> dict[Item, Floats]:
        """The change in the IR's objective per unit by which each row's body may exceed 0."""
        duals = solved * self.objective_unit / self.row_units
        return {item: duals[place] for item, place in self.places.items()}


def _only_in_objective(ir: IR, item: Squares) -> bool:
    where = item.columns.where
    used = (x.columns() for other in ir.items for x in other.affine_fields().values())
    return not any(((columns >= where.start) & (columns < where.stop)).any() for columns in used)


def _quadratic_objective(ir: IR) -> tuple[Sparse | None, tuple[Squares, ...]]:
    """Move into the objective the squares that nothing else uses. Changes `ir`."""
    quadratics = (x for x in ir.items if isinstance(x, Squares) and not x.root and x.divisor is None)
    moved = tuple(x for x in quadratics if _only_in_objective(ir, x))
    parts = []
    for item in moved:
        cost = ir.objective.sparse(ir.width).toarray()[0]
        matrix, rest = squares.as_objective(ir, item, cost[item.columns.where])
        parts.append(sparse.csr_array(matrix))
        cost[item.columns.where] = 0.0
        ir.objective = Affine(ir.objective.offset, sparse.csr_array(cost[None, :])) + rest
        ir.items.remove(item)
        ir.columns = [
            replace(c, upper=0.0) if c.start == item.columns.start and len(c) else c for c in ir.columns
        ]
    for part in parts:
        part.resize((ir.width, ir.width))
    return (sum(parts[1:], parts[0]) if parts else None), moved


def _cones(item: Squares | Triples, width: int) -> Cones:
    if isinstance(item, Squares):
        return squares.as_cones(item, width)
    count = len(item.a)
    members = Affine.stacked([item.a, item.b, item.c]).take(np.arange(3 * count).reshape(3, count).T.ravel())
    return Cones(
        item.kind, members.sparse(width), members.offset, np.full(count, 3), item.names, item.exponent
    )


def _require_finite(span: Span | None, *arrays: Floats) -> None:
    # Solvers take NaN for a number, and 1e20 for no limit at all.
    if not all(np.isfinite(array.sum()) for array in arrays):
        raise error("out-of-range", "the numbers here are too large to compute with", span)


def _stacked(blocks: list[Sparse], width: int) -> Sparse:
    # One small block out of order would have the whole matrix sorted.
    blocks = [block if block.has_sorted_indices else block.sorted_indices() for block in blocks]
    matrix = sparse.vstack([*blocks, sparse.csr_array((0, width))], format="csr")
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    return matrix


def expand(source: IR) -> Expansion:
    """Items with binary flags must already have been given their big-Ms."""
    ir = source.copy()
    typical_cost = ir.objective.sparse(max(ir.width, 1))
    quadratic, moved = _quadratic_objective(ir)
    width = ir.width
    linear = [item for item in ir.items if isinstance(item, Rows | Hinge)]
    cones = [_cones(item, width) for item in ir.items if isinstance(item, Squares | Triples)]
    assert len(linear) + len(cones) == len(ir.items)
    bodies = [x.body if isinstance(x, Rows) else x.argument - x.columns.affine(x.unit) for x in linear]
    matrix = _stacked([body.sparse(width) for body in bodies], width)
    offset = np.concatenate([np.zeros(0), *(body.offset for body in bodies)])
    ends = np.cumsum([0, *map(len, bodies)])
    places: dict[Item, slice] = {
        x: slice(start, end) for x, start, end in zip(linear, ends, ends[1:], strict=False)
    }
    for item, place in places.items():
        _require_finite(
            item.names.span,
            offset[place],
            matrix.data[matrix.indptr[place.start] : matrix.indptr[place.stop]],
        )

    column_units, remarks = scaling.column_units(ir, matrix, offset), ir.remarks
    if (column_units != 1).any():
        diagonal = sparse.diags_array(column_units)
        matrix.data *= column_units[matrix.indices]
        cones = [replace(x, matrix=(x.matrix @ diagonal).tocsr()) for x in cones]
        quadratic = None if quadratic is None else diagonal @ quadratic @ diagonal
        rescaled = [c for c in ir.columns if len(c) and column_units[c.start] != 1]
        remarks += tuple(f"{c.names.stem} is in units of {column_units[c.start]:g}." for c in rescaled)
    row_units = scaling.row_units(matrix, offset)
    for place in places.values():
        if (row_units[place] != 1).any():
            starts = matrix.indptr[place.start : place.stop + 1]
            matrix.data[starts[0] : starts[-1]] /= np.repeat(row_units[place], np.diff(starts))
    scaling.drop_residue(matrix)

    size = float((abs(widened(typical_cost, width)) @ (ir.probe * column_units))[0])
    # Scaled down past its largest coefficient, an LP's small costs would fall below a reader's tolerance.
    largest = float(np.abs(typical_cost.data * column_units[typical_cost.indices]).max(initial=1.0))
    unit = power_of_ten(size) if cones or moved else power_of_ten(min(size, largest), 1e-3, 1e3)
    cost = ir.objective.sparse(width).toarray()[0] * column_units / unit
    _require_finite(None, cost, ir.objective.offset, *(x.matrix.data for x in cones))
    if quadratic is not None:
        quadratic = ((quadratic + quadratic.T) * (0.5 / unit)).tocsc()
    lower, upper = ir.bounds()
    right = 0.0 - offset / row_units
    equality = np.repeat([isinstance(x, Rows) and x.equality for x in linear], np.diff(ends)).astype(bool)
    problem = Problem(
        cost=cost,
        offset=float(ir.objective.offset[0]) / unit,
        lower=lower / column_units,
        upper=upper / column_units,
        integer=np.repeat([c.integer for c in ir.columns], [len(c) for c in ir.columns]),
        matrix=matrix,
        row_lower=np.where(equality, right, -np.inf),
        row_upper=right,
        column_names=tuple(columns.names for columns in ir.columns),
        row_names=tuple(item.names for item in linear),
        factor=ir.sign * unit,
        quadratic=quadratic if quadratic is not None and quadratic.nnz else None,
        quadratic_span=moved[0].names.span if moved else None,
        cones=tuple(cones),
        remarks=remarks,
    )
    return Expansion(problem, source, unit, column_units, row_units, places, moved)

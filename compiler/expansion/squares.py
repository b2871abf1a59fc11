"""Sums of squares, as a quadratic objective or as second-order cones."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy import sparse

from levc.compiler.affine import Affine, placed
from levc.compiler.ir import IR, Rows, Squares
from levc.compiler.problem import Cones, Names
from levc.dsl.arrays import Floats, Ints, Sparse
from levc.dsl.groups import Groups

_CHUNK_CELLS = 4_000_000


def _gram(terms: Affine, weights: Floats, columns: Ints) -> Floats:
    """G such that the weighted sum of squares is [x, 1] G [x, 1], over the variables `columns`."""
    gram = np.zeros((len(columns) + 1, len(columns) + 1))
    step = max(_CHUNK_CELLS // len(gram), len(gram))
    for start in range(0, len(terms), step):
        part = terms.take(slice(start, start + step))
        block = np.column_stack([part.block(columns), part.offset])
        block *= np.sqrt(weights[start : start + step])[:, None]
        gram += block.T @ block
    return gram


def as_objective(ir: IR, item: Squares, cost: Floats) -> tuple[Sparse, Affine]:
    """Q and l such that `cost @ t` is `x Q x / 2 + l`, at the least t. May add variables to `ir`."""
    terms, weights = item.terms, item.groups.square_weights * cost[item.groups.index]
    columns = terms.columns()
    if len(terms) < len(columns):
        # With fewer scenarios than assets, Q would be large and singular; a variable for each is neither.
        names = Names(f"{item.names.stem}_term", (range(1, len(terms) + 1),), span=item.names.span)
        lifted = ir.add_columns(names).affine()
        ir.items.append(Rows(names, terms - lifted, equality=True))
        terms = lifted
    width = max(ir.width, 1)
    if terms.dense is None or len(columns) ** 2 > 100 * _CHUNK_CELLS:
        matrix = terms.sparse(width)
        weighted = sparse.diags_array(2 * weights) @ matrix
        slope = sparse.csr_array((terms.offset @ weighted)[None, :])
        return matrix.T @ weighted, Affine(np.array([weights @ terms.offset**2]), slope)
    gram = _gram(terms, weights, columns)
    rows = placed(columns, 2 * gram[:-1, :-1], width)
    starts = np.append(0, np.cumsum(np.bincount(columns, minlength=width))) * len(columns)
    quadratic = sparse.csr_array((rows.data, rows.indices, starts), shape=(width, width))
    return quadratic, Affine(gram[-1, -1:], placed(columns, 2 * gram[-1:, :-1], width))


def _compressed(terms: Affine, weights: Floats, columns: Ints) -> Affine:
    """No more terms than variables, with the same sum of squares."""
    gram = _gram(terms, weights, columns)
    live = np.flatnonzero(np.diag(gram) > 0)
    norms = np.sqrt(np.diag(gram)[live])
    correlation = gram[np.ix_(live, live)] / np.outer(norms, norms)
    try:
        root = np.linalg.cholesky(correlation).T
        singular = bool(np.diag(root).min(initial=1.0) < 1e-6)
    except np.linalg.LinAlgError:
        singular = True
    if singular:  # rounding noise must not become risk in a direction that has none
        values, vectors = np.linalg.eigh(correlation)
        kept = values > 1e-14 * len(values) * values[-1]
        root = (vectors[:, kept] * np.sqrt(values[kept])).T
    factor = np.zeros((len(root), len(gram)))
    factor[:, live] = root * norms
    return Affine(factor[:, -1].copy(), placed(columns, factor[:, :-1].copy(), terms.width))


def compressed(item: Squares) -> Squares:
    """The same item with no more terms than variables, where it is one sum."""
    columns = item.terms.columns()
    if item.groups.count > 1 or len(item.terms) <= len(columns) + 1:
        return item
    terms = _compressed(item.terms, item.groups.square_weights, columns)
    if not len(terms):
        terms = Affine.constant(0.0)
    return replace(
        item, terms=terms, groups=Groups(np.zeros(len(terms), dtype=np.int64), 1, np.ones(len(terms)))
    )


def as_cones(item: Squares, width: int) -> Cones:
    """|terms| <= t; without `root`, |(2 terms, t - divisor)| <= t + divisor."""
    item = compressed(item)
    groups = item.groups
    terms, index = item.terms * np.sqrt(groups.square_weights), groups.index
    t, each = item.columns.affine(), np.arange(groups.count)
    if item.root:
        parts, owners = [t, terms], [each, index]
    else:
        divisor = 1.0 if item.divisor is None else item.divisor
        parts, owners = [t + divisor, t - divisor, terms * 2], [each, each, index]
    owner = np.concatenate(owners)
    members = Affine.stacked(parts).take(np.argsort(owner, kind="stable"))
    matrix = members.sparse(width)
    matrix.eliminate_zeros()
    return Cones("second_order", matrix, members.offset, np.bincount(owner), item.names)

"""Arrays of affine expressions, with the scenario matrix held by reference."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from levc.dsl.arrays import Floats, Ints, Sparse


def widened(matrix: Sparse, width: int) -> Sparse:
    """The same CSR matrix with room for variables that were made after it."""
    if matrix.shape[1] >= width:
        return matrix
    return sparse.csr_array((matrix.data, matrix.indices, matrix.indptr), shape=(matrix.shape[0], width))


def _plus(first: Sparse | None, second: Sparse | None) -> Sparse | None:
    if first is None or second is None:
        return second if first is None else first
    if not first.nnz or not second.nnz:
        return first if first.nnz else second
    width = max(first.shape[1], second.shape[1])
    return widened(first, width) + widened(second, width)


def _times(matrix: Sparse, x: Floats) -> Floats:
    return np.asarray(matrix @ x[: matrix.shape[1]])


def _entries(matrix: Sparse, places: Ints) -> tuple[Ints, Ints, Floats]:
    """The row, the new column and the value of each entry whose column has a place that is not -1."""
    rows, columns = np.repeat(np.arange(matrix.shape[0]), np.diff(matrix.indptr)), places[matrix.indices]
    kept = columns >= 0
    return rows[kept], columns[kept], matrix.data[kept]


def _picked(matrix: Sparse, places: Ints, count: int) -> Floats:
    """Some columns, as a dense array. SciPy's indexing costs more than a small model's arithmetic."""
    rows, columns, values = _entries(matrix, places)
    cells = np.bincount(rows * count + columns, values, matrix.shape[0] * count)
    return cells.astype(float, copy=False).reshape(matrix.shape[0], count)


def one_row(values: Floats) -> Sparse:
    return placed(np.arange(len(values)), values[None, :], len(values))


def placed(columns: Ints, block: Floats, width: int) -> Sparse:
    """A dense block as a CSR matrix, its columns at the ascending places `columns`."""
    rows, count = block.shape
    index = np.int32 if max(block.size, width) < 2**31 else np.int64
    places, starts = np.tile(columns.astype(index), rows), np.arange(rows + 1, dtype=index) * count
    return sparse.csr_array((block.ravel(), places, starts), shape=(rows, width))


@dataclass(frozen=True, eq=False)
class Affine:
    """Entry i is `offset[i] + matrix[i] @ x + shared @ x + dense[i] @ (loadings @ x)`.

    The last two terms keep a million scenarios cheap: what is the same in all of them is stored once,
    and the matrix of returns is never copied. Sparse parts are CSR, and no wider than they need be.
    """

    offset: Floats
    matrix: Sparse
    shared: Sparse | None = None
    dense: Floats | None = None
    loadings: Sparse | None = None

    @classmethod
    def constant(cls, values: Floats | float) -> Affine:
        offset = np.ravel(values).astype(float, copy=False)
        return cls(offset, sparse.csr_array((len(offset), 1)))

    @classmethod
    def variables(cls, start: int, count: int, unit: float = 1.0) -> Affine:
        places = np.arange(count + 1, dtype=np.int32)
        parts = (np.full(count, unit), places[:-1] + np.int32(start), places)
        return cls(np.zeros(count), sparse.csr_array(parts, shape=(count, max(start + count, 1))))

    @classmethod
    def stacked(cls, parts: list[Affine]) -> Affine:
        width = max(part.width for part in parts)
        matrix = sparse.vstack([part.sparse(width) for part in parts], format="csr")
        return cls(np.concatenate([part.offset for part in parts]), matrix)

    def __len__(self) -> int:
        return len(self.offset)

    @property
    def width(self) -> int:
        return max(int(part.shape[1]) for part in self.parts)

    @property
    def parts(self) -> list[Sparse]:
        """The matrices that have a column for each variable."""
        return [part for part in (self.matrix, self.shared, self.loadings) if part is not None]

    def _with_parts(self, change: Callable[[Sparse], Sparse]) -> Affine:
        shared, loadings = (None if part is None else change(part) for part in (self.shared, self.loadings))
        return Affine(self.offset, change(self.matrix), shared, self.dense, loadings)

    def substituted(self, meaning: Sparse) -> Affine:
        """In new variables y, where x is `meaning @ y`."""
        return self._with_parts(lambda part: widened(part, meaning.shape[0]) @ meaning)

    def renumbered(self, places: Ints, width: int) -> Affine:
        """With variable j moved to `places[j]`. Those that share a place become one."""

        def moved(part: Sparse) -> Sparse:
            entries = (part.data.copy(), places[part.indices], part.indptr.copy())
            matrix = sparse.csr_array(entries, shape=(part.shape[0], width))
            matrix.sum_duplicates()
            return matrix

        return self._with_parts(moved)

    def __add__(self, other: Affine | Floats | float) -> Affine:
        if not isinstance(other, Affine):
            return replace(self, offset=self.offset + other)
        if len(self) != len(other):
            return self.repeated(len(other)) + other if len(self) == 1 else self + other.repeated(len(self))
        if self.dense is not None and other.dense is not None and self.dense is not other.dense:
            return self + other.flat()
        return Affine(
            self.offset + other.offset,
            _plus(self.matrix, other.matrix),
            _plus(self.shared, other.shared),
            other.dense if self.dense is None else self.dense,
            _plus(self.loadings, other.loadings),
        )

    def __neg__(self) -> Affine:
        return self * -1.0

    def __sub__(self, other: Affine | Floats | float) -> Affine:
        return self + -other

    def __mul__(self, factor: Floats | float) -> Affine:
        """By one number, or by a number for each entry."""
        if np.ndim(factor):
            flat = self.flat()
            matrix = flat.matrix.copy()
            matrix.data *= np.repeat(factor, np.diff(matrix.indptr))
            return Affine(flat.offset * factor, matrix)
        if factor == 1:
            return self
        scaled = self._with_parts(lambda part: part * factor if part.nnz else part)
        return replace(scaled, offset=self.offset * factor)

    def repeated(self, count: int) -> Affine:
        """The one entry, `count` times."""
        assert len(self) == 1
        return Affine(np.full(count, self.offset[0]), sparse.csr_array((count, 1)), self.flat().matrix)

    def take(self, index: Ints | slice) -> Affine:
        dense = None if self.dense is None else self.dense[index]
        offset = self.offset[index]
        matrix = self.matrix[index] if self.matrix.nnz else sparse.csr_array((len(offset), 1))
        return Affine(offset, matrix, self.shared, dense, self.loadings)

    def combined(self, weights: Sparse) -> Affine:
        """`weights @ self`, for a CSR matrix of weights."""
        matrix = weights @ self.matrix if self.matrix.nnz else sparse.csr_array((weights.shape[0], 1))
        if self.shared is not None:
            totals = weights.sum(axis=1)
            # Probabilities sum to 1 but for rounding, and a sure amount must cancel against its own mean.
            totals[np.abs(totals - 1) < 1e-9] = 1.0
            matrix = _plus(matrix, sparse.csr_array(totals[:, None]) @ self.shared)
        if self.dense is not None:
            mixed = weights.toarray() @ self.dense if weights.shape[0] == 1 else weights @ self.dense
            matrix = _plus(matrix, sparse.csr_array(mixed) @ self.loadings)
        return Affine(weights @ self.offset, matrix)

    def grouped(self, group: Ints, count: int, weights: Floats | None = None) -> Affine:
        """The weighted sum of the entries in each group."""
        weights = np.ones(len(self)) if weights is None else weights
        if count == 1:
            return self.combined(one_row(weights))
        return self.combined(
            sparse.csr_array((weights, (group, np.arange(len(self)))), shape=(count, len(self)))
        )

    def value(self, x: Floats) -> Floats:
        values = self.offset + (_times(self.matrix, x) if self.matrix.nnz else 0.0)
        if self.shared is not None:
            values += _times(self.shared, x)
        if self.dense is not None:
            values += self.dense @ _times(self.loadings, x)
        return values

    def slope(self, weights: Floats, width: int) -> Floats:
        """The coefficients of `weights @ self`."""
        slope = weights @ widened(self.matrix, width)
        if self.shared is not None:
            slope += np.array([weights.sum()]) @ widened(self.shared, width)
        if self.dense is not None:
            slope += (weights @ self.dense) @ widened(self.loadings, width)
        return np.asarray(slope)

    def columns(self, with_matrix: bool = True) -> Ints:
        """The variables that appear, ascending."""
        parts = [self.shared, self.loadings, self.matrix if with_matrix else None]
        used = [part.indices[part.data != 0] for part in parts if part is not None]
        return np.unique(np.concatenate([np.zeros(0, dtype=np.int64), *used]))

    def block(self, columns: Ints, with_matrix: bool = True) -> Floats:
        """The coefficients of `columns`, which are distinct, as a dense array."""
        count = len(columns)
        places = np.full(max(self.width, int(columns.max(initial=0)) + 1), -1)
        places[columns] = np.arange(count)
        if self.dense is None:
            block = np.zeros((len(self), count))
        else:
            read, filled, factors = _entries(self.loadings, places)
            if np.bincount(filled).max(initial=0) > 1:
                block = self.dense @ _picked(self.loadings, places, count)
            else:  # each variable reads one column of returns, as plain positions do
                source, factor = np.zeros(count, dtype=np.int64), np.zeros(count)
                source[filled], factor[filled] = read, factors
                block = np.take(self.dense, source, axis=1)
                block *= factor
        if self.shared is not None:
            block += _picked(self.shared, places, count)
        if with_matrix and self.matrix.nnz:
            block += _picked(self.matrix, places, count)
        return block

    def sparse(self, width: int) -> Sparse:
        """All the coefficients as one CSR matrix, which may be this array's own."""
        matrix = self.matrix
        if self.shared is not None or self.dense is not None:
            columns = self.columns(with_matrix=False)
            matrix = _plus(placed(columns, self.block(columns, with_matrix=False), width), matrix)
        return widened(matrix, width)

    def flat(self) -> Affine:
        if self.shared is None and self.dense is None:
            return self
        return Affine(self.offset, self.sparse(self.width))

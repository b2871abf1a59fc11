"""Every operation on affine arrays agrees with the same operation on their values."""

import numpy as np
import pytest
from scipy import sparse

from levc.compiler.affine import Affine

RANDOM = np.random.default_rng(0)
X, DENSE, FACTORS = RANDOM.normal(size=7), RANDOM.normal(size=(5, 3)), RANDOM.normal(size=5)
GROUP = np.array([0, 0, 1, 1, 1])


def part(rows, columns):
    return sparse.random_array((rows, columns), density=0.6, format="csr", rng=RANDOM)


def full(dense):
    """An array with every kind of term, and its values worked out densely."""
    offset, matrix, shared, loadings = RANDOM.normal(size=5), part(5, 7), part(1, 4), part(3, 6)
    values = offset + matrix.toarray() @ X + shared.toarray() @ X[:4] + dense @ loadings.toarray() @ X[:6]
    return Affine(offset, matrix, shared, dense, loadings), values


(A, OF_A), (B, OF_B), (C, OF_C) = full(DENSE), full(DENSE), full(DENSE * 2)


@pytest.mark.parametrize(
    ("array", "values"),
    [
        (A - B * 3.0 + 1.0, OF_A - 3 * OF_B + 1),
        (A + C, OF_A + OF_C),
        (A * FACTORS, OF_A * FACTORS),
        (A.take(np.array([4, 0, 0])), OF_A[[4, 0, 0]]),
        (B - A.take(slice(1, 2)), OF_B - OF_A[1]),
        (A.grouped(GROUP, 2, FACTORS), np.bincount(GROUP, OF_A * FACTORS)),
        (Affine.stacked([A, Affine.variables(2, 3, 10.0)]), np.append(OF_A, 10 * X[2:5])),
    ],
)
def test_operation(array, values):
    assert array.value(X) == pytest.approx(values)
    assert array.sparse(7) @ X + array.offset == pytest.approx(values)


def test_the_scenario_matrix_is_not_copied():
    assert (-A + B * 2.0 - 1.0).dense is DENSE

"""Covariance matrices: checked, estimated, and factored as `factor.T @ factor`.

All work is done on the correlations, so that a variance of 1e-12 is kept as well as one of 1.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from levc.dsl.arrays import Floats
from levc.dsl.diagnostics import Diagnostic, error, listing, note

_NOISE = 1e-9  # in a correlation: what arithmetic in doubles may leave
_SINGLE = 1e-7  # the precision of a 32-bit float
_COARSEST = 0.01  # of the largest entry: a number such as 0.9 is an assumption, and was not rounded


def factor_of(covariance: Floats) -> Floats:
    """The factor of a matrix that is positive semidefinite by construction."""
    stdev, correlation = _standardized(covariance)
    factor = _cholesky(correlation)
    if factor is None:
        factor = _clipped(*np.linalg.eigh(correlation))
    return _rescaled(factor, stdev)


def checked_factor(
    matrix: Floats, what: str, names: Sequence[str], resolution: float, notes: list[Diagnostic]
) -> Floats:
    """The factor of a user's `what`, "covariance" or "correlation".

    `resolution` is half a unit of the last digit that was written, or 0 if that is not known.
    """
    _check_entries(matrix, what, names)
    stdev, correlation = _standardized((matrix + matrix.T) / 2)
    factor = _cholesky(correlation)
    if factor is not None:
        return _rescaled(factor, stdev)

    risky = stdev > 0
    values, vectors = np.linalg.eigh(correlation)
    slack = _rounding(matrix, resolution)[np.ix_(risky, risky)] / np.outer(stdev[risky], stdev[risky])
    if what == "correlation":
        np.fill_diagonal(slack, 0)
    least = f"{np.linalg.eigvalsh(matrix)[0]:.3g}"
    if not _rounding_explains(values, vectors, slack):
        share = np.abs(vectors[:, 0])
        culprits = np.flatnonzero(risky)[np.argsort(-share)[: max(2, np.sum(share > share.max() / 2))]]
        raise error(
            "bad-matrix",
            f"the {what} matrix is not positive semidefinite: it has the eigenvalue {least}, "
            "so some portfolio would have a negative variance",
            hint=f"check the entries among {listing(names[i] for i in sorted(culprits))}",
        )
    if values[0] < -_NOISE:
        notes.append(
            note(
                "repaired-matrix",
                f"the {what} matrix has the eigenvalue {least}, which the rounding of its digits explains; "
                "negative eigenvalues were raised to 0, and the variances kept",
            )
        )
    return _rescaled(_clipped(values, vectors), stdev)


def moments(returns: Floats, probability: Floats) -> tuple[Floats, Floats]:
    """The mean, and the covariance weighted by probability (divisor S)."""
    mean, centred = centre(returns, probability)
    centred *= np.sqrt(probability)[:, None]
    return mean, centred.T @ centred


def centre(returns: Floats, probability: Floats) -> tuple[Floats, Floats]:
    """The mean and the deviations from it, which are exactly 0 in a constant column."""
    centred = returns - returns[0]
    offset = probability @ centred
    centred -= offset
    return returns[0] + offset, centred


def ledoit_wolf(returns: Floats, probability: Floats) -> tuple[Floats, Floats]:
    """The mean, and the covariance shrunk toward a multiple of the identity.

    Ledoit and Wolf (2004), "A well-conditioned estimator for large-dimensional covariance matrices".
    """
    mean, sample = moments(returns, probability)
    target = np.trace(sample) / len(sample) * np.eye(len(sample))
    distance = np.sum((sample - target) ** 2)
    if distance == 0:
        return mean, sample
    x = returns - mean
    # |x x' - S|^2 for each row x, without forming the outer products
    spread = np.einsum("ij,ij->i", x, x) ** 2 - 2 * np.einsum("ij,ij->i", x @ sample, x) + np.sum(sample**2)
    shrinkage = np.clip(probability**2 @ spread / distance, 0, 1)
    return mean, (1 - shrinkage) * sample + shrinkage * target


def _check_entries(matrix: Floats, what: str, names: Sequence[str]) -> None:
    def entry(i: int, j: int) -> str:
        return f"the {what} of `{names[i]}` with `{names[j]}` is {matrix[i, j]:.10g}"

    diagonal = np.diag(matrix)
    if what == "correlation":
        for i in np.flatnonzero(np.abs(diagonal - 1) > 10 * _SINGLE)[:1]:
            raise error(
                "bad-matrix",
                f"the diagonal of a correlation matrix must be 1, but {entry(i, i)}",
                hint="write 1 there; if these are covariances, give them as `covariance:`, without `stdev:`",
            )
        for i, j in np.argwhere(np.abs(matrix) > 1 + 10 * _SINGLE)[:1]:
            raise error("bad-matrix", entry(i, j), hint="a correlation lies between -1 and 1")
    for i in np.flatnonzero(diagonal < 0)[:1]:
        raise error(
            "bad-matrix",
            f"the covariance matrix is not positive semidefinite: the variance of `{names[i]}` is "
            f"{diagonal[i]:.10g}",
            hint="the diagonal holds variances, which cannot be negative",
        )
    scale = np.outer(np.sqrt(diagonal), np.sqrt(diagonal))
    for i, j in np.argwhere(np.abs(matrix - matrix.T) > _SINGLE * scale)[:1]:
        raise error(
            "bad-matrix",
            f"the {what} matrix is not symmetric: {entry(i, j)}, but {entry(j, i)}",
            hint="make the two entries equal",
        )
    noise = np.where(scale > 0, 0, 1e-15 * diagonal.max())
    for i, j in np.argwhere(np.abs(matrix) > 100 * scale + noise)[:1]:
        calm = i if diagonal[i] < diagonal[j] else j
        raise error(
            "bad-matrix",
            f"the covariance matrix is not positive semidefinite: {entry(i, j)}, "
            f"but the variance of `{names[calm]}` is only {diagonal[calm]:.10g}",
            hint="give that variance with more digits, or make its row and column 0",
        )


def _standardized(covariance: Floats) -> tuple[Floats, Floats]:
    """Every standard deviation, and the correlations among those that are not 0."""
    stdev = np.sqrt(np.diag(covariance))
    risky = stdev > 0
    correlation = covariance[np.ix_(risky, risky)] / stdev[risky] / stdev[risky, None]
    np.fill_diagonal(correlation, 1)
    return stdev, correlation


def _rescaled(factor: Floats, stdev: Floats) -> Floats:
    full = np.zeros((len(factor), len(stdev)))
    full[:, stdev > 0] = factor * stdev[stdev > 0]
    return full


def _cholesky(correlation: Floats) -> Floats | None:
    """A triangular factor (up to the order of its columns) with `rank` rows; None if indefinite."""
    try:
        plain: Floats = np.linalg.cholesky(correlation, upper=True).astype(np.float64, copy=False)
        if np.all(np.diag(plain) > 1e-3):  # smaller pivots may be the noise of a singular matrix
            return plain
    except np.linalg.LinAlgError:
        pass
    from scipy.linalg.lapack import dpstrf

    packed, pivots, rank, _ = dpstrf(correlation, tol=1e-12)
    factor = np.empty((rank, len(correlation)))
    factor[:, pivots - 1] = np.triu(packed[:rank])
    rest = pivots[rank:] - 1
    remainder = correlation[np.ix_(rest, rest)] - factor[:, rest].T @ factor[:, rest]
    return factor if np.all(np.abs(remainder) <= _NOISE) else None


def _clipped(values: Floats, vectors: Floats) -> Floats:
    """A triangular factor of the correlations, without their negative eigenvalues."""
    kept = values > 1e-12 * values[-1]
    factor = (vectors[:, kept] * np.sqrt(values[kept])).T
    return np.asarray(np.linalg.qr(factor / np.linalg.norm(factor, axis=0), mode="r"))


def _rounding_explains(values: Floats, vectors: Floats, slack: Floats) -> bool:
    """Whether changing each entry by at most its `slack` could have made the negative eigenvalues."""
    negative = np.abs(vectors[:, values < 0])
    at_worst = np.einsum("ij,ij->j", negative, slack @ negative)
    # Independent errors move an eigenvalue by about 1.15 times a row's norm, far less than at worst.
    at_random = 2 * np.linalg.norm(slack, axis=1).max()
    return bool(np.all(-values[values < 0] <= np.minimum(at_worst, at_random) + _NOISE))


def _rounding(matrix: Floats, resolution: float) -> Floats:
    """Half a unit in the last digit of each entry, be it cut to so many decimals or significant digits."""
    size = np.abs(matrix)
    leading = 10.0 ** np.floor(np.log10(np.maximum(size, 1e-290)))
    largest = float(leading.max())
    decimal = largest * _last_digit(size / largest)
    unit = np.maximum(decimal, leading * _last_digit(size / leading))
    if 0 < resolution < decimal / 4:  # the file spells out trailing zeros
        unit = np.full_like(size, 2 * resolution)
    return np.asarray(np.clip(unit, 2 * _SINGLE * size, _COARSEST * size.max()) / 2)


def _last_digit(numbers: Floats) -> float:
    """The largest power of ten, up to 1, that divides all of `numbers`, which lie below 10."""
    for digits in range(11):
        shifted = numbers * 10.0**digits
        if np.all(np.abs(shifted - np.round(shifted)) <= 1e-14 * shifted):
            return 10.0**-digits
    return 0.0

"""Random draws, a group at a time, and the matching of each group's moments."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from levc.dsl.arrays import Floats
from levc.dsl.diagnostics import Diagnostic, error, warning
from levc.dsl.sources.covariance import factor_of, moments
from levc.dsl.sources.distributions import Law, Outcomes, Scenarios, name_order


class Sampler:
    """Draws from `scenarios`. Inside, the columns are in name order."""

    def __init__(self, scenarios: Scenarios, seed: int) -> None:
        self._scenarios = scenarios
        self._order = name_order(scenarios.columns)
        self._random = np.random.default_rng(seed)

    @property
    def rank(self) -> int:
        """A group must have more draws than this to match the covariance."""
        return len(self._target[1])

    def draw(self, groups: int, size: int, *, match: bool, stratified: bool = False) -> Floats:
        """An array of (groups * size, columns), the groups one after another."""
        scenarios = self._scenarios
        if isinstance(scenarios, Outcomes):
            draws = self._resampled(scenarios, groups, size, stratified)
            if not match:
                return draws
            draws = draws.take(self._order, axis=1)
        else:
            draws = self._simulated(scenarios, groups * size)
        if match:
            draws = self._matched(draws.reshape(groups, size, -1)).reshape(draws.shape)
        if np.any(np.diff(self._order) < 0):
            draws = draws.take(np.argsort(self._order), axis=1)
        return draws

    def _resampled(self, outcomes: Outcomes, groups: int, size: int, stratified: bool) -> Floats:
        uniform = self._random.random((groups, size))
        if stratified:  # a draw from each of `size` equally likely slices, so that few siblings are alike
            uniform = (uniform + np.arange(size)) / size
        cumulative = np.cumsum(outcomes.probability)
        rows = np.searchsorted(cumulative, uniform.ravel() * cumulative[-1], side="right")
        return np.asarray(outcomes.returns[np.minimum(rows, np.flatnonzero(outcomes.probability)[-1])])

    def _simulated(self, law: Law, count: int) -> Floats:
        shocks = self._random.standard_normal((count, len(law.factor)))
        if law.dof is not None:  # a t variable has the variance dof / (dof - 2)
            shocks *= np.sqrt((law.dof - 2) / self._random.chisquare(law.dof, (count, 1)))
        draws = shocks @ law.factor.take(self._order, axis=1)
        draws += law.mean[self._order]
        return simple_returns(draws) if law.family == "lognormal" else draws

    @cached_property
    def _target(self) -> tuple[Floats, Floats]:
        """The mean of the simple returns, and a factor of their covariance."""
        scenarios = self._scenarios
        if isinstance(scenarios, Outcomes):
            mean, covariance = moments(scenarios.returns.take(self._order, axis=1), scenarios.probability)
            return mean, factor_of(covariance)
        mean, factor = scenarios.mean[self._order], scenarios.factor.take(self._order, axis=1)
        if scenarios.family != "lognormal":
            return mean, factor
        covariance = factor.T @ factor
        mean = simple_returns(mean + np.diag(covariance) / 2)
        return mean, factor_of(np.outer(1 + mean, 1 + mean) * simple_returns(covariance))

    def _matched(self, draws: Floats) -> Floats:
        """Give each group the mean, and the covariance or, in a group too small for that, the variances."""
        mean, factor = self._target
        groups, size, columns = draws.shape
        if size == 1 or self.rank == 0:
            return np.broadcast_to(mean, draws.shape).copy()
        stdev = np.linalg.norm(factor, axis=0)
        scale = np.where(stdev > 0, stdev, 1.0)
        draws -= draws.mean(axis=1, keepdims=True)
        draws /= scale
        if size > self.rank:
            shocks = draws.reshape(-1, columns) @ np.linalg.pinv(factor / scale)
            matched = _whitened(shocks.reshape(groups, size, -1)).reshape(groups * size, -1) @ factor
        else:
            group, column = np.nonzero(draws.std(axis=1) < 1e-6)  # siblings that drew the same value
            draws[group, :, column] = self._random.standard_normal((len(group), size))
            draws -= draws.mean(axis=1, keepdims=True)
            matched = draws * (stdev / draws.std(axis=1, keepdims=True))
        matched += mean
        return matched


def _whitened(shocks: Floats) -> Floats:
    """Each group's centred columns, made to have variance 1 and no correlation (Gram-Schmidt)."""
    groups, size, rank = shocks.shape
    if size > 5 * rank:  # Cholesky's way is several times quicker, and exact if the columns are far apart
        gram = shocks.transpose(0, 2, 1) @ shocks / size
        if np.linalg.eigvalsh(gram).min() > 0.01:
            return np.asarray(shocks @ np.linalg.inv(np.linalg.cholesky(gram, upper=True)))
    # Householder's QR gives orthonormal columns even where a group drew the same scenario twice.
    q, r = np.linalg.qr(np.concatenate([np.ones((groups, size, 1)), shocks], axis=2))
    scale = np.copysign(np.sqrt(size), np.diagonal(r, axis1=1, axis2=2))
    return np.asarray(q[:, :, 1:] * scale[:, None, 1:])


def simple_returns(logs: Floats) -> Floats:
    if not np.all(logs < 100):
        raise error(
            "wrong-units",
            f"a log return of {np.max(logs):.3g} is too large to be one",
            hint="if the numbers are in percent, add `units: percent`",
        )
    return np.expm1(logs)


def warn_of_ruin(draws: Floats, columns: tuple[str, ...], notes: list[Diagnostic]) -> None:
    worst = draws.min(axis=0)
    if worst.min() < -1:
        count = np.count_nonzero(draws.min(axis=1) < -1)
        notes.append(
            warning(
                "negative-price",
                f"in {count:,} of the {len(draws):,} draws an asset loses more than all of its value: "
                f"`{columns[int(worst.argmin())]}` returns {worst.min():.1%}",
                hint="draws from `lognormal(...)` with `match: false` stay above -100%",
            )
        )

"""A relaxation in dense arrays, with its hinges kept as such."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from levc.dsl.arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class Prices:
    equalities: Floats
    rows: Floats  # and then cones
    hinges: Floats
    means: Floats


def direction(cone: Floats, point: Floats) -> tuple[Floats, float]:
    """The vector whose length the cone limits, as a unit vector and that length."""
    inside = cone[1:] @ point
    length = float(np.sqrt(inside @ inside + 1e-16))
    return inside / length, length


@dataclass(frozen=True, eq=False)
class Program:
    """Minimise cost @ x + x @ quadratic @ x / 2 within bounds. The other matrices act on the point (x, 1).

    equalities == 0;  rows <= 0;  |cone[1:]| <= cone[0];  weights @ max(hinges, 0) <= means
    """

    cost: Floats
    quadratic: Floats | None
    lower: Floats
    upper: Floats
    equalities: Floats
    rows: Floats
    cones: list[Floats]
    hinges: Floats
    weights: Floats  # each hinge has a positive weight in one mean
    means: Floats

    def restricted(self, columns: Ints) -> Program:
        """With every other variable at 0."""
        if len(columns) == len(self.cost):
            return self
        kept = np.append(columns, len(self.cost))
        return Program(
            self.cost[columns],
            None if self.quadratic is None else self.quadratic[np.ix_(columns, columns)],
            self.lower[columns],
            self.upper[columns],
            self.equalities.take(kept, axis=1),
            self.rows.take(kept, axis=1),
            [cone.take(kept, axis=1) for cone in self.cones],
            self.hinges.take(kept, axis=1),
            self.weights,
            self.means.take(kept, axis=1),
        )

    def tangents(self, point: Floats) -> Floats:
        """The rows, and then each cone's tangent plane at the point."""
        planes = [direction(cone, point)[0] @ cone[1:] - cone[0] for cone in self.cones]
        return np.vstack([self.rows, *planes]) if planes else self.rows

    def reduced_costs(self, x: Floats, prices: Prices) -> Floats:
        """The Lagrangian's slope, bounds aside."""
        slope = (
            prices.rows @ self.tangents(np.append(x, 1.0))
            + prices.hinges @ self.hinges
            + prices.equalities @ self.equalities
            - prices.means @ self.means
        )[:-1]
        return np.asarray(slope + self.cost + (0.0 if self.quadratic is None else self.quadratic @ x))

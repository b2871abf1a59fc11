"""A dense primal-dual interior-point method (Mehrotra's) that knows what a hinge is.

Each hinge's variable u is eliminated by hand, so a step costs one product of the band's rows with
themselves, as in Portnoy and Koenker's (1997) method for quantile regression.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from levc.compiler.methods.band.program import Prices, Program, direction
from levc.compiler.methods.band.system import Gram, lone_variables, solver
from levc.dsl.arrays import Floats

_MOST_STEPS = 60
_RIDGE = 1e-11
_FAR = 1e4  # times all the variables' typical values together: the program is probably unbounded
_TO_BOUNDARY = 0.995
_CENTRED = 0.2  # no hinge's slack times its price stays below this share of the average


class Step(NamedTuple):
    x: Floats
    slacks: Floats
    duals: Floats
    multipliers: Floats
    primal: float  # the longest lengths, up to 1, that keep slacks and duals positive
    dual: float


def _reach(values: Floats, steps: Floats) -> float:
    return 1 / max(-float((steps / values).min(initial=0.0)), 1.0)


class Path:
    """The iterate. Slacks and their duals run over bounds, rows and cones, `u >= hinge` and `u >= 0`."""

    def __init__(self, program: Program, x: Floats, row_prices: Floats, mean_prices: Floats) -> None:
        """Starts near `x` and the prices, with all products of a slack and its dual equal.

        Prices that are too high cost a few steps. Those that are too low can jam the method.
        """
        self.far = False  # along a ray
        self.program, lower, upper = program, program.lower, program.upper
        below, above = np.flatnonzero(np.isfinite(lower)), np.flatnonzero(np.isfinite(upper))
        self._bounded, self._limits = np.append(below, above), np.append(lower[below], upper[above])
        self._sides = np.repeat([-1.0, 1.0], [len(below), len(above)])
        self._hinge_gram, self._row_gram = Gram(program.hinges), Gram(program.rows)
        self._lone = lone_variables(program)
        self._squares = [cone[1:, :-1].T @ cone[1:, :-1] for cone in program.cones]
        ends = np.cumsum([0, len(self._bounded), len(row_prices), len(program.hinges), len(program.hinges)])
        self._bounds, self._rows, self._over, self._plus = map(slice, ends, ends[1:])

        worths, scale = mean_prices @ program.weights, float(mean_prices.max(initial=1.0))
        stakes = worths * np.abs(program.hinges @ np.append(x, 1.0))
        mu = max(float(np.median(stakes)) if len(stakes) else 10 / (1 + len(row_prices)), 1e-8 * scale)
        margin = 10 * (mu / scale) ** 0.5
        room = np.minimum(np.where(program.cost > 1, mu / program.cost, margin), (upper - lower) / 2)
        self.point = np.append(np.clip(x, lower + room, upper - room), 1.0)
        values, even = program.hinges @ self.point, mu / worths
        spread = even + even**2 / (np.sqrt(values**2 / 4 + even**2) + np.abs(values) / 2)
        row_slacks = np.maximum(np.abs(program.tangents(self.point) @ self.point), margin)
        self.slacks = np.concatenate(
            [
                np.maximum(self._sides * (self._limits - self.point[self._bounded]), 1e-12),
                row_slacks,
                np.maximum(-values, 0.0) + spread,
                np.maximum(values, 0.0) + spread,
            ]
        )
        self.duals = mu / self.slacks
        self.duals[self._rows] = np.maximum(self.duals[self._rows], row_prices)
        self.multipliers = np.append(np.zeros(len(program.equalities)), mean_prices)

    @property
    def x(self) -> Floats:
        return self.point[:-1]

    @property
    def prices(self) -> Prices:
        count, duals = len(self.program.equalities), self.duals
        return Prices(
            self.multipliers[:count], duals[self._rows], duals[self._over], self.multipliers[count:]
        )

    def follow(self, tolerance: float, check: Callable[[], None], patience: int) -> bool:
        """True if it came within `tolerance` of an optimum, or far along a ray.

        It gives up after `patience` short steps in a row. `check` may raise, to stop it.
        """
        stalls, least_centring = 0, 0.05 if self.program.cones else 0.0
        for _ in range(_MOST_STEPS):
            check()
            products = self.slacks * self.duals
            gap, (newton, error) = float(products.sum()), self._newton()
            self.far = bool(np.abs(self.point).max() > (10 if stalls > 2 else _FAR) * len(self.point))
            if self.far or max(gap, error) <= tolerance * max(1.0, abs(float(self.program.cost @ self.x))):
                return True
            try:
                bold = newton(-products)
                hoped = (self.slacks + bold.primal * bold.slacks) @ (self.duals + bold.dual * bold.duals)
                target = max(min(hoped / gap, 1.0) ** 3, least_centring) * gap / len(products)
                step = newton(target - products - bold.slacks * bold.duals)
                if max(step.primal, step.dual) < 0.5 * min(bold.primal, bold.dual):
                    step = newton(target - products)
            except np.linalg.LinAlgError:
                return False
            stalls = stalls + 1 if max(step.primal, step.dual) < 0.05 else 0
            if stalls > patience or not (np.isfinite(step.x).all() and gap < 1e20):
                return False
            self._take(step, gap / len(products), target)
        return False

    def _take(self, step: Step, mu: float, target: float) -> None:
        primal, dual = _TO_BOUNDARY * step.primal, _TO_BOUNDARY * step.dual
        shorter, over, plus = min(primal, dual), self._over, self._plus
        if self.program.cones or self.program.quadratic is not None:
            primal = dual = shorter
        self.point[:-1] += primal * step.x
        self.multipliers += dual * step.multipliers
        slacks, duals = self.slacks + primal * step.slacks, self.duals + dual * step.duals
        # The hinge that cut this step short would cut the next one too. Each can be centred alone: by
        # raising its u, and by moving price from one of its two sides to the other.
        floor, worth = _CENTRED * (mu + shorter * (target - mu)), duals[over] + duals[plus]
        wanted = np.minimum(floor / worth, np.minimum(self.slacks[over], self.slacks[plus]))
        lift = np.maximum(wanted - np.minimum(slacks[over], slacks[plus]), 0.0)
        slacks[over] += lift
        slacks[plus] += lift
        low, high = (np.minimum(floor / slacks[side], worth / 2) for side in (over, plus))
        duals[over] = np.minimum(np.maximum(duals[over], low), worth - high)
        duals[plus] = np.minimum(np.maximum(duals[plus], high), worth - low)
        self.slacks, self.duals = slacks, duals

    def _add_curvature(self, matrix: Floats, ratios: Floats, rows: Floats, stiffness: Floats) -> None:
        program, width, plain = self.program, len(self.x), len(self.program.rows)
        self._hinge_gram.add_to(matrix, stiffness)
        self._row_gram.add_to(matrix, ratios[self._rows][:plain])
        matrix[np.diag_indices(width)] += np.bincount(self._bounded, ratios[self._bounds], width) + _RIDGE
        for place, (cone, square) in enumerate(zip(program.cones, self._squares, strict=True), plain):
            (unit, length), tangent = direction(cone, self.point), rows[place, :-1]
            slope = unit @ cone[1:, :-1]
            matrix += (square - np.outer(slope, slope)) * (self.duals[self._rows][place] / length)
            matrix += np.outer(tangent, tangent * ratios[self._rows][place])
        if program.quadratic is not None:
            matrix += program.quadratic

    def _newton(self) -> tuple[Callable[[Floats], Step], float]:
        """The step for any wanted change in each slack times its dual; and the largest residual."""
        program, point, slacks, duals, prices = self.program, self.point, self.slacks, self.duals, self.prices
        bounded, sides, over, plus = self._bounded, self._sides, self._over, self._plus
        hinges, weights, rows = program.hinges, program.weights, program.tangents(point)
        width, u, equalities = len(point) - 1, slacks[plus], len(program.equalities)

        bodies = [sides * (point[bounded] - self._limits), rows @ point, hinges @ point - u, -u]
        missed = slacks + np.concatenate(bodies)
        slope = program.reduced_costs(self.x, prices) + _RIDGE * self.x
        slope += np.bincount(bounded, sides * duals[self._bounds], width)
        u_slope = prices.means @ weights - duals[over] - duals[plus]
        unequal = np.concatenate([program.equalities @ point, weights @ u - program.means @ point])

        ratios = duals / slacks
        give = 1 / (ratios[over] + ratios[plus])
        share = ratios[over] * give  # of a rise in the hinge, that u takes up
        border = np.concatenate([program.equalities, (weights * share) @ hinges - program.means])[:, :-1]
        system = np.zeros((width + len(border),) * 2)
        self._add_curvature(system[:width, :width], ratios, rows, share * ratios[plus])
        system[width:, :width], system[:width, width:] = border, border.T
        corner = np.arange(width, len(system))
        system[corner, corner] = -np.concatenate([np.full(equalities, 1e-11), weights**2 @ give])

        solve = solver(system, self._lone)

        def step(wanted: Floats) -> Step:
            push = (wanted + duals * missed) / slacks
            lift = push[over] + push[plus] - u_slope
            force = (push[self._rows] @ rows + (push[over] - share * lift) @ hinges)[:-1]
            force += slope + np.bincount(bounded, sides * push[self._bounds], width)
            right = np.concatenate([force, unequal])
            right[width + equalities :] += weights @ (lift * give)
            solved = solve(-right)
            dx, multipliers = np.concatenate([solved[:width], [0.0]]), solved[width:]
            rise = hinges @ dx
            du = share * rise + give * (lift - multipliers[equalities:] @ weights)
            change = np.concatenate([sides * dx[bounded], rows @ dx, rise - du, -du])
            ds, dy = -missed - change, push + ratios * change
            return Step(dx[:-1], ds, dy, multipliers, _reach(slacks, ds), _reach(duals, dy))

        return step, float(np.abs(np.concatenate([missed, slope, unequal])).max())

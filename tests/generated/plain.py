"""The language's functions on numbers, each by its definition."""

from statistics import NormalDist

import numpy as np
from scipy.optimize import minimize_scalar

NORMAL = NormalDist()


def normal_multiple(name, level):
    """Under a normal law a tail measure is minus the mean, plus this many standard deviations."""
    if name == "evar":
        return np.sqrt(-2 * np.log(1 - level))
    z = NORMAL.inv_cdf(level)
    return z if name == "value_at_risk" else NORMAL.pdf(z) / (1 - level)


class Maths:
    """What can be said alike of numbers and of variables."""

    def measure(self, name, place, gain, *args):
        if name == "quantile":
            return -self.measure("value_at_risk", place, gain, 1 - args[0])
        if name == "cvar_deviation":
            return self.measure("mean", place, gain) + self.measure("cvar", place, gain, *args)
        if place.probabilities is not None:
            return getattr(self, name)(place.probabilities, gain, *args)
        if name in ("mean", "variance"):
            return gain[0] if name == "mean" else self.sum(self.square(gain[1:]))
        spread = self.norm(gain[1:])
        if name in ("stdev", "mad"):
            return spread * (1.0 if name == "stdev" else np.sqrt(2 / np.pi))
        return normal_multiple(name, *args) * spread - gain[0]

    def mean(self, p, x):
        return p @ x

    def variance(self, p, x):
        return p @ self.square(x - p @ x)

    def stdev(self, p, x):
        return self.norm(self.times(np.sqrt(p), x - p @ x))

    def mad(self, p, x):
        return p @ self.abs(x - p @ x)

    def semivariance(self, p, x):
        return p @ self.square(self.pos(p @ x - x))

    def semideviation(self, p, x):
        return self.norm(self.times(np.sqrt(p), self.pos(p @ x - x)))

    def shortfall(self, p, x, target):
        return p @ self.pos(target - x)

    def worst_loss(self, p, x):
        return self.max(-x)

    def max_drawdown(self, p, x):
        return self.max(self.drawdowns(x))

    def average_drawdown(self, p, x):
        return p @ self.drawdowns(x)

    def cdar(self, p, x, level):
        return self.cvar(p, -self.drawdowns(x), level)

    def piecewise(self, x, slopes, *breaks):
        value = slopes[0] * (x - breaks[0])
        for before, after, at in zip(slopes, slopes[1:], breaks, strict=False):
            value = value + (after - before) * self.pos(x - at)
        return value

    def crra(self, x, gamma):
        return self.log(x) if gamma == 1 else self.power(x, 1 - gamma) / (1 - gamma)


class Plain(Maths):
    sum, abs, square, log, exp, power = map(
        staticmethod, (np.sum, np.abs, np.square, np.log, np.exp, np.power)
    )
    times = switched = staticmethod(np.multiply)
    join, norm = staticmethod(np.concatenate), staticmethod(np.linalg.norm)

    def sqrt(self, x):
        return np.sqrt(np.where(np.abs(x) < 1e-9, np.abs(x), x))

    def pos(self, x):
        return np.maximum(x, 0.0)

    def max(self, x, *other):
        return np.maximum(x, *other) if other else np.max(x)

    def min(self, x, *other):
        return np.minimum(x, *other) if other else np.min(x)

    def drawdowns(self, x):
        total = np.cumsum(x)
        return np.maximum.accumulate(self.pos(total)) - total

    def below(self, place, margin, tolerance):
        if place.probabilities is not None:
            return place.probabilities @ (margin < -tolerance)
        spread = self.norm(margin[1:])
        return NORMAL.cdf(-margin[0] / spread) if spread > tolerance else float(margin[0] < -tolerance)

    def value_at_risk(self, p, x, level):
        worst_first = np.argsort(x)
        beyond = np.cumsum(p[worst_first]) - p[worst_first]
        return -x[worst_first][beyond <= 1 - level + 1e-9][-1]

    def cvar(self, p, x, level):
        z = self.value_at_risk(p, x, level)
        return z + p @ self.pos(-x - z) / (1 - level)

    def evar(self, p, x, level):
        worst, width = np.max(-x), np.ptp(x)

        def bound(log_t):
            t = width * np.exp(log_t)
            return t * np.log(p @ np.exp((-x - worst) / t) / (1 - level))

        if not width:
            return worst
        return worst + min(0.0, minimize_scalar(bound, bounds=(-25, 5), options={"xatol": 1e-7}).fun)


PLAIN = Plain()


def decisions(program, carried, amount, cash, debt, spend, variables=()):
    """A node's quantities from its positions, with no trade beyond those that they need."""
    dust, change = 1e-9 * program.funds, amount - carried
    return dict(variables) | {
        "amount": amount,
        "cash": cash,
        "debt": debt,
        "spend": spend,
        "buy": PLAIN.pos(change),
        "sell": PLAIN.pos(-change),
        "short": PLAIN.pos(-amount),
        "size": np.abs(amount),
        "held": (np.abs(amount) > dust) * 1.0,
        "traded": (np.abs(change) > dust) * 1.0,
    }

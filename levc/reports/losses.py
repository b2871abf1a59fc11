"""The distribution of a solution's gain, with its Value-at-Risk and CVaR."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from math import sqrt

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from levc.compiler.books import Books
from levc.dsl.arrays import Floats
from levc.dsl.expression import Apply
from levc.dsl.frame import Level
from levc.dsl.functions import FUNCTIONS
from levc.dsl.functions.entry import LEVEL
from levc.dsl.groups import Groups
from levc.dsl.model import Model
from levc.reports import canvas
from levc.reports.units import shown

_USUAL_LEVEL = 0.95
_MOST_STEMS = 16


def own_level(model: Model, over: Level) -> float:
    """The first confidence level that the model names; for choice, that of a measure over the same span."""
    found = []
    for expr in (
        *model.requirements(),
        *(x.excess for c in model.constraints for x in c.links),
        *model.risks.values(),
    ):
        for node in expr.walk():
            if isinstance(node, Apply) and node.function.constants == (LEVEL,):
                found.append((node.over is not over, float(node.constants[0])))
            elif isinstance(node, Apply) and node.function.name == "quantile" and node.constants[0] < 0.5:
                found.append((node.over is not over, 1 - float(node.constants[0])))
    return min(found, key=lambda each: each[0])[1] if found else _USUAL_LEVEL


@dataclass(frozen=True, eq=False)
class Distribution:
    gain: Floats  # in each scenario; under a normal law, its mean and then its loadings
    over: Groups
    level: float
    share: bool  # of wealth, as opposed to money

    @classmethod
    def next_period(cls, books: Books) -> Distribution:
        """Of the first decision; under `windows`, of every row under its own window's decision."""
        timeline, over, wealth = books.timeline, books.frame.groups(Level.BRANCH), float(books.wealth[0])
        gain = books.outcome - over.spread(books.wealth)
        if timeline.nodes > 1:
            rows = (over.index == 0) | (timeline.kind == "windows")
            gain, chance = gain[rows], over.probability[rows]
            over = Groups(np.zeros(len(gain), dtype=np.int64), 1, chance / chance.sum())
        share = wealth > books.dust
        return cls(gain / wealth if share else gain, over, own_level(books.model, Level.BRANCH), share)

    @classmethod
    def final_wealth(cls, books: Books) -> Distribution:
        return cls(
            books.final_wealth, books.frame.groups(Level.LEAF), own_level(books.model, Level.LEAF), False
        )

    @cached_property
    def mean(self) -> float:
        return float(self.over.mean(self.gain)[0])

    @cached_property
    def stdev(self) -> float:
        return sqrt(self.over.mean_square(self.over.centred(self.gain))[0])

    @cached_property
    def value_at_risk(self) -> float:
        return self._measure("value_at_risk")

    @cached_property
    def cvar(self) -> float:
        return self._measure("cvar")

    def _measure(self, name: str) -> float:
        function = FUNCTIONS[name]
        if self.over.normal and function.normal:
            of_mean, of_stdev = function.normal(self.level)
            return of_mean * self.mean + of_stdev * self.stdev
        return float(function.value(self.over, self.gain, self.level)[0])

    @property
    def is_sure(self) -> bool:
        return self.stdev <= 1e-7 * (1 if self.share else abs(self.mean))

    def draw(self, figure: Figure, words: str, as_loss: bool) -> None:
        """As a loss the bad tail is on the right; as a gain, on the left."""
        narrow, sign = canvas.is_narrow(figure), -1 if as_loss else 1
        figure.set_figheight(3.1 if narrow else 2.7)
        axes, level = figure.subplots(), shown(self.level, True)
        (self._bell if self.over.normal else self._histogram)(axes, sign)
        names = [f"VaR {level}", f"CVaR {level}"]
        if not as_loss:
            names = [f"{shown(1 - self.level, True)} quantile (VaR)", "Mean of the tail (CVaR)"]
        marks = [
            ("Mean loss" if as_loss else "Mean", self.mean, ":", canvas.INK),
            (names[0], -self.value_at_risk, "--", canvas.RUST),
            (names[1], -self.cvar, "-", canvas.RUST),
        ]
        entries: list[tuple[Artist, str]] = [
            (axes.axvline(sign * x, linestyle=dash, color=colour), f"{name}: {shown(sign * x, self.share)}")
            for name, x, dash, colour in marks
        ]
        canvas.legend_above(axes, entries, 1 if narrow else 3)
        canvas.ticks(axes.xaxis, self.share, 5 if narrow else 10)
        axes.set_xlabel(words)
        axes.set_ylim(bottom=0)
        axes.grid(visible=False, axis="x")

    def _bell(self, axes: Axes, sign: int) -> None:
        edge = (-self.value_at_risk - self.mean) / self.stdev
        reach = max(4.0, 1.0 - edge)
        for low, high, colour in ((-reach, edge, canvas.PALE_RUST), (edge, reach, canvas.PALE_BLUE)):
            z = np.linspace(low, high, 80)
            x, density = sign * (self.mean + self.stdev * z), np.exp(-z * z / 2)
            axes.fill_between(x, density, color=colour, linewidth=0)
            axes.plot(x, density, color=canvas.BLUE, linewidth=1)
        axes.set_yticks([])
        axes.set_ylabel("Probability density")

    def _histogram(self, axes: Axes, sign: int) -> None:
        possible = self.over.probability > 0
        gain, chance, edge = self.gain[possible], self.over.probability[possible], -self.value_at_risk
        canvas.ticks(axes.yaxis, True, 5)
        axes.set_ylabel("Probability")
        if len(gain) <= _MOST_STEMS:
            values, place = np.unique(np.round((gain - edge) / self.stdev, 6), return_inverse=True)
            x, heights = sign * (edge + values * self.stdev), np.bincount(place, chance)
            colours = np.where(values <= 0, canvas.RUST, canvas.BLUE).tolist()
            axes.vlines(x, 0, heights, colors=colours, linewidth=2.5)
            axes.scatter(x, heights, c=colours, zorder=3)
            axes.set_ylim(top=1.3 * heights.max())  # the marks must stand taller than any stem
            return
        # A few far outcomes among a million would squeeze the rest into one bar, so the end bars take them.
        low = min(-self.over.cutoff(-self.gain, 2e-4)[0], -self.cvar, self.mean - self.stdev)
        high = max(self.over.cutoff(self.gain, 2e-4)[0], self.mean + self.stdev)
        step = (high - low) / np.clip(2 * sqrt(len(gain)), 12, 70)
        # A bar ends at the Value-at-Risk, so that the tail is whole bars.
        bins = np.ceil((np.clip(gain, low, high) - edge) / step - 1e-6).astype(int)
        heights = np.bincount(bins - bins.min(), chance)
        filled = np.flatnonzero(heights)
        places = filled + bins.min()
        colours = np.where(places <= 0, canvas.PALE_RUST, canvas.PALE_BLUE).tolist()
        outlines = np.where(places <= 0, canvas.RUST, canvas.BLUE).tolist()
        x = sign * (edge + (places - 0.5) * step)
        axes.bar(x, heights[filled], step, color=colours, edgecolor=outlines, linewidth=0.4)

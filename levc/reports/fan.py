"""How wealth spreads out over the stages of a tree."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from matplotlib.artist import Artist
from matplotlib.figure import Figure

from levc.compiler.books import Books
from levc.dsl.arrays import Floats
from levc.dsl.frame import Level
from levc.dsl.groups import Groups
from levc.reports import canvas
from levc.reports.page import spread

_QUANTILES = (0.05, 0.25, 0.5, 0.75, 0.95)
_MOST_STAGES, _PATHS, _MOST_DRAWS = 120, 20_000, 20_000_000


@dataclass(frozen=True, eq=False)
class Fan:
    stages: list[int]
    mean: Floats
    quantiles: Floats | None  # a row for each stage
    paths: int = 0  # where they were simulated

    @classmethod
    def of_tree(cls, books: Books) -> Fan:
        timeline = books.timeline
        stages = spread(timeline.depth + 1, _MOST_STAGES)
        at = (timeline.stage == stage for stage in stages[:-1])
        layers = [(books.wealth[nodes], timeline.reach[nodes]) for nodes in at]
        layers.append((books.final_wealth, books.frame.groups(Level.LEAF).probability))
        mean = [np.average(wealth, weights=chance) for wealth, chance in layers]
        return cls(stages, np.array(mean), np.array([_quantiles(*layer) for layer in layers]))

    @classmethod
    def of_repeats(cls, books: Books, mean_wealth: Floats) -> Fan:
        """A tree that was never built: the first stage's growth is drawn again at every stage."""
        stages, horizon = spread(len(mean_wealth), _MOST_STAGES), len(mean_wealth) - 1
        growth, chance = books.final_wealth / mean_wealth[0], books.timeline.probability
        paths = min(_PATHS, _MOST_DRAWS // horizon)
        # The last stage may risk ruin where the others may not; then today's decision does not repeat.
        repeats = np.isclose(mean_wealth[-1] / mean_wealth[-2], chance @ growth, rtol=1e-9)
        if paths < 1000 or not repeats:
            return cls(stages, mean_wealth[stages], None)
        generator, running = np.random.default_rng(0), np.cumsum(chance)[:-1]
        wealth, rows = np.full(paths, mean_wealth[0]), []
        for steps in np.diff(stages, prepend=0):
            wealth = wealth * growth[np.searchsorted(running, generator.random((steps, paths)))].prod(axis=0)
            rows.append(_quantiles(wealth, np.ones(paths)))
        return cls(stages, mean_wealth[stages], np.array(rows), paths)

    def draw(self, figure: Figure) -> None:
        figure.set_figheight(3.1)
        axes, narrow = figure.subplots(), canvas.is_narrow(figure)
        entries: list[tuple[Artist, str]] = [
            (axes.plot(self.stages, self.mean, "--", color=canvas.INK, zorder=3)[0], "Mean")
        ]
        if self.quantiles is not None:
            least, low, median, high, most = self.quantiles.T
            outer = axes.fill_between(self.stages, least, most, color="#dbe7f3", linewidth=0)
            inner = axes.fill_between(self.stages, low, high, color="#93b7da", linewidth=0)
            line = axes.plot(self.stages, median, color=canvas.BLUE)[0]
            entries += [(line, "Median"), (inner, "25% to 75%"), (outer, "5% to 95%")]
        canvas.legend_above(axes, entries, 2 if narrow else 4)
        canvas.ticks(axes.xaxis, False, 5 if narrow else 12, whole=True)
        canvas.ticks(axes.yaxis, False)
        axes.set(xlabel="Stage", ylabel="Wealth", xlim=(0, self.stages[-1]))


def _quantiles(wealth: Floats, chance: Floats) -> list[float]:
    over = Groups(np.zeros(len(wealth), dtype=np.int64), 1, chance / chance.sum())
    return [-float(over.cutoff(-wealth, p)[0]) for p in _QUANTILES]

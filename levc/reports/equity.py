"""The charts of a backtest, over its dates."""

from __future__ import annotations

import re
from collections.abc import Sequence
from contextlib import suppress
from math import ceil

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter, date2num
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullLocator

from levc.dsl.arrays import Floats, Ints
from levc.reports import canvas
from levc.reports.composition import Composition, Portfolio
from levc.reports.page import spread
from levc.reports.units import shown

_MOST_RUNS, _MOST_BARS, _MOST_PORTFOLIOS = 300, 30, 120


def extremes(values: Floats) -> Ints:
    """The ends, and the lowest and highest row of each short run: few points, and no peak or trough lost."""
    run = ceil(len(values) / _MOST_RUNS)
    runs = np.pad(values, (0, -len(values) % run), mode="edge").reshape(-1, run)
    starts = run * np.arange(len(runs))
    return np.unique(np.r_[0, starts + runs.argmin(axis=1), starts + runs.argmax(axis=1), len(values) - 1])


class Calendar:
    """Rows stand at their dates, or evenly spaced where their labels are not dates."""

    def __init__(self, labels: Sequence[str]) -> None:
        self.labels, self.x, self.dated = labels, np.arange(len(labels), dtype=float), False
        if len(labels) > 5 and re.match(r"[12]\d{3}-\d\d", labels[0]):
            with suppress(ValueError):
                self.x, self.dated = date2num(np.array(labels, dtype="datetime64[s]")), True  # type: ignore[no-untyped-call]

    def _axis(self, axes: Axes, narrow: bool) -> None:
        axes.set_xlim(self.x[0], self.x[-1])
        if self.dated:
            locator = AutoDateLocator(tz="UTC", minticks=2 if narrow else 4, maxticks=5 if narrow else 12)  # type: ignore[no-untyped-call]
            axes.xaxis.set_major_locator(locator)
            axes.xaxis.set_major_formatter(ConciseDateFormatter(locator, tz="UTC"))  # type: ignore[no-untyped-call]
        else:
            rows = spread(len(self.x), 3 if narrow else 7)
            axes.set_xticks(self.x[rows], [canvas.label(self.labels[row], 12) for row in rows])

    def draw_wealth(self, figure: Figure, wealth: Sequence[float], equal: Sequence[float]) -> None:
        figure.set_figheight(4.4)
        top, bottom = figure.subplots(2, sharex=True, height_ratios=[2.3, 1])
        entries: list[tuple[Artist, str]] = []
        both = np.array([wealth, equal])
        for path, name, colour, dash in zip(
            both, ("Model", "Equal weights"), (canvas.BLUE, canvas.RUST), ("-", (0, (4, 1.5))), strict=True
        ):
            fall = path / np.maximum.accumulate(path) - 1
            rows, troughs, width = extremes(path), extremes(fall), 1.4 if dash == "-" else 0.9
            entries.append((top.plot(self.x[rows], path[rows], color=colour, ls=dash, lw=width)[0], name))
            bottom.plot(self.x[troughs], fall[troughs], color=colour, ls=dash, lw=0.7 * width)
            if dash == "-":
                bottom.fill_between(self.x[troughs], fall[troughs], color=canvas.PALE_BLUE, alpha=0.6, lw=0)
        canvas.legend_above(top, entries, 2)
        canvas.ticks(top.yaxis, False)
        canvas.ticks(bottom.yaxis, True, 4)
        top.set_ylabel("Wealth")
        if both.min() > 0 and (reach := both.max() / both.min()) > 6:
            top.set(yscale="log", ylabel="Wealth (log scale)")
            top.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if reach < 1e3 else (1,), numticks=12))
            top.yaxis.set_minor_locator(NullLocator())
            top.yaxis.set_major_formatter(FuncFormatter(lambda value, _: shown(float(value))))
        bottom.set_ylabel("Drawdown")
        bottom.set_ylim(top=0)
        self._axis(bottom, canvas.is_narrow(figure))
        figure.align_ylabels()

    def draw_portfolios(self, figure: Figure, portfolios: Sequence[Portfolio | None], test: int) -> None:
        """One for every `test` rows."""
        turns, narrow = spread(len(portfolios), _MOST_PORTFOLIOS), canvas.is_narrow(figure)
        portfolios, rows = [portfolios[turn] for turn in turns], test * np.array(turns)
        composition, axes = Composition(portfolios), figure.subplots()
        entries, edges = composition.entries(), None
        if len(turns) <= _MOST_BARS:
            edges = self.x[np.minimum(np.column_stack([rows, rows + test]), len(self.x) - 1)]
        composition.draw(axes, self.x[rows], portfolios, edges)
        columns = canvas.narrow_columns(entries)
        figure.set_figheight(2.5 + 0.2 * len(entries) / columns if narrow else 2.9)
        if narrow:
            canvas.legend_above(axes, entries, columns)
        else:
            canvas.legend_beside(axes, entries)
        axes.set_ylabel("Share of wealth")
        self._axis(axes, narrow)

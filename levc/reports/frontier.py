"""The plot of a sweep: what is attained at each point, and with which portfolio."""

from __future__ import annotations

import textwrap
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from math import ceil, nan
from os import PathLike
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, NullFormatter

from levc.compiler.writers.atomic import replacing
from levc.dsl.syntax import nodes
from levc.reports import canvas
from levc.reports.composition import Composition
from levc.reports.grid import Curve, Grid, Point, portfolio
from levc.reports.layout import Group, arranged
from levc.reports.page import ending, spread
from levc.reports.profile import Reading
from levc.reports.units import shown

# Okabe and Ito's colours, darkened for white paper; each curve also has its own marker and dashes.
_COLOURS = (canvas.BLUE, "#d55e00", "#00875f", "#b0578f", "#3a9ad1", "#b98300", "#222222", "#7d8794")
_MARKERS, _DASHES = "os^Dv<p>", ("-", "--", "-.", ":")
_MOST_STACKS, _MOST_MARKERS, _FEWEST_FOR_AREAS = 6, 30, 7
_CROSS: dict[str, Any] = {
    "marker": "x",
    "linestyle": "",
    "color": canvas.GREY,
    "markersize": 4.5,
    "markeredgewidth": 1,
}

Entries = list[tuple[Artist, str]]


@dataclass(frozen=True)
class _Measure:
    words: str
    share: bool
    of: Callable[[Point], float | None]

    def along(self, curve: Curve) -> list[float]:
        return [
            nan if point is None or (value := self.of(point)) is None else value for point in curve.points
        ]


@dataclass(frozen=True)
class _Panel:
    title: str
    curves: Sequence[Curve]
    y: _Measure
    x: _Measure | None = None  # where it is not the swept param


def _debt(point: Point) -> float | None:
    held = portfolio(point)
    return held.borrowed if held else None


def _value(reading: Reading | None) -> float | None:
    return reading.value if reading else None


def _wrapped(words: str, columns: int) -> str:
    return "\n".join(textwrap.wrap(canvas.label(words, 2 * columns), columns))


class Plot:
    def __init__(self, grid: Grid) -> None:
        self.grid, self._points = grid, [point for curve in grid.curves for point in curve.points if point]
        solved = [curve for curve in grid.curves if any(map(portfolio, curve.points))]
        self._stacks = [solved[place] for place in spread(len(solved), _MOST_STACKS)]
        self._composition = Composition([portfolio(p) for curve in self._stacks for p in curve.points])
        self._left_out = list(grid.left_out)
        if len(self._stacks) < len(solved):
            self._left_out.append(f"the portfolios of {len(self._stacks)} of the {len(solved)} curves")
        self._limited = grid.units.limited_by(grid.along)
        if not self._composition:
            self._stacks = []

    def write(self, path: str | PathLike[str]) -> None:
        image = canvas.rendered(self.draw, "png" if ending(path, ".png", ".svg") == ".png" else "svg")
        with replacing(path) as stream:
            stream.write(image)

    def _panels(self) -> list[_Panel]:
        grid, units = self.grid, self.grid.units
        objective = _Measure(
            units.words(units.objective.value, 200), units.objective_is_share, lambda p: p.objective
        )
        name = "Frontier" if self._aims_at_mean and self._limited else "Objective"
        titles = list(dict.fromkeys(curve.panel for curve in grid.curves))
        groups = [(title, [curve for curve in grid.curves if curve.panel == title]) for title in titles]
        panels = [_Panel(title or name, curves, objective) for title, curves in groups]
        if len(grid.curves) > 1 and any((_debt(point) or 0.0) > 1e-6 for point in self._points):
            debt = _Measure("Debt, share of wealth", True, _debt)
            panels += [_Panel(title or "Debt", curves, debt) for title, curves in groups]
        return panels + (self._against_risk() if len(groups) == 1 and grid.numeric else [])

    @property
    def _aims_at_mean(self) -> bool:
        aim = self.grid.units.resolved(self.grid.units.objective.value)
        return isinstance(aim, nodes.Call) and aim.function.text == "mean"

    def _against_risk(self) -> list[_Panel]:
        """Where the objective is a mean, its curve against the limit on risk is the frontier already."""
        readings = [(p._profile.reward, p._profile.risk) for p in self._points if p.objective is not None]
        if not readings or self._aims_at_mean:
            return []
        reward, risk = readings[0]
        values = [each.value for _, each in readings if each]
        if reward is None or risk is None or np.ptp(values) <= 1e-5 * np.abs(values).max():
            return []
        y = _Measure(reward.words, reward.share, lambda p: _value(p._profile.reward))
        x = _Measure(risk.words, risk.share, lambda p: _value(p._profile.risk))
        return [_Panel("Frontier", self.grid.curves, y, x)]

    def draw(self, figure: Figure) -> None:
        panels, stacks, narrow = self._panels(), self._stacks, canvas.is_narrow(figure)

        def across(count: int) -> int:
            return 1 if narrow else 2 if count == 4 else min(count, 3)

        third = len({curve.panel for curve in self.grid.curves})  # each of its values has a column
        title = canvas.label(self.grid.second[0], 20) if self.grid.second else ""
        groups = [Group(len(panels), across(third if third > 1 else len(panels)), self._entries(), title)]
        if stacks:
            groups.append(Group(len(stacks), across(len(stacks)), self._composition.entries()))
        made, first = arranged(figure, groups), dict[_Measure, Axes]()
        # A phone's one column is as wide as one of a page's two.
        columns = [2 if narrow else group.across for group in groups]
        for place, (axes, panel) in enumerate(zip(made[0], panels, strict=True)):
            if (alike := first.setdefault(panel.y, axes)) is not axes:
                axes.sharey(alike)
            self._draw_panel(axes, panel, columns[0], label=alike is axes or place % groups[0].across == 0)
        for place, curve in enumerate(stacks):
            if place:
                made[1][place].sharey(made[1][0])
            self._draw_stack(made[1][place], curve, columns[1], label=place % groups[1].across == 0)
        if self._left_out:
            words = textwrap.fill(f"Shown: {'; '.join(self._left_out)}.", 55 if narrow else 130)
            figure.supxlabel(words, x=0.01, ha="left", fontsize=8, color=canvas.GREY)

    def _entries(self) -> Entries:
        curves, entries = self.grid.curves, Entries()
        for number, name in {curve.number: curve.name for curve in curves if self.grid.second}.items():
            own = [p for curve in curves if curve.number == number for p in curve.points if p]
            remark = "" if any(point.objective is not None for point in own) else " (no solution)"
            entries.append((Line2D([], [], **_look(number)), name + remark))
        if any(point.status == "feasible" for point in self._points):
            entries.append((Line2D([], [], **_look(0) | _UNPROVEN), "Not proven optimal"))
        if len(curves) == 1 and any(point.objective is None for point in self._points):
            entries.append((Line2D([], [], **_CROSS), "No solution"))
        return entries

    def _draw_panel(self, axes: Axes, panel: _Panel, columns: int, label: bool) -> None:
        grid = self.grid
        for curve in panel.curves:
            x, y = np.array(panel.x.along(curve) if panel.x else grid.x), np.array(panel.y.along(curve))
            look = _look(curve.number)
            if not grid.numeric:  # side by side, lest equal values hide each other
                look |= {"linestyle": "", "markersize": 6}
                x = x + (curve.number - (len(panel.curves) - 1) / 2) * 0.4 / len(panel.curves)
            gaps = np.pad(np.isnan(y), 1, constant_values=True)
            stride = ceil(len(x) * (columns + 1) / 2 / _MOST_MARKERS) if grid.numeric else 1
            if grid.numeric and len(x) >= 4 * len(
                panel.curves
            ):  # in turn, so that curves that coincide all show
                stride = max(stride, len(panel.curves))
            marked = gaps[:-2] | gaps[2:] | ((np.arange(len(x)) + curve.number) % stride == 0)
            axes.plot(x, y, markevery=marked.tolist(), **look)
            unproven = [point is not None and point.status == "feasible" for point in curve.points]
            axes.plot(x[unproven], y[unproven], **look | _UNPROVEN)
        values = np.array([panel.y.along(curve) for curve in panel.curves])
        if np.isnan(values).all():
            axes.text(0.5, 0.5, "No solution", transform=axes.transAxes, ha="center", color=canvas.GREY)
        elif (size := np.nanmax(np.abs(values))) and np.nanmax(values) - np.nanmin(values) < 1e-5 * size:
            axes.update_datalim(
                [(0, values[~np.isnan(values)][0] + side * size) for side in (-0.1, 0.1)], updatex=False
            )  # a solver's noise is not a curve
        canvas.ticks(axes.yaxis, panel.y.share, 8)
        if np.isnan(values).all() and len(axes.get_shared_y_axes().get_siblings(axes)) == 1:
            axes.tick_params(labelleft=False, left=False)
        axes.set(title=_wrapped(panel.title, 66 // columns), ylabel=_wrapped(panel.y.words, 32) * label)
        if panel.x:
            canvas.ticks(axes.xaxis, panel.x.share, 8 // columns + 2)
            axes.set_xlabel(_wrapped(panel.x.words, 66 // columns))
        else:
            self._param_axis(axes, columns)
            if len(grid.curves) == 1:
                axes.plot(
                    *self._failures(grid.curves[0], 0.03), transform=axes.get_xaxis_transform(), **_CROSS
                )

    def _failures(self, curve: Curve, height: float) -> tuple[Any, Any]:
        x = self.grid.x[[point is not None and point.objective is None for point in curve.points]]
        x = x[:: ceil(len(self.grid.x) / 60)]
        return x, np.full(len(x), height)

    def _draw_stack(self, axes: Axes, curve: Curve, columns: int, label: bool) -> None:
        grid, edges = self.grid, None
        if self._has_bars:
            half = self._half_bar
            edges = np.column_stack(
                [grid.x / half, grid.x * half] if grid.logarithmic else [grid.x - half, grid.x + half]
            )
        self._composition.draw(axes, grid.x, [portfolio(point) for point in curve.points], edges)
        second = f"{canvas.label(grid.second[0], 16)} = {curve.name}" if grid.second else ""
        title = ", ".join(filter(None, (second, curve.panel))) or "Composition"
        axes.set(title=_wrapped(title, 66 // columns), ylabel="Share of wealth" * label)
        self._param_axis(axes, columns)

    @property
    def _has_bars(self) -> bool:
        return not self.grid.numeric or len(self.grid.x) < _FEWEST_FOR_AREAS

    @property
    def _half_bar(self) -> float:
        """On a logarithmic axis, as a factor."""
        x = self.grid.x
        if self.grid.logarithmic:
            return float(np.min(x[1:] / x[:-1]) ** 0.35)
        return 0.35 * float(max(np.diff(x).min(), np.ptp(x) / 40)) if len(x) > 1 else 0.25

    def _param_axis(self, axes: Axes, columns: int) -> None:
        grid, x = self.grid, self.grid.x
        share = grid.units.name_is_share(grid.along)
        role = f", the limit on {self._limited}" if self._limited and columns == 1 else ""
        axes.set_xlabel(_wrapped(grid.along + role, 80))
        if not grid.numeric:
            places = spread(len(x), 30 // columns)
            names = [grid.value(grid.along, grid.values[place]) for place in places]
            crowded = len(names) * (2 + max(map(len, names))) > 72 // columns
            slant: dict[str, Any] = (
                {"rotation": 35, "ha": "right", "rotation_mode": "anchor"} if crowded else {}
            )
            axes.set_xticks(x[places], names, **slant)
            axes.set_xlim(-0.6, len(x) - 0.4)
        elif grid.logarithmic:
            axes.set_xscale("log")
            axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: shown(float(value), share)))
            axes.xaxis.set_minor_formatter(NullFormatter())
            margin = self._half_bar**1.3 if self._has_bars else (x[-1] / x[0]) ** 0.02
            axes.set_xlim(x[0] / margin, x[-1] * margin)
        else:
            canvas.ticks(
                axes.xaxis, share, 8 // columns + 3, whole=not share and bool((x == x.round()).all())
            )
            if self._has_bars and np.diff(x).min() > np.ptp(x) * columns / 14:
                axes.set_xticks(x, [grid.value(grid.along, value) for value in grid.values])
            margin = 1.3 * self._half_bar if self._has_bars else 0.02 * np.ptp(x)
            axes.set_xlim(x[0] - margin, x[-1] + margin)


_UNPROVEN: dict[str, Any] = {"linestyle": "", "markerfacecolor": "white", "markersize": 6}


def _look(number: int) -> dict[str, Any]:
    return {
        "color": _COLOURS[number],
        "marker": _MARKERS[number],
        "linestyle": _DASHES[number % 4],
        "markersize": 3.6,
    }

"""A sweep's points, arranged for drawing: one param along the axis, a curve for each value of a second."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import product
from math import prod
from pathlib import PureWindowsPath
from typing import Any, Protocol

import numpy as np

from levc.reports import canvas
from levc.reports.composition import Portfolio
from levc.reports.page import spread
from levc.reports.profile import Profile
from levc.reports.units import Units, shown

_MOST_CURVES, _MOST_PANELS = 8, 4


class Point(Protocol):
    params: dict[str, Any]
    status: str
    objective: float | None
    risks: dict[str, float]
    _profile: Profile
    _first: dict[str, Any]


def portfolio(point: Point | None) -> Portfolio | None:
    return Portfolio.of(point._first, point._profile.wealth) if point else None


@dataclass(frozen=True)
class Curve:
    number: int  # the same in every panel
    name: str
    panel: str
    points: Sequence[Point | None]  # along the axis; None where the sweep did not get that far


def _is_number(value: object) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool)


class Grid:
    def __init__(self, units: Units, over: Mapping[str, Sequence[Any]], points: Sequence[Point]) -> None:
        self.units = units
        # The axis goes to the param that is a number and has the most values; of equals, to the first.
        self.along = max(over, key=lambda k: (len(over[k]) > 1, all(map(_is_number, over[k])), len(over[k])))
        distinct = {name: list({repr(x): x for x in values}.values()) for name, values in over.items()}
        values = distinct[self.along]
        self.numeric = all(map(_is_number, values)) and len(values) > 1
        self.values = sorted(values) if self.numeric else values
        self.x = np.array(self.values if self.numeric else range(len(values)), dtype=float)
        others = [name for name in over if name != self.along and len(distinct[name]) > 1]
        self.second, rest = others[:1], others[1:]
        self.left_out: list[str] = []
        found = {tuple(repr(point.params[name]) for name in (self.along, *others)): point for point in points}
        curves = self._some(distinct, self.second, _MOST_CURVES)
        self.curves = [
            Curve(
                number,
                ", ".join(map(self.value, self.second, curve)),
                ", ".join(
                    f"{canvas.label(k, 16)} = {self.value(k, x)}" for k, x in zip(rest, panel, strict=True)
                ),
                [found.get(tuple(map(repr, (value, *curve, *panel)))) for value in self.values],
            )
            for panel in self._some(distinct, rest, _MOST_PANELS)
            for number, curve in enumerate(curves)
        ]

    def _some(
        self, values: Mapping[str, list[Any]], names: Sequence[str], most: int
    ) -> list[tuple[Any, ...]]:
        combinations = list(product(*(values[name] for name in names)))
        if (count := prod(len(values[name]) for name in names)) > most:
            self.left_out.append(f"{most} of the {count:,} values of {' × '.join(map(canvas.label, names))}")
        return [combinations[place] for place in spread(count, most)]

    def value(self, name: str, value: object) -> str:
        if (
            isinstance(value, str)
            and (PureWindowsPath(value).root or value.startswith("~"))
            and len(PureWindowsPath(value).parts) > 2
        ):
            value = PureWindowsPath(value).name  # a plot is passed on, and must not show the author's folders
        return canvas.label(shown(value, self.units.name_is_share(name)), 24)

    @property
    def logarithmic(self) -> bool:
        """Where values such as 1, 10, 100, 1000 would crowd at one end."""
        x = self.x
        return (
            self.numeric
            and len(x) > 3
            and x[0] > 0
            and x[-1] >= 100 * x[0]
            and bool(np.median(x) < x[-1] / 8)
        )

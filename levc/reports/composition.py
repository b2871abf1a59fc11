"""A run of portfolios as stacks: holdings above the axis, debt and short positions below it."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.patches import Patch

from levc.dsl.arrays import Bools, Floats
from levc.reports import canvas
from levc.text import counted

# Neighbours differ in lightness, and any two of like lightness in their hatching, so no hue is needed.
_ASSETS = [
    ("#1f4e79", ""),
    ("#9ecae9", ""),
    ("#2f9c7f", "----"),
    ("#f1d878", "||||"),
    ("#8a5fa8", "++++"),
    ("#c5e3c0", "----"),
    ("#5b8fc4", "||||"),
]
_DEBTS = [("#f6d3b8", "////"), ("#e08a4f", "\\\\\\\\"), ("#9c3a0a", "////"), ("#f2b48c", "xxxx")]
_OTHERS, _CASH = ("#7d8794", ""), ("#f1f2f4", "")
_NOTHING = 1e-4  # of wealth, which no plot could show


@dataclass(frozen=True)
class Portfolio:
    """In shares of wealth."""

    weights: Mapping[str, float]
    cash: float
    debt: Mapping[str, float]

    @property
    def borrowed(self) -> float:
        return sum(self.debt.values())

    @classmethod
    def of(cls, decision: Mapping[str, Any], wealth: float | None) -> Portfolio | None:
        if wealth is None or not wealth > 0:
            return None
        weights = {name: x / wealth for name, x in decision["amounts"].items() if x}
        return cls(
            weights, (decision["cash"] or 0.0) / wealth, {k: x / wealth for k, x in decision["debt"].items()}
        )


@dataclass(frozen=True)
class _Layer:
    name: str
    look: tuple[str, str]
    members: Sequence[str] = ()
    kind: str = "asset"

    def parts(self, portfolio: Portfolio) -> list[float]:
        if self.kind == "cash":
            return [portfolio.cash]
        if self.kind == "debt":
            return [-portfolio.debt.get(name, 0.0) for name in self.members]
        return [portfolio.weights.get(name, 0.0) for name in self.members]

    @property
    def style(self) -> dict[str, Any]:
        colour, hatch = self.look
        light = int(colour[3:5], 16) > 0xA0
        return {
            "facecolor": colour,
            "hatch": hatch or None,
            "edgecolor": "#6b7480" if light else "white",
        }


class Composition:
    """The layers are chosen once for all the portfolios, so that every panel reads by one legend."""

    def __init__(self, portfolios: Sequence[Portfolio | None]) -> None:
        found = [each for each in portfolios if each]
        assets, lenders = (_visible([getattr(each, key) for each in found]) for key in ("weights", "debt"))
        largest = sorted(assets, key=lambda name: -round(assets[name], 6))
        self._layers = _folded(largest, _ASSETS, _OTHERS, "asset", "")
        if any(each.cash > _NOTHING for each in found):
            self._layers.append(_Layer("Cash", _CASH, kind="cash"))
        # The cheapest lender is drawn on most often, and stands next to the axis.
        ladder = sorted(lenders, key=lambda name: -sum(each.debt.get(name, 0.0) > _NOTHING for each in found))
        self._layers += _folded(ladder, _DEBTS[:-1], _DEBTS[-1], "debt", "Debt: ")

    def __bool__(self) -> bool:
        return bool(self._layers)

    def entries(self) -> list[tuple[Artist, str]]:
        """From the top of the stack to its bottom."""
        above = [layer for layer in self._layers if layer.kind != "debt"]
        ordered = [*reversed(above), *self._layers[len(above) :]]
        return [(Patch(**layer.style, linewidth=0.4), layer.name) for layer in ordered]

    def draw(
        self, axes: Axes, x: Floats, portfolios: Sequence[Portfolio | None], edges: Floats | None
    ) -> None:
        """Areas over `x`; or, given each one's left and right `edges`, bars. A missing portfolio is a gap."""
        there = np.array([each is not None for each in portfolios])
        if edges is None:  # an area needs two points, so a lone one gets a narrow bar
            padded = np.pad(there, 1)
            lone = there & ~padded[:-2] & ~padded[2:]
            half = 0.2 * np.abs(np.gradient(x))
            self._stack(axes, x, portfolios, there & ~lone)
            edges, there = np.column_stack([x - half, x + half]), lone
        if there.any():
            # All bars are one area, which drops to nothing between them.
            bars = [
                y for x, shown in zip(portfolios, there, strict=True) if shown for y in (None, x, x, None)
            ]
            self._stack(axes, np.repeat(edges[there], 2), bars, np.ones(len(bars), dtype=bool))
        axes.axhline(0, color=canvas.INK, linewidth=0.9)
        axes.grid(visible=False, axis="x")
        canvas.ticks(axes.yaxis, True, 8)

    def _stack(self, axes: Axes, x: Floats, portfolios: Sequence[Portfolio | None], where: Bools) -> None:
        for sign in (1, -1):
            base = np.zeros(len(x))
            for layer in self._layers:
                size = np.array(
                    [sum(max(sign * v, 0.0) for v in layer.parts(p)) if p else 0.0 for p in portfolios]
                )
                if size[where].max(initial=0.0) > _NOTHING:
                    top = base + sign * size
                    axes.fill_between(x, base, top, where=where, linewidth=0, **layer.style)
                    axes.plot(x, np.where(where, top, np.nan), color="#6b7480", linewidth=0.35)
                    base = top


def _visible(rows: Sequence[Mapping[str, float]]) -> dict[str, float]:
    """The weight of each name that shows at all. Squares favour one that is large anywhere."""
    totals: dict[str, float] = defaultdict(float)
    for row in rows:
        for name, value in row.items():
            totals[name] += value * value
    return {name: total for name, total in totals.items() if total > _NOTHING**2}


def _folded(
    names: Sequence[str], looks: Sequence[tuple[str, str]], rest: tuple[str, str], kind: str, prefix: str
) -> list[_Layer]:
    own, others = names[: len(looks)], names[len(looks) :]
    layers = [
        _Layer(prefix + canvas.label(name, 20), look, [name], kind)
        for name, look in zip(own, looks, strict=False)
    ]
    if others:
        name = canvas.label(others[0], 20) if len(others) == 1 else counted(len(others), "other")
        layers.append(_Layer(prefix + name, rest, others, kind))
    return layers

"""What the figures share."""

from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

import levc

MODELS = Path(__file__).resolve().parents[2] / "models"
Figures = Iterator[tuple[str, Figure]]

STYLE: dict[Any, Any] = {
    "font.size": 9,
    "axes.titlesize": 9.5,
    "axes.titlelocation": "left",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "grid.color": "#e6e6e6",
    "legend.frameon": False,
    "legend.handlelength": 3,
    "figure.constrained_layout.use": True,
    "svg.hashsalt": "levc",  # the same figure gives the same bytes
}
# The baseline, then three alternatives. The dashes tell them apart in grey, and where they coincide.
LINES: list[dict[str, Any]] = [
    {"color": "#b0b0b0", "linewidth": 3.5},
    {"color": "#0072b2", "linewidth": 1.4},
    {"color": "#d55e00", "linewidth": 1.4, "linestyle": (0, (4, 2))},
    {"color": "#111111", "linewidth": 1.4, "linestyle": (0, (1, 1.6))},
]


def load(name: str, **params: object) -> levc.Model:
    return levc.load(MODELS / f"{name}.lev", params=params)


def objectives(results: Iterable[levc.Result]) -> np.ndarray:
    """In percent. An infeasible point is NaN, which a curve leaves as a gap."""
    values = []
    for result in results:
        if result.status not in ("optimal", "evaluated", "infeasible"):
            raise RuntimeError(f"a point of a curve has no answer: {result.status}, {result.diagnostics}")
        values.append(result.objective)
    return np.array(values, dtype=np.float64) * 100.0


def debts(results: Iterable[levc.Result]) -> np.ndarray:
    return np.array([sum(result.debt.values()) for result in results])


def legend_below(figure: Figure, axes: Axes) -> None:
    handles, labels = axes.get_legend_handles_labels()
    figure.legend(handles, labels, loc="outside lower center", ncols=len(labels))

"""Tagawa's Figures 3 to 12: the return and the loan against the risk alpha."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from style import LINES, Figures, debts, legend_below, load, objectives

PORTS = {"port1": "Hang Seng", "port2": "DAX", "port3": "FTSE", "port4": "S&P"}


def figures(data: Path) -> Figures:
    limits = {f"Figures {first} and {first + 1}: m = {m}": {"m": m} for first, m in ((3, 2), (5, 3))}
    yield "port0", panels("tagawa_loan", limits, [0.03, 0.04, 0.05], np.linspace(0.01, 0.499, 99))
    markets = {f"{port}: {index}": {"port": data / "orlib" / f"{port}.txt"} for port, index in PORTS.items()}
    alphas = np.linspace(0.3, 0.499, 67)
    yield "printed-rates", panels("tagawa_orlib", markets, [0.01, 0.02, 0.03], alphas)
    yield "low-rates", panels("tagawa_orlib", markets, [0.0005, 0.001, 0.002], alphas)


def panels(
    model: str, columns: Mapping[str, Mapping[str, object]], rates: Sequence[float], alphas: np.ndarray
) -> Figure:
    """A column for each set of params, with the return above the loan."""
    curves: dict[str, dict[str, float]] = {"No loan": {"m": 0}}
    curves |= {f"L = {100 * rate:g}%": {"L": rate} for rate in rates}
    figure = Figure(figsize=(8, 4.4))
    grid = figure.subplots(2, len(columns), sharex=True, sharey="row", height_ratios=(2, 1))
    for (title, params), (above, below) in zip(columns.items(), grid.T, strict=True):
        for (label, loan), line in zip(curves.items(), LINES, strict=True):
            points = load(model, **{**params, **loan}).sweep({"alpha": alphas}).points
            above.plot(alphas, objectives(points), label=label, **line)
            below.plot(alphas, -debts(points), drawstyle="steps-mid", **line)
        above.set_title(title)
        below.set(xlabel="Risk α", yticks=[-3, -2, -1, 0], ylim=(-3.2, 0.2))
    grid[0, 0].set_ylabel("Return γ (%)")
    grid[1, 0].set_ylabel("Loan x₀")
    figure.align_ylabels()
    legend_below(figure, grid[0, 0])
    return figure

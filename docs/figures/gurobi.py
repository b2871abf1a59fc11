"""Gurobi's notebook: the portfolio with and without the risk-free asset, and the four frontiers."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from style import LINES, Figures, legend_below, load, objectives

PRICES = "sp500_weekly_prices.csv"
BOUNDS = [(0, 0), (0, 1), (-0.3, 0), (-1, -0.2)]


def figures(data: Path) -> Figures:
    yield "portfolios", portfolios(data / PRICES)
    yield "frontiers", frontiers(data / PRICES)


def portfolios(prices: Path, shown: int = 15) -> Figure:
    figure = Figure(figsize=(8, 4))
    for axes, sigma in zip(figure.subplots(1, 2, sharex=True), (0.02, 0.03), strict=True):
        free, invested = (
            load("gurobi", history=prices, sigma=sigma, bounds=bounds).solve()
            for bounds in ((-0.3, 1), (0, 0))
        )
        names = sorted(free.weights, key=lambda name: -free.weights[name] - invested.weights[name])
        rows = np.arange(shown + 2)
        for result, shift, label, line in (
            (free, -0.2, "Risk-free asset in [-0.3, 1]", LINES[1]),
            (invested, 0.2, "No risk-free asset", LINES[0]),
        ):
            weights = [result.weights[name] for name in names]
            bars = [*weights[:shown], sum(weights[shown:]), 1 - sum(weights)]
            axes.barh(rows + shift, 100 * np.array(bars), 0.4, label=label, color=line["color"])
        axes.set_yticks(rows, [*names[:shown], "other stocks", "risk-free"])
        axes.set(title=f"Deviation of {sigma:.0%} a week", xlabel="Weight (%)", ylim=(shown + 1.6, -0.6))
        axes.grid(visible=False, axis="y")
    legend_below(figure, axes)
    return figure


def frontiers(prices: Path) -> Figure:
    sigmas = np.linspace(0, 0.06, 30)
    figure = Figure(figsize=(6.4, 4))
    axes = figure.subplots()
    for bounds, line, marker in zip(BOUNDS, LINES, "o.x+", strict=True):
        points = load("gurobi", history=prices, bounds=bounds).sweep({"sigma": sigmas}).points
        label = f"Risk-free asset in {list(bounds)}" if any(bounds) else "No risk-free asset"
        axes.plot(100 * sigmas, objectives(points), label=label, marker=marker, **line)
    axes.set(xlabel="Standard deviation (% a week)", ylabel="Mean return (% a week)")
    axes.legend()
    return figure

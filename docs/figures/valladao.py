"""Valladão, Veiga and Street: the efficient frontier, and Figure 3."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from style import LINES, Figures, legend_below, load, objectives

PROXIES = {"Cheapest, 0.10%": 0.001, "Weighted average, 0.3375%": 0.003375, "Dearest, 0.50%": 0.005}
RISK, MEAN = "CVaR deviation (%)", "Mean return (% a month)"


def figures(data: Path) -> Figures:
    yield "frontier", frontier()
    yield "proxies", proxies()


def frontier() -> Figure:
    limits = np.linspace(0, 0.2, 81)
    points = load("valladao").sweep({"nu": limits}).points
    printed = load("valladao_printed").sweep({"nu": limits}).points
    figure = Figure(figsize=(8, 3.3))
    left, right = figure.subplots(1, 2, sharex=True)
    left.plot(100 * limits, objectives(points), label="Table 2's moments", **LINES[1])
    left.plot(100 * limits, objectives(printed), label="Printed covariance", **LINES[2])
    left.set(title="Efficient frontier", xlabel="Limit on CVaR deviation (%)", ylabel=MEAN, xlim=(0, 20))
    left.legend()
    held = {"cash": [point.cash for point in points]}
    held |= {name: [point.weights[name] for point in points] for name in ("small", "mid", "large")}
    owed = {name: [-point.debt[name] for point in points] for name in points[0].debt}
    for layers, colors in (
        (held, ["#d0d0d0", "#b3d7ee", "#4d9fd0", "#003f66"]),
        (owed, ["#f8d3b4", "#e8904d", "#a34400"]),
    ):
        right.stackplot(100 * limits, *layers.values(), labels=list(layers), colors=colors)
    right.set(title="Positions, with debt below the axis", xlabel=left.get_xlabel(), ylabel="Share of wealth")
    right.legend(loc="center left", bbox_to_anchor=(1, 0.5), handlelength=1)
    return figure


def proxies() -> Figure:
    limits = np.linspace(0.04, 0.16, 97)
    model = load("valladao")
    best = objectives(model.sweep({"nu": limits}).points)
    figure = Figure(figsize=(8, 3.5))
    left, right = figure.subplots(1, 2, sharex=True)
    left.plot(100 * limits, best, label="Three lenders", **LINES[0])
    right.axhline(0, **LINES[0])
    for (label, rate), line in zip(PROXIES.items(), LINES[1:], strict=True):
        chosen = load("valladao_proxy", rate=rate).sweep({"nu": limits}).points
        repriced = [model.evaluate(portfolio) for portfolio in chosen]
        risks = 100 * np.array([result.risks["tail"] for result in repriced])
        left.plot(risks, objectives(repriced), label=label, **line)
        right.plot(100 * limits, 100 * (best - objectives(repriced)), **line)
    left.set(title="Figure 3: each portfolio at the lenders' real rates", xlabel=RISK, ylabel=MEAN)
    right.set(title="Return lost to the proxy", xlabel=RISK, ylabel="Basis points a month")
    legend_below(figure, left)
    return figure

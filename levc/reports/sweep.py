"""The report of a sweep."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from math import prod
from typing import Any

from levc.dsl.diagnostics import Diagnostic
from levc.recipe import Recipe
from levc.reports import background
from levc.reports.frontier import Plot
from levc.reports.grid import Grid, Point, portfolio
from levc.reports.page import Block, Chart, Key, Page, Part, Prose, Table, Tone, spread
from levc.reports.units import Units, column, shown
from levc.text import counted, percent

_MOST_POINTS, _MOST_RISKS, _MOST_BINDING = 100, 3, 3


def plot(recipe: Recipe, over: Mapping[str, Sequence[Any]], points: Sequence[Point]) -> Plot:
    return Plot(Grid(Units(recipe.program), over, points))


def page(
    recipe: Recipe,
    over: Mapping[str, Sequence[Any]],
    points: Sequence[Point],
    diagnostics: Sequence[Diagnostic],
) -> Page:
    units, total = Units(recipe.program), prod(map(len, over.values()))
    solved = [point for point in points if point.objective is not None]
    counts = Counter(point.status for point in points)
    verdict = f"{len(solved):,} of {counted(total, 'point')} solved and verified"
    lead = (
        f"The aim is to {units.aim}, "
        f"solved anew for each value of {' and '.join(f'`{name}`' for name in over)}."
    )
    others = [f"{count:,} {_STATUSES.get(x, x)}" for x, count in counts.items() if x != "optimal"]
    if len(points) < total:
        others.append(f"{total - len(points):,} not reached before the sweep was cut short")
    if others:
        lead += f" Of the points, {', '.join(others)}."
    sound = len(points) == total and counts.keys() <= {"optimal", "infeasible"}
    tone: Tone = "bad" if not solved else "good" if sound else "warn"
    chart = Chart(
        plot(recipe, over, points).draw, "The objective and the portfolio at each point of the sweep"
    )
    words = "Debt and short positions lie below the axis. A gap is a point with no solution."
    parts = [
        background.notices(recipe, diagnostics),
        Part("Frontier and composition", [chart, Prose(words, aside=True)] if solved else []),
        Part("Points", _points(units, list(over), points)),
        *background.appendix(recipe, _params(units, over, points)),
    ]
    discreet = background.discretion(recipe, (value for values in over.values() for value in values))
    figures = list(_figures(units, over, solved))
    return Page("Sweep report", background.title(recipe), tone, verdict, lead, figures, parts, discreet)


_STATUSES = {
    "feasible": "not proven optimal",
    "stopped": "stopped at the time limit",
    "error": "with an error",
}


def _range(values: Sequence[Any], share: bool) -> str:
    if len(values) <= 4:
        return ", ".join(shown(value, share, exact=True) for value in values)
    return f"{len(values):,} values from {shown(values[0], share, True)} to {shown(values[-1], share, True)}"


def _params(units: Units, over: Mapping[str, Sequence[Any]], points: Sequence[Point]) -> dict[str, object]:
    """A param that follows from a swept one has no one value."""
    params: dict[str, object] = {}
    for point in points:
        for name, value in point._profile.params.items():
            params[name] = value if params.get(name, value) == value else "varies"
    return params | {name: _range(values, units.name_is_share(name)) for name, values in over.items()}


def _figures(units: Units, over: Mapping[str, Sequence[Any]], solved: Sequence[Point]) -> Iterator[Key]:
    def place(point: Point) -> str:
        return "at " + ", ".join(f"{k} = {shown(point.params[k], units.name_is_share(k))}" for k in over)

    if not solved:
        return
    for name, pick in (("Lowest objective", min), ("Highest objective", max)):
        point = pick(solved, key=lambda point: float(f"{point.objective:.7g}"))
        yield Key(name, shown(point.objective, units.objective_is_share), place(point))
    debts = [(round(held.borrowed, 6), point) for point in solved if (held := portfolio(point))]
    debt, point = max(debts, key=lambda pair: pair[0], default=(0.0, solved[0]))
    if debt > 0:
        yield Key("Most debt, of wealth", percent(debt, 1), place(point))


def _points(units: Units, swept: Sequence[str], points: Sequence[Point]) -> list[Block]:
    listed = [points[place] for place in spread(len(points), _MOST_POINTS)]
    held = [portfolio(point) for point in listed]
    risks = list(dict.fromkeys(name for point in listed for name in point.risks))[:_MOST_RISKS]
    columns = [[k, *(shown(x.params[k], units.name_is_share(k), exact=True) for x in listed)] for k in swept]
    columns.append(["Status", *(point.status for point in listed)])
    columns.append(["Objective", *column([point.objective for point in listed], units.objective_is_share)])
    columns += [[k, *column([point.risks.get(k) for point in listed], units.name_is_share(k))] for k in risks]
    if any(each.debt for each in held if each):
        columns.append(["Debt", *(percent(each.borrowed, 1) if each else "-" for each in held)])
    columns.append(
        ["Assets held", *(str(sum(abs(w) > 1e-6 for w in x.weights.values())) if x else "-" for x in held)]
    )
    columns.append(["Binding", *map(_binding, listed)])
    header, *rows = zip(*columns, strict=True)
    styles = ["word"] * (len(swept) + 1) + ["number"] * (len(header) - len(swept) - 2) + ["list"]
    blocks: list[Block] = [Table(header, rows, " ".join(styles))] if rows else []
    return blocks + background.left_out(len(points) - len(rows), "point")


def _binding(point: Point) -> str:
    names = [name for name, limit in point._first["constraints"].items() if limit["slack"] == 0]
    if len(names) > _MOST_BINDING + 1:
        names[_MOST_BINDING:] = [f"{len(names) - _MOST_BINDING} more"]
    return ", ".join(names)

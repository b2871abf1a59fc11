"""One solve for each point of a grid of params."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from itertools import product
from math import prod
from os import PathLike
from threading import Event
from typing import Any

from levc.dsl.diagnostics import Diagnostic, LevError, error
from levc.recipe import Effort, Recipe
from levc.reports.units import Units
from levc.result import Result, flattened
from levc.studies import grid
from levc.studies.point import Point
from levc.studies.spreading import Workforce
from levc.studies.study import Counter, Study, refuse_if_alike, solve_one
from levc.summary import Section
from levc.tables import FORMAT, Row, diagnostic_json
from levc.text import figure, percent, shortened

_MOST_ASSETS = 4  # with a column each in the readable table
_OUTCOME = ("status", "objective", "bound", "gap")
_SOLUTION = ("risks", "weights", "amounts", "cash", "debt", "spend", "variables", "constraints")


class Sweep(Study):
    """`over` has each param's values, and `points` a result for each combination, the last param changing
    fastest. If the sweep was cut short, `points` has the finished ones."""

    def __init__(
        self,
        recipe: Recipe,
        over: dict[str, list[Any]],
        points: list[Point],
        interrupted: bool = False,
        faults: tuple[Diagnostic, ...] = (),  # of the workers, not of any point
    ) -> None:
        self._recipe, self.over, self.points, self.interrupted = recipe, over, points, interrupted
        self.diagnostics = (*faults, *_gathered(points))

    def __repr__(self) -> str:
        return f"<levc.Sweep over {', '.join(self.over)}: {len(self.points)} points>"

    def to_dict(self) -> dict[str, Any]:
        return {
            "format": FORMAT,
            "over": self.over,
            "interrupted": self.interrupted,
            "points": [point.to_dict() for point in self.points],
            "diagnostics": [diagnostic_json(each) for each in self.diagnostics],
        }

    def plot(self, path: str | PathLike[str]) -> None:
        """Draw the frontier and the portfolios along it, as `.png` or `.svg`."""
        from levc.reports import sweep

        sweep.plot(self._recipe, self.over, self.points).write(path)

    def report(self, path: str | PathLike[str]) -> None:
        """Write the plot, the points and the model as one self-contained `.html` file."""
        from levc.reports import sweep

        sweep.page(self._recipe, self.over, self.points, self.diagnostics).write(path)

    def _rows(self) -> Iterator[Row]:
        """A row for each point. A param's column has its own name, unless a result's column has that."""
        for point in self.points:
            row: dict[str, object] = {}
            for name, value in point.params.items():
                column = f"params.{name}" if name in (*_OUTCOME, *_SOLUTION, "error") else name
                row[column] = _shown(value) if isinstance(value, list) else value
            fields = (*_OUTCOME, *_SOLUTION) if point.amounts else _OUTCOME
            row |= flattened({key: point._first[key] for key in fields if key in point._first})
            yield row | ({"error": point.diagnostics[0].message} if point.status == "error" else {})

    def _sections(self) -> list[Section]:
        total, done = prod(map(len, self.over.values())), len(self.points)
        statuses = [point.status for point in self.points]
        counts = ", ".join(f"{statuses.count(status):,} {status}" for status in dict.fromkeys(statuses))
        cause = "Interrupted" if self.interrupted else "Stopped"
        size = f"{done:,}" if done == total else f"{cause} after {done:,} of {total:,}"
        lines = [f"{size} point{'s' * (total > 1)}{': ' * bool(done)}{counts}"]
        units = Units(self._recipe.program)
        lines.append(shortened(units.program.written(units.objective.span)))
        return [Section([[line] for line in lines]), *([self._table(units)] if done else [])]

    def _table(self, units: Units) -> Section:
        points = self.points
        risks = list(dict.fromkeys(name for point in points for name in point.risks))
        assets = list(dict.fromkeys(name for point in points for name in _held(point)))
        few = len(assets) <= _MOST_ASSETS
        money = [name for name in ("cash", "debt") if any(getattr(point, name) for point in points)]
        holdings = assets if few else ["assets", "largest"]
        header = [*self.over, "status", "objective", *risks, *money, *holdings]
        rows = [header]
        for point in points:
            row = [*(_shown(x, units.name_is_share(name)) for name, x in point.params.items()), point.status]
            if point.objective is not None:
                sums, held = {"cash": point.cash, "debt": sum(point.debt.values())}, _held(point)
                row += map(figure, (point.objective, *map(point.risks.get, risks), *map(sums.get, money)))
                if few:
                    row += [percent(point.weights.get(name)) for name in assets]
                else:
                    largest = max(held, key=lambda name: round(abs(held[name]), 6), default=None)
                    row += [str(len(held)), f"{largest} {percent(held[largest])}" if largest else ""]
            rows.append(row + [""] * (len(header) - len(row)))
        return Section(rows, left=len(self.over) + 1)


def _held(point: Point) -> dict[str, float]:
    return {name: weight for name, weight in point.weights.items() if abs(weight or 0.0) > 1e-6}


def _shown(value: object, share: bool = False) -> str:
    if isinstance(value, list):
        return f"[{', '.join(_shown(item, share) for item in value)}]"
    if isinstance(value, bool):
        return str(value).lower()
    if not isinstance(value, int | float):
        return str(value)
    return f"{100 * value:.12g}%" if share else f"{value:.12g}"


def _gathered(points: Sequence[Point]) -> Iterator[Diagnostic]:
    """Each once; one that only some points have names the first of them."""
    places: dict[Diagnostic, list[Point]] = {}
    for point in points:
        for each in dict.fromkeys(point.diagnostics):
            places.setdefault(each, []).append(point)
    sound = sum(point.status != "error" for point in points)
    for each, (first, *rest) in places.items():
        if each.severity != "error" and 1 + len(rest) == sound:
            yield each
        else:
            where = ", ".join(f"{name}={_shown(value)}" for name, value in first.params.items())
            more = f" and {len(rest):,} more" if rest else ""
            yield replace(each, message=f"at `{where}`{more}: {each.message}")


def sweep(
    recipe: Recipe,
    over: Mapping[str, str | Iterable[object]],
    effort: Effort,
    workforce: Workforce,
    counter: Counter | None = None,
) -> Sweep:
    axes = grid.axes(recipe.program, over)
    places = list(product(*(range(len(values)) for values in axes.values())))
    tasks = [{name: axes[name][i] for name, i in zip(axes, place, strict=True)} for place in places]
    points: dict[int, Point] = {}
    interrupted = False
    faults: tuple[Diagnostic, ...] = ()
    try:
        if not workforce.alone:
            points |= _read_ahead(recipe, tasks)
        waiting = {index: task for index, task in enumerate(tasks) if index not in points}
        # Workers finish in any order, and where optima tie, a start from the last one would show it.
        trail = _Trail() if workforce.alone else None
        with closing(workforce.spread(_point, (recipe, effort, trail), waiting)) as finished:
            for index, point in finished:
                points[index] = point
                if counter:
                    counter(len(points), len(tasks))
    except KeyboardInterrupt:
        interrupted = True
    except LevError as fault:
        if all(point.status == "error" for point in points.values()):
            raise
        faults = fault.diagnostics
    ordered = [points[index] for index in sorted(points)]
    if not interrupted and all(point.status == "error" for point in ordered):
        refuse_if_alike([point.diagnostics for point in ordered])
    shown = {name: [grid.plain(value) for value in values] for name, values in axes.items()}
    for index, point in points.items():
        if point.status != "error":  # the model knows best what `10% per year` comes to
            for name, i in zip(axes, places[index], strict=True):
                shown[name][i] = point.params[name]
    return Sweep(recipe, shown, ordered, interrupted, faults)


@dataclass
class _Trail:
    """What the latest solved point leaves for the next to start from."""

    hint: object = None


def _point(
    shared: tuple[Recipe, Effort, _Trail | None], params: dict[str, object], cancel: Event | None
) -> Point:
    recipe, effort, trail = shared
    try:
        model = recipe.check(params)
        outcome = solve_one(model, effort, cancel, trail and trail.hint)
        if trail and outcome.hint:
            trail.hint = outcome.hint
        result = Result(recipe, model, outcome)
    except LevError as fault:
        return _faulty(params, fault)
    except MemoryError:
        return _faulty(params, error("too-large", "there is not enough memory for this point"))
    return Point({name: model.params[name] for name in params}, result)


def _faulty(params: dict[str, object], fault: LevError) -> Point:
    return Point({name: grid.plain(value) for name, value in params.items()}, fault.diagnostics)


def _read_ahead(recipe: Recipe, tasks: Sequence[dict[str, object]]) -> dict[int, Point]:
    """Read every file here, since workers may have no disk in common; only text can name another file.

    Gives the points that turn out faulty on the way.
    """
    faulty, read = {}, set()
    for index, params in enumerate(tasks):
        texts = repr([value for value in params.values() if _may_be_text(value)])
        if texts not in read:
            try:
                recipe.check(params)
                read.add(texts)
            except LevError as fault:
                faulty[index] = _faulty(params, fault)
    return faulty


def _may_be_text(value: object) -> bool:
    return not isinstance(grid.plain(value), int | float)

"""From series in grids to a panel: pick the columns, cut and sort the rows, check, then apply `every`."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from levc.dsl import limits
from levc.dsl.arrays import Bools, Floats, Ints
from levc.dsl.data.dates import periods_a_year
from levc.dsl.data.options import ReadOptions
from levc.dsl.data.panel import Kind, Labels, Panel, Places
from levc.dsl.data.shapes import Series, Shape
from levc.dsl.data.values import Block, checked_values, probabilities
from levc.dsl.diagnostics import Diagnostic, LevError, error, suggestion


@dataclass(frozen=True)
class _Part:
    """Series that share their rows."""

    shape: Shape
    series: list[Series]
    rows: Ints
    labels: Labels


def assemble(
    name: str,
    shapes: Sequence[Shape],
    kind: Kind,
    options: ReadOptions,
    wanted: Sequence[str] | None,
    notes: list[Diagnostic],
) -> Panel:
    picked = _pick(name, shapes, wanted)
    wide = len(shapes) == 1 and picked[0][1].rows is None
    groups = [(shapes[0], [one for _, one in picked])] if wide else [(s, [one]) for s, one in picked]
    parts = [_part(shape, series, options) for shape, series in groups]
    blocks = [Block(part.shape.grid, [one.column for one in part.series], part.rows) for part in parts]
    stamps, positions = (parts[0].labels, []) if wide else _align(name, parts)
    spacing = periods_a_year(np.asarray(stamps.keys)) if stamps.dated else None
    arrays, complete = checked_values(name, blocks, kind, options.units, spacing, notes)
    if wide:
        values, lines = arrays[0], [blocks[0].lines] * len(picked)
    else:
        values, complete = np.full((len(stamps), len(parts)), np.nan), False
        lines = list(np.zeros((len(parts), len(stamps)), dtype=np.int64))
        for index, rows in enumerate(positions):
            values[rows, index], lines[index][rows] = arrays[index][:, 0], blocks[index].lines
    places = [
        Places(shape.grid.origin, shape.grid.at(None, one.column).column, its_lines)
        for (shape, one), its_lines in zip(picked, lines, strict=True)
    ]
    columns = tuple(one.name for _, one in picked)
    panel = Panel(name, kind, options, columns, values, stamps, places, None, complete, spacing)
    panel = replace(panel, probability=_probability(parts, positions, len(stamps)))
    if not complete and not (filled := ~np.isnan(values).all(axis=1)).all():
        panel = _with_rows(panel, np.flatnonzero(filled))
    if panel.probability is not None and (blank := np.isnan(panel.probability)).any():
        row = int(blank.argmax())
        message = f"the probability of `{panel.stamps[row]}` is missing in `{name}`"
        raise error("missing-values", message, panel.places[0].at(row), "give every row a probability")
    if options.every and len(panel.values):
        panel = _resampled(panel, options.every)
    if panel.rows < 1:
        raise _too_short(panel, shapes[0])
    return panel


def _pick(name: str, shapes: Sequence[Shape], wanted: Sequence[str] | None) -> list[tuple[Shape, Series]]:
    found: dict[str, tuple[Shape, Series]] = {}
    asked = None if wanted is None else set(wanted)
    for shape in shapes:
        for series in shape.series:
            if asked is not None and series.name not in asked:
                continue
            if not series.name:
                raise shape.grid.unnamed(series.column)
            other, twin = found.setdefault(series.name, (shape, series))
            if other is not shape:
                message = (
                    f"`{series.name}` is in both `{other.grid.origin.name}` and `{shape.grid.origin.name}`"
                )
                raise error("duplicate", message, hint="narrow the pattern, or remove one file")
            shape.grid.check_distinct([series.name] * 2, [twin.column, series.column])
    for column in wanted or ():
        if column not in found:
            raise unknown_asset(name, column, [series.name for shape in shapes for series in shape.series])
    if not found:
        raise error("table-layout", f"`{name}` has no column of numbers to read")
    return [found[column] for column in wanted or found]


def unknown_asset(name: str, column: str, choices: Sequence[str]) -> LevError:
    return error("unknown-name", f"`{name}` has no column `{column}`", hint=suggestion(column, choices))


def _part(shape: Shape, series: list[Series], options: ReadOptions) -> _Part:
    """The rows from `start` to `end`, in order of time."""
    grid, labels = shape.grid, Labels(shape.keys)
    rows = np.arange(len(labels)) if series[0].rows is None else series[0].rows
    for option in ("start", "end", "every"):
        if getattr(options, option) and not labels.dated:
            message = f"`{option}` needs dates, and the rows of `{grid.origin.name}` have none"
            raise error(
                "bad-arguments", message, hint=f"give the file a column of dates, or remove `{option}`"
            )
    if not isinstance(shape.keys, np.ndarray):
        return _Part(shape, series, rows, labels if series[0].rows is None else labels.take(rows))
    keys = shape.keys[rows]
    if labels.dated:
        inside = _inside(shape, series, rows, options)
        rows, keys = rows[inside], keys[inside]
    if not (keys[1:] > keys[:-1]).all():
        order = np.argsort(keys, kind="stable")
        rows, keys = rows[order], keys[order]
        if (keys[1:] == keys[:-1]).any():
            filled = _filled(shape, series, rows)  # a dividend's row repeats its date, but has no price
            rows, keys = rows[filled], keys[filled]
        _refuse_repeats(shape, series[0], rows, keys)
    if labels.dated:
        # Daily closes stamped with each exchange's own hour still belong to one row.
        days = keys.astype("datetime64[D]").astype(keys.dtype)
        keys = days if (days[1:] > days[:-1]).all() else keys
    return _Part(shape, series, rows, Labels(keys))


def _inside(shape: Shape, series: Sequence[Series], rows: Ints, options: ReadOptions) -> Bools:
    grid, days = shape.grid, np.asarray(shape.keys)[rows].astype("datetime64[D]")
    early = days < np.datetime64(options.start or "NaT", "D")
    late = days > np.datetime64(options.end or "NaT", "D")
    undated = np.isnat(days)
    if undated.any() and shape.label is not None:
        # A row with no date is harmless if it has no values, or if both its neighbours are cut away.
        dated, strays = np.flatnonzero(~undated), np.flatnonzero(undated)
        if len(dated):
            after = np.searchsorted(dated, strays)
            near = dated[np.clip([after - 1, after], 0, len(dated) - 1)]
            strays = strays[~(early[near].all(axis=0) | late[near].all(axis=0))]
        for row in rows[strays][_filled(shape, series, rows[strays])][:1].tolist():
            text = grid.cell(row, shape.label)
            where = grid.where(row, shape.label)
            message = f"`{text}` in {where} is not a date like the others" if text else f"{where} has no date"
            raise error("bad-cell", message, grid.at(row, shape.label), "correct the date or remove the row")
    inside: Bools = ~(early | late | undated)
    return inside


def _filled(shape: Shape, series: Sequence[Series], rows: Ints) -> Bools:
    filled = np.zeros(len(rows), dtype=np.bool_)
    for one in series:
        filled |= ~np.isnan(shape.grid.numbers(one.column).values[rows])
    return filled


def _refuse_repeats(shape: Shape, series: Series, rows: Ints, keys: NDArray[Any]) -> None:
    grid, label = shape.grid, shape.label or 0
    for index in np.flatnonzero(keys[1:] == keys[:-1])[:1].tolist():
        first, second = rows[index : index + 2].tolist()
        whose = "" if series.rows is None else f" for `{series.name}`"
        origin, line = grid.origin.holding(grid.lines[first])
        other = f"row {line}" if origin is grid.origin else f"row {line} of `{origin.name}`"
        raise error(
            "duplicate",
            f"`{Labels(keys)[index]}` in {grid.where(second, label)} is a duplicate{whose}: "
            f"{other} has the same {'date' if Labels(keys).dated else 'label'}",
            grid.at(second, label),
            "remove one of the two rows",
        )


def _align(name: str, parts: Sequence[_Part]) -> tuple[Labels, list[Ints]]:
    """All the labels that the parts have, and where each part's rows stand among them."""
    keys = [np.asarray(part.labels.keys) for part in parts]
    for part, own in zip(parts, keys, strict=True):
        grid = part.shape.grid
        if own.dtype.kind != keys[0].dtype.kind or (part.shape.label is None and len(own) != len(keys[0])):
            message = (
                f"the rows of `{grid.origin.name}` cannot be matched to `{parts[0].shape.grid.origin.name}`"
            )
            raise error("table-layout", message, grid.at(None, 0), "give every file a column of dates")
        if own.dtype.kind == "U":
            order = np.argsort(own, kind="stable")
            _refuse_repeats(part.shape, part.series[0], part.rows[order], own[order])
    union, first = np.unique(np.concatenate(keys), return_index=True)
    if len(union) * len(parts) > limits.SAMPLE_CELLS:
        message = (
            f"`{name}` has {len(union):,} dates of {len(parts):,} assets, over {limits.SAMPLE_CELLS:,} cells"
        )
        raise error("too-large", message, hint="pick assets with `assets`, or narrow `start` and `end`")
    positions = [np.searchsorted(union, own) for own in keys]
    if union.dtype.kind != "U":
        return Labels(union), positions
    order = np.argsort(first)  # texts keep the order in which they come
    rank = np.argsort(order)
    return Labels(union[order].tolist()), [rank[rows] for rows in positions]


def _probability(parts: Sequence[_Part], positions: Sequence[Ints], count: int) -> Floats | None:
    result = None
    for index, part in enumerate(parts):
        grid, column = part.shape.grid, part.shape.probability
        if column is None:
            continue
        own = probabilities(grid, column, part.rows, part.series[0].rows)
        if not positions:
            return own
        result = np.full(count, np.nan) if result is None else result
        for row in part.rows[np.abs(result[positions[index]] - own) > 1e-9][:1].tolist():
            message = (
                f"the probability in {grid.where(row, column)} differs from another asset's in that scenario"
            )
            raise error(
                "bad-probability", message, grid.at(row, column), "give each scenario one probability"
            )
        result[positions[index]] = own
    return result


def _with_rows(panel: Panel, rows: Ints, values: Floats | None = None) -> Panel:
    lines = {id(place.lines): place.lines for place in panel.places}  # a wide table's columns share theirs
    lines = {key: its_lines[rows] for key, its_lines in lines.items()}
    return replace(
        panel,
        values=panel.values[rows] if values is None else values,
        stamps=panel.stamps.take(rows),
        places=[replace(place, lines=lines[id(place.lines)]) for place in panel.places],
        probability=None if panel.probability is None else panel.probability[rows],
    )


def _resampled(panel: Panel, every: str) -> Panel:
    """Each asset's last price in each period, or its returns compounded over the period."""
    if panel.probability is not None:
        message = f"`every` cannot join the rows of `{panel.name}`, since each has its own probability"
        raise error("bad-arguments", message, hint="remove `every`")
    dates = np.asarray(panel.stamps.keys).astype("datetime64[D]")
    days, months = dates.astype(np.int64), dates.astype("datetime64[M]").astype(np.int64)
    weeks = (days + 3) // 7  # from Monday, as day 0 is a Thursday
    period = {
        "daily": days,
        "weekly": weeks,
        "monthly": months,
        "quarterly": months // 3,
        "yearly": months // 12,
    }
    starts = np.unique(period[every], return_index=True)[1]
    gaps = np.isnan(panel.values)
    if panel.kind == "prices":
        latest = np.maximum.reduceat(np.where(gaps, -1, np.arange(len(gaps))[:, None]), starts)
        values = np.where(latest < 0, np.nan, np.take_along_axis(panel.values, latest, axis=0))
    else:
        values = np.multiply.reduceat(np.where(gaps, 1, 1 + panel.values), starts) - 1
        # A period's return needs all of its rows, unless gaps count as 0.
        spoils = np.logical_and if panel.options.missing == "zero" else np.logical_or
        values[spoils.reduceat(gaps, starts)] = np.nan
    ends = np.append(starts[1:], len(gaps)) - 1
    return replace(_with_rows(panel, ends, values), stamps=Labels(dates[ends]))


def _too_short(panel: Panel, shape: Shape) -> LevError:
    options, count = panel.options, len(panel.values)
    cut = " between `start` and `end`" if options.start or options.end else ""
    hint = "a return needs two rows of prices" if panel.kind == "prices" else None
    if cut and len(dates := np.sort(np.asarray(shape.keys)[~np.isnat(shape.keys)])):
        hint = f"the dates of `{shape.grid.origin.name}` run from {Labels(dates)[0]} to {Labels(dates)[-1]}"
    thinned = f" with `every: {options.every}`" if options.every else ""
    message = f"`{panel.name}` has {'only one row' if count else 'no rows'} of {panel.kind}{cut}{thinned}"
    return error("missing-values", message, hint=hint)

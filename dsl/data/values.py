"""The numbers of a panel: gathered, checked for impossible cells and wrong units, and made net fractions."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from levc.dsl.arrays import Bools, Floats, Ints
from levc.dsl.data.grid import Grid
from levc.dsl.data.numbers import FAILED
from levc.dsl.data.panel import Kind
from levc.dsl.diagnostics import Diagnostic, LevError, error, warning

_CHUNK = 65_536  # cells that stay in the processor's cache
_SAMPLE_ROWS = 200
_FRENCH_LIBRARY_GAPS = (-99.99, -999.0)
_IN_PERCENT = re.compile(r"(?<![\d\s])\s*%[)\]]?$")  # `Fund (%)`, but not the name `Top 10%`


@dataclass(frozen=True)
class Block:
    """Some rows of some columns of a grid."""

    grid: Grid
    columns: list[int]
    rows: Ints

    @cached_property
    def _rows(self) -> slice | Ints:
        """A slice where one will do, since it copies nothing."""
        rows = self.rows
        return slice(rows[0], rows[-1] + 1) if len(rows) and (np.diff(rows) == 1).all() else rows

    @cached_property
    def lines(self) -> Ints:
        lines = self.grid.lines
        return self.rows + lines.start if isinstance(lines, range) else np.asarray(lines)[self.rows]

    def gather(self) -> Floats:
        grid, rows = self.grid, self._rows
        for row in np.intersect1d(list(grid.ragged), self.rows)[:1].tolist() if grid.ragged else ():
            raise grid.misfit(row)
        if grid.block is not None:
            columns = [column - grid.indexed for column in self.columns]
            if columns == list(range(grid.block.shape[1])) and grid.block.flags.c_contiguous:
                return (
                    grid.block
                    if len(self.rows) == len(grid.block) and isinstance(rows, slice)
                    else grid.block[rows]
                )
        sources = [self._column(column) for column in self.columns]
        values = np.empty((len(self.rows), len(sources)))
        step = max(512, _CHUNK // len(sources))
        for start in range(0, len(values), step):
            part = slice(start, start + step)
            values[part] = np.array(
                [(s[rows][part] if isinstance(rows, slice) else s[rows[part]]) for s in sources]
            ).T
        return values

    def _column(self, column: int) -> Floats:
        numbers = self.grid.numbers(column)
        if numbers.unread is not None:
            for row in self.rows[numbers.unread[self.rows]].tolist():
                if self.grid.cell(row, column).casefold() not in FAILED:
                    raise self.grid.not_a_number(row, column)
        return numbers.values

    def percent(self, index: int) -> Bools | None:
        if isinstance(self.grid.columns[self.columns[index]], np.ndarray):
            return None
        marked = self.grid.numbers(self.columns[index]).percent
        return None if marked is None else marked[self._rows]

    def first(self, faults: Bools) -> tuple[int, int]:
        row, index = divmod(int(faults.argmax()), len(self.columns))
        return int(self.rows[row]), self.columns[index]

    def fault(self, code: str, faults: Bools, message: str, hint: str) -> LevError:
        """An error about the first of `faults`, which stands for `CELL` in the message."""
        row, column = self.first(faults)
        before, _, after = message.rpartition("CELL")
        cell = f"`{self.grid.cell(row, column)}` in {self.grid.where(row, column)}"
        return error(code, before + cell + after, self.grid.at(row, column), hint)


def checked_values(
    name: str,
    blocks: Sequence[Block],
    kind: Kind,
    units: str | None,
    periods: float | None,
    notes: list[Diagnostic],
) -> tuple[list[Floats], bool]:
    """Each block's prices or net returns, and whether none is missing."""
    arrays, extremes = [], []
    for block in blocks:
        values = block.gather()
        least, most, complete = _extremes(values)
        if least == -np.inf or most == np.inf:
            raise block.grid.not_a_number(*block.first(np.isinf(values)))
        if kind == "returns" and least <= max(_FRENCH_LIBRARY_GAPS):
            values = np.where(np.isin(values, _FRENCH_LIBRARY_GAPS), np.nan, values)
            least, most, complete = _extremes(values)
        arrays.append(values)
        extremes.append((least, most, complete))
    samples = [s for block, values in zip(blocks, arrays, strict=True) for s in _samples(block, values)]
    if kind == "returns" and units is None:
        _check_return_units(samples, periods)
    for index, (block, (least, most, _)) in enumerate(zip(blocks, extremes, strict=True)):
        if kind == "prices":
            _check_prices(block, arrays[index], least, most)
        else:
            arrays[index] = _net(block, arrays[index], units, least)
    if kind == "prices" and samples and all(_looks_gross(sample.values) for sample in samples):
        message = f"the values in `{name}` jump around 1 like gross returns, but are read as prices"
        notes.append(
            warning("wrong-units", message, hint="if they are returns, write `returns(..., units: gross)`")
        )
    return arrays, all(complete for _, _, complete in extremes)


def _extremes(values: Floats) -> tuple[float, float, bool]:
    """The least and the greatest value and whether there is no NaN, in one trip through memory."""
    flat, least, most, complete = values.reshape(-1), np.inf, -np.inf, True
    for start in range(0, len(flat), _CHUNK):
        chunk = flat[start : start + _CHUNK]
        low, high = chunk.min(), chunk.max()
        if low != low:
            low, high, complete = (
                np.fmin.reduce(chunk, initial=np.inf),
                np.fmax.reduce(chunk, initial=-np.inf),
                False,
            )
        least, most = min(least, low), max(most, high)
    return least, most, complete


@dataclass(frozen=True)
class _Sample:
    """Evenly spaced values of one column, without those that carry their own unit."""

    block: Block
    column: int
    rows: Ints
    values: Floats

    def fault(self, message: str, hint: str) -> LevError:
        grid, row = self.block.grid, int(self.rows[np.abs(self.values).argmax()])
        example = f"`{grid.cell(row, self.column)}` in {grid.where(row, self.column)}"
        return error("wrong-units", f"{message}: see {example}", grid.at(row, self.column), hint)


def _samples(block: Block, values: Floats) -> list[_Sample]:
    some = slice(None, None, len(values) // _SAMPLE_ROWS + 1)
    samples = []
    for index, column in enumerate(block.columns):
        own, percent = values[some, index], block.percent(index)
        bare = ~np.isnan(own) if percent is None else ~np.isnan(own) & ~percent[some]
        if bare.any():
            samples.append(_Sample(block, column, block.rows[some][bare], own[bare]))
    return samples


def _middle(values: Floats) -> float:
    return float(np.sort(values)[(len(values) - 1) // 2]) if len(values) else 0.0


def _check_return_units(samples: Sequence[_Sample], periods: float | None) -> None:
    """Medians judge, so that a few honest gains of 500% do not."""
    if not samples:
        return
    keep = "if they are net fractions after all, add `units: fraction`"
    for sample in samples:
        if _IN_PERCENT.search(sample.block.grid.names[sample.column]):
            raise sample.fault(
                "a header says that the returns are in percent", f"add `units: percent`; {keep}"
            )
    as_prices = f"write `prices(...)` for prices, or add `units: percent` or `units: gross`; {keep}"
    every = np.concatenate([sample.values for sample in samples])
    size = _middle(np.abs(every[every != 0]))
    if every.min() > 0 and len(every) >= 3 and 0.8 <= size <= 1.3 and every.min() > 0.25 * size:
        message = "the values look like gross returns or prices near 1, not net returns"
        raise samples[0].fault(message, f"add `units: gross`, or write `prices(...)` for prices; {keep}")
    if every.min() > 0 and size > 1.3 and (len(every) >= 3 or size > 5):
        raise samples[0].fault("the values look like prices, not returns", as_prices)
    for sample in samples:
        if sample.values.min() > (
            0.5 if len(sample.values) >= 12 else 5 if len(sample.values) >= 3 else np.inf
        ):
            if every.min() < -1:
                break
            raise sample.fault("a column looks like prices, not returns", as_prices)
    # The typical size past which returns are not believed: over a day or week, a month, or longer.
    believable = 2.5 if not periods or periods < 12 else 0.5 if periods < 52 else 0.2
    ruinous = int((every < -1).sum())
    if (
        (size > believable and len(every) >= 4)
        or ruinous > max(1, len(every) // 100)
        or (ruinous and size > 0.3)
    ):
        worst = min(samples, key=lambda sample: sample.values.min())
        hint = "add `units: percent`" + ("" if ruinous else f"; {keep}")
        raise worst.fault("the returns look like percent, not fractions", hint)


def _looks_gross(prices: Floats) -> bool:
    """Prices wander, so their steps are small beside their spread; independent draws are not."""
    if len(prices) < 30 or prices.min() < 0.3 or prices.max() > 3 or abs(prices.mean() - 1) > 0.05:
        return False
    return bool(np.diff(prices).var() > 1.4 * prices.var() > 0)


def _check_prices(block: Block, values: Floats, least: float, most: float) -> None:
    marked = [block.percent(index) for index in range(len(block.columns))]
    if any(percent is not None and percent.any() for percent in marked):
        faults = np.column_stack([np.zeros(len(values), np.bool_) if m is None else m for m in marked])
    elif least <= 0:
        faults = values < 0
        if faults.sum() < max(2, 0.1 * (~np.isnan(values)).sum()) and not (faults.any() and most < 1):
            hint = (
                "correct the cell, or leave it empty if there was no price; for returns, write `returns(...)`"
            )
            raise block.fault("bad-cell", values <= 0, "a price must be above 0, unlike CELL", hint)
    elif least < 1e-100 or most > 1e100:  # their ratios would overflow
        faults = (values < 1e-100) | (values > 1e100)
        raise block.fault("bad-cell", faults, "CELL is beyond any price", "correct the cell")
    else:
        return
    message = "the values look like returns, not prices: see CELL"
    raise block.fault("wrong-units", faults, message, "write `returns(...)` instead of `prices(...)`")


def _net(block: Block, values: Floats, units: str | None, least: float) -> Floats:
    if units not in (None, "fraction"):
        source = block.grid.block
        net = values.copy() if source is not None and np.may_share_memory(values, source) else values
        if units == "percent":
            marked = {i: m for i in range(len(block.columns)) if (m := block.percent(i)) is not None}
            fractions = {index: net[percent, index] for index, percent in marked.items()}
            net /= 100
            for index, percent in marked.items():
                net[percent, index] = fractions[index]
        elif units == "gross":
            net -= 1
        elif (huge := net > 230).any():
            raise block.fault("bad-cell", huge, "CELL is beyond any log return", "check `units`")
        else:
            np.expm1(net, out=net)
        values, least = net, _extremes(net)[0]
    if least < -1:
        hint = "correct the cell" + (
            ", or add `units: percent` if the file is in percent" if not units else ""
        )
        raise block.fault("bad-cell", values < -1, "CELL is a loss of more than 100%", hint)
    return values


def probabilities(grid: Grid, column: int, used: Ints, among: Ints | None) -> Floats:
    """Those of the rows `used`. All the rows (`among`, in a long table) must sum to 1."""
    block = Block(grid, [column], used)
    values = block.gather()
    faults = (values < 0) | (values > 1)
    if faults.any():
        raise block.fault(
            "bad-probability", faults, "CELL is not a probability", "write a number from 0 to 1"
        )
    every = grid.numbers(column).values
    every = every if among is None else every[among]
    total = np.clip(np.nan_to_num(every), -1e9, 1e9).sum()
    if abs(total - 1) > 1e-6 and abs(np.nansum(values) - 1) > 1e-6:
        message = f"the probabilities in `{grid.origin.name}` sum to {total:.7g}, not 1"
        raise error("bad-probability", message, grid.at(None, column), "make them sum to 1, within 0.000001")
    return values[:, 0]

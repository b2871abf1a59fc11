"""Turn each `Switch` and `Exceedance` into rows, with big-Ms derived from the model's own bounds."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from levc.compiler.ir import IR, Exceedance, Rows, Switch
from levc.compiler.methods.integer.advice import needs_bound
from levc.compiler.methods.integer.auxiliaries import bound_auxiliaries
from levc.compiler.methods.integer.budgets import stored
from levc.compiler.methods.integer.exceedances import (
    allowances,
    bound_threshold,
    by_pairs,
    counted,
    excess_of,
)
from levc.compiler.methods.integer.intervals import Box, Infeasible
from levc.compiler.methods.integer.region import Region, with_bounds
from levc.compiler.solvers import Settings
from levc.dsl.arrays import Floats

Flagged = Switch | Exceedance


@dataclass(frozen=True, eq=False)
class Derived:
    """Some optimum of `source` lies in `box`, and has each item's body at most its big-M."""

    source: IR
    big_ms: dict[Flagged, Floats]
    allowances: dict[Exceedance, Floats]  # the most probability that each group can flag
    box: Box

    def written(self) -> IR:
        lower, upper = self.source.bounds()
        is_flag = np.zeros(self.source.width, dtype=bool)
        for item in self.source.items:
            if isinstance(item, Exceedance):
                is_flag[item.flags.where] = True
                own = item.flags.affine().columns()
                own = own if item.threshold is None else np.append(own, item.threshold.columns())
                lower[own], upper[own] = self.box.lower[own], self.box.upper[own]
        ir = with_bounds(self.source, lower, upper)
        for place, item in enumerate(ir.items):
            if isinstance(item, Flagged):
                ir.items[place] = rows_of(item, self.big_ms[item])
            elif isinstance(item, Rows) and item.body.dense is None:
                ir.items[place] = counted(item, stored(item.body.sparse(ir.width)), is_flag)
        return ir


def rows_of(item: Flagged, big_m: Floats) -> Rows:
    body, flag = (
        (item.body, item.flag) if isinstance(item, Switch) else (excess_of(item), item.flags.affine())
    )
    return Rows(item.names, body - flag * big_m, nodes=item.nodes)


def with_big_ms(ir: IR) -> IR:
    """The same columns, with every item that has flags turned into rows."""
    try:
        return derive(ir, Settings()).written()
    except Infeasible:  # then it is so with any big-M
        written = ir.copy()
        written.items = [
            rows_of(x, np.zeros(len(x.nodes))) if isinstance(x, Flagged) else x for x in ir.items
        ]
        return written


def derive(ir: IR, settings: Settings) -> Derived:
    region = Region(ir, settings)
    flagged = [item for item in ir.items if isinstance(item, Flagged)]
    if not flagged:
        return Derived(ir, {}, {}, region.box)
    _narrow(region, thorough=False)
    big_ms: dict[Flagged, Floats] = {}
    for item in sorted(flagged, key=lambda item: isinstance(item, Exceedance)):
        big_m = _big_m(item, region)
        if np.isinf(big_m).any():
            _narrow(region, thorough=True)
            big_m = _big_m(item, region)
        if np.isinf(big_m).any():
            raise needs_bound(item, region, int(np.argmax(big_m)))
        big_ms[item] = big_m
        if isinstance(item, Switch):
            region.add(rows_of(item, big_m))
    limits = {x: allowances(x, region) for x in flagged if isinstance(x, Exceedance)}
    return Derived(ir, big_ms, limits, region.box)


def _narrow(region: Region, thorough: bool) -> None:
    """Items come after those that they use, so one pass carries bounds from the inside out."""
    highest = region.surely if thorough else region.quickly
    last = max(place for place, item in enumerate(region.ir.items) if isinstance(item, Flagged))
    for item in region.ir.items[:last]:
        before = region.box.copy()
        if isinstance(item, Exceedance):
            bound_threshold(item, region, -highest(-item.loss), highest(item.loss))
        else:
            bound_auxiliaries(region.ir, item, region.box, highest)
        if (before.upper != region.box.upper).any() or (before.lower != region.box.lower).any():
            region.propagate()


def _big_m(item: Flagged, region: Region) -> Floats:
    if isinstance(item, Switch):
        most = np.max([region.surely(x, tighten=True) for x in item.reach], axis=0)
        return _usable(most, region.ir.magnitude(item.body))
    excess, size = excess_of(item), region.ir.magnitude(item.loss)
    if item.threshold is not None:
        bound_threshold(item, region, -region.surely(-item.loss), region.quickly(item.loss))
    most = by_pairs(item, region, region.surely(excess, tighten=True))
    if np.isfinite(most).all():
        always = region.quickly(-excess) < -1e-4 * size
        region.box.narrow(
            item.flags.where, always.astype(float), (always | (most > 1e-12 * size)).astype(float)
        )
    return _usable(most, size)


def _usable(most: Floats, size: float) -> Floats:
    """A larger M is always valid, and one near a solver's tolerance is not worth the risk."""
    return np.where(most > 1e-12 * size, np.maximum(most, 1e-4 * size), 0.0)

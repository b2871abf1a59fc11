"""The operations in which functions write their lowering (`dsl.functions.builder`), on the IR."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from levc.compiler.affine import Affine
from levc.compiler.ir import IR, Exceedance, Hinge, Rows, Squares, Switch, Triples, power_of_ten
from levc.compiler.problem import Names
from levc.dsl.arrays import Ints
from levc.dsl.groups import PROBABILITY_TOLERANCE, Groups

_ROUNDING = 1e-13


def linear_unit(ir: IR, x: Affine, size: float) -> float:
    """For a variable that stands beside `x`: 1 for a ratio, or the unit of money, where either fits.

    A file then shows the data's own digits.
    """
    sample = x.take(slice(0, 16)).flat().matrix
    natural = ir.money if np.abs(sample.data).max(initial=0.0) > 10 or ir.money < 1 else 1.0
    return natural * power_of_ten(size / natural, 1e-4, 1e3)


def named(ir: IR, x: Affine, names: Names, longest: int) -> Affine:
    """Before `x` is copied into many rows, stand a variable in for it if it has over `longest` terms."""
    x = x.flat()
    if x.matrix.nnz <= longest * len(x):
        return x
    size = ir.magnitude(x)
    unit = linear_unit(ir, x, size)
    stand_in = ir.add_columns(names, typical=size / unit).affine(unit)
    ir.items.append(Rows(names, x - stand_in, equality=True))
    return stand_in


def spread(x: Affine, groups: Groups) -> Affine:
    if groups.normal:
        return x.flat().take(groups.index) * groups.probability
    return x.repeated(len(groups.index)) if len(x) == 1 else x.take(groups.index)


@dataclass(frozen=True, eq=False)
class Builder:
    ir: IR
    groups: Groups
    entry_names: Names
    group_names: Names
    nodes: Ints  # of each entry
    longest: int  # the most terms that are copied into each entry
    wealth: Callable[[], Affine] | None = None  # of each entry, where a ratio is multiplied through

    def _names(self, name: str, per_entry: bool) -> Names:
        names = self.entry_names if per_entry else self.group_names
        return replace(names, stem=f"{names.stem}_{name}")

    def _new(self, name: str, per_entry: bool, like: Affine, lower: float = -np.inf) -> Affine:
        size = self.magnitude(like)
        unit = linear_unit(self.ir, like, size)
        return self.ir.add_columns(self._names(name, per_entry), lower, typical=size / unit).affine(unit)

    def one(self) -> Affine:
        return self.wealth() if self.wealth else Affine.constant(np.ones(len(self.groups.index)))

    def magnitude(self, x: Affine) -> float:
        return self.ir.magnitude(x)

    def per_group(self, name: str, like: Affine) -> Affine:
        return self._new(name, False, like)

    def per_entry(self, name: str, like: Affine, nonnegative: bool = False) -> Affine:
        return self._new(name, True, like, 0.0 if nonnegative else -np.inf)

    def spread(self, per_group: Affine) -> Affine:
        return spread(named(self.ir, per_group, self._names("level", False), self.longest), self.groups)

    def mean(self, x: Affine) -> Affine:
        return x.grouped(self.groups.index, self.groups.count, self.groups.probability)

    def centred(self, x: Affine) -> Affine:
        # Whatever is the same in every scenario cancels, and need not be written twice.
        x = replace(x, shared=None)
        centred, size = x - self.spread(self.mean(x)), self.magnitude(x)
        if self.magnitude(centred) < _ROUNDING * size:
            # Where all scenarios are alike only rounding is left, which scaling would blow up into risk.
            left, given = (np.abs(each.flat().matrix.data).max(initial=0.0) for each in (centred, x))
            if left <= _ROUNDING * given and np.abs(centred.offset).max() <= _ROUNDING * size:
                return Affine.constant(np.zeros(len(x)))
        return centred

    def previous(self, x: Affine) -> Affine:
        follows = np.ones(len(x))
        follows[self.groups.starts] = 0.0
        return x.take(np.maximum(np.arange(len(x)) - 1, 0)) * follows

    def at_least(self, larger: Affine, smaller: Affine) -> None:
        body = smaller - larger
        self.ir.items.append(Rows(self._names("covers", len(body) == len(self.entry_names)), body))

    def pos(self, x: Affine) -> Affine:
        names, size = self._names("excess", True), self.magnitude(x)
        unit = linear_unit(self.ir, x, size)
        columns = self.ir.add_columns(names, 0.0, typical=0.5 * size / unit)
        self.ir.items.append(Hinge(names, columns, unit, x))
        return columns.affine(unit)

    def exact_pos(self, x: Affine) -> Affine:
        part = self.per_entry("part", x, nonnegative=True)
        self.at_least(part, x)
        side = self.ir.add_columns(self._names("side", True), 0.0, 1.0, integer=True).affine()
        self.ir.items.append(Switch(self._names("above", True), part, side, (x,), self.nodes))
        self.ir.items.append(Switch(self._names("below", True), part - x, -side + 1.0, (-x,), self.nodes))
        return part

    def _squares(self, x: Affine, root: bool) -> Affine:
        groups = self.groups
        size = self.magnitude(x) * (len(x) ** 0.5 if groups.normal else 1.0)
        unit = power_of_ten(size)
        divisor, per = None, 1.0
        if self.wealth and not root:
            divisor = self.wealth().take(groups.starts)
            per = power_of_ten(self.magnitude(divisor))
            divisor = divisor * (1 / per)
        names = self._names("norm" if root else "value", False)
        columns = self.ir.add_columns(names, 0.0, typical=(size / unit) ** (1 if root else 2))
        self.ir.items.append(Squares(self.group_names, columns, x * (1 / unit), groups, root, divisor))
        return columns.affine(unit if root else unit * unit / per)

    def mean_square(self, x: Affine) -> Affine:
        return self._squares(x, root=False)

    def root_mean_square(self, x: Affine) -> Affine:
        return self._squares(x, root=True)

    def _cone(
        self, kind: Literal["exponential", "power"], parts: list[Affine], exponent: float = 0.0
    ) -> None:
        unit = self.magnitude(parts[1])
        a, b, c = (part * (1 / unit) for part in parts)
        self.ir.items.append(Triples(self.entry_names, kind, a, b, c, exponent))

    def exponential_cone(self, a: Affine, b: Affine, c: Affine) -> None:
        self._cone("exponential", [a, b, c])

    def power_cone(self, a: Affine, b: Affine, c: Affine, exponent: float) -> None:
        self._cone("power", [a, b, c], exponent)

    def _flagged(self, x: Affine, threshold: Affine | None = None, allowance: float | None = None) -> Affine:
        names = self._names("breach", True)
        flags = self.ir.add_columns(names, 0.0, 1.0, integer=True, typical=0.1)
        self.ir.items.append(Exceedance(names, flags, x, self.groups, self.nodes, threshold, allowance))
        return self.mean(flags.affine())

    def chance_above_zero(self, x: Affine) -> Affine:
        return self._flagged(x)

    def cutoff(self, x: Affine, allowance: float) -> Affine:
        threshold = self.per_group("cutoff", x)
        chance = self._flagged(x, threshold, allowance)
        self.ir.items.append(
            Rows(self._names("allowance", False), chance - (allowance + PROBABILITY_TOLERANCE))
        )
        return threshold

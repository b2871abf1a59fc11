"""Take an IR apart into a small core and the blocks that have a row for each scenario.

The rest of a model sees a hinge's variables only through weighted sums. Entries whose coefficients are
proportional wherever they appear form a class (one, or one for each window), and in the core a single
variable stands for the class's weighted mean.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from levc.compiler.affine import Affine, one_row
from levc.compiler.expansion.squares import compressed
from levc.compiler.ir import IR, Columns, Hinge, Item, Rows, Squares
from levc.compiler.problem import Names
from levc.dsl.arrays import Bools, Floats, Ints, Sparse

ZERO = 1e-8  # of a typical entry: a value this small is on both sides of a kink
FEWEST_ROWS, ROWS_PER_COLUMN = 300, 2.0  # of a block
LEAST_WORK = 60_000  # rows * (columns + 25) of hinges, where a solver takes as long as the band's fixed costs
CORE_SHARE = 0.15  # the core is solved in every round, so it must be small beside the blocks


@dataclass(frozen=True, eq=False)
class Block:
    """unit * means[c] >= the weighted mean of max(argument, 0) in class c. Without means, argument <= 0."""

    source: Hinge | Rows
    argument: Affine  # in the core's variables
    columns: Ints  # those that it uses
    size: float  # of a typical entry
    classes: Ints
    weights: Floats  # they sum to 1 in each class
    means: Columns | None = None
    unit: float = 1.0
    entries: Ints | None = None  # for each of the source's, where those that are alike have been merged

    def __len__(self) -> int:
        return len(self.argument)

    @property
    def class_count(self) -> int:
        return len(self.means) if self.means else 1

    def by_class(self, values: Floats) -> Floats:
        """The weighted mean in each class."""
        if self.class_count == 1:
            return np.array([self.weights @ values])
        return np.asarray(np.bincount(self.classes, self.weights * values, self.class_count), dtype=float)

    def understated(self, x: Floats, values: Floats) -> Bools:
        """The classes whose mean in `x` is less than the values make it."""
        assert self.means
        return np.asarray(self.by_class(np.maximum(values, 0.0)) > self.unit * x[self.means.where])

    def rows(self, index: Ints | slice) -> Floats:
        """Coefficients of `columns`, then the constant."""
        part = self.argument.take(index)
        return np.column_stack([part.block(self.columns), part.offset])

    def sums(self, weights: Sparse) -> Floats:
        """`weights @ rows`."""
        x = self.argument
        dense = (
            None if x.dense is None else (weights.toarray() if weights.shape[0] == 1 else weights) @ x.dense
        )
        matrix = weights @ x.matrix if x.matrix.nnz else sparse.csr_array((weights.shape[0], 1))
        part = Affine(weights @ x.offset, matrix, None, dense, x.loadings)
        sums = np.column_stack([part.block(self.columns), part.offset])
        if x.shared is not None:
            sure = Affine(np.zeros(1), x.shared).block(self.columns)
            sums[:, :-1] += (weights @ np.ones(len(x)))[:, None] * sure
        return sums

    @cached_property
    def class_rows(self) -> Floats:
        count = len(self)
        parts = (self.weights, self.classes, np.arange(count + 1))
        if self.class_count == 1:
            return self.sums(one_row(self.weights))
        return self.sums(sparse.csc_array(parts, shape=(self.class_count, count)).tocsr())

    def for_source(self, values: Floats) -> Floats:
        return values if self.entries is None else values[self.entries]

    def merged(self, probe: Floats) -> Block:
        """With one entry for all that are alike, as most of a bootstrap's are: ties would crowd the band."""
        # Rows are alike if they agree at two points that have no pattern in common with any data.
        points = probe * (2 + np.sin(np.arange(1, 2 * len(probe) + 1) ** 1.5)).reshape(2, -1)
        count = len(self)
        glance = int(6 * count**0.5)
        some = np.unique(np.r_[: min(glance, count), : count : count // glance + 1])
        if len(np.unique(self.argument.take(some).value(points[0]))) > len(some) - 3:
            return self
        first = self.argument.value(points[0])
        order = np.argsort(first)
        keys = (first, self.argument.value(points[1]), self.classes)
        starts = np.append(True, np.any([np.diff(key[order]) != 0 for key in keys], axis=0))
        if starts.sum() > 0.7 * count:
            return self
        kept = order[starts]
        places = np.argsort(np.argsort(kept))  # a sample takes every nth entry, so they stay in order
        entries = np.empty(count, dtype=np.int64)
        entries[order] = places[np.cumsum(starts) - 1]
        kept.sort()
        weights = np.asarray(np.bincount(entries, self.weights), dtype=float)
        argument = self.argument.take(kept)
        return replace(self, argument=argument, classes=self.classes[kept], weights=weights, entries=entries)

    def sample(self, stride: int) -> Block:
        every = slice(None, None, stride)
        classes = self.classes[every]
        weights = _normalised(self.weights[every], classes)
        return replace(self, argument=self.argument.take(every), classes=classes, weights=weights)


@dataclass(frozen=True, eq=False)
class Split:
    core: IR
    blocks: list[Block]
    sources: list[Item]  # of the core's items
    places: Ints  # the core's variable for each of the whole IR's

    def lifted(self, x: Floats, values: list[Floats]) -> Floats:
        """The whole IR's variables, from the core's and each block's values there."""
        whole = x[self.places]
        for block, value in zip(self.blocks, values, strict=True):
            if block.means and isinstance(block.source, Hinge):
                parts = np.maximum(value, 0.0) / block.unit
                spare = np.maximum(x[block.means.where] - block.by_class(parts), 0.0)
                whole[block.source.columns.where] = block.for_source(parts + spare[block.classes])
        return whole

    def mended(self, x: Floats, values: list[Floats], other: Floats) -> tuple[Floats, list[Floats]] | None:
        """A feasible point as good as `x`, with its values, if the cutoffs of `other` give one."""
        lower, upper = self.core.bounds()
        free = np.isinf(lower) & np.isinf(upper)
        for block in self.blocks:
            if block.argument.loadings is not None:
                free[block.argument.loadings.indices] = False
        point, found = x.copy(), []
        for block, value in zip(self.blocks, values, strict=True):
            if block.means and block.understated(x, value).any():
                cutoffs = block.columns[free[block.columns]]
                point[cutoffs] = other[cutoffs]
        for block, value in zip(self.blocks, values, strict=True):
            shift = replace(block.argument, dense=None, loadings=None, offset=value)
            found.append(shift.value(point - x))
            if block.means:
                least = block.by_class(np.maximum(found[-1], 0.0)) / block.unit
                point[block.means.where] = np.maximum(point[block.means.where], least)
            elif found[-1].max() > ZERO * block.size:
                return None
        changed = point != x
        if any((changed & ~free)[block.columns].any() for block in self.blocks):
            return None  # a mean has moved that is in another block's argument
        for item in [*self.core.items, Rows(Names(""), self.core.objective - self.core.objective.value(x))]:
            if not any(changed[part.columns()].any() for part in expressions(item)):
                continue
            if not isinstance(item, Rows):
                return None
            excess = item.body.value(point)
            if (np.abs(excess) if item.equality else excess).max() > 0.1 * ZERO * self.core.magnitude(
                item.body
            ):
                return None
        return point, found


def expressions(item: Item) -> Iterator[Affine]:
    return (x for x in vars(item).values() if isinstance(x, Affine))


def _normalised(weights: Floats, classes: Ints) -> Floats:
    totals = np.bincount(classes, weights)
    return np.asarray(weights / np.where(totals > 0, totals, 1.0)[classes])


def _classes(ir: IR, hinge: Hinge) -> tuple[Ints, Floats] | None:
    """Each entry's class and weight; None if the model looks at the entries one by one."""
    where, count = hinge.columns.where, len(hinge.columns)
    everything = [ir.objective, *(x for item in ir.items for x in expressions(item))]
    uses = []
    for part in (part for x in everything for part in x.parts if part.shape[1] > where.start and part.nnz):
        use = part[:, where.start : min(where.stop, part.shape[1])]
        use.resize((use.shape[0], count))
        use.eliminate_zeros()
        uses.append(use[np.flatnonzero(np.diff(use.indptr))])
    if sum(use.shape[0] for use in uses) > max(count // 20, 8):
        return None
    # Project each entry's coefficients on a plane: proportional ones, and no others, share a direction.
    point, turn = np.zeros(count, dtype=complex), 0
    for use in uses:
        for start, end in zip(use.indptr, use.indptr[1:], strict=False):
            turn, row = turn + 1, use.data[start:end]
            point[use.indices[start:end]] += row * (np.exp(1j * turn**0.5) / np.abs(row).max())
    weights = np.abs(point)
    used, classes = weights > 0, np.zeros(count, dtype=np.int64)
    angles = np.angle(point[used])
    if len(angles) and np.ptp(angles) > 1e-11:
        distinct = np.unique(angles)
        classes[used] = np.searchsorted(distinct[1:][np.diff(distinct) > 1e-11], angles, side="right")
    return (classes, _normalised(weights, classes)) if classes.max() < max(count // 20, 1) else None


def _long_part(item: Item) -> Affine | None:
    if isinstance(item, Hinge):
        x = item.argument
    elif isinstance(item, Rows) and not item.equality:
        x = item.body
    else:
        return None
    return x if len(x) >= max(FEWEST_ROWS, 1) and len(x) >= ROWS_PER_COLUMN * len(x.columns()) else None


def _cells(x: Affine) -> int:
    return int(x.matrix.nnz + len(x) * (1 + len(x.columns(with_matrix=False))))


def _in_core(item: Item, places: Ints, width: int) -> Item:
    item = item.mapped(lambda x: x.renumbered(places, width))
    if isinstance(item, Hinge | Squares) and len(item.columns):
        item = replace(item, columns=replace(item.columns, start=int(places[item.columns.start])))
    return compressed(item) if isinstance(item, Squares) else item


def split(ir: IR) -> Split | None:
    """None where there is too little to gain."""
    long: dict[Item, tuple[Affine, Ints, Floats]] = {}
    for item in ir.items:
        if (x := _long_part(item)) is None:
            continue
        if not isinstance(item, Hinge):
            long[item] = (x, np.zeros(len(x), dtype=np.int64), np.ones(len(x)))
        elif found := _classes(ir, item):
            long[item] = (x, *found)
    # Plain rows are about four times easier for a solver than hinges.
    work = (
        len(x) * (len(x.columns()) + 25) / (1 if isinstance(item, Hinge) else 4)
        for item, (x, _, _) in long.items()
    )
    if not long or sum(work) < LEAST_WORK:
        return None

    core, places = IR(sign=ir.sign), np.empty(ir.width, dtype=np.int64)
    hinges = {item.columns.start: item for item in long if isinstance(item, Hinge)}
    means: dict[Item, Columns] = {}
    for columns in ir.columns:
        start, probe = core.width, ir.probe[columns.where]
        if len(columns) and (hinge := hinges.get(columns.start)):
            classes = long[hinge][1]
            count = int(classes.max()) + 1
            new = Columns(Names(columns.names.stem, (range(count),), span=columns.names.span), start, 0.0)
            places[columns.where], probe = start + classes, probe[:count]
            means[hinge] = new
        else:
            new = replace(columns, start=start)
            places[columns.where] = np.arange(start, start + len(columns))
        core.columns.append(new)
        core.probe = np.concatenate([core.probe, probe])

    sources = [item for item in ir.items if item not in long]
    core.items = [_in_core(item, places, core.width) for item in sources]
    core.objective = ir.objective.renumbered(places, core.width)
    blocks = []
    for item, (x, classes, weights) in long.items():
        assert isinstance(item, Hinge | Rows)
        argument = x.renumbered(places, core.width)
        block = Block(item, argument, argument.columns(), core.magnitude(argument), classes, weights)
        if isinstance(item, Hinge):
            block = replace(block, means=means[item], unit=item.unit)
        blocks.append(block)
    kept = sum(_cells(x) for item in core.items for x in expressions(item))
    if kept > CORE_SHARE * sum(_cells(block.argument) for block in blocks):
        return None
    return Split(core, [block.merged(core.probe) for block in blocks], sources, places)

"""The small IR that a core and its blocks' partitions make, solved as any other."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy import sparse

from levc.compiler.affine import Affine, placed
from levc.compiler.ir import IR, Hinge, Item, Rows
from levc.compiler.methods import direct
from levc.compiler.methods.answer import Answer, Options, first_sure
from levc.compiler.methods.band.blocks import Split
from levc.compiler.methods.band.partition import Partition
from levc.compiler.problem import Names
from levc.dsl.arrays import Floats


def solve_relaxation(parts: Split, partitions: list[Partition], options: Options) -> Answer:
    """The answer is in the core's variables, with duals for the whole IR's rows."""
    ir, width = parts.core.copy(), parts.core.width
    # Each mean is written out as its sum, so that the solver meets the whole problem's coefficients.
    kept = np.ones(width)
    entries = []
    for partition in partitions:
        block, (rows, weights, classes) = partition.block, partition.rows()
        names = Names(block.source.names.stem, (range(len(rows)),), span=block.source.names.span)
        argument = Affine(rows[:, -1].copy(), placed(block.columns, rows[:, :-1], width))
        if block.means:
            columns = ir.add_columns(names, 0.0, typical=float(ir.probe[block.means.start]))
            ir.items.append(Hinge(names, columns, block.unit, argument))
            kept[block.means.where] = 0.0
            entries.append((weights, block.means.start + classes, columns.start + np.arange(len(rows))))
        else:
            ir.items.append(Rows(names, argument))
    entries.append((kept, np.arange(width), np.arange(width)))
    values, old, new = map(np.concatenate, zip(*entries, strict=True))
    meaning = sparse.csr_array((values, (old, new)), shape=(width, ir.width))

    def written_out(x: Affine) -> Affine:
        return x if all(kept[part.indices].all() for part in x.parts) else x.substituted(meaning)

    ir.items, ir.objective = [item.mapped(written_out) for item in ir.items], written_out(ir.objective)
    answer = first_sure(direct.attempts(ir, options))
    x = None if answer.x is None else np.asarray(meaning @ answer.x)
    return replace(answer, x=x, duals=answer.duals and _duals(parts, partitions, ir, answer.duals))


def _duals(
    parts: Split, partitions: list[Partition], ir: IR, solved: dict[Item, Floats]
) -> dict[Item, Floats]:
    duals = {old: solved[new] for old, new in zip(parts.sources, ir.items, strict=False) if new in solved}
    for partition, new in zip(partitions, ir.items[len(parts.core.items) :], strict=True):
        if not (block := partition.block).means:
            prices = np.zeros(len(block))
            prices[partition.band] = solved[new]
            duals[block.source] = block.for_source(prices / block.weights)  # like rows share their price
    return duals

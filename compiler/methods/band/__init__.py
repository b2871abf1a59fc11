"""The band method: of a model's many scenarios, only those near a kink need a row of their own.

blocks      a small core, and the blocks with a row for each scenario
partition   a block's band, and the pools that stand for its other scenarios
relaxation  the small problem that they make, which the chosen solver solves
guide       finds a relaxation's optimum roughly and soon, by `interior` and `system` on a `program`
search      refines the partitions until the relaxation is exact at its optimum
rays        tells an unbounded model from an unbounded relaxation
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from levc.compiler.ir import IR, Rows
from levc.compiler.methods.answer import Answer, Options
from levc.compiler.methods.band.blocks import split
from levc.compiler.methods.band.guide import Trail
from levc.compiler.methods.band.search import OutOfTime, Search
from levc.compiler.methods.threads import one_blas_thread
from levc.dsl.arrays import Floats


def attempts(ir: IR, options: Options) -> Iterator[Answer]:
    """One answer, or none where the method has too little to gain."""
    if (parts := split(ir)) is None:
        return
    trail = options.hint if isinstance(options.hint, Trail) else None
    search = Search(parts, options, trail.next() if trail and len(trail.last.x) == parts.core.width else None)
    try:
        with one_blas_thread():
            answer = replace(search.run(), method="band")
    except OutOfTime:
        answer = Answer("stopped", options.solver or "", "band")
    except KeyboardInterrupt:
        answer = Answer("interrupted", options.solver or "", "band")
    if answer.status in ("optimal", "inexact"):
        assert answer.x is not None
        hint = search.estimate and Trail(search.estimate, trail.last if trail else None)
        yield replace(answer, x=parts.lifted(answer.x, search.values), hint=hint)
    elif answer.status in ("stopped", "interrupted"):
        x = None if search.x is None else _if_feasible(ir, search)
        objective = None if x is None else float(ir.objective.value(x)[0])
        yield replace(answer, x=x, objective=objective, bound=search.bound, duals=None)
    else:
        yield Answer(answer.status, answer.solver, "band", message=answer.message)


def _if_feasible(ir: IR, search: Search) -> Floats | None:
    """A relaxation's optimum meets the model's rules wherever the pooled risks are only in the objective."""
    if search.x is None or search.bound is None:
        return None
    x = search.parts.lifted(search.x, search.values)
    for item in ir.items:
        if isinstance(item, Rows):
            excess = item.body.value(x)
            if (np.abs(excess) if item.equality else excess).max(initial=0.0) > 1e-7 * ir.magnitude(
                item.body
            ):
                return None
    return x

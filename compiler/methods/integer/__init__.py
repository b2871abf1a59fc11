"""Models with whole-number decisions."""

from __future__ import annotations

from collections.abc import Iterator

from levc.compiler.ir import IR
from levc.compiler.methods import direct
from levc.compiler.methods.answer import Answer, Options
from levc.compiler.methods.integer.bigm import derive, with_big_ms
from levc.compiler.methods.integer.intervals import Infeasible
from levc.compiler.methods.integer.simplex import OutOfTime

__all__ = ["attempts", "with_big_ms"]


def attempts(ir: IR, options: Options) -> Iterator[Answer]:
    try:
        written = derive(ir, options.settings).written()
    except Infeasible:
        yield Answer("infeasible", "highs", "direct")
    except OutOfTime:
        yield Answer("stopped", "highs", "direct")
    except KeyboardInterrupt:
        yield Answer("interrupted", "highs", "direct")
    else:
        yield from direct.attempts(written, options)

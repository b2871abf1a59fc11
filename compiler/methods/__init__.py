"""Ways to solve an IR. Each yields answers, best hope first, until the caller has verified one."""

from __future__ import annotations

from collections.abc import Iterator

from levc.compiler.ir import IR
from levc.compiler.methods import band, direct, tree, working_set
from levc.compiler.methods.answer import Answer, Options, first_sure

__all__ = ["Answer", "Options", "attempts", "first_answer"]


def attempts(ir: IR, options: Options) -> Iterator[Answer]:
    if ir.has_integers:
        from levc.compiler.methods import integer

        yield from integer.attempts(ir, options)
        return
    if options.method == "auto" and tree.applies(ir):
        yield from tree.attempts(ir, options)
        return
    if options.method == "auto":
        yield from band.attempts(ir, options)
        yield from working_set.attempts(ir, options)
    yield from direct.attempts(ir, options)


def first_answer(ir: IR, options: Options) -> Answer:
    """For a step whose answer is not itself shown: the first that is sure, or else the nearest."""
    return first_sure(attempts(ir, options))

"""Ways to solve an IR. Each yields answers, best hope first, until the caller has verified one."""

from __future__ import annotations

from collections.abc import Iterator

from levc.compiler.ir import IR
from levc.compiler.methods import direct
from levc.compiler.methods.answer import Answer, Options

__all__ = ["Answer", "Options", "attempts", "first_answer"]


def attempts(ir: IR, options: Options) -> Iterator[Answer]:
    if ir.has_integers:
        from levc.compiler.methods import integer

        yield from integer.attempts(ir, options)
    else:
        yield from direct.attempts(ir, options)


def first_answer(ir: IR, options: Options) -> Answer:
    """For a step whose answer is not itself shown: the first that is sure, or else the nearest."""
    doubtful = []
    for answer in attempts(ir, options):
        if answer.status not in ("failed", "inexact"):
            return answer
        doubtful.append(answer)
    return next((answer for answer in doubtful if answer.status == "inexact"), doubtful[0])

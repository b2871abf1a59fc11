"""The deadline, for work that no solver is watching."""

from __future__ import annotations

import math
import time
from dataclasses import replace

from levc.compiler.solvers import Settings, Solution


class OutOfTime(Exception):
    """The deadline has passed."""


def check_clock(settings: Settings) -> None:
    if settings.cancel and settings.cancel.is_set():
        raise KeyboardInterrupt
    if not settings.seconds_left:
        raise OutOfTime


def check_solution(solution: Solution, settings: Settings) -> None:
    """A solver swallows Ctrl-C, in order to hand over its best point. Once that is safe, it is passed on."""
    if solution.status == "interrupted":
        raise KeyboardInterrupt
    check_clock(settings)


def portion(settings: Settings, share: float, most: float = math.inf) -> Settings:
    """With only a share of the time that is left, and at `most` so many seconds."""
    return replace(settings, deadline=time.monotonic() + min(share * settings.seconds_left, most))

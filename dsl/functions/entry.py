"""What the compiler must know about a function."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum, auto
from typing import Any, Literal

import numpy as np

from levc.dsl.arrays import Floats
from levc.dsl.diagnostics import error
from levc.dsl.functions.builder import Term


class Curvature(Enum):
    """Convex stands for any value that can be held down exactly, if need be with integers."""

    AFFINE = auto()
    CONVEX = auto()
    CONCAVE = auto()
    NEITHER = auto()

    def flipped(self) -> Curvature:
        opposite = {Curvature.CONVEX: Curvature.CONCAVE, Curvature.CONCAVE: Curvature.CONVEX}
        return opposite.get(self, self)

    def plus(self, other: Curvature) -> Curvature:
        if self is Curvature.AFFINE:
            return other
        return self if other in (self, Curvature.AFFINE) else Curvature.NEITHER


class Slope(Enum):
    RISING = auto()
    FALLING = auto()
    OUTWARD = auto()  # rising in the operand's absolute value
    MIXED = auto()


@dataclass(frozen=True)
class Parameter:
    """A constant argument. `check` raises a `LevError` for a value out of range."""

    name: str
    check: Callable[[Any], None] = lambda value: None
    is_list: bool = False


@dataclass(frozen=True, eq=False)
class Function:
    """`value(groups, *operands, *constants)` is the definition; `lower(builder, ...)` must agree with it.

    An `element` function works on each member and scenario. A `measure` turns each node's scenarios into
    one number, and an `across` function each vector's members.
    """

    name: str
    kind: Literal["element", "measure", "across"]
    value: Callable[..., Floats]
    lower: Callable[..., Term]
    curvature: Curvature
    slopes: tuple[Slope, ...]  # one for each operand
    operands: tuple[str, ...] = ("X",)
    constants: tuple[Parameter, ...] = ()
    nonnegative: bool = False
    keeps_sign: bool = False  # the result has any sign that all its operands share
    normal: Callable[..., tuple[float, float]] | None = None  # (a, b) of a mean + b stdev, given constants
    from_moments: bool = False  # `value` and `lower` hold under a normal law as they stand
    refine: Callable[..., Function] | None = None  # the entry for given constants, where they shape it
    size: Callable[..., float] = lambda size, *constants: size  # the result's scale, given the operands'
    grows_with_time: bool = False  # in proportion, so that a limit on it may be `per year`
    needs_order: bool = False  # of the scenarios in time
    flattens: bool = False  # its slope tends to 0 far out, so that a best value may never be reached
    counts: bool = False  # the result is the same when the operand is multiplied by a positive number

    @property
    def is_deviation(self) -> bool:
        """A measure of spread: a sure gain leaves it as it is."""
        return self.kind == "measure" and self.slopes == (Slope.MIXED,)


FUNCTIONS: dict[str, Function] = {}


def define(function: Function) -> Function:
    """Make a function callable from `.lev` programs."""
    FUNCTIONS[function.name] = function
    return function


def _check_level(level: float) -> None:
    if 0.5 < level < 1:
        return
    hint = None
    if 0 < level < 0.5:
        hint = f"for the worst {level * 100:g}% of outcomes, write {100 - level * 100:g}%"
    elif 50 < level < 100:
        hint = f"write {level:g}%"
    elif level == 1:
        hint = "for the very worst outcome, use `worst_loss`"
    raise error(
        "out-of-range", f"a level is a confidence above 50% and below 100%, not {level * 100:g}%", hint=hint
    )


LEVEL = Parameter("level", _check_level)


def positive_part(x: Floats) -> Floats:
    return np.maximum(x, 0.0)

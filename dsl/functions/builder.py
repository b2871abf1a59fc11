"""The few operations in which every function's lowering is written. The compiler supplies them."""

from __future__ import annotations

from typing import Any, Protocol, Self


class Term(Protocol):
    """An array of affine expressions in the solver's variables."""

    def __add__(self, other: Any) -> Self: ...
    def __sub__(self, other: Any) -> Self: ...
    def __neg__(self) -> Self: ...
    def __mul__(self, factor: float) -> Self: ...


class Builder(Protocol):
    """Operands have a term for each entry (a scenario, say); the result has one for each group (a node).

    For an element function each entry is a group. A convex function returns a term that is at least its
    value and can equal it; a concave one, a term that is at most its value.
    """

    def one(self) -> Term:
        """The number 1 for each entry. It is the wealth where a ratio has been multiplied through."""

    def magnitude(self, x: Any) -> float:
        """The typical size of the values that `x` takes."""

    def per_group(self, name: str, like: Any) -> Term:
        """New variables, with the scale of `like`."""

    def per_entry(self, name: str, like: Any, nonnegative: bool = False) -> Term: ...

    def spread(self, per_group: Any) -> Term: ...

    def mean(self, x: Any) -> Term: ...

    def centred(self, x: Any) -> Term: ...

    def previous(self, x: Any) -> Term:
        """The entry before each, and 0 before a group's first."""

    def at_least(self, larger: Any, smaller: Any) -> None: ...

    def pos(self, x: Any) -> Term:
        """At least max(x, 0). Sums of these are what the band method makes fast."""

    def exact_pos(self, x: Any) -> Term:
        """Exactly max(x, 0), at the price of a binary variable for each entry."""

    def mean_square(self, x: Any) -> Term: ...

    def root_mean_square(self, x: Any) -> Term: ...

    def exponential_cone(self, a: Any, b: Any, c: Any) -> None:
        """b exp(a / b) <= c."""

    def power_cone(self, a: Any, b: Any, c: Any, exponent: float) -> None:
        """|c| <= a^exponent b^(1 - exponent)."""

    def chance_above_zero(self, x: Any) -> Term:
        """At least P(x > 0)."""

    def cutoff(self, x: Any, allowance: float) -> Term:
        """A `c` with P(x > c) <= allowance."""

"""The expanded problem that solvers and writers take. It has no finance in it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from math import prod
from typing import Literal, TypeAlias

from levc.dsl.arrays import Bools, Floats, Ints, Sparse
from levc.dsl.diagnostics import Span

Axis: TypeAlias = Sequence[str] | Ints | range


@dataclass(frozen=True, eq=False)
class Names:
    """How to name a run of rows or columns, such as `amount(3,AAPL)`, once a file is written.

    The run is the product of the axes, the last changing fastest, or the places `kept` of that product.
    Stems and labels are the user's raw text, and neither need be unique.
    """

    stem: str
    axes: tuple[Axis, ...] = ()
    kept: Ints | None = None
    span: Span | None = None

    @property
    def word(self) -> str:
        """For messages: a function's stem ends in the number of its line, and `log2` would mislead."""
        return self.stem.rstrip("0123456789")

    def __len__(self) -> int:
        return prod(map(len, self.axes)) if self.kept is None else len(self.kept)


@dataclass(frozen=True, eq=False)
class Cones:
    """The rows of `matrix @ x + offset`, cut into runs of `sizes`, each lie in a cone.

    second_order  (t, u...)  |u| <= t
    exponential   (a, b, c)  b exp(a / b) <= c, b >= 0
    power         (a, b, c)  |c| <= a^exponent b^(1 - exponent), a >= 0, b >= 0
    """

    kind: Literal["second_order", "exponential", "power"]
    matrix: Sparse  # CSR
    offset: Floats
    sizes: Ints
    names: Names  # one for each cone; the stem is the function that needs them
    exponent: float = 0.0


@dataclass(frozen=True, eq=False)
class Problem:
    """Minimise `cost @ x + x @ quadratic @ x / 2 + offset` within bounds, rows and cones.

    The numbers are already scaled to be near 1, and are finite but for absent bounds. A row is an
    equality or has one finite side. The model's objective is `factor` times this one.
    """

    cost: Floats
    offset: float
    lower: Floats
    upper: Floats
    integer: Bools
    matrix: Sparse  # CSR, with no duplicate entries
    row_lower: Floats
    row_upper: Floats
    column_names: tuple[Names, ...]
    row_names: tuple[Names, ...]
    factor: float = 1.0  # plus or minus a power of ten
    quadratic: Sparse | None = None  # CSC, symmetric with both triangles, positive semidefinite
    quadratic_span: Span | None = None
    cones: tuple[Cones, ...] = ()
    remarks: tuple[str, ...] = ()  # sentences for the header of a file

    @property
    def kind(self) -> str:
        """The problem class: LP, QP, SOCP or conic, after MI where there are integers."""
        kinds = {cones.kind for cones in self.cones}
        if kinds - {"second_order"}:
            return "MI conic" if self.integer.any() else "conic"
        name = "SOCP" if kinds else "LP" if self.quadratic is None else "QP"
        return f"MI{name}" if self.integer.any() else name

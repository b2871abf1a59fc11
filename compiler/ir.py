"""The intermediate form: variables, and items that keep their structure until a pass expands them.

Affine expressions are in the user's units; the variables in them are near 1.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, fields, replace
from typing import Literal, Self, TypeAlias

import numpy as np

from levc.compiler.affine import Affine
from levc.compiler.problem import Names
from levc.dsl.arrays import Floats, Ints
from levc.dsl.groups import Groups


def power_of_ten(size: float, low: float = 1.0, high: float = 1.0) -> float:
    """The nearest one, or 1 for a size from `low` to `high`. Scaling by it keeps a file's digits readable."""
    if low <= size <= high or not 0 < size < np.inf:
        return 1.0
    return float(f"1e{round(np.log10(size))}")


@dataclass(frozen=True, eq=False)
class Columns:
    names: Names
    start: int
    lower: Floats | float = -np.inf
    upper: Floats | float = np.inf
    integer: bool = False
    unit_unknown: bool = False  # the user's own variable, whose scale is taken from the rows that it is in

    def __len__(self) -> int:
        return len(self.names)

    @property
    def where(self) -> slice:
        return slice(self.start, self.start + len(self))

    def affine(self, unit: float = 1.0) -> Affine:
        return Affine.variables(self.start, len(self), unit)


@dataclass(frozen=True, eq=False)
class _Item:
    names: Names

    def affine_fields(self) -> dict[str, Affine]:
        parts = {f.name: getattr(self, f.name) for f in fields(self)}
        return {name: x for name, x in parts.items() if isinstance(x, Affine)}

    def mapped(self, change: Callable[[Affine], Affine]) -> Self:
        """The item with `change` applied to each of its affine expressions."""
        changed: dict[str, object] = {name: change(x) for name, x in self.affine_fields().items()}
        return replace(self, **changed)  # type: ignore[arg-type]


@dataclass(frozen=True, eq=False)
class Rows(_Item):
    """body <= 0, or body == 0."""

    body: Affine
    equality: bool = False
    nodes: Ints | None = None  # the decision node of each row, for the user's rows and the ledger's


@dataclass(frozen=True, eq=False)
class Hinge(_Item):
    """unit * u >= max(argument, 0), for the variables u of `columns`. Nothing gains by a larger u."""

    columns: Columns
    unit: float
    argument: Affine


@dataclass(frozen=True, eq=False)
class Squares(_Item):
    """For each group, t * divisor >= the weighted sum of the squared terms; with `root`, t >= its root."""

    columns: Columns  # t
    terms: Affine
    groups: Groups
    root: bool
    divisor: Affine | None = None  # 1 if None


@dataclass(frozen=True, eq=False)
class Triples(_Item):
    """Each (a, b, c) lies in a cone, as `problem.Cones` defines them."""

    kind: Literal["exponential", "power"]
    a: Affine
    b: Affine
    c: Affine
    exponent: float = 0.0


@dataclass(frozen=True, eq=False)
class Switch(_Item):
    """body <= M * flag, where the flag is 0 or 1, and M is the most that any of `reach` can be, or 0."""

    body: Affine
    flag: Affine
    reach: tuple[Affine, ...]
    nodes: Ints


@dataclass(frozen=True, eq=False)
class Exceedance(_Item):
    """Each scenario's loss is at most its group's threshold (0 if None), unless its flag is 1.

    With a threshold, other rows hold each group's flagged probability to `allowance`, and nothing gains
    by a threshold above the least possible. Without one, nothing gains by a flag that is 1.
    """

    flags: Columns
    loss: Affine
    groups: Groups
    nodes: Ints  # the decision node of each scenario
    threshold: Affine | None = None
    allowance: float | None = None


Item: TypeAlias = Rows | Hinge | Squares | Triples | Switch | Exceedance


@dataclass(eq=False)
class IR:
    """Minimise `objective`. The model's own objective is `sign` times it."""

    columns: list[Columns] = field(default_factory=list)
    items: list[Item] = field(default_factory=list)
    objective: Affine = field(default_factory=lambda: Affine.constant(0.0))
    sign: float = 1.0
    money: float = 1.0  # the unit in which variables count it
    probe: Floats = field(default_factory=lambda: np.zeros(0))  # a typical value of each variable
    remarks: tuple[str, ...] = ()

    @property
    def width(self) -> int:
        return len(self.probe)

    @property
    def has_integers(self) -> bool:
        return any(columns.integer and len(columns) for columns in self.columns)

    def copy(self) -> IR:
        return replace(self, columns=list(self.columns), items=list(self.items))

    def add_columns(
        self,
        names: Names,
        lower: Floats | float = -np.inf,
        upper: Floats | float = np.inf,
        *,
        integer: bool = False,
        unit_unknown: bool = False,
        typical: float = 1.0,
    ) -> Columns:
        columns = Columns(names, self.width, lower, upper, integer, unit_unknown)
        self.columns.append(columns)
        # Uneven values, by the golden ratio, so that a difference of like variables does not vanish.
        uneven = 0.5 + np.arange(self.width, self.width + len(names)) * 0.6180339887 % 1
        self.probe = np.concatenate([self.probe, typical * uneven])
        return columns

    def magnitude(self, x: Affine) -> float:
        """The root mean square of some entries at the probe; 1 if that is 0."""
        if len(x) > 512:
            x = x.take(np.linspace(0, len(x) - 1, 512).astype(np.int64))
        values = x.value(self.probe)
        largest = float(np.abs(values).max(initial=0.0))
        return largest * float(np.sqrt(np.mean((values / largest) ** 2))) if largest else 1.0

    def bounds(self) -> tuple[Floats, Floats]:
        lower, upper = np.empty(self.width), np.empty(self.width)
        for columns in self.columns:
            lower[columns.where], upper[columns.where] = columns.lower, columns.upper
        return lower, upper

"""Checked expressions: a graph whose nodes know their shape, curvature and scale."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

from levc.dsl.arrays import Bools, Floats, Ints
from levc.dsl.diagnostics import Span
from levc.dsl.frame import Frame, Level
from levc.dsl.functions.entry import Curvature, Function


@dataclass(frozen=True)
class Members:
    """The entries of a vector. `domain` is `assets`, `lenders`, `list`, or the column that groups them."""

    domain: str
    names: tuple[str, ...]


@dataclass(frozen=True, eq=False, kw_only=True)
class Expr:
    """Its values are an array with a row for each place of its level and a column for each member."""

    span: Span
    level: Level = Level.WHOLE
    members: Members | None = None
    mask: Bools | None = None  # (nodes, members), where a selection differs from node to node
    curvature: Curvature = Curvature.AFFINE
    normal: bool = False  # random under an exact normal law
    nonnegative: bool = False
    nonpositive: bool = False
    size: float = 0.0  # about how far it moves when the whole wealth does; tolerances follow from it
    # The quantities in it; also `lifetime`, and `divisor` if a wealth that varies divides or multiplies it.
    uses: frozenset[str] = frozenset()
    # Where wealth is a decision, a ratio is multiplied through by it. Only constants and binary
    # variables bear that, so an expression may hold ratios or other decisions, but not both.
    ratio: bool = False
    plain: bool = False
    depth: int = 0

    @property
    def width(self) -> int:
        return len(self.members.names) if self.members else 1

    @property
    def children(self) -> tuple[Expr, ...]:
        return ()

    def walk(self) -> Iterator[Expr]:
        """Every node once, parents first and in the order written."""
        seen, stack = set(), [self]
        while stack:
            node = stack.pop()
            if node not in seen:
                seen.add(node)
                yield node
                stack.extend(reversed(node.children))


@dataclass(frozen=True, eq=False, kw_only=True)
class Constant(Expr):
    """Data. Under `stages` it holds one stage's rows, which repeat."""

    value: Floats
    frame: Frame | None = None  # which its rows, or its mask's, belong to
    truth: bool = False  # a condition, as 0 and 1
    percent: bool = False  # written with `%` or `bp`
    yearly: bool = False  # written with `per year`


@dataclass(frozen=True, eq=False, kw_only=True)
class Quantity(Expr):
    """A decision, the user's own included, or `wealth`, `final_wealth`, or `gain`: outcome less wealth."""

    name: str


@dataclass(frozen=True, eq=False, kw_only=True)
class Operation(Expr):
    operands: tuple[Expr, ...]
    bend: Curvature  # its own curvature, were its operands affine
    slopes: tuple[int, ...]  # 1 if it rises with an operand, -1 if it falls, 0 if it may do either

    @property
    def children(self) -> tuple[Expr, ...]:
        return self.operands


class Sum(Operation):
    pass


class Product(Operation):
    """Of two operands; a constant one comes first."""


class Quotient(Operation):
    """Of two operands, the second of which depends on a decision."""


class PerWealth(Operation):
    pass


class TimesWealth(Operation):
    pass


@dataclass(frozen=True, eq=False, kw_only=True)
class Pick(Operation):
    index: Ints


@dataclass(frozen=True, eq=False, kw_only=True)
class Total(Operation):
    group: Ints  # the member of the result that each member of the operand adds to


@dataclass(frozen=True, eq=False, kw_only=True)
class Apply(Operation):
    function: Function
    constants: tuple[float | Floats, ...]
    over: Level  # to which the operands are brought


@dataclass(frozen=True, eq=False, kw_only=True)
class Lifetime(Operation):
    discount: float

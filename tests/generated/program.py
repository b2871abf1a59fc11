"""The generator's own description of a program. Nothing here comes from levc."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

RANDOM = {"return", "benchmark", "final_wealth", "total_return"}
AT_HORIZON = {"final_wealth", "total_return", "lifetime"}
RATIOS = {"weight", "return", "leverage", "turnover"}
DRAWDOWNS = {"max_drawdown", "average_drawdown", "cdar"}
COUNTING = {"value_at_risk", "quantile", "prob"}
MEASURES = {"mean", "variance", "stdev", "mad", "semivariance", "semideviation", "shortfall", "worst_loss"}
MEASURES |= {"cvar", "cvar_deviation", "evar"} | DRAWDOWNS | COUNTING


class Term:
    """An operator, quantity or function, with its arguments: terms, or plain values such as a level."""

    def __init__(self, op, *args):
        self.op, self.args = op, args
        inner = [arg for arg in args if isinstance(arg, Term)]
        self.ops = {op}.union(*(arg.ops for arg in inner))
        self.random = op in RANDOM or (op not in MEASURES and any(arg.random for arg in inner))

    def __add__(self, other):
        return Term("+", self, other)

    def __sub__(self, other):
        return Term("-", self, other)

    def __mul__(self, other):
        """The left factor is data."""
        return Term("*", self, other)

    def __neg__(self):
        return Term("negative", self)


def number(value, power=0):
    """A constant whose unit is money to this power."""
    return Term("number", float(f"{value:.4g}"), power)


@dataclass(frozen=True)
class Limit:
    """`sides[0] sense sides[1]`, or a chain of three."""

    name: str
    sides: tuple
    sense: str
    size: Term  # a typical value of either side
    at: tuple | None = None  # ("stage", 1), ("node", "n1") or ("window", 2)

    @cached_property
    def ops(self):
        return set().union(*(side.ops for side in self.sides))


@dataclass(frozen=True)
class Lender:
    name: str
    rate: float
    money: float | None = None
    share: float | None = None  # of wealth


@dataclass(frozen=True)
class Row:
    """A row of a tree table."""

    name: str
    parent: str | None
    probability: float
    liability: float
    returns: np.ndarray | None


@dataclass(frozen=True)
class Objective:
    """With all money times k, the value becomes `k^power * value + logs * log(k)`."""

    sense: str
    term: Term
    size: float  # a typical value, at a wealth of 1
    power: float = 0
    logs: float = 0

    def rescaled(self, value, factor):
        return factor**self.power * value + self.logs * np.log(factor)


@dataclass
class Program:
    """Returns have a column per asset, then one for the benchmark."""

    kind: str  # period, normal, windows, stages or table
    assets: list
    columns: dict = field(default_factory=dict)  # of the assets table
    capital: float | None = None
    cash_rate: float | None = None
    lenders: tuple = ()
    cost: float = 0.0
    fixed: float = 0.0
    liquidate: bool = False
    short_fee: float | None = None
    returns: np.ndarray | None = None  # under a normal law: the means, then a root of the covariance
    probabilities: np.ndarray | None = None
    periods: int = 1  # stages or windows
    rows: tuple = ()
    liabilities: tuple = ()
    spending: bool = False
    variables: dict = field(default_factory=dict)  # name: (per asset, "", "integer" or "binary")
    objective: Objective | None = None
    limits: tuple = ()
    risks: dict = field(default_factory=dict)  # name: (term, a typical value)
    forbidden: str | None = None  # the rule of the language that the program breaks on purpose
    fenced: bool = False  # a constraint bounds the short positions
    # How it is written, which must not matter.
    in_file: bool = False
    aliases: dict = field(default_factory=dict)
    shuffle_assets: int | None = None
    shuffle_statements: int | None = None

    def alias(self, name):
        return self.aliases.get(name, name)

    @property
    def holdings(self):
        return np.array(self.columns.get("holding", [0.0] * len(self.assets)))

    @property
    def funds(self):
        """What there is before the first liability."""
        default = 0.0 if "holding" in self.columns else 1.0
        return (default if self.capital is None else self.capital) + self.holdings.sum()

    @property
    def costs(self):
        own = self.columns.get("cost", [None] * len(self.assets))
        return np.array([self.cost if cost is None else cost for cost in own])

    @property
    def lots(self):
        """The money in one lot of each asset."""
        return np.multiply(self.columns["price"], self.columns["lot"]) if "lot" in self.columns else None

    @property
    def is_tree(self):
        return self.kind in ("stages", "table")

    @property
    def wealth_moves(self):
        return self.is_tree or self.spending

    @property
    def ops(self):
        """Everything that the optimum depends on: a `risk` that is only reported is left out."""
        return self.objective.term.ops.union(*(limit.ops for limit in self.limits))

    @property
    def is_ratio(self):
        return self.objective.term.op == "ratio" or (
            self.kind == "normal" and self.objective.term.op == "prob"
        )

    @property
    def is_integer(self):
        counts = self.kind != "normal" and self.ops & COUNTING
        whole = any(kind for _, kind in self.variables.values())
        return bool(counts or whole or self.fixed or "held" in self.ops or "lot" in self.columns)

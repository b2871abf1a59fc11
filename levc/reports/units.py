"""Which numbers read best as percentages. Only the program's text can tell: to the compiler all are plain."""

from __future__ import annotations

from collections.abc import Sequence
from decimal import Decimal
from math import floor, isfinite, log10

from levc.dsl.recursion import deep_recursion
from levc.dsl.syntax import nodes
from levc.dsl.syntax.walk import walk
from levc.text import figure, shortened

_SHARES = {"return", "total_return", "weight", "turnover", "expected"}
_OTHER_UNITS = {"variance", "semivariance", "square", "sqrt", "log", "exp", "crra", "piecewise"}


def shown(value: object, share: bool = False, exact: bool = False) -> str:
    """A number to four digits unless `exact`, a large sum to the unit, or a param's text or list."""
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, list | tuple):
        items = ", ".join(shown(item, share, exact) for item in value[:12])
        return f"[{items}, …]" if len(value) > 12 else f"[{items}]"
    if not isinstance(value, int | float):
        return "-" if value is None else str(value)
    if not isfinite(value):
        return "-"
    number = round(100 * value, 12) if share else value
    if exact:
        return f"{number + 0.0:,.12g}" + "%" * share
    if 1e-9 <= abs(number) < 1e-4:
        return f"{Decimal(f'{number:.4g}'):f}" + "%" * share
    return figure(round(number) if abs(number) >= 1e3 else float(f"{number:.4g}")) + "%" * share


def column(values: Sequence[float | None], share: bool) -> list[str]:
    """With the same decimals throughout: those that give the largest four digits."""
    numbers = [None if x is None else x * (100 if share else 1) for x in values]
    top = max((abs(x) for x in numbers if x), default=1.0)
    if not 1e-6 <= top < 1e15:
        return [shown(value, share) for value in values]
    digits = max(3 - floor(log10(top)), 0)
    return ["-" if x is None else f"{round(x, digits) + 0.0:,.{digits}f}" + "%" * share for x in numbers]


def money(value: float, wealth: float) -> str:
    """Sums in one table share their decimals, which suit the wealth."""
    digits = 0 if abs(wealth) >= 1e4 else 2 if abs(wealth) >= 10 else 4
    return f"{round(value, digits) + 0.0:,.{digits}f}" if 0.1 <= abs(wealth) < 1e15 else shown(value)


class Units:
    def __init__(self, program: nodes.Program) -> None:
        self.program = program
        self.definitions = {x.name.text: x for x in program.statements if isinstance(x, nodes.Definition)}
        self.objective = next(x for x in program.statements if isinstance(x, nodes.Objective))
        self.constraints = {
            each.span: each
            for block in program.statements
            if isinstance(block, nodes.SubjectTo)
            for each in block.constraints
        }
        self._known: dict[str, bool] = {}

    def words(self, node: nodes.Expression, longest: int = 70) -> str:
        return shortened(self.program.written(node.span), longest)

    def resolved(self, node: nodes.Expression) -> nodes.Expression:
        """What a name stands for."""
        while isinstance(node, nodes.Name) and node.text in self.definitions:
            node = self.definitions[node.text].value
        return node

    def limited_by(self, param: str) -> str:
        """What a param alone is compared with, as in `tail <= nu`; nothing unless there is just one such."""
        found = [
            self.words(self.resolved(other), 44)
            for each in self.constraints.values()
            if isinstance(each.body, nodes.Comparison) and len(each.body.operands) == 2
            for side, other in (each.body.operands, each.body.operands[::-1])
            if isinstance(side, nodes.Name) and side.text == param
        ]
        return found[0] if len(found) == 1 else ""

    @property
    def aim(self) -> str:
        return f"{self.objective.sense} `{self.words(self.objective.value, 160)}`"

    @property
    def objective_is_share(self) -> bool:
        return self.is_share(self.objective.value)

    def name_is_share(self, name: str) -> bool:
        """Of a param, a `let`, a risk, or a risk's member such as `sector[tech]`."""
        name = name.partition("[")[0]
        if name not in self.definitions:
            return name in _SHARES
        if name not in self._known:
            self._known[name] = self.is_share(self.definitions[name].value)
        return self._known[name]

    @deep_recursion
    def is_share(self, node: nodes.Expression) -> bool:
        match node:
            case nodes.Number():
                return node.text.endswith(("%", "bp"))
            case nodes.Name():
                return self.name_is_share(node.text)
            case nodes.Negate() | nodes.PerYear():
                return self.is_share(node.operand)
            case nodes.Selection():
                return self.is_share(node.owner)
            case nodes.Attribute():
                return isinstance(node.owner, nodes.Name) and node.owner.text == "scenarios"
            case nodes.ListOf():
                return all(map(self.is_share, node.items))
            case nodes.Comparison():
                return self._any_share(node.operands)
            case nodes.Call(function=function, arguments=arguments) if arguments:
                keeps_unit = function.text not in _OTHER_UNITS
                return function.text == "prob" or (keeps_unit and self.is_share(arguments[0].value))
            case nodes.Binary(operator="+" | "-"):
                sides = [x for x in (node.left, node.right) if not self._is_constant(x)]
                return all(map(self.is_share, sides or (node.left, node.right)))
            case nodes.Binary(operator="*" | "of"):
                sides = [node.left, node.right]
                factors = [x for side in sides if self._is_constant(side) for x in walk(side)]
                rescaled = any(isinstance(x, nodes.Number) and x.value in (100, 10_000) for x in factors)
                return bool(factors) and not rescaled and self._any_share(sides)
            case nodes.Binary(operator="/"):
                return self._is_constant(node.right) and self.is_share(node.left)
        return False

    def _any_share(self, sides: Sequence[nodes.Expression]) -> bool:
        """Constants have a say only among themselves: `25% of wealth` is money."""
        return any(map(self.is_share, [x for x in sides if not self._is_constant(x)] or sides))

    def _is_constant(self, node: nodes.Expression) -> bool:
        names = {x.text for x in walk(node) if isinstance(x, nodes.Name)} - {"periods"}
        return all(name in self.definitions and self.definitions[name].keyword == "param" for name in names)

"""An expression's value on numbers, by the plain definitions: for constants, and to verify answers."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from levc.dsl import expression as ex
from levc.dsl.arrays import Floats
from levc.dsl.expression import Expr
from levc.dsl.frame import Frame, Level
from levc.dsl.groups import Groups
from levc.dsl.recursion import deep_recursion

# Optima sit exactly on thresholds, so a value within this share of the wealth from one counts as on it.
ON_THRESHOLD = 1e-7


class Evaluator:
    """`quantity` gives a quantity's values by name, and under `divisor` the wealth that ratios divide by."""

    def __init__(self, frame: Frame, quantity: Callable[[str], Floats]) -> None:
        self.frame = frame
        self._quantity = quantity
        self._known: dict[Expr, Floats] = {}

    @deep_recursion
    def __call__(self, expr: Expr) -> Floats:
        """Values outside a function's domain come back as NaN."""
        with np.errstate(all="ignore"):
            return self._value(expr)

    def _value(self, expr: Expr) -> Floats:
        if expr not in self._known:
            self._known[expr] = self._compute(expr)
        return self._known[expr]

    def _lifted(self, expr: Expr, level: Level) -> Floats:
        return self.frame.lift(self._value(expr), expr.level, level)

    def _compute(self, expr: Expr) -> Floats:
        frame = self.frame
        match expr:
            case ex.Constant():
                return frame.fit(expr.value, expr.level)
            case ex.Quantity():
                return self._quantity(expr.name)
            case ex.Sum():
                return sum([self._lifted(term, expr.level) for term in expr.operands], np.zeros((1, 1)))
            case ex.Product() | ex.Quotient():
                left, right = [frame.repeat(self._value(x), x.level, expr.level) for x in expr.operands]
                return left * right if isinstance(expr, ex.Product) else left / right
            case ex.PerWealth(operands=(operand,)) | ex.TimesWealth(operands=(operand,)):
                wealth = frame.repeat(self._quantity("divisor"), Level.NODE, expr.level)
                values = self._lifted(operand, expr.level)
                return values / wealth if isinstance(expr, ex.PerWealth) else values * wealth
            case ex.Pick(operands=(operand,)):
                return self._lifted(operand, expr.level)[:, expr.index]
            case ex.Total(operands=(operand,)):
                selected = frame.selected(operand.mask, expr.level, operand.width)
                totals = np.zeros((expr.width, len(selected)))
                np.add.at(totals, expr.group, np.where(selected, self._value(operand), 0.0).T)
                return totals.T
            case ex.Lifetime(operands=(operand,)):
                weights = frame.timeline.reach * expr.discount**frame.timeline.stage
                return np.asarray(weights @ self._lifted(operand, Level.NODE))[None, :]
            case ex.Apply():
                return self._apply(expr)
        raise TypeError(expr)

    def _apply(self, expr: ex.Apply) -> Floats:
        frame, function = self.frame, expr.function
        operands = np.broadcast_arrays(*[self._lifted(x, expr.over) for x in expr.operands])
        if function.kind == "across":
            selected = frame.selected(expr.operands[0].mask, expr.over, expr.operands[0].width)
            over, entries = frame.across(selected), [x[selected] for x in operands]
        else:
            entries = [x.ravel() for x in operands]
            over = frame.groups(expr.over) if function.kind == "measure" else Groups.singletons(0)
        over = replace(over, tolerance=ON_THRESHOLD * max(x.size for x in expr.operands))
        return function.value(over, *entries, *expr.constants).reshape(frame.rows(expr.level), expr.width)

"""From checked expressions to affine ones, adding to the IR what their functions need."""

from __future__ import annotations

from functools import cached_property
from typing import cast

import numpy as np

from levc.compiler.affine import Affine
from levc.compiler.ir import Rows, Switch
from levc.compiler.lowering.builder import Builder, named
from levc.compiler.lowering.ledger import Ledger
from levc.compiler.lowering.naming import names_of
from levc.dsl import expression as ex
from levc.dsl.arrays import Floats
from levc.dsl.expression import Expr
from levc.dsl.frame import Frame, Level
from levc.dsl.groups import Groups


class Lowerer:
    """Works over one frame's nodes. With `by_wealth` it gives each value times its node's wealth.

    That is how a ratio becomes convex where wealth is a decision: `weight` turns into `amount`, a constant
    c into c * wealth, and each function into its perspective.
    """

    def __init__(
        self, ledger: Ledger, frame: Frame, by_wealth: bool = False, twin: Lowerer | None = None
    ) -> None:
        self.ledger, self.ir, self.frame, self.by_wealth = ledger, ledger.ir, frame, by_wealth
        self._twin = twin or Lowerer(ledger, frame, not by_wealth, self)
        self._known: dict[Expr, Affine] = {}
        self._longest = 8 + len(ledger.assets.names) + len(ledger.model.lenders)

    def mode(self, by_wealth: bool) -> Lowerer:
        return self if by_wealth == self.by_wealth else self._twin

    @cached_property
    def _everywhere(self) -> Lowerer:
        return self.mode(False) if self.frame.chosen is None else Lowerer(self.ledger, self.ledger.frame)

    def __call__(self, expr: Expr) -> Affine:
        if expr not in self._known:
            spans_tree = expr.level in (Level.WHOLE, Level.LEAF) and expr.uses
            if spans_tree and self._everywhere is not self:
                return self._everywhere(expr)
            self._known[expr] = self._lower(expr)
        return self._known[expr]

    def _in_frame(self, x: Affine, level: Level, width: int) -> Affine:
        part = self.frame.part(level)
        return x if part is None else x.take((part[:, None] * width + np.arange(width)).ravel())

    def wealth(self, level: Level = Level.NODE, width: int = 1) -> Affine:
        per_node = self._in_frame(self.ledger.wealth, Level.NODE, 1)
        return self._broadcast(per_node, Level.NODE, 1, level, width)

    def _broadcast(self, x: Affine, source: Level, narrow: int, level: Level, width: int) -> Affine:
        rows = self.frame.rows(level)
        if (len(x), narrow) == (rows * width, width):
            return x
        if len(x) == 1:
            return x.repeated(rows * width)
        places = np.arange(len(x)).reshape(self.frame.rows(source), narrow)
        return x.take(np.broadcast_to(self.frame.repeat(places, source, level), (rows, width)).ravel())  # type: ignore[arg-type]

    def _numbers(self, expr: ex.Constant, level: Level, width: int, sure: bool) -> Floats:
        values = (self.frame.lift if sure else self.frame.repeat)(
            self.frame.fit(expr.value, expr.level), expr.level, level
        )
        return np.broadcast_to(values, (self.frame.rows(level), width)).ravel()

    def at(self, expr: Expr, level: Level, width: int, sure: bool = True) -> Affine:
        """`expr` at a finer level and width. Unless `sure`, it is a factor of each row of a normal law."""
        if isinstance(expr, ex.Constant):
            values = self._numbers(expr, level, width, sure)
            return self.wealth(level, width) * values if self.by_wealth else Affine.constant(values)
        x = self(expr)
        if len(x) < self.frame.rows(level) * width:
            stem = f"line{expr.span.line}_value"
            x = named(
                self.ir, x, names_of(stem, self.frame, expr.level, expr.members, expr.span), self._longest
            )
        x = self._broadcast(x, expr.level, expr.width, level, width)
        if sure and self.frame.timeline.law is not None and level.random and not expr.level.random:
            return x * np.repeat(self.frame.groups(level).probability, width)
        return x

    def _lower(self, expr: Expr) -> Affine:
        frame, level, width = self.frame, expr.level, expr.width
        match expr:
            case ex.Constant():
                return self.at(expr, level, width)
            case ex.Quantity():
                x = self._in_frame(self.ledger.quantity(expr.name), level, width)
                return self._binary_times_wealth(x, expr) if self.by_wealth else x
            case ex.Sum():
                terms = [self.at(term, level, width) for term in expr.operands]
                while len(terms) > 1:  # in pairs, so that a long sum is not quadratic
                    terms = [sum(terms[i + 1 : i + 2], terms[i]) for i in range(0, len(terms), 2)]
                return terms[0]
            case ex.Product(operands=(ex.Constant() as factor, other)):
                if not expr.uses:
                    return Affine.constant(np.zeros(frame.rows(level) * width))
                one = factor.value.size == 1
                by = float(factor.value[0, 0]) if one else self._numbers(factor, level, width, sure=False)
                return self.at(other, level, width, sure=False) * by
            case ex.PerWealth(operands=(operand,)) | ex.TimesWealth(operands=(operand,)):
                return self._twin.at(operand, level, width)
            case ex.Pick(operands=(operand,)):
                x = self.at(operand, level, operand.width)
                return x.take((np.arange(frame.rows(level))[:, None] * operand.width + expr.index).ravel())
            case ex.Total(operands=(operand,)):
                group = (np.arange(frame.rows(level))[:, None] * width + expr.group).ravel()
                selected = frame.selected(operand.mask, level, operand.width).ravel().astype(float)
                return self(operand).grouped(group, frame.rows(level) * width, selected)
            case ex.Lifetime(operands=(operand,)):
                weights = frame.timeline.reach * expr.discount**frame.timeline.stage
                return self.at(operand, Level.NODE, 1).grouped(
                    np.zeros(len(weights), dtype=np.int64), 1, weights
                )
            case ex.Apply():
                return self._apply(expr)
        raise TypeError(expr)

    def _binary_times_wealth(self, flag: Affine, expr: ex.Quantity) -> Affine:
        names = names_of(f"{expr.name}_wealth", self.frame, Level.NODE, expr.members, expr.span)
        wealth, nodes = self.wealth(Level.NODE, expr.width), np.repeat(self.frame.nodes, expr.width)
        product = self.ir.add_columns(names, 0.0).affine(self.ledger.unit)
        self.ir.items += [
            Rows(names, product - wealth),
            Switch(names, product, flag, (wealth,), nodes),
            Switch(names, wealth - product, -flag + 1.0, (wealth,), nodes),
        ]
        return product

    def _apply(self, expr: ex.Apply) -> Affine:
        frame, function, over = self.frame, expr.function, expr.over
        # A probability is the same whether or not its event is multiplied through by wealth.
        inner = self.mode(expr.operands[0].ratio) if function.counts else self
        members = next((x.members for x in expr.operands if x.members), None)
        width = len(members.names) if members else 1
        operands = [inner.at(x, over, width) for x in expr.operands]
        nodes = np.repeat(frame.node_of(over), width)
        kept = None
        if function.kind == "measure":
            groups = frame.groups(over)
        else:
            mask = expr.operands[0].mask if function.kind == "across" else expr.mask
            selected = frame.selected(mask, over, width)
            groups = (
                frame.across(selected)
                if function.kind == "across"
                else Groups.singletons(int(selected.sum()))
            )
            if mask is not None:  # members left out must not be held to the function's domain
                kept = np.flatnonzero(selected)
                operands, nodes = [x.take(kept) for x in operands], nodes[kept]
        if not len(nodes):
            return Affine.constant(np.zeros(frame.rows(expr.level) * expr.width))

        def wealth() -> Affine:
            each = inner.wealth(over, width)
            return each if kept is None else each.take(kept)

        stem = f"{'power' if function.name == '^' else function.name}{expr.span.line}"
        entries = names_of(stem, frame, over, members, expr.span, kept)
        results = (
            entries if function.kind == "element" else names_of(stem, frame, expr.level, None, expr.span)
        )
        build = Builder(
            self.ir, groups, entries, results, nodes, self._longest, wealth if inner.by_wealth else None
        )
        result = cast(Affine, function.lower(build, *operands, *expr.constants))
        if kept is not None and function.kind == "element":
            return result.grouped(kept, frame.rows(over) * width)
        return result

"""From the syntax of an expression to its value."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

import numpy as np

from levc.dsl.checking import algebra, calls, params, quantities, selections
from levc.dsl.checking.scope import BUILT_IN, Scope
from levc.dsl.checking.values import Matrix, Text, Texts, Value, number, number_list, numeric
from levc.dsl.checking.world import World
from levc.dsl.diagnostics import Span, error, nearest
from levc.dsl.expression import Constant, Expr, Members
from levc.dsl.syntax import nodes
from levc.dsl.syntax.parser import parse_expression
from levc.dsl.syntax.walk import walk

_TABLES = ("assets", "lenders", "scenarios")
_OTHER_WORDS = {"w": "weight", "r": "return", "loss": "-return", "capital": "wealth", "mu": "expected"}


class Checker:
    def __init__(self, scope: Scope) -> None:
        self.scope = scope
        self.world = World(self)
        self._domain: str | None = None

    @contextmanager
    def columns_of(self, domain: str | None) -> Iterator[None]:
        """Inside a selection, a bare name is first a column of what is selected from."""
        outer, self._domain = self._domain, domain
        try:
            yield
        finally:
            self._domain = outer

    def expr(self, node: nodes.Expression) -> Expr:
        return numeric(self.value(node))

    def alone(self, node: nodes.Expression) -> Value:
        """The value of a declaration, which must not see the selection that first needed it."""
        with self.columns_of(None):
            return self.value(node)

    def cell_number(self, text: str, span: Span) -> float:
        return number(self.alone(parse_expression(text, span)), "this cell")

    def possible_number(self, text: str, span: Span) -> float:
        """As `cell_number`, for a cell that may be text: a sector called `cash` is not the quantity."""
        node = parse_expression(text, span)
        for part in walk(node):
            if isinstance(part, nodes.Name) and part.text != "periods":
                declared = self.scope.names.get(part.text)
                if not isinstance(declared, nodes.Definition) or declared.keyword != "param":
                    raise error("unknown-name", f"`{part.text}` is not a param", span)
        value = self.alone(node)
        return number(replace(value, truth=False) if isinstance(value, Constant) else value, "this cell")

    def value(self, node: nodes.Expression) -> Value:
        span = node.span
        match node:
            case nodes.Number():
                return algebra.constant(node.value, span, percent=node.text.endswith(("%", "bp")))
            case nodes.Boolean():
                return algebra.constant(float(node.value), span, truth=True)
            case nodes.String():
                return Text(span, node.value)
            case nodes.Name():
                return self._name(node)
            case nodes.ListOf():
                return list_of([self.value(item) for item in node.items], span)
            case nodes.Negate():
                return algebra.scaled(self.expr(node.operand), -1, span)
            case nodes.PerYear() | nodes.Binary():
                return self._arithmetic(node)
            case nodes.Comparison():
                sides = [self.value(side) for side in node.operands]
                result = selections.compare(sides[0], node.operators[0], sides[1], span)
                for left, sign, right in zip(sides[1:], node.operators[1:], sides[2:], strict=False):
                    result = selections.join("and", result, selections.compare(left, sign, right, span), span)
                return result
            case nodes.Attribute() | nodes.Selection():
                return self._part(node)
            case nodes.Call():
                return calls.call(self, node)

    def _arithmetic(self, node: nodes.Binary | nodes.PerYear) -> Value:
        """A long chain leans left, so it is unwound by a loop, and a run of `+` and `-` is one sum."""
        steps: list[nodes.Binary | nodes.PerYear] = []
        first: nodes.Expression = node
        while isinstance(first, nodes.Binary | nodes.PerYear):
            steps.append(first)
            first = first.left if isinstance(first, nodes.Binary) else first.operand
        steps.reverse()
        result, terms = self.value(first), []
        for step, following in zip(steps, [*steps[1:], None], strict=True):
            if isinstance(step, nodes.PerYear):
                result = self._per_year(result, step.span)
            elif step.operator in "+-":
                term = self.expr(step.right)
                terms.append(term if step.operator == "+" else algebra.scaled(term, -1))
                if not (isinstance(following, nodes.Binary) and following.operator in "+-"):
                    result, terms = algebra.add([numeric(result), *terms], step.span), []
            elif step.operator in ("and", "or"):
                result = selections.join(step.operator, result, self.value(step.right), step.span)
            elif step.operator == "^":
                result = calls.power(self, numeric(result), self.expr(step.right), step.span)
            else:
                result = _product(result, step.operator, self.value(step.right), step.span)
        return result

    def _per_year(self, yearly: Value, span: Span) -> Value:
        result = _product(yearly, "/", algebra.constant(self.world.periods(span), span), span)
        return replace(result, yearly=True) if isinstance(result, Constant) else result

    def _part(self, node: nodes.Attribute | nodes.Selection) -> Value:
        owner = node.owner
        if isinstance(owner, nodes.Name) and owner.text in _TABLES:
            column = self.column_name(node)
            if owner.text == "scenarios":
                return quantities.scenario_column(self.world, column, node.span)
            return self.world.column(owner.text, column, node.span)
        if isinstance(node, nodes.Attribute):
            hint = f"to select a member, write `[{node.name.text}]`"
            raise error("shape", "only `assets`, `lenders` and `scenarios` have columns", node.span, hint)
        return selections.select(self, node)

    def column_name(self, node: nodes.Attribute | nodes.Selection) -> str:
        """The column that `table.NAME` or `table["NAME"]` means."""
        if isinstance(node, nodes.Attribute):
            return node.name.text
        item = node.items[0] if len(node.items) == 1 else None
        if isinstance(item, nodes.Name) and item.text not in self.scope.names:
            return item.text
        if item and isinstance(value := self.alone(item), Text):
            return value.text
        raise error("shape", "one column's name belongs here", node.span, 'as in `scenarios["^GSPC"]`')

    def _name(self, node: nodes.Name) -> Value:
        name, span = node.text, node.span
        roster = self.world.roster(self._domain) if self._domain else None
        if self._domain and (name == "name" or (roster and roster.header(name))):
            return self.world.column(self._domain, name, span)
        if name in self.scope.names and name not in BUILT_IN:
            value = self.declared(name, span)
            # A constant is cheap to copy, and a fault in its use is best shown where it is used.
            return replace(value, span=span) if isinstance(value, Constant | Text | Texts | Matrix) else value
        if name in _TABLES:
            raise error("shape", f"`{name}` is a table, not a value", span, f"name a column: `{name}.COLUMN`")
        if name in BUILT_IN:
            return quantities.built_in(self.world, name, span)
        known = [*self.scope.names, *BUILT_IN, *(roster.sheet.names if roster else ())]
        hint = None
        if meant := _OTHER_WORDS.get(name) or nearest(name, known):
            hint = f"did you mean `{meant}`?"
        elif self._domain:
            hint = f'a text is written in quotes: "{name}"'
        raise error("unknown-name", f"`{name}` is not declared", span, hint)

    def declared(self, name: str, span: Span) -> Value:
        statement = self.scope.names[name]

        def work() -> Value:
            if isinstance(statement, nodes.Variable):
                return quantities.variable(self.world, statement)
            if statement.keyword == "param":
                return params.value_of(self, statement)
            return self.alone(statement.value)

        return self.scope.once(name, span, work)


def _product(left: Value, operator: str, right: Value, span: Span) -> Value:
    """Or a quotient. A matrix may be scaled, since covariances are often known by the year."""
    operation = algebra.divide if operator == "/" else algebra.multiply
    if isinstance(right, Matrix) and operator != "/":
        left, right = right, left
    if not isinstance(left, Matrix):
        return operation(numeric(left), numeric(right), span)
    factor = algebra.constant(number(right, "what scales a matrix"), right.span)
    scaled = operation(algebra.constant(left.rows, span), factor, span)
    assert isinstance(scaled, Constant)
    return Matrix(span, scaled.value)


def list_of(items: list[Value], span: Span) -> Value:
    if items and all(isinstance(item, Text) for item in items):
        return Texts(span, tuple(item.text for item in items if isinstance(item, Text)))
    if items and isinstance(items[0], Expr) and items[0].members:
        rows = [number_list(item, "each row of a matrix") for item in items]
        for item, row in zip(items, rows, strict=True):
            if len(row) != len(rows[0]):
                raise error(
                    "shape", f"this row has {len(row)} entries, but the first has {len(rows[0])}", item.span
                )
        return Matrix(span, np.array(rows))
    values = np.array([number(item, "each entry of a list") for item in items])
    members = Members("list", tuple(str(place + 1) for place in range(len(values))))
    return algebra.constant(values, span, members=members, yearly=any(getattr(x, "yearly", 0) for x in items))

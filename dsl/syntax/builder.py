"""Makes a node for each rule of the grammar as the parser reduces it, so nothing recurses."""

from __future__ import annotations

from dataclasses import replace
from typing import Any, TypeAlias

from levc.dsl.diagnostics import Span
from levc.dsl.syntax import nodes
from levc.dsl.syntax.tables import build_table
from levc.dsl.syntax.tokens import Token, between, number_value

Children: TypeAlias = list[Any]  # tokens and nodes, in the order of the rule


def _span(children: Children) -> Span:
    return between(children[0].span, children[-1].span)


def _nodes(children: Children) -> tuple[Any, ...]:
    return tuple(child for child in children if not isinstance(child, Token))


def _name(token: Token) -> nodes.Name:
    return nodes.Name(token.span, token.text[1:-1] if token.kind == "STRING" else token.text)


def _member(node: nodes.Expression) -> nodes.Expression:
    """Where a member is named, `true` and `false` are names like any other."""
    return nodes.Name(node.span, str(node.value).lower()) if isinstance(node, nodes.Boolean) else node


def _label(children: Children) -> nodes.Name | None:
    return _name(children[0]) if isinstance(children[0], Token) else None


class TreeBuilder:
    """Lark's inline transformer: it calls the method that has the rule's name."""

    def program(self, children: Children) -> tuple[nodes.Statement, ...]:
        return _nodes(children)

    def definition(self, children: Children) -> nodes.Definition:
        keyword, name, _, value = children
        return nodes.Definition(_span(children), keyword.text, _name(name), value)

    def setting(self, children: Children) -> nodes.Setting:
        return nodes.Setting(_span(children), children[0].text, children[1])

    def options(self, children: Children) -> nodes.Options:
        return nodes.Options(_span(children), children[0].text, _nodes(children))

    def data(self, children: Children) -> nodes.Data:
        return nodes.Data(_span(children), children[0].text, children[-1])

    def variable(self, children: Children) -> nodes.Variable:
        over = _name(children[3]) if len(children) > 3 else None
        domain: Any = children[-1].text if children[-1].type in ("INTEGER", "BINARY") else "real"
        return nodes.Variable(_span(children), _name(children[1]), over, domain)

    def objective(self, children: Children) -> nodes.Objective:
        return nodes.Objective(_span(children), children[0].text, children[1])

    def subject_to(self, children: Children) -> nodes.SubjectTo:
        return nodes.SubjectTo(_span(children), _nodes(children))

    def table(self, children: Children) -> nodes.Table:
        return build_table(_span(children), [token for token in children if token.kind == "ROW"])

    def constraint(self, children: Children) -> nodes.Constraint:
        body, *place = _nodes(children)
        return nodes.Constraint(_span(children), _label(children), body, place[0] if place else None)

    def place(self, children: Children) -> nodes.Place:
        return nodes.Place(_span(children), children[1].text, _member(children[2]))

    def argument(self, children: Children) -> nodes.Argument:
        by = _name(children[-1]) if isinstance(children[-1], Token) else None
        return nodes.Argument(_span(children), _label(children), _nodes(children)[0], by)

    option = argument

    def binary(self, children: Children) -> nodes.Binary:
        left, sign, right = children
        return nodes.Binary(_span(children), sign.text if sign.kind == "NAME" else sign.kind, left, right)

    def comparison(self, children: Children) -> nodes.Comparison:
        return nodes.Comparison(_span(children), _nodes(children), tuple(t.kind for t in children[1::2]))

    def per_year(self, children: Children) -> nodes.PerYear:
        return nodes.PerYear(_span(children), children[0])

    def negate(self, children: Children) -> nodes.Negate:
        return nodes.Negate(_span(children), children[1])

    def enclosed(self, children: Children) -> nodes.Expression:
        """`(x)` and `+x` are `x`, with a wider span."""
        inner: nodes.Expression = children[1]
        return replace(inner, span=_span(children))

    def number(self, children: Children) -> nodes.Number:
        (token,) = children
        return nodes.Number(token.span, number_value(token.text, token.span), token.text)

    def string(self, children: Children) -> nodes.String:
        return nodes.String(children[0].span, children[0].text[1:-1])

    def name(self, children: Children) -> nodes.Name | nodes.Boolean:
        (token,) = children
        if token.text in ("true", "false"):
            return nodes.Boolean(token.span, token.text == "true")
        return _name(token)

    def call(self, children: Children) -> nodes.Call:
        return nodes.Call(_span(children), _name(children[0]), _nodes(children))

    def list_of(self, children: Children) -> nodes.ListOf:
        return nodes.ListOf(_span(children), _nodes(children))

    def selection(self, children: Children) -> nodes.Selection:
        return nodes.Selection(_span(children), children[0], tuple(map(_member, _nodes(children[1:]))))

    def attribute(self, children: Children) -> nodes.Attribute:
        return nodes.Attribute(_span(children), children[0], _name(children[2]))

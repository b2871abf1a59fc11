"""Visits a syntax tree without recursion, since a long sum is as deep as it is long."""

from __future__ import annotations

from collections.abc import Iterator

from levc.dsl.syntax import nodes


def walk(node: nodes.Expression) -> Iterator[nodes.Expression]:
    """`node` and every expression in it, parents first and then from left to right.

    The names of functions, options, attributes and `by` columns are not expressions.
    """
    pending = [node]
    while pending:
        node = pending.pop()
        yield node
        pending.extend(reversed(_children(node)))


def _children(node: nodes.Expression) -> tuple[nodes.Expression, ...]:
    match node:
        case nodes.Binary():
            return node.left, node.right
        case nodes.Negate() | nodes.PerYear():
            return (node.operand,)
        case nodes.Comparison():
            return node.operands
        case nodes.ListOf():
            return node.items
        case nodes.Attribute():
            return (node.owner,)
        case nodes.Selection():
            return node.owner, *node.items
        case nodes.Call():
            return tuple(argument.value for argument in node.arguments)
    return ()

"""Which shapes go together: levels, and members matched by name."""

from __future__ import annotations

from collections.abc import Sequence
from functools import reduce

import numpy as np

from levc.dsl.arrays import Bools
from levc.dsl.diagnostics import Span, error, listing
from levc.dsl.expression import Constant, Expr, Members
from levc.dsl.frame import Level


def joint_level(levels: Sequence[Level], span: Span) -> Level:
    if Level.LEAF in levels and {Level.NODE, Level.BRANCH} & set(levels):
        raise error(
            "shape",
            "this mixes a value at the horizon with one that each decision node has for itself",
            span,
            "limit them apart, or add the nodes' values up with `lifetime(...)`",
        )
    return max(levels)


def joint_mask(operands: Sequence[Expr]) -> Bools | None:
    masks = [x.mask for x in operands if x.mask is not None]
    return reduce(np.logical_and, masks) if masks else None


def joint_members(operands: Sequence[Expr], span: Span, comparing: bool) -> Members | None:
    """Data may name more members than it meets, and so may either side of a comparison.

    Anywhere else, leaving members out would change a sum in silence, so the selections must agree.
    """
    vectors = [x for x in operands if x.members]
    named = [x for x in vectors if x.members and x.members.domain != "list"]
    if not vectors:
        return None
    narrowest = min(named or vectors, key=lambda x: (x.width, isinstance(x, Constant)))
    members, mask = narrowest.members, joint_mask(operands)
    assert members
    for other in vectors:
        assert other.members
        may_narrow = comparing or isinstance(other, Constant)
        if other.members.domain == "list":
            if other.width != narrowest.width:
                message = f"this list has {other.width} entries, but it meets {narrowest.width} members"
                raise error("shape", message, other.span)
        elif other.members.domain != members.domain:
            message = f"this mixes values by `{members.domain}` with values by `{other.members.domain}`"
            raise error("shape", message, span, "add one of them up with `sum(...)`")
        elif other.members != members or other.mask is not mask:
            theirs, ours = set(other.members.names), set(members.names)
            same_nodes = mask is None or (other.mask is not None and np.array_equal(other.mask, mask))
            if not (theirs >= ours if may_narrow else theirs == ours and same_nodes):
                odd = f": only one has {listing(sorted(theirs ^ ours), 4)}" if theirs != ours else ""
                hint = "select the same members on both sides, or add each side up with `sum(...)`"
                raise error("shape", f"these values are for different members{odd}", span, hint)
    return members


def describe(expr: Expr) -> str:
    if isinstance(expr, Constant) and expr.truth:
        return "a condition"
    if expr.members:
        return "a list" if expr.members.domain == "list" else f"a value for each of `{expr.members.domain}`"
    if expr.level.random:
        return "a random value"
    if isinstance(expr, Constant):
        return "a number" if expr.level is Level.WHOLE else "a value for each node"
    return "a value that depends on the decisions"

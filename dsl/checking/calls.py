"""Calls of functions: their arguments, and the few rewritings that reveal a convex form."""

from __future__ import annotations

from collections.abc import Sequence
from functools import reduce
from math import nan, prod
from typing import TYPE_CHECKING

import numpy as np

from levc.dsl import expression as ex
from levc.dsl.checking import algebra, selections
from levc.dsl.checking.application import apply
from levc.dsl.checking.values import number, number_list, wrong_kind
from levc.dsl.diagnostics import Span, error, listing, located, suggestion, warning
from levc.dsl.expression import Constant, Expr
from levc.dsl.functions import FUNCTIONS, Function, chances, curves, kinks, moments
from levc.dsl.sources import SOURCES
from levc.dsl.syntax import nodes

if TYPE_CHECKING:
    from levc.dsl.checking.expressions import Checker

_WIDEST_EXPONENT = 300  # of e; its square is still a number
_OTHER_WORDS = {
    **dict.fromkeys(["std", "sd", "stddev", "vol", "volatility"], "stdev"),
    **dict.fromkeys(["E", "avg", "average", "expectation"], "mean"),
    **dict.fromkeys(["es", "expected_shortfall"], "cvar"),
    **dict.fromkeys(["P", "Pr", "probability"], "prob"),
    "VaR": "value_at_risk",
    "ln": "log",
}
_SPELT_OUT = {
    "var": "did you mean `variance`, or `value_at_risk`?",
    **dict.fromkeys(
        ["cov", "covariance", "beta"], "the covariance with a column `Y` is `mean(return * (Y - mean(Y)))`"
    ),
    "sharpe": "write `(mean(return) - rate) / stdev(return)`",
    "norm": "write `sqrt(sum(square(v)))`, or `sum(abs(v))`",
    "count": "the number of holdings is `sum(held)`",
}


def bind(
    owner: str,
    arguments: Sequence[nodes.Argument],
    names: Sequence[str],
    span: Span,
    required: int | None = None,
) -> dict[str, nodes.Expression]:
    """Match arguments with `names`, by place or by keyword. All are required, or the first few."""
    usage = f"`{owner}` takes {listing(names)}"
    bound: dict[str, nodes.Expression] = {}
    for place, argument in enumerate(arguments):
        if argument.by:
            raise error("bad-arguments", "`by` belongs in `sum(... by COLUMN)` alone", argument.span)
        if argument.keyword and argument.keyword.text not in names:
            word = argument.keyword
            raise error(
                "bad-arguments", f"`{owner}` has no `{word.text}`", word.span, suggestion(word.text, names)
            )
        if not argument.keyword and place >= len(names):
            raise error("bad-arguments", "this argument is one too many", argument.span, usage)
        name = argument.keyword.text if argument.keyword else names[place]
        if name in bound:
            raise error("bad-arguments", f"`{name}` is given twice", argument.span)
        bound[name] = argument.value
    if absent := [name for name in names[:required] if name not in bound]:
        raise error(
            "bad-arguments", f"`{owner}` needs {listing(absent)}", span, usage if len(names) > 1 else None
        )
    return bound


def call(checker: Checker, node: nodes.Call) -> Expr:
    name = node.function.text
    if name in _SPECIAL:
        return _SPECIAL[name](checker, node)
    if name in SOURCES:
        message = f"`{name}(...)` is a source of data, not a value"
        raise error("bad-source", message, node.span, "it belongs after `scenarios from` or `tree from`")
    if name not in FUNCTIONS:
        hint = suggestion(_OTHER_WORDS.get(name, name), sorted({*FUNCTIONS, *_SPECIAL}))
        message = f"there is no function `{name}`"
        raise error("unknown-name", message, node.function.span, _SPELT_OUT.get(name, hint))
    function = FUNCTIONS[name]
    bound = bind(name, node.arguments, [*function.operands, *(p.name for p in function.constants)], node.span)
    operands = [checker.expr(bound[operand]) for operand in function.operands]
    constants = []
    for parameter in function.constants:
        value = checker.value(bound[parameter.name])
        constants.append((number_list if parameter.is_list else number)(value, f"`{parameter.name}`"))
        with located(bound[parameter.name].span):
            parameter.check(constants[-1])
    if function.kind == "measure":
        _check_measured(checker, function, operands)
    with located(node.span):
        if function is curves.EXP:
            return _exponential(checker, operands[0], node.span)
        return _simplified(function, operands[0], node.span) or apply(
            function, operands, constants, node.span
        )


def _check_measured(checker: Checker, function: Function, operands: Sequence[Expr]) -> None:
    what = f"what `{function.name}` measures"
    for operand in operands:
        if operand.members:
            raise wrong_kind(operand, what, "one random value", "add the members up with `sum(...)`")
    if not any(operand.level.random for operand in operands):
        raise wrong_kind(operands[0], what, "random", "`return` and `final_wealth` are")
    timeline = checker.world.market.timeline
    if (
        function.needs_order
        and timeline.law is None
        and (timeline.kind == "tree" or not timeline.in_time_order)
    ):
        message = (
            f"`{function.name}` runs through the scenarios in their order, which here is not that of time"
        )
        checker.scope.notes.append(warning("no-time-order", message, operands[0].span))


def _exponential(checker: Checker, operand: Expr, span: Span) -> Expr:
    """exp(X) as e^c exp(X - c), where c is X when nothing is gained or lost.

    A utility such as `-exp(-0.5 * final_wealth)` is otherwise so near 0 that any portfolio passes for best.
    """
    centre = float(np.nan_to_num(_at_rest(checker, operand))) if operand.uses else 0.0
    if abs(centre) <= 1:
        return apply(curves.EXP, [operand], (), span)
    if abs(centre) > _WIDEST_EXPONENT:
        message = f"this is near `exp({centre:.3g})`, which is too far from 1 to compute with"
        raise error(
            "out-of-range", message, span, "write it in `total_return`, as in `exp(-5 * total_return)`"
        )
    centred = algebra.add([operand, algebra.constant(-centre, span)], span)
    return algebra.scaled(apply(curves.EXP, [centred], (), span), float(np.exp(centre)))


def _at_rest(checker: Checker, expr: Expr) -> float:
    """About the value of `expr` when nothing is gained or lost; NaN where that depends on the decisions."""
    match expr:
        case Constant():
            return float(expr.value.mean())
        case ex.Sum() | ex.Product():
            parts = [_at_rest(checker, x) for x in expr.operands]
            return sum(parts) if isinstance(expr, ex.Sum) else prod(parts)
        case ex.Quantity(name="gain") | ex.PerWealth(operands=(ex.Quantity(name="gain"),)):
            return 0.0
        case ex.Quantity(name="final_wealth") if not (market := checker.world.market).spending:
            return market.starting_wealth - float(
                0 if market.liabilities is None else market.liabilities[1:].sum()
            )
    return nan


def _simplified(function: Function, operand: Expr, span: Span) -> Expr | None:
    if function in (kinks.ABS, kinks.POS) and operand.nonnegative:
        return operand
    return _root(operand, span) if function is curves.SQRT else None


def _root(operand: Expr, span: Span) -> Expr | None:
    """The root of a mean of squares is a norm, though composition alone would not show it."""
    scale, core, shift = algebra.peel(operand)
    if scale <= 0 or shift or not isinstance(core, ex.Apply | ex.Total):
        return None
    inner = core.operands[0]
    squared = inner.operands if isinstance(inner, ex.Apply) and inner.function is curves.SQUARE else None
    if isinstance(core, ex.Total):
        if not squared or core.members or inner.mask is not None or not inner.width:
            return None
        root = apply(moments.NORM, squared, (), span)
    elif core.function in moments.ROOTS:
        root = apply(moments.ROOTS[core.function], core.operands, (), span)
    elif core.function is moments.MEAN and squared:
        root = apply(moments.ROOT_MEAN_SQUARE, squared, (), span)
    else:
        return None
    return algebra.scaled(root, scale**0.5)


def power(checker: Checker, base: Expr, exponent: Expr, span: Span) -> Expr:
    if isinstance(base, Constant) and isinstance(exponent, Constant) and algebra.is_number(exponent):
        return apply(curves.POWER, [base], [number(exponent, "the exponent")], span)
    if not algebra.is_number(exponent):
        if not isinstance(base, Constant) or not (base.value > 0).all():
            raise wrong_kind(exponent, "an exponent", "a constant number, unless the base is a positive one")
        rate = apply(curves.LOG, [base], (), span)
        return _exponential(checker, algebra.multiply(rate, exponent, span), span)
    p = number(exponent, "the exponent")
    if p in (0, 1):
        return base if p else algebra.add([algebra.scaled(base, 0), algebra.constant(1, span)], span)
    if p in (2, 0.5):
        function = curves.SQUARE if p == 2 else curves.SQRT
        return _simplified(function, base, span) or apply(function, [base], (), span)
    if p > 1 and p % 2 and not base.nonnegative:
        message = f"the power {p:g} of a value that may be negative is not convex"
        raise error("not-convex", message, span, "put the base in `abs(...)` or `pos(...)`")
    return apply(curves.POWER, [base], [p], span)


def _vector(checker: Checker, node: nodes.Expression, name: str) -> Expr:
    vector = checker.expr(node)
    if vector.members is None:
        hint = "over scenarios, use `mean` or `worst_loss`" if vector.level.random else None
        raise wrong_kind(vector, f"what `{name}` runs over", "a value for each asset, lender or group", hint)
    return vector


def _sum(checker: Checker, node: nodes.Call) -> Expr:
    if len(node.arguments) == 1 and (column := node.arguments[0].by):
        return selections.total_by(
            checker, _vector(checker, node.arguments[0].value, "sum"), column, node.span
        )
    summed = bind("sum", node.arguments, ["X"], node.span)["X"]
    # A selection may be of one member, so that `sum(weight[A])` reads like `sum(weight[A, B])`.
    if isinstance(summed, nodes.Selection):
        return selections.total(checker.expr(summed), node.span)
    return selections.total(_vector(checker, summed, "sum"), node.span)


def _extreme(checker: Checker, node: nodes.Call) -> Expr:
    function = FUNCTIONS[node.function.text]
    names = [f"X{place + 1}" for place in range(max(len(node.arguments), 1))]
    arguments = list(bind(function.name, node.arguments, names, node.span).values())
    if len(arguments) > 1:
        operands = [checker.expr(argument) for argument in arguments]
        return reduce(lambda x, y: apply(function, [x, y], (), node.span), operands)
    vector = _vector(checker, arguments[0], function.name)
    if not vector.width or (vector.mask is not None and not np.all(vector.mask.any(axis=1))):
        raise error(
            "shape", f"this selection can be empty, and then it has no `{function.name}`", vector.span
        )
    return apply(kinks.OF_ONE_VECTOR[function], [vector], (), node.span)


def _prob(checker: Checker, node: nodes.Call) -> Expr:
    event = bind("prob", node.arguments, ["event"], node.span)["event"]
    if not isinstance(event, nodes.Comparison) or event.operators not in [("<",), ("<=",), (">",), (">=",)]:
        raise error("bad-arguments", "`prob` takes one inequality", event.span, "as in `prob(return < -3%)`")
    left, right = (checker.expr(side) for side in event.operands)
    sign = event.operators[0]
    # `a >= b` is the complement of `a < b`, and `a <= b` of `b < a`.
    margin = algebra.subtract(*((left, right) if sign in ("<", ">=") else (right, left)), event.span)
    _check_measured(checker, chances.PROB, [margin])
    chance = apply(chances.PROB, [margin], (), node.span)
    if sign in ("<", ">"):
        return chance
    return algebra.subtract(algebra.constant(1, node.span), chance, node.span)


def _lifetime(checker: Checker, node: nodes.Call) -> Expr:
    bound = bind("lifetime", node.arguments, ["X", "discount"], node.span, required=1)
    each = checker.expr(bound["X"])
    if checker.world.market.timeline.kind == "windows":
        raise error("cannot-combine", "`lifetime` has no meaning under `windows`, which averages", node.span)
    if each.level.random or each.members or each.mask is not None:
        raise wrong_kind(each, "what `lifetime` adds up", "one number for each decision node")
    discount = number(checker.value(bound["discount"]), "`discount`") if "discount" in bound else 1.0
    if discount < 0:
        raise error("out-of-range", "`discount` is a factor such as 96%, and cannot be negative", node.span)
    return algebra.lifetime(each, discount, node.span)


_SPECIAL = {"sum": _sum, "max": _extreme, "min": _extreme, "prob": _prob, "lifetime": _lifetime}

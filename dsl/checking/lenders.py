"""The lenders' rates and limits."""

from __future__ import annotations

from math import isnan
from typing import TYPE_CHECKING

from levc.dsl.checking import algebra
from levc.dsl.checking.roster import Roster
from levc.dsl.checking.values import number, wrong_kind
from levc.dsl.diagnostics import LevError, Span, error
from levc.dsl.expression import Constant, Expr, Quantity
from levc.dsl.model import Lender
from levc.dsl.syntax.parser import parse_expression

if TYPE_CHECKING:
    from levc.dsl.checking.expressions import Checker


def read_lenders(checker: Checker, roster: Roster) -> tuple[Lender, ...]:
    roster.required("rate")
    rates, column = roster.numbers("rate"), roster.sheet.find("limit")
    limits = roster.sheet.expressions(column) if column else [""] * len(rates)
    lenders = []
    for row, name in enumerate(roster.members.names):
        with checker.scope.recovering():
            if isnan(rates[row]):
                raise error("missing-values", f"`{name}` has no rate", roster.at(row, "rate"))
            if rates[row] <= -1:
                raise error("out-of-range", "a rate must be above -100%", roster.at(row, "rate"))
            span = roster.at(row, "limit" if limits[row] else "name")
            limit, of_wealth = _limit(checker, limits[row], span) if limits[row] else (None, False)
            lenders.append(Lender(name, float(rates[row]), limit, of_wealth, span))
    if len(lenders) < len(rates):
        raise LevError
    return tuple(lenders)


def _limit(checker: Checker, text: str, span: Span) -> tuple[float, bool]:
    value = checker.alone(parse_expression(text, span))
    if isinstance(value, Constant) and value.percent and value.value.any():
        message = f"a limit is money or a share of wealth, and `{text}` does not say of what"
        raise error("wrong-units", message, span, f"write `{text} of wealth`")
    if isinstance(value, Expr) and not isinstance(value, Constant):
        limit, core, shift = algebra.peel(value)
        if not value.uses:
            limit = 0.0
        elif shift or not (isinstance(core, Quantity) and core.name == "wealth"):
            hint = "put any other limit in `subject to`, on `debt[...]`"
            raise wrong_kind(value, "a limit", "money, or a constant times `wealth`", hint)
    else:
        limit = number(value, "a limit")
    if limit < 0:
        raise error("out-of-range", f"a limit cannot be negative, and this one is {limit:g}", span)
    return limit, not isinstance(value, Constant)

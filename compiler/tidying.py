"""Where optima tie, a solver may return an odd one. These give the one that a person would expect.

Each is only a proposal: it is kept if the model's rules and objective still verify.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from levc.compiler.books import Decisions
from levc.dsl.arrays import Floats
from levc.dsl.evaluation import ON_THRESHOLD
from levc.dsl.model import Model


def whole_numbers(model: Model, decisions: Decisions) -> Decisions:
    """Not a proposal: what must be whole is rounded, and verification then judges the rest."""
    real = {variable.name for variable in model.variables if variable.domain == "real"}
    variables = {name: x if name in real else np.round(x) + 0.0 for name, x in decisions.variables.items()}
    held, traded = (None if x is None else np.round(x) + 0.0 for x in (decisions.held, decisions.traded))
    return replace(decisions, held=held, traded=traded, variables=variables)


def _no_dust(model: Model, decisions: Decisions) -> Decisions:
    def swept(values: Floats) -> Floats:
        return np.where(np.abs(values) < 0.1 * ON_THRESHOLD * model.market.scale, 0.0, values)

    present = {name: getattr(decisions, name) for name in ("amount", "cash", "debt", "spend", "buy", "sell")}
    return replace(decisions, **{name: swept(x) for name, x in present.items() if x is not None})  # type: ignore[arg-type]


def _no_free_round_trips(model: Model, decisions: Decisions) -> Decisions:
    if decisions.buy is None or decisions.sell is None:
        return decisions
    both = np.maximum(np.minimum(decisions.buy, decisions.sell), 0.0) * (model.market.assets.cost == 0)
    return replace(decisions, buy=decisions.buy - both, sell=decisions.sell - both)


def _no_borrowing_to_deposit(model: Model, decisions: Decisions) -> Decisions:
    cash, debt = decisions.cash.copy(), decisions.debt.copy()
    for place, lender in sorted(enumerate(model.lenders), key=lambda entry: -entry[1].rate):
        if lender.rate >= (model.market.deposit_rate or 0.0):
            repaid = np.maximum(np.minimum(cash, debt[:, place]), 0.0)
            cash -= repaid
            debt[:, place] -= repaid
    return replace(decisions, cash=cash, debt=debt)


def _held_only_if_so(model: Model, decisions: Decisions) -> Decisions:
    return replace(decisions, held=None)


PROPOSALS = (_no_free_round_trips, _no_borrowing_to_deposit, _no_dust, _held_only_if_so)

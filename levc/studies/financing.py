"""Where the money for given positions comes from."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from levc.dsl.arrays import Floats
from levc.dsl.model import Lender


def financed(lenders: Sequence[Lender], wealth: Floats, needed: Floats) -> tuple[Floats, Floats]:
    """The cash and the debts, at each node, that provide `needed`: the cheapest lender first.

    No money goes missing. The dearest lender gives what is past every limit, and with no lender at all
    the cash is negative.
    """
    debt, short = np.zeros((len(needed), len(lenders))), np.maximum(needed, 0.0)
    order = sorted(range(len(lenders)), key=lambda place: lenders[place].rate)
    for place in order:
        lender = lenders[place]
        room: Floats | float = np.inf
        if lender.limit is not None and place != order[-1]:
            room = lender.limit * np.maximum(wealth, 0.0) if lender.of_wealth else lender.limit
        debt[:, place] = np.minimum(short, room)
        short = short - debt[:, place]
    return np.maximum(-needed, 0.0) - short, debt

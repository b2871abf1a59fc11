"""A portfolio left alone between rebalances."""

from __future__ import annotations

from collections.abc import Sequence
from copy import copy

import numpy as np

from levc.dsl.arrays import Floats, Ints
from levc.dsl.evaluation import ON_THRESHOLD
from levc.dsl.sources.distributions import positions
from levc.studies.financing import financed
from levc.studies.rebalancing import Choice, Terms


class Account:
    """Amounts are over all the columns of the history, since the assets may differ from window to window."""

    def __init__(self, columns: Sequence[str], terms: Terms, capital: float) -> None:
        self.columns = columns
        self.amount, self._cost = np.zeros(len(columns)), np.zeros(len(columns))
        self.amount[self.adopt(terms)] = terms.assets.holding
        start = capital + float(self.amount.sum())
        cash, debt = financed(terms.lenders, np.array([start]), np.array([-capital]))
        self.cash, self.debt = float(cash[0]), debt[0]
        self.path = [start]
        self.deposit_rates: list[float] = []  # of each period
        self.turnovers: list[float] = []
        self.leverages: list[float] = []
        self.interest_paid = self.short_fees = self.trading_costs = 0.0

    @property
    def wealth(self) -> float:
        return self.path[-1]

    @property
    def is_ruined(self) -> bool:
        return self.wealth <= 0

    def twin(self) -> Account:
        """A copy that can go on while this one stays."""
        twin = copy(self)
        vars(twin).update(
            {name: copy(x) for name, x in vars(self).items() if isinstance(x, list | np.ndarray)}
        )
        return twin

    def adopt(self, terms: Terms) -> Ints:
        """Gives the places of the assets. One that is no longer among them keeps its last cost."""
        self.terms, places = terms, positions(terms.assets.names, self.columns)
        self._cost[places] = terms.assets.cost
        return places

    def costs_of(self, change: Floats) -> Floats:
        traded = np.abs(change) > ON_THRESHOLD * self.wealth
        return np.asarray(np.abs(change) * self._cost + self.terms.fixed_cost * traded)

    def rebalance(self, terms: Terms | None, choice: Choice | None) -> None:
        """With no choice, everything stays as it has drifted."""
        before = self.amount
        if terms and choice:
            self.amount = np.zeros(len(before))
            self.amount[self.adopt(terms)] = choice.amount
            self.cash, self.debt = choice.cash, choice.debt
            self.trading_costs += choice.costs
        self.turnovers.append(float(np.abs(self.amount - before).sum()) / self.wealth)
        self.leverages.append(float(np.abs(self.amount).sum()) / self.wealth)

    def equal_weights(self, terms: Terms) -> Choice | None:
        """The same amount in each asset, from what the costs leave; None if they leave nothing."""
        places, target, costs = self.adopt(terms), np.zeros(len(self.amount)), 0.0
        for _ in range(200):  # a contraction, as a cost is below 100%
            target[places] = (self.wealth - costs) / len(places)
            costs, previous = float(self.costs_of(target - self.amount).sum()), costs
            if abs(costs - previous) <= 1e-15 * self.wealth:
                break
        if costs >= self.wealth:
            return None
        amount = np.full(len(places), (self.wealth - costs) / len(places))
        return Choice(amount, 0.0, np.zeros(len(terms.lenders)), costs)

    def hold(self, returns: Floats) -> int:
        """Through these rows, or up to the first that ends in ruin. Gives the number of rows held.

        Interest is added to each debt. The fee on each period's opening short amounts comes out of the cash.
        """
        terms, rows = self.terms, len(returns)
        amounts = self.amount * np.vstack([np.ones(len(self.amount)), np.cumprod(1 + returns, axis=0)])
        steps = np.arange(1, rows + 1)
        debts = self.debt * np.array([1 + lender.rate for lender in terms.lenders]) ** steps[:, None]
        fees = terms.short_fee * np.maximum(-amounts[:-1], 0.0).sum(axis=1)
        growth = (1 + terms.deposit_rate) ** steps
        cash = growth * (self.cash - np.cumsum(fees / growth))
        wealth = amounts[1:].sum(axis=1) + cash - debts.sum(axis=1)
        # Rounding must not leave a crumb of an exact wipe-out.
        wealth[np.abs(wealth) <= 1e-12 * (np.abs(amounts[1:]).sum(axis=1) + np.abs(cash))] = 0.0
        if (ruined := wealth <= 0).any():
            rows = int(ruined.argmax()) + 1
        self.interest_paid += float((debts[rows - 1] - self.debt).sum())
        self.short_fees += float(fees[:rows].sum())
        self.amount, self.cash, self.debt = amounts[rows], float(cash[rows - 1]), debts[rows - 1]
        self.path += wealth[:rows].tolist()
        self.deposit_rates += [terms.deposit_rate] * rows
        return rows

    def liquidate(self) -> None:
        costs = float(self.costs_of(self.amount).sum())
        self.trading_costs += costs
        self.path[-1] -= costs

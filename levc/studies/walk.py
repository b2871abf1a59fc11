"""Walk a model forward through its history: decide on the rows behind, and live with the rows ahead."""

from __future__ import annotations

from collections.abc import Generator, Iterator
from contextlib import closing, suppress
from dataclasses import replace
from typing import Any

import numpy as np

from levc.dsl.arrays import Bools, Floats
from levc.dsl.checking import Situation
from levc.dsl.data import Panel
from levc.dsl.diagnostics import Diagnostic, LevError, Span, error, listing, note, warning
from levc.dsl.model import Model
from levc.recipe import Effort, Recipe
from levc.studies import statistics
from levc.studies.account import Account
from levc.studies.backtest import Backtest
from levc.studies.rebalancing import (
    YARDSTICKS,
    Choice,
    Decision,
    Terms,
    decide,
    is_memoryless,
    opening_model,
)
from levc.studies.spreading import Workforce
from levc.studies.study import Counter, refuse_if_alike
from levc.tables import finite

_NOT_IN_A_BACKTEST = {
    "windows": "each window's decision sees its own returns, and a backtest makes its own windows",
    "liabilities": "they fall due at the model's own times, which every rebalance would start afresh",
    "spending": "it is planned up to a horizon, which every rebalance would push back",
}


def backtest(
    recipe: Recipe,
    train: int,
    test: int,
    effort: Effort,
    workforce: Workforce,
    counter: Counter | None = None,
) -> Backtest:
    for name, rows in (("train", train), ("test", test)):
        if isinstance(rows, bool) or not isinstance(rows, int | np.integer) or rows < 1:
            raise ValueError(f"`{name}` is a whole number of rows from 1 up, not {rows!r}")
    model = opening_model(recipe, train)
    walk = _Walk(recipe, model, _history(model, train), int(train), int(test))
    interrupted = False
    try:
        with closing(walk.decisions(effort, workforce)) as decisions:
            for decision in decisions:
                walk.step(decision)
                if counter:
                    counter(len(walk.rebalances), len(walk.starts))
                if walk.account.is_ruined:
                    break
    except KeyboardInterrupt:
        interrupted = True
    except LevError as fault:
        if not walk.rebalances or fault.diagnostics[0].code != "workers":
            raise
        walk.remarks += fault.diagnostics
    if not interrupted:
        refuse_if_alike(walk.faults)
    return walk.result(interrupted)


def _history(model: Model, train: int) -> Panel:
    market, spans = model.market, model.market.spans
    source = spans.get("scenarios") or spans["tree"]

    def refusal(message: str, span: Span | None, hint: str | None = None) -> LevError:
        return error("cannot-backtest", message, span, hint)

    for keyword, reason in _NOT_IN_A_BACKTEST.items():
        if keyword in spans:
            raise refusal(f"`{keyword}` cannot be backtested: {reason}", spans[keyword], "remove it")
    if market.assets.lot.any():
        message = "lots cannot be backtested: their `price` is that of one day, and prices move"
        raise refusal(message, market.assets.span, "remove the column `lot`")
    if not model.panels:
        hint = "take the scenarios from `prices(...)` or `returns(...)`, or from a law fitted to them"
        raise refusal("a backtest needs a history to walk through, and this model has none", source, hint)
    panel = model.panels[0]
    if len(model.panels) > 1:
        raise refusal("a backtest walks through one history, and this model reads two", source, "keep one")
    if train >= panel.rows:
        message = (
            f"`{panel.name}` has {panel.rows:,} returns, so training on {train:,} leaves none to test on"
        )
        raise refusal(message, source, "train on fewer rows")
    if market.starting_wealth <= 0:
        message = f"a backtest ends when wealth reaches 0, and this one starts at {market.starting_wealth:g}"
        raise refusal(message, spans.get("capital"), "raise `capital`")
    return panel


class _Walk:
    def __init__(self, recipe: Recipe, model: Model, panel: Panel, train: int, test: int) -> None:
        self.recipe, self.model, self.panel, self.train, self.test = recipe, model, panel, train, test
        self.span = model.market.spans.get("scenarios") or model.market.spans["tree"]
        self.starts, self.quoted = range(train, panel.rows, test), panel.quoted()
        self.account, self.equal = (
            Account(panel.columns, Terms.of(model), model.market.capital) for _ in range(2)
        )
        self.rebalances: list[dict[str, Any]] = []
        self.promises: list[dict[str, float]] = []
        self.faults: list[tuple[Diagnostic, ...]] = []  # of each rebalance; none for most
        self.remarks: list[Diagnostic] = []
        self._heard: dict[tuple[object, ...], list[tuple[str, Diagnostic]]] = {}
        self._stale: set[str] = set()

    def decisions(self, effort: Effort, workforce: Workforce) -> Generator[Decision]:
        """In order. Each is asked for once the account has come to its date."""
        shared = self.recipe, effort
        windows = [(start - self.train, start) for start in self.starts]
        if not is_memoryless(self.recipe, self.model):
            if not workforce.alone:
                message = (
                    "each rebalance may depend on the holdings or the wealth, so they ran in one process"
                )
                self.remarks.append(note("in-turn", message))
            yield from (self._decision(shared, rows) for rows in windows)
            return
        # Solved for a wealth of 1, even where it is done in turn, so that the workers change nothing.
        situations = {turn: Situation(rows, 1.0, {}) for turn, rows in enumerate(windows)}
        early: dict[int, Decision] = {}
        with closing(workforce.spread(decide, shared, situations)) as finished:
            for turn in situations:
                while turn not in early:
                    early.update([next(finished)])
                yield _scaled(early.pop(turn), self.account.wealth)

    def _decision(self, shared: tuple[Recipe, Effort], rows: tuple[int, int]) -> Decision:
        """From the drifted holdings, once those that the window drops are sold."""
        account, kept = self.account, set(self.panel.columns)
        if self.panel.options.missing == "drop_assets":
            with suppress(LevError):  # the window's own check will say it
                kept = set(self.panel.history([], *rows).columns)
        stays = np.array([name in kept for name in account.columns])
        held, selling = account.amount * stays, float(account.costs_of(account.amount * ~stays).sum())
        capital = account.wealth - float(held.sum()) - selling
        decision = decide(shared, Situation(rows, capital, self._named(held)))
        if choice := decision.choice:
            return replace(decision, choice=replace(choice, costs=choice.costs + selling))
        return decision

    def _named(self, amounts: Floats) -> dict[str, float]:
        return {name: x for name, x in zip(self.panel.columns, amounts.tolist(), strict=True) if x}

    def step(self, decision: Decision) -> None:
        start, panel = self.starts[len(self.rebalances)], self.panel
        date, rows = panel.labels[start - 1], slice(start, start + self.test)
        self._hear(date, decision)
        # On copies, so that Ctrl-C cannot leave the two at different dates.
        account, equal = self.account.twin(), self.equal.twin()
        if decision.terms and decision.choice:
            self._warn_of_sales(date, decision.terms)
        account.rebalance(decision.terms, decision.choice)
        record = _record(date, decision, account)
        stale = ~self.quoted[rows] & (account.amount != 0)
        held = account.hold(panel.realised()[rows])
        self._warn_of_gaps(start, stale[:held])
        if not equal.is_ruined:
            equal.rebalance(decision.terms, equal.equal_weights(decision.terms) if decision.terms else None)
            equal.hold(panel.realised()[rows][:held])
        self.account, self.equal, self.rebalances = account, equal, [*self.rebalances, record]
        self.promises.append(decision.risks)

    def _hear(self, date: str, decision: Decision) -> None:
        failed = decision.status == "error"
        cause = decision.diagnostics[0] if failed else None
        if cause and cause.code == "missing-values" and self.panel.options.missing in (None, "error"):
            raise LevError(*decision.diagnostics)
        self.faults.append(decision.diagnostics if failed else ())
        for each in () if failed else decision.diagnostics:
            self._heard.setdefault((each.severity, each.code, each.span), []).append((date, each))
        if decision.choice is None:
            why = "the time ran out" if decision.status == "stopped" else f"the model is {decision.status}"
            message = (
                f"on {date} there is no solution, so the positions stay: {cause.message if cause else why}"
            )
            span, hint = (cause.span, cause.hint) if cause else (None, None)
            self.remarks.append(warning("no-solution", message, span, hint))

    def _warn_of_sales(self, date: str, terms: Terms) -> None:
        kept = set(terms.assets.names)
        if dropped := [name for name in self._named(self.account.amount) if name not in kept]:
            message = f"on {date}, sold at the last value for want of a whole window: {listing(dropped)}"
            self.remarks.append(warning("unpriced", message, self.span))

    def _warn_of_gaps(self, start: int, stale: Bools) -> None:
        for column in np.flatnonzero(stale.any(axis=0)).tolist():
            name, gaps = self.panel.columns[column], stale[:, column]
            if name not in self._stale:
                self._stale.add(name)
                date = self.panel.labels[start + int(gaps.argmax())]
                message = (
                    f"`{name}` is held but has no price on {date}; in any such gap it keeps its last value"
                )
                self.remarks.append(warning("unpriced", message, self.span))

    def _notes(self) -> Iterator[Diagnostic]:
        for (date, first), *rest in self._heard.values():
            if 1 + len(rest) >= len(self.rebalances) and all(each == first for _, each in rest):
                yield first
            else:
                more = f" (and the like at {len(rest):,} more)" if rest else ""
                yield replace(first, message=f"on {date}{more}: {first.message}")

    def result(self, interrupted: bool) -> Backtest:
        account, equal, market = self.account, self.equal, self.model.market
        dates = list(self.panel.labels[self.train - 1 :][: len(account.path)])
        ruined_on = dates[-1] if account.is_ruined else None
        if ruined_on:
            message = f"wealth fell to {account.wealth:.6g} on {ruined_on}, so the backtest ends there"
            self.remarks.append(warning("ruined", message, hint="borrow less, or rebalance more often"))
        elif market.liquidate and self.rebalances:
            for each in (account, equal):
                each.liquidate()
        periods = self.model.periods if "frequency" in market.spans else self.panel.periods
        figures = statistics.performance(account, periods)
        figures["equal_weights"] = statistics.performance(equal, periods)
        in_tree = "tree" in market.spans
        figures["risks"] = statistics.risks(self.recipe, self.promises, account, self.train, in_tree)
        return Backtest(
            self.recipe,
            params=self.model.params,
            train=self.train,
            test=self.test,
            periods=periods,
            dates=dates,
            wealth=account.path,
            equal_wealth=equal.path + equal.path[-1:] * (len(dates) - len(equal.path)),
            rebalances=self.rebalances,
            statistics=figures,
            ruined_on=ruined_on,
            diagnostics=(*self._notes(), *self.remarks),
            interrupted=interrupted,
        )


def _scaled(decision: Decision, wealth: float) -> Decision:
    if (unit := decision.choice) is None:
        return decision
    return replace(decision, choice=Choice(wealth * unit.amount, wealth * unit.cash, wealth * unit.debt, 0.0))


def _record(date: str, decision: Decision, account: Account) -> dict[str, Any]:
    listed = set(account.terms.assets.names)
    pairs = zip(account.columns, account.amount.tolist(), strict=True)
    amounts = {name: amount + 0.0 for name, amount in pairs if name in listed}
    lenders = (lender.name for lender in account.terms.lenders)
    return {
        "date": date,
        "status": decision.status,
        "objective": finite(decision.objective),
        "wealth": account.wealth,
        "turnover": account.turnovers[-1],
        "leverage": account.leverages[-1],
        "costs": decision.choice.costs if decision.choice else 0.0,
        "risks": {name: finite(x) for name, x in decision.risks.items() if name not in YARDSTICKS},
        "weights": {name: amount / account.wealth for name, amount in amounts.items()},
        "amounts": amounts,
        "cash": account.cash + 0.0,
        "debt": dict(zip(lenders, account.debt.tolist(), strict=True)),
    }

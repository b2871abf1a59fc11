"""The figures of a backtest."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from levc.dsl.arrays import Floats
from levc.dsl.checking import Situation
from levc.dsl.checking.expressions import Checker
from levc.dsl.checking.scope import Scope
from levc.dsl.diagnostics import LevError
from levc.dsl.evaluation import Evaluator
from levc.dsl.expression import Expr
from levc.dsl.recursion import deep_recursion
from levc.dsl.syntax import nodes
from levc.dsl.syntax.walk import walk
from levc.recipe import Recipe
from levc.studies.account import Account
from levc.studies.rebalancing import YARDSTICKS, with_yardsticks
from levc.tables import finite


def _returns(account: Account) -> Floats:
    path = np.array(account.path)
    return np.asarray(path[1:] / path[:-1] - 1)


def _mean(values: Sequence[float]) -> float:
    return sum(values) / len(values) if values else np.nan


def performance(account: Account, periods: float | None) -> dict[str, Any]:
    """By the year where `periods` is known, and otherwise by the period."""
    path, returns, year = np.array(account.path), _returns(account), periods or 1.0
    growth = path[-1] / path[0]
    excess = returns - account.deposit_rates
    several = len(returns) > 1
    spread = returns.std() if several else np.nan
    with np.errstate(all="ignore"):
        figures = {
            "final_wealth": path[-1],
            "total_return": growth - 1,
            "return": np.maximum(growth, 0.0) ** (year / len(returns)) - 1 if len(returns) else np.nan,
            "volatility": spread * year**0.5,
            "sharpe": excess.mean() / spread * year**0.5 if spread > 1e-12 else np.nan,
            "max_drawdown": (1 - path / np.maximum.accumulate(path)).max(),
            "turnover": _mean(account.turnovers[1:]),
            "leverage": _mean(account.leverages),
            "max_leverage": max(account.leverages, default=np.nan),
            "interest_paid": account.interest_paid,
            "short_fees": account.short_fees,
            "trading_costs": account.trading_costs,
        }
    return {name: finite(value) for name, value in figures.items()}


def risks(
    recipe: Recipe, promises: Sequence[dict[str, float]], account: Account, train: int, in_tree: bool
) -> dict[str, dict[str, float | None]]:
    """The mean of what each rebalance promised, and the same measure of the returns that came."""
    names = [*dict.fromkeys(name for each in promises for name in each)]
    program, returns = _on_history(with_yardsticks(recipe.program)), _returns(account)
    # What does not come out the same at another wealth is in money, and has no one realised value.
    once, twice = (_measured(recipe, program, returns, train, wealth, in_tree) for wealth in (1.0, 2.0))
    realised = {name: x for name, x in once.items() if np.isclose(x, twice.get(name, np.nan), 1e-9, 1e-15)}
    return {
        name: {
            "promised": finite(_mean([each[name] for each in promises if name in each])),
            "realised": finite(realised.get(name)),
        }
        for name in sorted(names, key=YARDSTICKS.__contains__)
    }


def _on_history(program: nodes.Program) -> nodes.Program:
    """The program over one period, whose scenarios are the bare rows of its history, none left out."""
    sources = [
        x for x in program.statements if isinstance(x, nodes.Data) and x.keyword in ("scenarios", "tree")
    ]
    history = next(
        node
        for statement in sources
        if not isinstance(statement.source, nodes.Table)
        for node in walk(statement.source)
        if isinstance(node, nodes.Call) and node.function.text in ("prices", "returns")
    )
    span = history.span
    given = [x for x in history.arguments if not (x.keyword and x.keyword.text == "missing")]
    every_row = nodes.Argument(span, nodes.Name(span, "missing"), nodes.String(span, "zero"))
    scenarios = nodes.Data(span, "scenarios", replace(history, arguments=(*given, every_row)))
    others = (x for x in program.statements if not any(x is source for source in sources))
    return replace(program, statements=(*others, scenarios))


@deep_recursion
def _measured(
    recipe: Recipe, program: nodes.Program, returns: Floats, train: int, wealth: float, in_tree: bool
) -> dict[str, float]:
    """Each risk that is a function of the portfolio's one-period return, and of no position."""
    if not len(returns):
        return {}
    scope = Scope(program, recipe.files, recipe.params, Situation((train, train + len(returns)), wealth, {}))
    checker, found = Checker(scope), {}
    known = {"gain": wealth * returns[:, None]}
    known |= {} if in_tree else {"final_wealth": wealth + known["gain"]}
    for name, statement in scope.names.items():
        if isinstance(statement, nodes.Definition) and statement.keyword == "risk":
            with suppress(LevError):
                expr = checker.declared(name, statement.span)
                if isinstance(expr, Expr) and expr.uses and expr.uses <= known.keys() and not expr.members:
                    frame = checker.world.frame
                    # Whatever weights the file gives its rows, each of them came once.
                    equally = replace(frame.timeline, probability=np.full(len(returns), 1 / len(returns)))
                    value = Evaluator(replace(frame, timeline=equally), known.__getitem__)(expr)
                    found[name] = float(value[0, 0])
    return found

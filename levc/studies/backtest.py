"""The result of a backtest."""

from __future__ import annotations

from collections.abc import Iterator
from os import PathLike
from typing import Any

from levc.dsl.diagnostics import Diagnostic
from levc.recipe import Recipe
from levc.result import flattened
from levc.studies.rebalancing import YARDSTICKS
from levc.studies.study import Study
from levc.summary import Section
from levc.tables import FORMAT, Row, diagnostic_json
from levc.text import counted, figure, percent

_MOST_REBALANCES = 12  # in the readable table


class Backtest(Study):
    """`dates`, `wealth` and `equal_wealth` run from the first rebalance, before its costs, to the last row.

    Each of `rebalances` has `date`, `status`, `objective`, `wealth`, `weights`, `amounts`, `cash`, `debt`,
    `risks`, `turnover`, `leverage` and `costs`. `statistics` has the model's figures, the same for equal
    weights under `equal_weights`, and under `risks` each risk as `promised` and as `realised`.
    """

    def __init__(
        self,
        recipe: Recipe,
        *,
        params: dict[str, object],
        train: int,
        test: int,
        periods: float | None,
        dates: list[str],
        wealth: list[float],
        equal_wealth: list[float],
        rebalances: list[dict[str, Any]],
        statistics: dict[str, Any],
        ruined_on: str | None,
        diagnostics: tuple[Diagnostic, ...],
        interrupted: bool,
    ) -> None:
        self._recipe, self.train, self.test, self.periods = recipe, train, test, periods
        self._params = params
        self.dates, self.wealth, self.equal_wealth = dates, wealth, equal_wealth
        self.rebalances, self.statistics, self.ruined_on = rebalances, statistics, ruined_on
        self.diagnostics, self.interrupted = diagnostics, interrupted

    def __repr__(self) -> str:
        return f"<levc.Backtest of {len(self.rebalances)} rebalances, final wealth {self.final_wealth}>"

    @property
    def final_wealth(self) -> float:
        return self.wealth[-1]

    def to_dict(self) -> dict[str, Any]:
        fields = ("train", "test", "periods", "final_wealth", "ruined_on", "interrupted", "statistics")
        return {
            "format": FORMAT,
            **{key: getattr(self, key) for key in (*fields, "rebalances", "dates", "wealth", "equal_wealth")},
            "diagnostics": [diagnostic_json(each) for each in self.diagnostics],
        }

    def report(self, path: str | PathLike[str]) -> None:
        """Write the equity curve, the statistics and the model as one self-contained `.html` file."""
        from levc.reports import backtest

        backtest.page(self._recipe, self).write(path)

    def _rows(self) -> Iterator[Row]:
        """A row for each date; that of a rebalance also has its decision."""
        for row, date in enumerate(self.dates):
            turn, offset = divmod(row, self.test)
            decision = self.rebalances[turn] if not offset and turn < len(self.rebalances) else {}
            path = {"date": date, "wealth": self.wealth[row], "equal_wealth": self.equal_wealth[row]}
            yield path | flattened(decision)

    def _sections(self) -> list[Section]:
        count, unsolved = len(self.rebalances), sum(each["objective"] is None for each in self.rebalances)
        lines = [
            f"Backtest from {self.dates[0]} to {self.dates[-1]}: {counted(count, 'rebalance')}, "
            f"each solved on {counted(self.train, 'row')} and held for {self.test:,}"
        ]
        if unsolved:
            lines.append(f"{unsolved:,} had no solution, and kept the positions as they were")
        if self.ruined_on:
            lines.append(f"Ruined on {self.ruined_on}")
        if self.interrupted:
            lines.append("Interrupted, so these figures end early")
        return [Section([[line] for line in lines]), self._figures(), self._risks(), self._decisions()]

    def _figures(self) -> Section:
        unit = "a year" if self.periods else "a period"
        shown = {
            "final_wealth": ("final wealth", figure),
            "total_return": ("total return", percent),
            "return": (f"compound return {unit}", percent),
            "volatility": (f"volatility {unit}", percent),
            "sharpe": ("Sharpe ratio", _brief),
            "max_drawdown": ("largest drawdown", percent),
            "turnover": ("mean turnover", percent),
            "leverage": ("mean leverage", _brief),
            "max_leverage": ("highest leverage", _brief),
            "interest_paid": ("interest paid", figure),
            "short_fees": ("short fees", figure),
            "trading_costs": ("trading costs", figure),
        }
        both = self.statistics, self.statistics["equal_weights"]
        rows = [
            [title, *(form(side[key]) for side in both)]
            for key, (title, form) in shown.items()
            if key not in ("short_fees", "trading_costs") or any(side[key] for side in both)
        ]
        return Section([["Statistics", "model", "equal weights"], *rows])

    def _risks(self) -> Section:
        rows = [
            [name, figure(risk["promised"]), figure(risk["realised"])]
            for name, risk in self._distinct_risks().items()
        ]
        return Section([["Risks", "promised", "realised"], *rows])

    def _distinct_risks(self) -> dict[str, dict[str, float | None]]:
        """Without the yardsticks that the model has among its own risks."""
        risks = self.statistics["risks"]
        own = [risk for name, risk in risks.items() if name not in YARDSTICKS]
        return {name: risk for name, risk in risks.items() if name not in YARDSTICKS or risk not in own}

    def _decisions(self) -> Section:
        rows = []
        for each in self.rebalances:
            held = sum(abs(weight or 0.0) > 1e-6 for weight in each["weights"].values())
            money = map(figure, (each["wealth"], sum(each["debt"].values())))
            ratios = _brief(each["leverage"]), percent(each["turnover"])
            rows.append([each["date"], each["status"], *money, *ratios, str(held)])
        if (hidden := len(rows) - _MOST_REBALANCES) > 1:
            rows[_MOST_REBALANCES // 2 : -_MOST_REBALANCES // 2] = [[f"({hidden:,} more)", *[""] * 6]]
        return Section(
            [["Rebalance", "status", "wealth", "debt", "leverage", "turnover", "assets"], *rows], 2
        )


def _brief(value: float | None) -> str:
    return "-" if value is None else f"{value:.2f}"

"""The report of a backtest."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from typing import Any, Protocol

from levc.dsl.diagnostics import Diagnostic
from levc.recipe import Recipe
from levc.reports import background
from levc.reports.composition import Portfolio
from levc.reports.equity import Calendar
from levc.reports.holdings import period
from levc.reports.page import Block, Chart, Key, Page, Part, Prose, Table, Tone, spread
from levc.reports.units import Units, money, shown
from levc.summary import Section
from levc.text import counted, percent

_MOST_ROWS = 30


class Run(Protocol):
    train: int
    test: int
    periods: float | None
    dates: list[str]
    wealth: list[float]
    equal_wealth: list[float]
    rebalances: list[dict[str, Any]]
    statistics: dict[str, Any]
    ruined_on: str | None
    diagnostics: tuple[Diagnostic, ...]
    interrupted: bool
    _params: dict[str, object]

    def _figures(self) -> Section: ...

    def _distinct_risks(self) -> dict[str, dict[str, float | None]]: ...


def page(recipe: Recipe, run: Run) -> Page:
    units, each = Units(recipe.program), period(run.periods)
    unsolved = sum(turn["objective"] is None for turn in run.rebalances)
    unproven = sum(turn["status"] == "feasible" for turn in run.rebalances)
    start, end = (shown(run.wealth[row]) for row in (0, -1))
    verdict = f"Wealth went from {start} to {end}; with equal weights, to {shown(run.equal_wealth[-1])}"
    lead = (
        f"From {run.dates[0]} to {run.dates[-1]}, with {counted(len(run.rebalances), 'rebalance')}. Each was "
        f"solved to {units.aim} on the {counted(run.train, each)} before it, and held for "
        f"{counted(run.test, each)}. Interest, fees and trading costs are paid."
    )
    if unsolved:
        lead += f" At {unsolved:,} there was no solution, and the positions stayed."
    if unproven:
        lead += f" At {unproven:,} the solution was not proven optimal."
    lead += " The run was interrupted, so these figures end early." * run.interrupted
    tone: Tone = "warn" if unsolved or unproven or run.interrupted else "plain"
    if run.ruined_on:
        tone, verdict = "bad", f"Ruined on {run.ruined_on}: wealth went from {start} to {end}"
    parts = [background.notices(recipe, run.diagnostics), *(_findings(units, run) if run.rebalances else ())]
    return Page(
        "Backtest report",
        background.title(recipe),
        tone,
        verdict,
        lead,
        list(_figures(run)) if run.rebalances else [],
        parts + background.appendix(recipe, run._params),
        background.discretion(recipe),
    )


def _figures(run: Run) -> Iterator[Key]:
    span = "a year" if run.periods else "a period"
    names = {
        "return": f"Return {span}",
        "volatility": f"Volatility {span}",
        "sharpe": "Sharpe ratio",
        "max_drawdown": "Largest drawdown",
    }
    for key, name in names.items():
        own, equal = (
            percent(side[key]) if key != "sharpe" or side[key] is None else f"{side[key]:.2f}"
            for side in (run.statistics, run.statistics["equal_weights"])
        )
        yield Key(name, own, f"equal weights {equal}")


def _findings(units: Units, run: Run) -> Iterator[Part]:
    calendar = Calendar(run.dates)
    if len(run.dates) > 1:
        curves = partial(calendar.draw_wealth, wealth=run.wealth, equal=run.equal_wealth)
        yield Part("Wealth and drawdown", [Chart(curves, "Wealth and its drawdown, beside equal weights")])
    header, *rows = ([row[0][:1].upper() + row[0][1:], *row[1:]] for row in run._figures().rows)
    yield Part("Statistics", [Table(["", *(name.capitalize() for name in header[1:])], rows)])
    yield Part("Promised and realised", _risks(units, run))
    portfolios = [Portfolio.of(turn, turn["wealth"]) for turn in run.rebalances]
    if len(run.dates) > 1 and any(portfolios):
        chart = Chart(
            partial(calendar.draw_portfolios, portfolios=portfolios, test=run.test),
            "The portfolios over time",
        )
        yield Part(
            "Portfolios",
            [Prose("As set at each rebalance. Debt and short positions lie below the axis."), chart],
        )
    yield Part("Rebalances", _rebalances(run))


def _risks(units: Units, run: Run) -> list[Block]:
    rows = []
    for name, risk in list(run._distinct_risks().items())[:_MOST_ROWS]:
        # levc's own yardsticks are named by their definitions, and all measure the return.
        share = units.name_is_share(name) or "(return" in name
        rows.append([name, shown(risk["promised"], share), shown(risk["realised"], share)])
    words = "Promised is the mean of what the model expected at each rebalance. "
    words += "Realised is the same measure of the returns that came."
    blocks: list[Block] = [Prose(words), Table(["Measure", "Promised", "Realised"], rows, "code")]
    return blocks if rows else []


def _rebalances(run: Run) -> list[Block]:
    rows = []
    for turn in (run.rebalances[place] for place in spread(len(run.rebalances), _MOST_ROWS)):
        held = {name: x for name, x in turn["weights"].items() if abs(x) > 1e-6}
        largest = sorted(held, key=lambda name: -round(abs(held[name]), 6))[:2]
        sums = (money(x, run.wealth[0]) for x in (turn["wealth"], sum(turn["debt"].values())))
        ratios = f"{turn['leverage']:.2f}×", percent(turn["turnover"], 0)
        names = ", ".join(f"{name} {percent(held[name], 0)}" for name in largest)
        rows.append([turn["date"], turn["status"], *sums, *ratios, str(len(held)), names])
    header = ["Date", "Status", "Wealth", "Debt", "Leverage", "Turnover", "Assets held", "Largest"]
    table = Table(header, rows, "date word" + " number" * 5 + " list")
    return [table, *background.left_out(len(run.rebalances) - len(rows), "rebalance")]

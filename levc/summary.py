"""A result as a person reads it: a few titled tables, for the terminal, a notebook or a report."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from html import escape
from typing import Literal

import numpy as np

from levc.compiler.books import Books
from levc.compiler.outcome import Outcome
from levc.dsl.arrays import Floats
from levc.dsl.frame import Level
from levc.dsl.model import Model
from levc.dsl.syntax.nodes import Program
from levc.text import counted, figure, harmless, percent, shortened, table

_SOLVERS = {"highs": "HiGHS", "clarabel": "Clarabel", "scip": "SCIP", "cbc": "CBC", "glpk": "GLPK"}
_MOST_STAGES = 25


@dataclass(frozen=True)
class Section:
    """The first row is the header, and its first cell the title. A section of one cell is a sentence."""

    rows: Sequence[Sequence[str]]
    left: int = 1  # the columns of text, before the numbers
    topic: Literal["conflict", "broken", "decisions", "windows", "stages"] | None = None  # for reports

    @property
    def is_sentence(self) -> bool:
        return len(self.rows[0]) == 1


def as_text(parts: Iterable[Section]) -> str:
    def lines(section: Section) -> list[str]:
        if section.is_sentence:
            return [harmless(row[0]) for row in section.rows]
        header, *body = section.rows
        return table([header, *([f"  {row[0]}", *row[1:]] for row in body)], section.left)

    return "\n\n".join("\n".join(lines(section)) for section in parts)


def as_html(parts: Iterable[Section]) -> str:
    def cells(section: Section, row: Sequence[str], tag: str) -> str:
        sides = ["left" if place < section.left else "right" for place in range(len(row))]
        each = (
            f'<{tag} style="text-align:{side}">{escape(harmless(c))}</{tag}>'
            for side, c in zip(sides, row, strict=True)
        )
        return f"<tr>{''.join(each)}</tr>"

    def markup(section: Section) -> str:
        if section.is_sentence:
            return f"<p>{'<br>'.join(escape(harmless(row[0])) for row in section.rows)}</p>"
        body = "".join(cells(section, row, "td") for row in section.rows[1:])
        return f"<table><thead>{cells(section, section.rows[0], 'th')}</thead><tbody>{body}</tbody></table>"

    return "\n".join(map(markup, parts))


def sections(program: Program, model: Model, outcome: Outcome) -> list[Section]:
    parts = [_headline(program, model, outcome)]
    if books := outcome.books:
        parts += [
            _positions(books),
            _lenders(books),
            _own(books),
            _risks(outcome),
            _binding(model, outcome),
        ]
        if books.timeline.kind == "windows":
            parts.append(_windows(books, outcome))
        elif outcome.mean_wealth is not None:
            parts += _unbuilt(outcome.mean_wealth)
        elif books.timeline.kind == "tree":
            parts += [_stages(books), _final_wealth(books)]
    rows = [[each.name, each.node or "", wording(model, each.name)] for each in outcome.conflict]
    at_nodes = any(c.node for c in outcome.conflict)
    parts.append(Section([["In conflict", "node" * at_nodes, ""], *rows], left=3, topic="conflict"))
    return [part for part in parts if part.is_sentence or len(part.rows) > 1]


def _headline(program: Program, model: Model, outcome: Outcome) -> Section:
    why = "interrupted" if outcome.interrupted else "stopped at the time limit"
    solver = _SOLVERS.get(outcome.solver, outcome.solver)
    lines = [
        {
            "optimal": f"Optimal, and verified (solved by {solver})",
            "feasible": f"Feasible, and verified, but not proven optimal: {why}",
            "stopped": f"No solution: {why}",
            "infeasible": "Infeasible: no portfolio meets every requirement",
            "unbounded": "Unbounded: the objective can improve without limit",
        }.get(outcome.status, outcome.status.capitalize())
    ]
    if outcome.objective is not None:
        lines.append(f"{shortened(program.written(model.objective.span))} = {figure(outcome.objective)}")
    if outcome.gap:
        lines.append(
            f"bound {figure(outcome.bound)}, gap {100 * outcome.gap:.3g}%, "
            f"after {counted(outcome.nodes, 'node')}"
        )
    return Section([[line] for line in lines])


def _in_money(books: Books) -> bool:
    """With a wealth of 1, an amount is its own weight."""
    return bool(abs(books.wealth[0] - 1) > 1e-9)


def _positions(books: Books) -> Section:
    market, decisions, wealth = books.market, books.decisions, float(books.wealth[0])
    amount, change = decisions.amount[0], decisions.amount[0] - market.assets.holding
    in_money, trading = _in_money(books), bool(market.assets.holding.any())
    title = {"period": "Positions", "tree": "Positions today", "windows": "Positions in window 1"}[
        books.timeline.kind
    ]

    def row(name: str, money: float, trade: float | None = None) -> list[str]:
        cells = [name, percent(money / wealth if wealth > books.dust else None)]
        if in_money:
            cells.append(figure(money))
        if trading:
            cells.append("" if trade is None else f"+{figure(trade)}" if trade > 0 else figure(trade))
        return cells

    rows = [[title, "weight", *["amount"] * in_money, *["trade"] * trading]]
    shown = np.maximum(np.abs(amount), np.abs(change)) > 10 * books.dust
    for asset in sorted(np.flatnonzero(shown), key=lambda asset: -round(amount[asset] / market.scale, 6)):
        trade = float(change[asset]) if abs(change[asset]) > books.dust else 0.0
        rows.append(row(market.assets.names[asset], amount[asset], trade))
    if market.deposit_rate is not None:
        rows.append(row("(cash)", decisions.cash[0]))
    if books.costs[0] > books.dust:
        rows.append(row("(trading costs)", books.costs[0]))
    return Section(rows)


def _lenders(books: Books) -> Section:
    wealth = float(books.wealth[0])
    shown = figure if _in_money(books) else percent
    rows = [["Debt", "drawn", "limit", "rate"]]
    for lender, debt in zip(books.model.lenders, books.decisions.debt[0], strict=True):
        limit = "none" if lender.limit is None else shown(lender.limit * (wealth if lender.of_wealth else 1))
        rows.append([lender.name, shown(debt), limit, f"{100 * lender.rate:.4g}%"])
    return Section(rows)


def _own(books: Books) -> Section:
    rows = [["Decisions", "value"], *[["spend", figure(books.decisions.spend[0])]] * books.market.spending]
    for variable in books.model.variables:
        values = books.decisions.variables[variable.name][0]
        if variable.per_asset:
            names = books.market.assets.names
            rows += [
                [f"{variable.name}[{names[asset]}]", figure(values[asset])]
                for asset in np.flatnonzero(values)
            ]
        else:
            rows.append([variable.name, figure(values[0])])
    return Section(rows, topic="decisions")


def _risks(outcome: Outcome) -> Section:
    return Section(
        [["Risks", "value"], *([name, figure(values[0])] for name, values in outcome.risks.items())]
    )


def wording(model: Model, name: str) -> str:
    """The constraint of this name as it was written; nothing for a lender's limit or an account."""
    return next((shortened(each.words, 60) for each in model.constraints if each.name == name), "")


def _binding(model: Model, outcome: Outcome) -> Section:
    binding = {name: limit.shadow_price for name, limit in outcome.limits.items() if limit.slack == 0}
    priced = any(price is not None for price in binding.values())
    rows = [[name, wording(model, name), *[figure(price)] * priced] for name, price in binding.items()]
    return Section([["Binding", "", *["shadow price"] * priced], *rows], left=2)


def _windows(books: Books, outcome: Outcome) -> Section:
    timeline, objective = books.timeline, books.value(books.model.objective.expr)[:, 0]
    ends = np.append(timeline.starts[1:], timeline.branches) - 1
    labels = timeline.branch_names or [str(row + 1) for row in range(timeline.branches)]
    growth = books.frame.groups(Level.BRANCH).mean(books.outcome) / np.where(
        books.wealth > 0, books.wealth, np.nan
    )
    rows = [["Window", "from", "to", "objective", "mean return", "assets", *outcome.risks]]
    for node, name in enumerate(timeline.node_names):
        count = int((np.abs(books.decisions.amount[node]) > 10 * books.dust).sum())
        dates = [labels[int(timeline.starts[node])], labels[int(ends[node])]]
        values = [figure(objective[node % len(objective)]), percent(growth[node] - 1, 3), str(count)]
        rows.append([name, *dates, *values, *(figure(risk[node]) for risk in outcome.risks.values())])
    return Section(rows, left=3, topic="windows")


def _some(stages: int) -> list[int]:
    """Of a long horizon, the stages at even steps, and the last."""
    return sorted({*range(0, stages, 1 if stages <= _MOST_STAGES else -(-stages // 12)), stages - 1})


def _stages(books: Books) -> Section:
    timeline, decisions, market = books.timeline, books.decisions, books.market
    largest = np.argsort(-(timeline.reach @ np.abs(decisions.amount)), kind="stable")[:4]
    means: dict[str, Floats] = {"spend": decisions.spend} if market.spending else {}
    means |= {"debt": decisions.debt.sum(axis=1)} if books.model.lenders else {}
    means |= {"cash": decisions.cash} if market.deposit_rate is not None else {}
    assets = [market.assets.names[asset] for asset in sorted(largest)]
    rows = [
        [
            "Stage",
            "nodes",
            "least wealth",
            "mean wealth",
            "most wealth",
            *(f"mean {x}" for x in (*means, *assets)),
        ]
    ]
    for stage in _some(timeline.depth):
        nodes = timeline.stage == stage
        chance, wealth = timeline.reach[nodes] / (timeline.reach[nodes].sum() or 1.0), books.wealth[nodes]
        values = [wealth.min(), chance @ wealth, wealth.max(), *(chance @ x[nodes] for x in means.values())]
        values += list(chance @ decisions.amount[nodes][:, sorted(largest)])
        rows.append([str(stage), f"{nodes.sum():,}", *(figure(x * (abs(x) > books.dust)) for x in values)])
    return Section(rows, topic="stages")


def _final_wealth(books: Books) -> Section:
    over, wealth = books.frame.groups(Level.LEAF), books.final_wealth
    wealth = wealth * (np.abs(wealth) > books.dust)
    points = {f"{p:.0%} quantile": -over.cutoff(-wealth, p)[0] for p in (0.05, 0.25, 0.5, 0.75, 0.95)}
    values = {"least": wealth.min(), **points, "most": wealth.max(), "mean": over.mean(wealth)[0]}
    rows = [[name, figure(value)] for name, value in values.items()]
    if wealth.min() < 0:
        rows.append(["chance below 0", percent(over.probability[wealth < 0].sum())])
    return Section([["Final wealth", f"{len(wealth):,} leaves"], *rows])


def _unbuilt(mean_wealth: Floats) -> list[Section]:
    sentence = (
        "Every node faces the same problem but for its wealth, so the tree was solved without being built."
    )
    rows = [[str(stage), figure(mean_wealth[stage])] for stage in _some(len(mean_wealth))]
    rows[-1][0] += " (final)"
    return [Section([[sentence]]), Section([["Stage", "mean wealth"], *rows], topic="stages")]

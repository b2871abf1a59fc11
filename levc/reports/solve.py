"""The report of one solve."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Sequence
from functools import partial

import numpy as np

from levc import summary
from levc.compiler.books import Books
from levc.compiler.outcome import Outcome
from levc.dsl.model import Model
from levc.recipe import Recipe
from levc.reports import background, holdings, prices
from levc.reports.fan import Fan
from levc.reports.losses import Distribution
from levc.reports.page import Block, Chart, Key, Page, Part, Prose, Table, Tone, spread
from levc.reports.units import Units, shown
from levc.text import counted, percent

_MOST_ROWS = 60
_TONES: dict[str, Tone] = {"optimal": "good", "evaluated": "plain", "feasible": "warn", "stopped": "warn"}
_ADVICE = {
    "infeasible": "At least one requirement has to give.",
    "unbounded": "A limit is missing, such as one on a lender, on `leverage` or on risk.",
    "stopped": "This does not show that there is none: allow more time, or make the model smaller.",
}


def page(
    recipe: Recipe, model: Model, outcome: Outcome, status: str, sections: Sequence[summary.Section]
) -> Page:
    """`status` and `sections` are the result's own, which differ where positions were only evaluated."""
    units, books = Units(recipe.program), outcome.books
    tables = {section.topic: section for section in sections}
    diagnostics = (*outcome.diagnostics, *model.notes)
    figures: list[Key] = []
    if books is None:
        parts = [background.notices(recipe, diagnostics, "Why"), _conflict(tables.get("conflict"))]
    else:
        loss = Distribution.next_period(books)
        figures = list(_figures(units, books, outcome, loss))
        parts = [
            background.notices(recipe, diagnostics),
            Part("Broken rules", _table(tables.get("broken"), "name code")),
            holdings.positions(books),
            holdings.ladder(books),
            Part("Other decisions", _table(tables.get("decisions"))),
            Part("Windows", _table(tables.get("windows"), "word date date", outcome.risks)),
            *_over_stages(books, outcome, _table(tables.get("stages"), "word")),
            _losses(books, loss),
            _risks(units, books, outcome),
            *prices.constraints(units, books, outcome),
        ]
    marked = {each.span.line for each in outcome.conflict if each.span.file == recipe.file}
    return Page(
        "Portfolio report",
        background.title(recipe),
        "bad" if "broken" in tables else _TONES.get(status, "bad"),
        sections[0].rows[0][0],
        _lead(units, model, outcome),
        figures,
        parts + background.appendix(recipe, model.params, marked),
        background.discretion(recipe),
    )


def _lead(units: Units, model: Model, outcome: Outcome) -> str:
    market, timeline, share = model.market, model.market.timeline, units.objective_is_share
    world = "a normal law of returns" if timeline.law else counted(timeline.branches, "scenario")
    if timeline.kind == "windows":
        world += f" in {counted(timeline.nodes, 'window')}"
    elif timeline.kind == "tree" and market.stages > 1:
        world = f"{counted(market.stages, 'stage')} of {world} each"
    elif timeline.kind == "tree":
        world = f"a tree of {counted(timeline.depth, 'stage')} and {counted(len(timeline.leaves), 'path')}"
    words = f"The aim is to {units.aim}, with {counted(len(market.assets.names), 'asset')} and {world}. "
    if outcome.books:
        words += "The objective and every constraint were recomputed from the positions. "
    if outcome.bound is not None and (outcome.gap or not outcome.books):
        gap = f", a gap of {shown(outcome.gap, True)}" if outcome.gap else ""
        words += f"No portfolio can do better than {shown(outcome.bound, share)}{gap}. "
    return (words + _ADVICE.get(outcome.status, "")).strip()


def _figures(units: Units, books: Books, outcome: Outcome, loss: Distribution) -> Iterator[Key]:
    model, wealth, objective = books.model, float(books.wealth[0]), units.words(units.objective.value, 48)
    each, level = holdings.period(model.periods), shown(loss.level, True)
    span = f"in the first {each}" if books.timeline.kind == "tree" else f"a {each}"
    yield Key("Objective", shown(outcome.objective, units.objective_is_share), objective)
    if books.timeline.kind == "tree" and outcome.mean_wealth is None:
        final = Distribution.final_wealth(books)
        worst = shown(1 - final.level, True)
        yield Key("Mean final wealth", shown(final.mean), f"from {shown(model.market.starting_wealth)} today")
        yield Key(f"{worst} quantile", shown(-final.value_at_risk), "of final wealth")
        yield Key(f"Mean of the worst {worst}", shown(-final.cvar), "of final wealth")
    else:
        if objective != "mean(return)":
            yield Key("Mean return" if loss.share else "Mean gain", shown(loss.mean, loss.share), span)
        worst, gains = shown(1 - loss.level, True), " (below 0: a gain)" * (loss.value_at_risk < 0)
        yield Key(f"VaR {level}", shown(loss.value_at_risk, loss.share), f"loss {span}{gains}")
        yield Key(f"CVaR {level}", shown(loss.cvar, loss.share), f"mean of the worst {worst}")
    if wealth > books.dust:
        leverage, debt = np.abs(books.decisions.amount[0]).sum(), books.decisions.debt[0].sum()
        remark = f"debt {percent(debt / wealth, 1)} of wealth" if debt > books.dust else "no debt"
        yield Key("Leverage", f"{leverage / wealth:.2f}×", remark)


def _table(
    section: summary.Section | None, styles: str = "name", verbatim: Collection[str] = ()
) -> list[Block]:
    if section is None:
        return []
    header, *rows = section.rows
    kept = [rows[place] for place in spread(len(rows), _MOST_ROWS)]
    titles = [name[:1].upper() + name[1:] if name not in verbatim else name for name in header]
    return [Table(titles, kept, styles), *background.left_out(len(rows) - len(kept), "row")]


def _conflict(section: summary.Section | None) -> Part:
    if section is None:
        return Part("", [])
    header, *rows = section.rows
    words = "These cannot all hold together." if len(rows) > 1 else "No portfolio meets this."
    words += " The model's text below has the lines marked."
    table = Table(["Requirement", header[1].capitalize(), "As written"], rows[:_MOST_ROWS], "name name code")
    return Part(
        "In conflict", [Prose(words), table, *background.left_out(len(rows) - _MOST_ROWS, "more row")]
    )


def _losses(books: Books, loss: Distribution) -> Part:
    kind, each = books.timeline.kind, holdings.period(books.model.periods)
    title = f"Loss over {'the first' if kind == 'tree' else 'one'} {each}"

    def result(gain: float) -> str:
        size = shown(abs(gain), loss.share) + " of wealth" * loss.share
        return f"a {'gain' if gain >= 0 else 'loss'} of {size}"

    if loss.is_sure:
        return Part(title, [Prose(f"The outcome is the same whatever happens: {result(loss.mean)}.")])
    words = (
        f"With a probability of at least {shown(loss.level, True)}, the outcome is no worse than "
        f"{result(-loss.value_at_risk)} (the Value-at-Risk, VaR). The worst {shown(1 - loss.level, True)} of "
        f"outcomes average {result(-loss.cvar)} (CVaR)."
    )
    if not loss.over.normal:
        words += f" The worst scenario is {result(float(loss.gain[loss.over.probability > 0].min()))}."
    if kind == "windows":
        words += " Every row counts, under its own window's positions, which were chosen with hindsight."
    axis = ("Loss, as a share of wealth" if loss.share else "Loss") + " (gains are negative)"
    chart = Chart(
        partial(loss.draw, words=axis, as_loss=True), "The distribution of the loss, with VaR and CVaR"
    )
    return Part(title, [Prose(words), chart])


def _over_stages(books: Books, outcome: Outcome, stages: list[Block]) -> Iterator[Part]:
    if books.timeline.kind != "tree":
        return
    if outcome.mean_wealth is None:
        fan, words = Fan.of_tree(books), "Wealth at each stage, after what is owed and spent there."
    else:
        fan, stages = Fan.of_repeats(books, outcome.mean_wealth), []
        words = "Every stage poses the same problem, so the tree was never built. The mean is exact."
        if fan.paths:
            words += f" The bands come from {fan.paths:,} simulated paths that keep today's weights."
    yield Part("Wealth over time", [Prose(words), Chart(fan.draw, "A fan of wealth by stage"), *stages])
    if outcome.mean_wealth is None and not (final := Distribution.final_wealth(books)).is_sure:
        words = (
            f"Final wealth has a mean of {shown(final.mean)}. With a probability of at least "
            f"{shown(final.level, True)} it is {shown(-final.value_at_risk)} or more, and the worst "
            f"{shown(1 - final.level, True)} of paths average {shown(-final.cvar)}."
        )
        if (failing := final.over.probability[final.gain < -books.dust].sum()) > 0:
            words += f" It ends below 0 with a probability of {shown(float(failing), True)}."
        chart = Chart(
            partial(final.draw, words="Final wealth", as_loss=False), "The distribution of final wealth"
        )
        yield Part("Final wealth", [Prose(words), chart])


def _risks(units: Units, books: Books, outcome: Outcome) -> Part:
    rows = [
        [
            name,
            units.words(units.definitions[name.partition("[")[0]].value, 120),
            shown(float(values[0]), units.name_is_share(name)),
        ]
        for name, values in list(outcome.risks.items())[:_MOST_ROWS]
    ]
    value = "In window 1" if books.timeline.kind == "windows" else "Value"
    blocks: list[Block] = [Table(["Risk", "Defined as", value], rows, "name code")] if rows else []
    return Part(
        "The model's risks", blocks + background.left_out(len(outcome.risks) - _MOST_ROWS, "more risk")
    )

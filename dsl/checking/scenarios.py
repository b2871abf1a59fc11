"""From the `scenarios`, `tree` and `windows` statements to a timeline."""

from __future__ import annotations

import re
from dataclasses import dataclass
from typing import TYPE_CHECKING

from levc.dsl import sources
from levc.dsl.checking.algebra import require_filled
from levc.dsl.checking.scope import BUILT_IN
from levc.dsl.checking.values import Matrix, Text, needs_quotes, wrong_kind
from levc.dsl.data import Panel, Sheet
from levc.dsl.diagnostics import Span, error, located, suggestion
from levc.dsl.expression import Constant
from levc.dsl.functions import FUNCTIONS
from levc.dsl.syntax import nodes
from levc.dsl.syntax.walk import walk
from levc.dsl.timeline import Timeline

if TYPE_CHECKING:
    from levc.dsl.checking.expressions import Checker

# Without their quotes, these happen to parse as expressions.
_FILE = re.compile(r"(?!assets\.)\S+\.(csv|tsv|txt|gz|xlsx|parquet)", re.IGNORECASE)
_DATE = re.compile(r"\d{4}-\d\d?-\d\d?")


@dataclass(frozen=True, eq=False)
class Outlook:
    timeline: Timeline
    stages: int
    periods: float | None
    panels: tuple[Panel, ...]
    generated: bool  # a tree drawn at random


def argument(checker: Checker, node: nodes.Table | nodes.Expression, word: bool = False) -> sources.Argument:
    """With `word`, an undeclared name stands for itself, as `monthly` does in `every: monthly`."""
    span = node.span
    if isinstance(node, nodes.Table):
        return sources.Argument(Sheet.inline(node), span)
    if isinstance(node, nodes.Call) and node.function.text in sources.SOURCES:
        return sources.Argument(_source(checker, node), span)
    if word and isinstance(node, nodes.Name) and node.text not in (*checker.scope.names, *BUILT_IN):
        return sources.Argument(node.text, span)
    if isinstance(node, nodes.Attribute | nodes.Binary):
        written = checker.scope.program.written(span)
        if _FILE.fullmatch(written) or _DATE.fullmatch(written):
            raise needs_quotes("a date" if _DATE.fullmatch(written) else "a file's name", written, span)
    value = checker.alone(node)
    if isinstance(value, Text | Matrix):
        return sources.Argument(value.text if isinstance(value, Text) else value.rows, span)
    if not isinstance(value, Constant) or value.level:
        raise wrong_kind(value, "an argument of a source", "a constant")
    require_filled(value)
    row = value.value[0]
    if value.members is None:
        return sources.Argument(bool(row[0]) if value.truth else float(row[0]), span)
    return sources.Argument(
        row if value.members.domain == "list" else sources.Column(value.members.names, row), span
    )


_NUMBER_OPTIONS = ("mean", "covariance", "stdev", "correlation", "dof", "count", "seed", "match", "branching")


def _source(checker: Checker, call: nodes.Call) -> sources.Source:
    positional, keywords = [], {}
    for each in call.arguments:
        if each.by:
            raise error("bad-arguments", "`by` belongs in `sum(... by COLUMN)` alone", each.span)
        if each.keyword is None:
            positional.append(_checked(checker, each.value))
        elif each.keyword.text in keywords:
            raise error("bad-arguments", f"`{each.keyword.text}` is given twice", each.span)
        else:
            keywords[each.keyword.text] = argument(
                checker, each.value, each.keyword.text not in _NUMBER_OPTIONS
            )
    _check_moment_units(checker, call, keywords)
    return sources.Source(call.function.text, call.span, tuple(positional), keywords)


def _check_moment_units(checker: Checker, call: nodes.Call, keywords: dict[str, sources.Argument]) -> None:
    units = keywords["units"].value if "units" in keywords else None
    for each in call.arguments:
        key = each.keyword.text if each.keyword else None
        in_percent = key in ("mean", "stdev", "covariance") and isinstance(units, str) and units == "percent"
        if in_percent and any(_has_unit(checker, part) for part in walk(each.value)):
            message = f"`{key}` has its own unit, so `units: percent` would divide it by 100 again"
            raise error("wrong-units", message, each.span, "remove `units`, or write plain numbers")
        if key == "stdev" and isinstance(each.value, nodes.PerYear):
            message = "`per year` divides by the periods, but `stdev` does not grow in step with time"
            raise error("wrong-units", message, each.span, "write `/ sqrt(periods)` in its place")


def _has_unit(checker: Checker, node: nodes.Expression) -> bool:
    texts = [node.text] if isinstance(node, nodes.Number) else []
    if isinstance(node, nodes.Attribute) and (roster := checker.world.roster("assets")):
        header = roster.header(node.name.text)
        texts = roster.sheet.texts(header) if header else []
    return any(text.endswith(("%", "bp")) for text in texts)


def _checked(checker: Checker, node: nodes.Table | nodes.Expression) -> sources.Argument:
    """An argument where a source may stand, so that a misspelt one is matched against the sources."""
    if isinstance(node, nodes.Call) and node.function.text not in (*sources.SOURCES, *FUNCTIONS):
        name = node.function
        raise error(
            "unknown-name",
            f"there is no source `{name.text}`",
            name.span,
            suggestion(name.text, sources.SOURCES),
        )
    return argument(checker, node)


def context(checker: Checker, assets: tuple[str, ...] | None, spans: dict[str, Span]) -> sources.Context:
    scope = checker.scope
    extra = tuple(name for name in spans if assets is None or name not in assets)
    rows = scope.situation.rows if scope.situation else None
    return sources.Context(scope.files, assets, extra, checker.cell_number, scope.notes, spans, rows)


def sheet(checker: Checker, statement: nodes.Data) -> Sheet:
    with located(statement.source.span, checker.scope.notes):
        return sources.sheet(_checked(checker, statement.source), context(checker, None, {}))


def _mentioned_columns(checker: Checker) -> dict[str, Span]:
    """Only the columns that the model uses are read, so they are found before anything is."""
    found: dict[str, Span] = {}
    for root in checker.scope.expressions():
        for node in walk(root):
            if (
                isinstance(node, nodes.Attribute | nodes.Selection)
                and getattr(node.owner, "text", "") == "scenarios"
            ):
                found.setdefault(checker.column_name(node), node.span)
    return found


def outlook(checker: Checker) -> Outlook:
    scope = checker.scope
    scenarios, tree = scope.declaration("scenarios", nodes.Data), scope.declaration("tree", nodes.Data)
    windows = scope.declaration("windows", nodes.Setting)
    if windows and tree:
        raise error("cannot-combine", "a model has `windows` or a `tree`, not both", windows.span)
    spans, names = _mentioned_columns(checker), None
    if roster := checker.world.roster("assets"):
        names = roster.members.names
        spans |= {name: roster.at(row, "name") for row, name in enumerate(names)}
    within = context(checker, names, spans)
    outcomes, stages, generated = None, 1, False
    if scenarios:
        with located(scenarios.source.span, scope.notes):
            outcomes = sources.scenarios(_checked(checker, scenarios.source), within)
    if tree:
        with located(tree.source.span, scope.notes):
            source = _checked(checker, tree.source)
            timeline, stages = sources.tree(source, outcomes, within)
            generated = sources.is_generated(source)
    elif outcomes is None or scenarios is None:
        hint = 'add, say, `scenarios from prices("prices.csv")`'
        raise error("incomplete", "the model has neither `scenarios` nor a `tree`", scope.start, hint)
    elif windows:
        with located(windows.span, scope.notes):
            timeline = sources.windows(outcomes, argument(checker, windows.value), scope.notes)
    else:
        timeline = sources.one_period(outcomes, scenarios.source.span)
    return Outlook(timeline, stages, within.periods, tuple(within.panels), generated)

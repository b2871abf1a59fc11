"""Which of a source's columns the model reads."""

from __future__ import annotations

from collections.abc import Sequence

from levc.dsl.diagnostics import Diagnostic, LevError, Span, error, suggestion
from levc.dsl.sources.arguments import Context


def wanted(context: Context) -> tuple[str, ...] | None:
    """The assets, then the other columns that the model reads; None for all that there are."""
    return None if context.assets is None else tuple(dict.fromkeys((*context.assets, *context.extra)))


def pick(available: Sequence[str], where: str, span: Span, context: Context) -> tuple[str, ...]:
    """The columns of the timeline. Each name that `where` lacks is an error where it was written."""
    columns = tuple(available) if (named := wanted(context)) is None else named
    known = set(available)
    unknown = [name for name in dict.fromkeys((*columns, *context.extra)) if name not in known]
    faults: list[Diagnostic] = []
    for name in unknown[:10]:
        place, hint = context.spans.get(name, span), suggestion(name, available)
        faults += error("unknown-name", f"there is no `{name}` in {where}", place, hint).diagnostics
    if faults:
        raise LevError(*faults)
    if not columns:
        raise error("table-layout", f"there are no assets in {where}", span, "add a column for each asset")
    return columns

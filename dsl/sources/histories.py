"""`prices(...)` and `returns(...)`."""

from __future__ import annotations

from dataclasses import replace
from typing import Literal

from levc.dsl.diagnostics import Diagnostic, LevError, error, located
from levc.dsl.sources.arguments import Context
from levc.dsl.sources.columns import pick, wanted
from levc.dsl.sources.distributions import Outcomes, equally_likely, positions
from levc.dsl.sources.signatures import Call


def history(call: Call, context: Context, *, everything: bool = False) -> tuple[Outcomes, tuple[str, ...]]:
    """The history, and the timeline's columns: the same, unless `everything` in the file is asked for."""
    path, options = call.path(), call.reading()
    kind: Literal["prices", "returns"] = "prices" if call.name == "prices" else "returns"
    with located(call.given["path"].span, context.notes):
        try:
            asked = None if everything else wanted(context)
            panel = context.files.panel(path, kind, options, asked, context.notes)
        except LevError as fault:
            raise LevError(*(_at_name(each, context) for each in fault.diagnostics)) from None
        columns = pick(panel.columns, f"`{path}`", call.span, context)
        past = panel.history(context.notes, *(context.rows or ()))
    context.panels.append(panel)
    context.periods = past.periods or context.periods

    kept = set(past.columns)
    for name in (name for name in context.extra if name not in kept):
        message = f"the model reads `{name}`, which `missing: drop_assets` dropped"
        hint = "use `missing: drop_rows`, or a later `start`"
        raise error("missing-values", message, context.spans.get(name, call.span), hint)
    if kept.isdisjoint(context.assets or columns):
        message = "`missing: drop_assets` dropped every asset"
        raise error("missing-values", message, call.span, "use `missing: drop_rows`, or a later `start`")
    columns = tuple(name for name in columns if name in kept)

    read, returns = tuple(past.columns), past.returns
    if not everything and read != columns:
        read, returns = columns, returns.take(positions(columns, read), axis=1)
    probability = equally_likely(len(returns)) if past.probability is None else past.probability
    return Outcomes(read, returns, probability, past.labels), columns


def _at_name(fault: Diagnostic, context: Context) -> Diagnostic:
    """A column that the file lacks is shown where the model names it."""
    if fault.code == "unknown-name" and fault.span is None:
        for name, span in context.spans.items():
            if fault.message.endswith(f" `{name}`"):
                return replace(fault, span=span)
    return fault

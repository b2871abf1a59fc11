"""`prices(...)` and `returns(...)`."""

from __future__ import annotations

from typing import Literal

from levc.dsl.diagnostics import error, located
from levc.dsl.sources.arguments import Context
from levc.dsl.sources.columns import pick, wanted
from levc.dsl.sources.distributions import Outcomes, equally_likely, positions
from levc.dsl.sources.signatures import Call
from levc.dsl.sources.tables import probabilities


def history(call: Call, context: Context, *, everything: bool = False) -> tuple[Outcomes, tuple[str, ...]]:
    """The history, and the timeline's columns: the same, unless `everything` in the file is asked for."""
    path, options = call.path(), call.reading()
    kind: Literal["prices", "returns"] = "prices" if call.name == "prices" else "returns"
    with located(call.given["path"].span, context.notes):
        panel = context.files.panel(
            path, kind, options, None if everything else wanted(context), context.notes
        )
        columns = pick(panel.columns, f"`{path}`", call.span, context)
        past = panel.history(context.notes, *(context.rows or ()))
    context.panels.append(panel)
    context.periods = past.periods or context.periods

    kept = set(past.columns)
    for name in (name for name in context.extra if name not in kept):
        message = f"the model reads `{name}`, which `missing: drop_assets` dropped"
        hint = "use `missing: drop_rows`, or a later `start`"
        raise error("missing-data", message, context.spans.get(name, call.span), hint)
    if kept.isdisjoint(context.assets or columns):
        message = "`missing: drop_assets` dropped every asset"
        raise error("missing-data", message, call.span, "use `missing: drop_rows`, or a later `start`")
    columns = tuple(name for name in columns if name in kept)

    read, returns = tuple(past.columns), past.returns
    if not everything and read != columns:
        read, returns = columns, returns.take(positions(columns, read), axis=1)
    if past.probability is None:
        probability = equally_likely(len(returns))
    else:
        probability = probabilities(past.probability, lambda _: call.span, call.span)
    return Outcomes(read, returns, probability, past.labels), columns

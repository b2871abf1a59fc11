"""What may follow `scenarios`, and the timelines of one period and of windows."""

from __future__ import annotations

import numpy as np

from levc.dsl import limits
from levc.dsl.data import Sheet
from levc.dsl.diagnostics import Diagnostic, LevError, Span, error, located, note
from levc.dsl.sources.arguments import Argument, Context, Source
from levc.dsl.sources.distributions import Law, Outcomes, Scenarios, equally_likely
from levc.dsl.sources.histories import history
from levc.dsl.sources.laws import fitted, stated
from levc.dsl.sources.orlib import orlib
from levc.dsl.sources.sampling import Sampler, warn_of_ruin
from levc.dsl.sources.signatures import Call, bind, whole
from levc.dsl.sources.tables import scenario_table
from levc.dsl.timeline import Normal, Timeline

_LAWS = ("normal", "lognormal", "student")


def scenarios(source: Argument, context: Context) -> Scenarios:
    value = source.value
    if isinstance(value, Sheet):
        return scenario_table(value, context)
    if not isinstance(value, Source) or value.name not in ("prices", "returns", "orlib", "sample", *_LAWS):
        raise _not_scenarios(source)
    call = bind(value)
    with located(call.span, context.notes):
        if call.name == "sample":
            return _sample(call, context)
        if call.name == "orlib":
            return orlib(call, context)
        if call.name not in _LAWS:
            return history(call, context)[0]
        if "source" not in call.given:
            return stated(call, context)
        if not isinstance(call.given["source"].value, Source | Sheet | str):
            raise call.wrong("source", "a history; moments go by name")
        return fitted(call, scenarios(call.given["source"], context))


def one_period(scenarios: Scenarios, span: Span) -> Timeline:
    root, no_entry = np.zeros(1, dtype=np.int64), np.full(1, -1)
    if isinstance(scenarios, Outcomes):
        return Timeline(
            "period",
            scenarios.columns,
            scenarios.returns,
            np.zeros(len(scenarios.returns), dtype=np.int64),
            scenarios.probability,
            root,
            no_entry,
            branch_names=scenarios.names,
            in_time_order=scenarios.in_time_order,
        )
    if scenarios.family != "normal":
        message = f"a {scenarios.family} law must be sampled"
        raise error("bad-source", message, span, f"write `sample({scenarios.family}(...), count: 10_000)`")
    law, mean = Normal(scenarios.mean, scenarios.factor), scenarios.mean[None, :]
    return Timeline(
        "period", scenarios.columns, mean, root, np.ones(1), root, no_entry, law, in_time_order=False
    )


def windows(scenarios: Scenarios, count: Argument, notes: list[Diagnostic]) -> Timeline:
    number = whole(count, "the number of windows")
    if isinstance(scenarios, Law) or not scenarios.in_time_order:
        kind = "a law" if isinstance(scenarios, Law) else "random draws"
        message = f"`windows` cuts up a history, and these scenarios are {kind}"
        raise error("bad-source", message, count.span, "take the scenarios from `prices` or `returns`")
    rows = len(scenarios.returns)
    length, dropped = divmod(rows, number)
    if not length:
        message = f"{rows:,} rows cannot be cut into {number:,.15g} windows"
        raise error("bad-source", message, count.span, "use fewer windows, or a longer history")
    if dropped:
        oldest = "row is" if dropped == 1 else f"{dropped:,} rows are"
        message = f"the oldest {oldest} left out, to make {number:,} windows of {length:,}"
        notes.append(note("left-out", message, count.span))
    probability = scenarios.probability[dropped:].reshape(number, length)
    totals = probability.sum(axis=1, keepdims=True)
    if not totals.all():
        message = f"every row of window {totals.argmin() + 1} has a probability of 0"
        raise error("bad-probability", message, count.span, "remove those rows")
    return Timeline(
        "windows",
        scenarios.columns,
        scenarios.returns[dropped:],
        origin=np.repeat(np.arange(number), length),
        probability=(probability / totals).ravel(),
        stage=np.arange(number),
        entry=np.full(number, -1),
        node_names=tuple(str(window + 1) for window in range(number)),
        branch_names=None if scenarios.names is None else scenarios.names[dropped:],
    )


def _sample(call: Call, context: Context) -> Outcomes:
    count, seed, match = call.whole("count"), call.seed(), call.flag("match", False)
    source, span = scenarios(call.given["source"], context), call.given["count"].span
    columns = len(source.columns)
    if count * columns > limits.SAMPLE_CELLS:
        message = f"{count:,.15g} scenarios of {columns:,} returns are over {limits.SAMPLE_CELLS:,} numbers"
        raise error("too-large", message, span, f"`count` may be {limits.SAMPLE_CELLS // columns:,} here")
    sampler = Sampler(source, seed)
    if match and count <= sampler.rank:
        message = f"{count:,} scenarios cannot match a covariance matrix of rank {sampler.rank:,}"
        raise error(
            "bad-arguments", message, span, f"raise `count` above {sampler.rank:,}, or remove `match`"
        )
    draws = sampler.draw(1, count, match=match)
    warn_of_ruin(draws, source.columns, context.notes)
    return Outcomes(source.columns, draws, equally_likely(count), in_time_order=False)


def _not_scenarios(source: Argument) -> LevError:
    value = source.value
    if isinstance(value, Source) and value.name != "table":
        message, hint = f"`{value.name}` gives a tree, not scenarios", f"write `tree from {value.name}(...)`"
    elif isinstance(value, Source | str):
        path = f'"{value}"' if isinstance(value, str) else "..."
        message, hint = "say what this file holds", f"write `prices({path})` or `returns({path})`"
    else:
        message, hint = "a source of scenarios is needed here", 'for example `prices("prices.csv")`'
    return error("bad-source", message, source.span, hint)

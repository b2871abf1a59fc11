"""What may follow `tree`."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from levc.dsl.diagnostics import error, located, note
from levc.dsl.sources.arguments import Argument, Context, Source
from levc.dsl.sources.autoregression import autoregression
from levc.dsl.sources.distributions import Law, Scenarios
from levc.dsl.sources.growth import check_branching, regular, widths
from levc.dsl.sources.periods import one_period
from levc.dsl.sources.sampling import Sampler, warn_of_ruin
from levc.dsl.sources.signatures import Call, called, check_stages
from levc.dsl.sources.tree_table import tree_table
from levc.dsl.timeline import Timeline

_GENERATORS = ("stages", "sampled", "autoregression")


def is_generated(source: Argument) -> bool:
    return isinstance(source.value, Source) and source.value.name in _GENERATORS


def tree(source: Argument, scenarios: Scenarios | None, context: Context) -> tuple[Timeline, int]:
    """The tree and 1; but for `stages(T)`, its first stage and T, for `repeated` to build if need be."""
    if isinstance(source.value, Source) and source.value.name not in (*_GENERATORS, "table"):
        name = source.value.name
        hint = f"write `scenarios from {name}(...)` and `tree from sampled(branching: [20, 10, 5])`"
        raise error("bad-source", f"`{name}` gives one period's scenarios, not a tree", source.span, hint)
    call = called(source, *_GENERATORS)
    with located(source.span, context.notes):
        if call is None or call.name == "autoregression":
            if scenarios is not None:
                message = "this tree has returns of its own, so `scenarios` would be ignored"
                raise error("bad-source", message, hint="remove `scenarios`, or use `stages` or `sampled`")
            return (autoregression(call, context) if call else tree_table(source, context)), 1
        if scenarios is None:
            message = f"`{call.name}` branches into the `scenarios`, and this model has none"
            raise error("bad-source", message, hint="add a `scenarios` table, or `scenarios from ...`")
        return _stages(call, scenarios) if call.name == "stages" else (_sampled(call, scenarios, context), 1)


def _stages(call: Call, scenarios: Scenarios) -> tuple[Timeline, int]:
    stages = call.whole("count")
    check_stages(stages, call.span)
    if isinstance(scenarios, Law):
        message = f"`stages` branches into every scenario, and a {scenarios.family} law has no end of them"
        hint = "use `tree from sampled(branching: [20, 10, 5])`, or `scenarios from sample(..., count: 100)`"
        raise error("bad-source", message, call.span, hint)
    first = one_period(scenarios, call.span)
    names = first.branch_names or regular(first.columns, first.returns, [first.branches]).branch_names
    return replace(first, kind="tree", branch_names=names), stages


def _sampled(call: Call, scenarios: Scenarios, context: Context) -> Timeline:
    branching, match = call.branching(), call.flag("match", True)
    check_branching(branching, len(scenarios.columns), call.span)
    sampler = Sampler(scenarios, call.seed())
    stages = zip(widths(branching), branching, strict=True)
    returns = np.concatenate([sampler.draw(*shape, match=match, stratified=True) for shape in stages])
    if match and (fewest := min(branching)) <= sampler.rank:
        kept = "the mean, and has no risk" if fewest == 1 else "the means and variances, not the correlations"
        message = f"a node with {fewest} {'child' if fewest == 1 else 'children'} matches {kept}"
        hint = f"{sampler.rank + 1} children match the whole covariance"
        context.notes.append(note("partly-matched", message, call.given["branching"].span, hint))
    warn_of_ruin(returns, scenarios.columns, context.notes)
    return regular(scenarios.columns, returns, branching)

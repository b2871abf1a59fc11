"""A tree from a VAR(1) of log returns: y(t) = intercept + y(t-1) @ slopes + a normal shock."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from levc.dsl.arrays import Floats
from levc.dsl.diagnostics import error, warning
from levc.dsl.sources.arguments import Context
from levc.dsl.sources.covariance import centre, factor_of
from levc.dsl.sources.distributions import Law, Outcomes, equally_likely, name_order, positions
from levc.dsl.sources.growth import check_branching, regular, widths
from levc.dsl.sources.histories import history
from levc.dsl.sources.laws import log_returns
from levc.dsl.sources.sampling import Sampler, simple_returns
from levc.dsl.sources.signatures import Call, called
from levc.dsl.timeline import Timeline


@dataclass(frozen=True)
class _Fit:
    intercept: Floats
    slopes: Floats
    factor: Floats  # of the shocks' covariance


def autoregression(call: Call, context: Context) -> Timeline:
    branching, seed, match = call.branching(), call.seed(), call.flag("match", True)
    if not (source := called(call.given["source"], "prices", "returns")):
        raise call.wrong("source", "a history, from `prices` or `returns`")
    past, columns = history(source, context, everything=True)
    _check(past, call)
    check_branching(branching, len(past.columns), call.span)

    order = name_order(past.columns)
    names = tuple(past.columns[k] for k in order)
    logs = log_returns(past).take(order, axis=1)
    fit = _fit(logs)
    if (radius := np.abs(np.linalg.eigvals(fit.slopes)).max()) >= 1:
        message = f"the fitted autoregression is not stationary: a shock grows {radius:.3g} times each period"
        hint = "use a longer history, or fewer columns"
        context.notes.append(warning("explosive-fit", message, call.span, hint))

    shocks = Sampler(Law("normal", names, np.zeros(len(names)), fit.factor), seed)
    picked, state, stages = positions(columns, names), logs[-1:], []
    for nodes, children in zip(widths(branching), branching, strict=True):
        forecast = np.repeat(fit.intercept + state @ fit.slopes, children, axis=0)
        state = forecast + shocks.draw(nodes, children, match=match)
        stages.append(simple_returns(state.take(picked, axis=1)))
    return regular(columns, np.concatenate(stages), branching)


def _check(past: Outcomes, call: Call) -> None:
    rows, columns = past.returns.shape
    if np.ptp(past.probability) > 1e-9 / rows:
        message = "an autoregression is fitted to a history whose rows are equally likely"
        raise error("bad-source", message, call.span, "remove the `probability` column")
    if rows < columns + 3:
        message = (
            f"an autoregression of {columns:,} columns needs {columns + 3:,} rows, and there are {rows:,}"
        )
        hint = "every column of the file is a state variable: keep fewer of them, or use a longer history"
        raise error("bad-source", message, call.span, hint)


def _fit(logs: Floats) -> _Fit:
    """Least squares. The shocks' covariance is divided by the degrees of freedom that are left."""
    weights = equally_likely(len(logs) - 1)
    (mean_before, before), (mean_after, after) = centre(logs[:-1], weights), centre(logs[1:], weights)
    scale = np.linalg.norm(before, axis=0)
    scale[scale < 1e-12] = np.inf  # a constant column explains nothing
    scaled, _, rank, _ = np.linalg.lstsq(before / scale, after, rcond=1e-10)
    slopes = scaled / scale[:, None]
    shocks = after - before @ slopes
    covariance = shocks.T @ shocks / (len(shocks) - rank - 1)
    return _Fit(mean_after - mean_before @ slopes, slopes, factor_of(covariance))

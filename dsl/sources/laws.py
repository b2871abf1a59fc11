"""Normal, lognormal and Student laws: from stated moments, or fitted to a history."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from levc.dsl.arrays import Floats
from levc.dsl.diagnostics import error, listing, located, suggestion, warning
from levc.dsl.sources import covariance
from levc.dsl.sources.arguments import Context
from levc.dsl.sources.columns import pick, wanted
from levc.dsl.sources.distributions import Law, Outcomes, Scenarios, name_order, positions
from levc.dsl.sources.moments import MATRICES, Moment, read_moment
from levc.dsl.sources.signatures import Call

_MOMENTS = ("mean", "stdev", *MATRICES)
_LARGEST = 1e30  # far above any moment, and far below what overflows when squared


def stated(call: Call, context: Context) -> Law:
    call.refuse(("shrink",), f"needs a history to fit, as in `{call.name}(prices(...), shrink: ledoit_wolf)`")
    if "covariance" in call.given:
        call.refuse(("stdev", "correlation"), "cannot stand beside `covariance`, which says the same")
    if "mean" not in call.given or not {"covariance", "stdev"} & set(call.given):
        message = f"`{call.name}` needs `{'covariance' if 'mean' in call.given else 'mean'}:`"
        hint = "give `mean:` with `covariance:`, or with `stdev:` and `correlation:`, or give a history"
        raise error("bad-arguments", message, call.span, hint)
    dof, units = _dof(call), call.choice("units", ("fraction", "percent"))
    moments = {key: read_moment(call, key, units, context) for key in _MOMENTS if key in call.given}
    return replace(assembled(call.name, moments, units, context), dof=dof)


def assembled(family: str, moments: dict[str, Moment], units: str | None, context: Context) -> Law:
    columns, listed = _columns(moments, context)
    order = name_order(columns)
    names = [columns[k] for k in order]
    values = {key: _arranged(key, moment, names, listed) for key, moment in moments.items()}
    scale = {key: 0.01 if units == "percent" and not moment.percent else 1 for key, moment in moments.items()}
    if units is None:
        _check_units(values, moments, context)

    if what := next((key for key in MATRICES if key in moments), None):
        with located(moments[what].span, context.notes):
            resolution = moments[what].resolution
            factor = covariance.checked_factor(values[what], what, names, resolution, context.notes)
    elif len(names) == 1:
        factor = np.ones((1, 1))
    else:
        hint = "add a matrix, or one number for all pairs, such as `correlation: 0`"
        raise error("bad-arguments", "`stdev` needs `correlation:` beside it", moments["stdev"].span, hint)
    if what == "covariance":
        factor *= scale[what]
    else:
        stdev = values["stdev"]
        for k in np.flatnonzero(stdev < 0)[:1]:
            message = f"the `stdev` of `{names[k]}` is {stdev[k]:g}, and cannot be negative"
            raise error("bad-arguments", message, moments["stdev"].span)
        factor *= stdev * scale["stdev"]
        if not stdev.all():
            factor = covariance.factor_of(factor.T @ factor)
    return _law(family, columns, values["mean"] * scale["mean"], factor)


def fitted(call: Call, source: Scenarios) -> Law:
    call.refuse((*_MOMENTS, "units"), f"cannot stand beside a source that `{call.name}` is fitted to")
    dof, shrink = _dof(call), call.choice("shrink", ("ledoit_wolf",))
    if isinstance(source, Law):
        if shrink or "lognormal" in (call.name, source.family):
            raise call.wrong("source", "a history", "fit it to `prices(...)` or `returns(...)`")
        return replace(source, family=call.name, dof=dof)
    if np.count_nonzero(source.probability > 1e-12) < 2:
        message = "a covariance cannot be fitted to one row of returns"
        raise error("bad-source", message, call.given["source"].span, "use a longer history")
    returns = log_returns(source) if call.name == "lognormal" else source.returns
    estimate = covariance.ledoit_wolf if shrink else covariance.moments
    mean, matrix = estimate(returns.take(name_order(source.columns), axis=1), source.probability)
    if not shrink:
        matrix /= 1 - source.probability @ source.probability  # S - 1 in place of S, for equal rows
    return replace(_law(call.name, source.columns, mean, covariance.factor_of(matrix)), dof=dof)


def log_returns(outcomes: Outcomes) -> Floats:
    for row, column in np.argwhere(outcomes.returns <= -1)[:1]:
        when = f"at `{outcomes.names[row]}`" if outcomes.names else f"in row {row + 1}"
        message = f"`{outcomes.columns[column]}` loses everything {when}, so it has no log return"
        raise error("bad-cell", message, hint="leave out that asset, or that period")
    return np.log1p(outcomes.returns)


def numbered(count: int) -> tuple[str, ...]:
    return tuple(f"A{number + 1}" for number in range(count))


def _law(family: str, columns: tuple[str, ...], mean: Floats, factor: Floats) -> Law:
    """The law of these columns, from moments that are in name order."""
    back = np.argsort(name_order(columns))
    return Law(family, columns, mean[back], factor.take(back, axis=1))


def _dof(call: Call) -> float | None:
    if "dof" not in call.given:
        return None
    dof = call.given["dof"].value
    if not isinstance(dof, float) or not 2 < dof < np.inf:
        raise call.wrong(
            "dof", "a number above 2", "with 2 degrees of freedom or fewer there is no covariance"
        )
    return dof


def _columns(moments: dict[str, Moment], context: Context) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """The law's columns, and the names that a list without labels follows."""
    labelled = [(moment, moment.labels) for moment in moments.values() if moment.labels is not None]
    bare = [moment for moment in moments.values() if moment.labels is None and moment.values.ndim]
    if (columns := wanted(context)) is not None and context.assets is not None:
        for moment, labels in [*labelled, *((moment, context.assets) for moment in bare)]:
            pick(labels, moment.where, moment.span, context)
        for moment in (x for x in bare if x.from_file):
            if other := next((x for x, labels in labelled if labels != context.assets), None):
                message = f"{moment.where} has no labels, so it follows `assets`, not {other.where}"
                context.notes.append(
                    warning("data-choice", message, moment.span, "label its rows or columns")
                )
        return columns, context.assets

    first, listed = (moments["mean"], numbered(len(bare[0].values) if bare else 1))
    if labelled:
        first, listed = labelled[0]
    for moment, labels in labelled[1:]:
        for lacking, has, lacks in ((moment, listed, labels), (first, labels, listed)):
            if absent := sorted(set(has) - set(lacks)):
                message = f"{lacking.where} has nothing for {listing(absent)}"
                hint = (
                    suggestion(absent[0], set(lacks) - set(has)) or "choose the assets in an `assets` table"
                )
                raise error("unknown-name", message, lacking.span, hint)
        if bare and labels != listed:
            message = f"{bare[0].where} has no labels, and {first.where} and {moment.where} differ in order"
            raise error("bad-arguments", message, bare[0].span, "fix the order with an `assets` table")
    return pick(listed, first.where, first.span, context), listed


def _arranged(key: str, moment: Moment, names: list[str], listed: tuple[str, ...]) -> Floats:
    """The entries for `names`, in that order."""
    values, labels = moment.values, moment.labels or listed
    if not values.ndim:
        labels, values = tuple(names), np.full((len(names),) * (1 + (key in MATRICES)), values)
        if key in MATRICES:
            np.fill_diagonal(values, 1)
    elif len(values) != len(labels):
        size = f"{len(values):,} {'rows' if key in MATRICES else 'entries'}"
        message = f"{moment.where} has {size}, and there are {len(labels):,} assets"
        raise error("bad-arguments", message, moment.span, f"give one for each of {listing(labels)}")
    places = positions(names, labels)
    values = values[np.ix_(*[places] * values.ndim)]
    for entry in np.argwhere(~(np.abs(values) < _LARGEST))[:1]:
        whose = " with ".join(f"`{names[k]}`" for k in entry)
        fault = "is empty" if np.isnan(values[tuple(entry)]) else "is too large"
        raise error("missing-values", f"the {key} of {whose} {fault}", moment.span, f"check {moment.where}")
    return values


def _check_units(values: dict[str, Floats], moments: dict[str, Moment], context: Context) -> None:
    """Refuse a file, and doubt a list, in which the usual asset moves by well over 100% a period."""
    for key, most in (("mean", 1), ("stdev", 1.5), ("covariance", 1.5**2)):
        if key not in values or moments[key].percent:
            continue
        usual = np.median(np.abs(np.diag(values[key]) if key == "covariance" else values[key]))
        if usual > most:
            message = f"{moments[key].where} looks like percent: its usual {key} is {usual:.3g}"
            hint = "add `units: percent`, or `units: fraction` if 1 does mean 100%"
            if moments[key].from_file:
                raise error("wrong-units", message, moments[key].span, hint)
            context.notes.append(warning("wrong-units", message, moments[key].span, hint))
            return

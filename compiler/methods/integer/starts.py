"""A good solution before any branching: iterated CVaR for the scenarios' flags, a dive for the rest."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace

import numpy as np

from levc.compiler import methods
from levc.compiler.ir import IR, Exceedance, Rows, Switch
from levc.compiler.lowering.builder import Builder
from levc.compiler.methods.integer.bigm import derive, rows_of
from levc.compiler.methods.integer.clock import check_clock
from levc.compiler.methods.integer.exceedances import excess_of
from levc.compiler.methods.integer.intervals import Box, Infeasible
from levc.compiler.methods.integer.region import integers_of, with_bounds
from levc.compiler.methods.integer.search import Search, solved
from levc.compiler.solvers import Settings
from levc.compiler.solvers.running import objective_at
from levc.dsl.arrays import Bools, Floats
from levc.dsl.groups import PROBABILITY_TOLERANCE

_GIVEN_UP = (0.0, 0.5, 0.75, 0.9, 1.0)  # the share of the allowance that each round of CVaR leaves out
_PENALTY = 1e3  # on missing a CVaR limit, beside the objective
_MANY = 300  # scenarios
_MOST_SOLVES = 40  # of a dive


def find_start(search: Search, settings: Settings) -> None:
    limited = [x for x, allowance in search.derived.allowances.items() if allowance.min() < 1]
    box = _flagged(search, limited, search.derived.source, settings) if limited else search.box()
    dived = _dive(search, box, settings, proves=not limited)
    if dived is None and limited and (cautious := _with_cautious_integers(search, limited, settings)):
        dived = _dive(search, _flagged(search, limited, cautious, settings), settings)
    if dived is None and limited:
        dived = _dive(search, search.box(), settings, proves=True)
    if dived is not None:
        search.offer(dived, settings)
    if not np.isfinite(search.bound):  # so that an early stop has a gap to show
        with suppress(Infeasible):
            _prove_by(search, solved(search.whole.relaxed().within(search.box()), settings))


def _prove_by(search: Search, relaxed: Floats | None) -> None:
    """`relaxed` is the optimum of a relaxation."""
    if relaxed is not None:
        value = objective_at(search.problem, relaxed)
        search.prove(value - 1e-5 * abs(value) - 1e4 * search.allowed(0.0))  # well past a solver's tolerance


def _flagged(search: Search, limited: list[Exceedance], source: IR, settings: Settings) -> Box:
    """The search's box, with the flags fixed at the worst scenarios of a good portfolio of `source`."""
    box, x = search.box(), None
    for share in _GIVEN_UP:
        time = search.settings if x is None else settings  # any portfolio comes before all else
        if (
            better := _optimum(search, _under_cvar(search, limited, source, x, share), limited, time)
        ) is None:
            break
        x = better
        _keep_if_whole(search, x)
    if x is not None:
        for item in limited:
            flags = _worst(item, x, search.derived.allowances[item]).astype(float)
            box.narrow(item.flags.where, flags, flags)
        lower, upper = source.bounds()
        fixed = np.flatnonzero(integers_of(source) & (lower == upper))
        box.narrow(fixed, lower[fixed], upper[fixed])
    return box


def _with_cautious_integers(search: Search, limited: list[Exceedance], settings: Settings) -> IR | None:
    """The model with its other integers fixed as the strictest CVaR would have them.

    A few assets have other worst scenarios than a blend of many, so the flags must then be chosen last.
    """
    source = search.derived.source
    (lower, upper), others = source.bounds(), integers_of(source)
    for item in limited:
        others[item.flags.where] = False
    if not others.any():
        return None
    with suppress(Infeasible):
        ir = _under_cvar(search, limited, source, None, 0.0)
        strict = Search(derive(ir, settings), methods.Options(settings=settings))
        if (x := _dive(strict, strict.box(), settings)) is not None:
            lower[others] = upper[others] = np.round(x[: source.width][others])
            return with_bounds(source, lower, upper)
    return None


def _worst(item: Exceedance, x: Floats, allowance: Floats) -> Bools:
    """The scenarios with the largest losses at `x`, as far as each group's allowance goes."""
    groups = item.groups
    order = np.lexsort((-item.loss.value(x), groups.index))
    running = np.cumsum(groups.probability[order])
    running -= groups.spread(np.append(0.0, running)[groups.starts])
    worst = np.zeros(len(order), dtype=bool)
    worst[order] = running <= groups.spread(allowance) + PROBABILITY_TOLERANCE
    return worst


def _under_cvar(
    search: Search, limited: list[Exceedance], source: IR, last: Floats | None, share: float
) -> IR:
    """A CVaR of at most 0 bounds the chance of an excess. Without the worst scenarios it is less strict."""
    derived = search.derived
    lower, upper = source.bounds()
    for item in limited:
        lower[item.flags.where] = upper[item.flags.where] = 0.0
    ir = with_bounds(source, lower, upper)
    flagged = derived.big_ms.items()
    ir.items = [x for x in ir.items if not isinstance(x, Switch | Exceedance)]
    ir.items += [rows_of(item, big_m) for item, big_m in flagged if item not in limited]
    size = ir.magnitude(ir.objective - ir.objective.offset)
    for item in limited:
        allowance = np.minimum(derived.allowances[item], 1.0)
        left_out = (
            np.zeros(len(item.loss), dtype=bool) if last is None else _worst(item, last, allowance * share)
        )
        _limit_cvar(ir, item, left_out, allowance - item.groups.mean(left_out.astype(float)), size)
    return ir


def _optimum(search: Search, ir: IR, limited: list[Exceedance], settings: Settings) -> Floats | None:
    """With the integers relaxed, in the model's own variables."""
    ir = with_bounds(ir, *ir.bounds(), relaxed=True)
    # The simplex method takes a step for each scenario, and an interior-point method a few dozen in all.
    solver = "clarabel" if sum(len(item.loss) for item in limited) > _MANY else None
    answer = methods.first_answer(ir, methods.Options(solver, "direct", settings))
    if answer.status == "interrupted":
        raise KeyboardInterrupt
    return (
        answer.x[: search.derived.source.width]
        if answer.status in ("optimal", "inexact") and answer.x is not None
        else None
    )


def _limit_cvar(ir: IR, item: Exceedance, left_out: Bools, tail: Floats, size: float) -> None:
    groups, excess = item.groups, excess_of(item)
    each = replace(item.names, axes=(range(groups.count),), kept=None)
    build = Builder(ir, groups, item.names, each, item.nodes, ir.width)
    z, scale = build.per_group("cutoff", item.loss), ir.magnitude(item.loss)
    # A scenario that is left out is given a gain so large that it never counts.
    beyond = build.mean(build.pos(excess - build.spread(z) - np.where(left_out, 1e2 * scale, 0.0)))
    least = -groups.maximum(-np.where(groups.probability > 0, groups.probability, 1.0))
    missed = ir.add_columns(each, 0.0).affine(scale)
    ir.items.append(Rows(each, z + beyond * (1 / np.maximum(tail, least)) - missed))
    everything = np.zeros(groups.count, dtype=np.int64)
    ir.objective = ir.objective + missed.grouped(everything, 1) * (_PENALTY * size / scale)


def _keep_if_whole(search: Search, x: Floats) -> None:
    """So that a short time limit has an answer after the first LP."""
    if len(x) == len(search.problem.cost) and not search.expansion.in_objective:
        x = x / search.expansion.column_units
        needs = search.whole.needs(x)
        x = np.where(np.isnan(needs), x, np.maximum(needs > 0, search.problem.lower))
        if not (x[search.problem.integer] % 1).any() and search.whole.holds(x):
            search.keep(x)
            search.report("finding a first portfolio")


def _dive(search: Search, box: Box, settings: Settings, proves: bool = False) -> Floats | None:
    """Fix the surest integers, solve the relaxation again, and so on. A batch that fails is halved.

    With `proves`, the box holds an optimum, so the first relaxation bounds it.
    """
    whole, integer = search.whole, search.problem.integer

    def relaxation(box: Box) -> Floats | None:
        check_clock(settings)
        search.report("finding a first portfolio")
        with suppress(Infeasible):
            # Only the integers keep what propagation finds: other bounds would just be rounding's chance.
            narrow = whole.propagated(box.copy(), passes=3)
            box.narrow(np.flatnonzero(integer), narrow.lower[integer], narrow.upper[integer])
            return solved(whole.relaxed().within(box), settings)
        return None

    x, solves = relaxation(box), 0
    if proves:
        _prove_by(search, x)
    while x is not None and len(free := np.flatnonzero(integer & (box.lower < box.upper))):
        needs = whole.needs(x)[free]
        binary = (box.upper - box.lower)[free] == 1
        # Rounding a number of lots towards 0 saves money, and a binary that is needed at all must be 1.
        rounded = np.where(binary, np.round(x[free]), np.trunc(x[free] * (1 + 1e-9)))
        values = np.where(np.isnan(needs), rounded, needs > 1e-6)
        sure = np.where(
            np.isnan(needs), -np.abs(x[free] - values), np.where(values > 0, 1 + needs, -1 - x[free])
        )
        order = np.argsort(-sure, kind="stable")
        needed = int((sure > 1).sum())
        sizes = [len(free), *([needed] if 0 < needed < len(free) else [])]
        while sizes[-1] > 1:
            sizes.append(sizes[-1] // 2)
        other = values + np.where(values < box.upper[free], 1.0, -1.0)
        for size, chosen in [*((size, values) for size in sizes), (1, other)]:
            trial, batch = box.copy(), order[:size]
            trial.narrow(free[batch], chosen[batch], chosen[batch])
            if (solves := solves + 1) > _MOST_SOLVES:
                return None
            if (x := relaxation(trial)) is not None:
                box = trial
                break
    return x

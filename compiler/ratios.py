"""Objectives that are a ratio A / B, with A concave and B convex and positive.

Charnes and Cooper: with y = t x, the problem "largest t A(y / t) such that t B(y / t) <= 1" is convex, and
has the same optimum. Integers do not bear that scaling; for them Dinkelbach's iteration maximises A - r B,
where r is the best ratio so far.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from levc.compiler.affine import Affine
from levc.compiler.books import Books
from levc.compiler.ir import IR, Exceedance, Item, Rows, Squares, Switch, Triples, power_of_ten
from levc.compiler.lowering import Lowering
from levc.compiler.methods import Answer, Options, attempts, first_answer
from levc.compiler.problem import Names
from levc.compiler.solvers import Progress, Settings
from levc.compiler.solvers.interface import SOLVED
from levc.compiler.tidying import whole_numbers
from levc.dsl.arrays import Floats
from levc.dsl.diagnostics import Diagnostic, LevError, error, note

_NUDGE = 1e-3  # the share of the ratio that is given up, to see how far the positions can be scaled
_STEP_GAP = 1e-8
_LIMIT_THE_SIZE = "limit `leverage`, or each lender"


@dataclass(frozen=True, eq=False)
class Scaled:
    """The Charnes-Cooper problem. Its objective is minus the ratio."""

    ir: IR
    t: int
    items: dict[Item, Item]  # from the original's


def scaled(lowering: Lowering) -> Scaled:
    source, denominator = lowering.ir, lowering.denominator
    assert denominator is not None
    ir = source.copy()
    span = lowering.model.objective.span
    column = ir.add_columns(Names("ratio_scale", span=span), 0.0)
    t = column.affine()

    def homogeneous(x: Affine) -> Affine:
        if not x.offset.any():
            return x
        constants = t.repeated(len(x)) * (float(x.offset[0]) if np.ptp(x.offset) == 0 else x.offset)
        return replace(x, offset=np.zeros(len(x))) + constants

    items: dict[Item, Item] = {}
    for item in source.items:
        divided = item
        if isinstance(item, Squares) and not item.root and item.divisor is None:
            divided = replace(item, divisor=Affine.constant(np.ones(len(item.names))))
        items[item] = divided.mapped(homogeneous)
    size = power_of_ten(source.magnitude(denominator))
    ir.items = [*items.values(), Rows(Names("denominator", span=span), homogeneous(denominator) - size)]
    ir.objective = homogeneous(source.objective) * (1 / size)
    return Scaled(ir, column.start, items)


@dataclass(eq=False)
class RatioSearch:
    """Yields answers in the model's own objective, and leaves in `notes` what the user should know."""

    lowering: Lowering
    options: Options
    notes: list[Diagnostic] = field(default_factory=list)

    def __post_init__(self) -> None:
        objective, denominator = self.lowering.model.objective, self.lowering.denominator
        assert objective.ratio and denominator is not None
        self._ratio, self._sign, self._span = objective.ratio, objective.sign, objective.span
        self._ir, self._top, self._bottom = self.lowering.ir, -self.lowering.ir.objective, denominator
        self._tiny = 1e-9 * self._ratio.numerator.size
        # A step's objective is not the model's, so its progress would mislead.
        self._quiet = replace(self.options, settings=replace(self.options.settings, progress=None))

    def _solve(self, objective: Affine, *rows: Rows, ir: IR | None = None) -> Answer:
        ir = (ir or self._ir).copy()
        ir.objective, ir.items = -objective, [*ir.items, *rows]
        return first_answer(ir, self._quiet)

    def _parts(self, x: Floats) -> tuple[float, float]:
        model = self.lowering.model
        books = Books(model, whole_numbers(model, self.lowering.ledger.decisions(x)))
        return books.number(self._ratio.numerator), books.number(self._ratio.denominator)

    def _claim(self, ratio: float) -> float:
        return self._sign * self._ratio.objective(ratio)

    def attempts(self) -> Iterator[Answer]:
        if self._ir.has_integers:
            yield self._by_iteration()
            return
        problem = scaled(self.lowering)
        for answer in attempts(problem.ir, self._quiet):
            self.notes.clear()
            if answer.status == "unbounded":
                yield self._without_risk()
            elif answer.status in SOLVED:
                yield self._unscaled(problem, answer)
            else:
                yield replace(answer, x=None, bound=None)

    def _unscaled(self, problem: Scaled, answer: Answer) -> Answer:
        assert answer.x is not None and answer.objective is not None
        ratio, t, y = -answer.objective, float(answer.x[problem.t]), answer.x[: self._ir.width]
        if ratio * self._ir.magnitude(self._bottom) <= 10 * self._tiny:
            return self._nothing_gains(self._solve(self._top))
        x = self._resized(y, ratio, y / t if t > 1e-7 else None)
        if x is None:
            feasible = self._solve(Affine.constant(0.0))
            if feasible.status not in SOLVED:
                return replace(feasible, x=None, bound=None)
            message = f"the ratio nears {ratio:.6g} as the positions grow, and never reaches it"
            self.notes += error("unbounded", message, self._span, _LIMIT_THE_SIZE).diagnostics
            return replace(answer, status="unbounded", x=None)
        duals = None
        if answer.duals is not None:
            rate = -self._sign * self._ratio.slope(ratio) * t
            duals = {
                old: answer.duals[new] * rate for old, new in problem.items.items() if new in answer.duals
            }
        bound = None if answer.bound is None else self._claim(max(-answer.bound, 1e-300))
        return replace(answer, x=x, objective=self._claim(ratio), bound=bound, duals=duals)

    def _nothing_gains(self, best: Answer) -> Answer:
        if best.status not in SOLVED or best.objective is None:
            return replace(
                best, x=None, bound=None, status="failed" if best.status == "unbounded" else best.status
            )
        if -best.objective > 1e3 * self._tiny:
            return replace(best, x=None, status="failed")
        if self._ratio.link == "normal_tail":
            message = "no portfolio has a mean beyond the threshold, and a chance over 50% is not convex"
            raise error("no-positive-ratio", message, self._span, "move the threshold")
        part = "numerator" if self._ratio.link == "same" else "denominator"
        most = 0.0 - best.objective if best.objective > 10 * self._tiny else 0.0
        message = f"no portfolio makes the {part} of this ratio positive: it is at most {most:.6g}"
        raise error("no-positive-ratio", message, self._span, "lower the rate that it is measured against")

    def _without_risk(self) -> Answer:
        """The ratio has no bound, since its denominator can reach 0."""
        if self._ratio.link == "normal_tail":
            # Any sure gain will do, and an arbitrage has no largest.
            modest = Rows(Names("modest"), self._top - self._ratio.numerator.size)
            safe = self._solve(self._top, Rows(Names("riskless"), self._bottom), modest)
            if safe.status in SOLVED:
                certain = self._claim(np.inf)
                return replace(safe, objective=certain, bound=certain, duals=None)
        feasible = self._solve(Affine.constant(0.0))
        if feasible.status not in SOLVED:
            return replace(feasible, x=None, bound=None)
        raise self._denominator_vanishes()

    def _denominator_vanishes(self) -> LevError:
        part = "denominator" if self._ratio.link != "reciprocal" else "numerator"
        message = f"the {part} of this ratio must be positive, but a portfolio can bring it to 0 or below"
        hint = "with `cash`, measure the gain over its rate, as in `(mean(return) - rate) / stdev(return)`"
        if self.lowering.model.market.deposit_rate is None:
            hint = "the scenarios allow a gain without risk: use more of them, or limit the positions"
        return error("no-positive-ratio", message, self._span, hint)

    def _resized(self, direction: Floats, ratio: float, x: Floats | None) -> Floats | None:
        """Where the best ratio is the same at every size of the risky positions, take the largest."""
        model, ledger = self.lowering.model, self.lowering.ledger
        market = model.market
        first = ledger.amount.take(slice(0, len(market.assets.names)))
        shape = first.value(direction)
        gross = float(np.abs(shape).sum())
        if not gross or (market.deposit_rate is None and market.short_fee is None and not model.lenders):
            return x
        ray = self._ir.copy()
        size = ray.add_columns(Names("size"), 0.0)  # gross positions over the scale of money
        along = first - size.affine().repeated(len(first)) * (shape * market.scale / gross)
        # An interior-point solver needs some room around a direction that is only nearly exact.
        room = 1e-9 * market.scale * any(isinstance(item, Squares | Triples) for item in ray.items)
        ray.items += [Rows(Names("along", (range(len(first)),)), side - room) for side in (along, -along)]

        def scaled_to(nudge: float, *rows: Rows) -> tuple[str, Floats | None]:
            found = self._solve(self._top - self._bottom * (ratio * (1 - nudge)), *rows, ir=ray)
            if found.status not in SOLVED or found.x is None:
                return found.status, None
            top, bottom = self._parts(found.x)
            return found.status, found.x if top - ratio * bottom >= -2e-7 * abs(top) - self._tiny else None

        status, largest = scaled_to(_NUDGE)
        chosen = "the largest that the constraints allow"
        if status == "unbounded":
            unlevered = Rows(Names("unlevered"), size.affine() - market.starting_wealth / market.scale, True)
            _, largest = scaled_to(0.0, unlevered)
            chosen = "the one with `leverage` 1, since nothing bounds it"
        elif (
            largest is not None
            and x is not None
            and largest[size.start] * market.scale < 1.001 * np.abs(first.value(x)).sum()
        ):
            _, smallest = scaled_to(-_NUDGE)
            if smallest is None or smallest[size.start] > 0.99 * largest[size.start]:
                return x
        if largest is None or self._parts(largest)[0] <= self._tiny:
            return x
        message = f"the best ratio is the same at other sizes of these positions; this is {chosen}"
        self.notes.append(note("ratio-size", message, self._span))
        return largest[: self._ir.width]

    def _least_denominator(self) -> float:
        """A bound from below, with the integers relaxed; 0 where that gives none."""
        ir = self._ir.copy()
        ir.columns = [replace(columns, integer=False) for columns in ir.columns]
        ir.items = [item for item in ir.items if not isinstance(item, Switch | Exceedance)]
        least = self._solve(-self._bottom, ir=ir)
        if least.status != "optimal" or least.objective is None:
            if least.status == "interrupted":
                raise KeyboardInterrupt
            return 0.0
        return max(least.objective * (1 - 1e-5) - 1e-7 * self._ratio.denominator.size, 0.0)

    def _aim(self, gap: float, ratio: float | None = None, ceiling: float = np.inf) -> None:
        """Set the next step's gap, and show the ratio's own progress during it."""
        relay = None
        if report := self.options.settings.progress:
            best = None if ratio is None else self._ratio.objective(ratio)
            bound = self._ratio.objective(ceiling) if np.isfinite(ceiling) else None

            def relay(state: Progress) -> None:
                report(Progress(best, bound, state.nodes))

        settings = replace(self._quiet.settings, gap=max(gap, _STEP_GAP), progress=relay)
        self._quiet = replace(self._quiet, settings=settings)

    def _by_iteration(self) -> Answer:
        """Where A - r B <= u and B >= b > 0 for every portfolio, no ratio is above r + u / b."""
        try:
            floor = self._least_denominator()
        except KeyboardInterrupt:
            return Answer("interrupted", self.options.solver or "", "direct")
        # A step's gap bounds A - r B and not the ratio. Unless one gives the other, each step is solved out.
        gap = self.options.settings.gap
        loose = gap > Settings.gap and floor and self._ratio.link != "normal_tail" and not self._ratio.shift
        gap = min(gap, 0.5) / 2 if loose else 0.0

        def ceiling_from(step: Answer, ratio: float, added: float) -> float:
            if step.bound is None or step.status == "failed" or not floor:
                return np.inf
            return ratio + max(-step.bound - added, 0.0) / floor

        self._aim(gap)
        best = step = self._solve(self._top)
        if step.status == "unbounded":
            message = "with whole-number decisions, a ratio needs a numerator that is bounded"
            raise error("needs-bound", message, self._span, _LIMIT_THE_SIZE)
        if step.x is None or step.status == "failed":
            return replace(step, bound=None)
        top, bottom = self._parts(step.x)
        if top <= self._tiny:
            return self._nothing_gains(step)
        nodes, ceiling = step.nodes, ceiling_from(step, 0.0, 0.0)
        while step.status in SOLVED:
            if bottom <= 1e-9 * self._ratio.denominator.size:
                if self._ratio.link != "normal_tail":
                    raise self._denominator_vanishes()
                return replace(best, objective=self._claim(np.inf), bound=self._claim(np.inf))
            if loose and ceiling <= top / bottom * (1 + gap):
                break
            self._aim(gap * floor / bottom, top / bottom, ceiling)
            # The added constant keeps the optimum away from 0, where a relative gap has no meaning.
            step = self._solve(self._top - self._bottom * (top / bottom) + top)
            nodes, ceiling = nodes + step.nodes, min(ceiling, ceiling_from(step, top / bottom, top))
            new_top, new_bottom = (0.0, 0.0) if step.x is None else self._parts(step.x)
            if new_top - new_bottom * top / bottom <= 1e-7 * top or new_top <= self._tiny:
                break
            best, top, bottom = step, new_top, new_bottom
        bound = self._claim(ceiling) if 0 < ceiling < np.inf else None
        if step.status not in SOLVED:
            status = step.status if step.status in ("stopped", "interrupted") else "failed"
            return replace(best, status=status, bound=bound, nodes=nodes)
        assert best.x is not None
        claim = self._claim(top / bottom)
        self._aim(0.0, top / bottom, ceiling)
        x = self._resized(best.x, top / bottom, best.x)
        return replace(best, x=x, objective=claim, bound=bound if loose else claim, nodes=nodes)

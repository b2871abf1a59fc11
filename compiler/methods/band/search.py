"""Solve relaxations, and refine them until one is exact at its own optimum."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from itertools import zip_longest
from math import sqrt

import numpy as np

from levc.compiler.methods.answer import Answer, Options, announced
from levc.compiler.methods.band import rays
from levc.compiler.methods.band.blocks import Block, Split
from levc.compiler.methods.band.guide import Estimate, Guide, guide_for
from levc.compiler.methods.band.partition import Partition
from levc.compiler.methods.band.relaxation import solve_relaxation
from levc.compiler.solvers.interface import SOLVED
from levc.dsl.arrays import Floats

STRIDE = 6  # each sample has one in so many of the next one's scenarios
SMALLEST_SAMPLE = 500
WIDE = 8.0
ROUGH, FINE = 3e-3, 1e-8  # the guide's tolerances, on a sample and on the whole
_MOST_ROUNDS = 60


class OutOfTime(Exception):
    """The deadline passed between two calls of a solver."""


@dataclass(eq=False)
class Search:
    parts: Split
    options: Options
    estimate: Estimate | None = None
    guide: Guide | None = None
    x: Floats | None = None  # the latest point, in the core's variables
    values: list[Floats] = field(default_factory=list)  # of each block there
    bound: float | None = None
    partitions: list[Partition] = field(default_factory=list)

    def run(self) -> Answer:
        self.guide = guide_for(self.parts, self._check)
        if self.estimate:
            self._move_to(self.estimate.x)
        else:
            self._start_from_sample()
        # From an all but optimal point, the solver needs only the scenarios on the kink.
        if self.guide:
            self._approach(FINE)
        self._partition(narrow=self.guide is not None or self.x is None)
        rays_known, room = False, max(self._band_count() // len(self.partitions), 10)
        for _ in range(_MOST_ROUNDS):
            answer = solve_relaxation(self.parts, self.partitions, self._reporting())
            if answer.status in SOLVED:
                assert answer.x is not None
                self._move_to(answer.x)
                self.bound = answer.bound
                if not self._refine(room) or self._mend():
                    return replace(answer, x=self.x)
                room += room // 4
            elif answer.status != "unbounded":
                return answer
            elif rays_known:
                break
            elif verdict := self._unbounded():
                return verdict
            else:
                rays_known = True
        return Answer("failed", answer.solver, "band", message="the band did not settle")

    def _check(self) -> None:
        settings = self.options.settings
        if settings.cancel and settings.cancel.is_set():
            raise KeyboardInterrupt
        if not settings.seconds_left:
            raise OutOfTime

    def _move_to(self, x: Floats) -> None:
        self.x, self.values = x, [block.argument.value(x) for block in self.parts.blocks]

    def _band_size(self, block: Block, values: Floats | None, narrow: bool) -> int:
        """A vertex has a scenario on the kink for each free variable.

        The optimum of a sample has about sqrt(free variables * tail) scenarios on the wrong side.
        """
        if values is None and not narrow:
            return STRIDE * max(SMALLEST_SAMPLE, len(block.columns))
        free = 1 + min(len(block.columns), self.estimate.freedom if self.estimate else len(block.columns))
        if narrow or values is None:
            return 3 * free // 2 + 10
        above = int(np.count_nonzero(values > 0)) if block.means else free
        return int((WIDE if self.guide else 3) * max(free, sqrt(free * min(above, len(block) - above))))

    def _partition(self, narrow: bool) -> None:
        self.partitions = [
            Partition.around(block, values, self._band_size(block, values, narrow))
            for block, values in zip_longest(self.parts.blocks, self.values)
        ]

    def _refine(self, room: int) -> int:
        """Gives the number of scenarios that were misplaced."""
        assert self.x is not None
        count = 0
        for partition, values in zip(self.partitions, self.values, strict=True):
            if len(wrong := partition.misplaced(self.x, values)):
                partition.refine(wrong, values, room)
                count += len(wrong)
        return count

    def _mend(self) -> bool:
        """Where a limit on risk does not bind, the solver leaves its cutoff anywhere. Try the guide's."""
        assert self.x is not None
        if self.estimate and (found := self.parts.mended(self.x, self.values, self.estimate.x)):
            self.x, self.values = found
            return True
        return False

    def _start_from_sample(self) -> None:
        """A sample may be infeasible or unbounded where the model is neither, so only its point counts."""
        blocks = [
            block.sample(STRIDE) if len(block) >= STRIDE * max(SMALLEST_SAMPLE, len(block.columns)) else block
            for block in self.parts.blocks
        ]
        if blocks != self.parts.blocks:
            sample = Search(replace(self.parts, blocks=blocks), self.options, guide=self.guide)
            sample._start_from_sample()
            sample._approach(ROUGH)
            self.estimate = sample.estimate
            if sample.x is not None:
                self._move_to(sample.x)

    def _approach(self, tolerance: float) -> None:
        """Move toward the optimum, until it is within the tolerance or the way is lost."""
        self._partition(narrow=False)
        first = True
        for _ in range(12):
            options = self._reporting()
            if self.guide:
                if not (found := self.guide.solve(self.partitions, self.estimate, tolerance)):
                    return
                x = found.x
            else:
                found, answer = None, solve_relaxation(self.parts, self.partitions, options)
                if answer.status == "interrupted":
                    raise KeyboardInterrupt
                if answer.x is None or answer.status not in SOLVED:
                    return
                x = answer.x
            before, band = self.values, self._band_count()
            self._move_to(x)
            misplaced = self._refine(max(band // 4, 10))
            if misplaced > band and before and first:
                # The point ran out of the band, and the one before it is the better guess.
                for partition, values in zip(self.partitions, before, strict=True):
                    partition.widen(values, 2 * len(partition.band))
                first = False
                continue
            self.estimate = found
            if misplaced <= 0.1 * band and (tolerance == ROUGH or (found and found.far)):
                return
            if not misplaced and (not found or found.priced_out):
                return

    def _unbounded(self) -> Answer | None:
        """The verdict; or None, once the partitions are fine enough to bound the relaxation."""
        ray = Search(rays.steepest_ray(self.parts), self.options)
        steepest = ray.run()
        if steepest.status not in SOLVED or steepest.objective is None:
            cut_short = steepest.status in ("stopped", "interrupted")
            return replace(steepest, status=steepest.status if cut_short else "failed")
        if steepest.objective > -1e-7 * self.parts.core.magnitude(ray.parts.core.objective):
            for own, other in zip(self.partitions, ray.partitions, strict=True):
                own.meet(other)
            return None
        found = Search(rays.any_point(self.parts), self.options).run()
        return replace(found, status="unbounded") if found.status in SOLVED else found

    def _band_count(self) -> int:
        return sum(len(partition.band) for partition in self.partitions)

    def _reporting(self) -> Options:
        scenarios = max(map(len, self.parts.blocks))
        return announced(self.options, f"solving {self._band_count():,} rows for {scenarios:,} scenarios")

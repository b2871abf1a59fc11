"""Solve relaxations, and refine them until one is exact at its own optimum."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from math import sqrt

import numpy as np

from levc.compiler.methods.answer import Answer, Options
from levc.compiler.methods.band import rays
from levc.compiler.methods.band.blocks import Block, Split
from levc.compiler.methods.band.partition import Partition
from levc.compiler.methods.band.relaxation import solve_relaxation
from levc.compiler.solvers import Progress
from levc.dsl.arrays import Floats

STRIDE = 4  # each sample has one in so many of the next one's scenarios
SMALLEST_SAMPLE = 200
_MOST_ROUNDS = 60
_SOLVED = ("optimal", "inexact")


def band_size(block: Block, values: Floats | None) -> int:
    """An optimum from a sample puts about sqrt(variables * tail) scenarios on the wrong side."""
    columns = len(block.columns) + 1
    if values is None or not block.means:
        return 2 * columns
    above = int(np.count_nonzero(values > 0))
    return int(max(2 * columns, 2 * sqrt(columns * min(above, len(block) - above))))


@dataclass(eq=False)
class Search:
    parts: Split
    options: Options
    x: Floats | None = None  # the latest point, in the core's variables
    values: list[Floats] = field(default_factory=list)  # of each block there
    bound: float | None = None
    partitions: list[Partition] = field(default_factory=list)

    def run(self) -> Answer:
        if self.x is None and (stop := self._start_from_sample()):
            return stop
        self._move_to(self.x)
        for place, block in enumerate(self.parts.blocks):
            values = self.values[place] if self.values else None
            self.partitions.append(Partition.around(block, values, band_size(block, values)))
        rays_known = False
        for _ in range(_MOST_ROUNDS):
            answer = solve_relaxation(self.parts, self.partitions, self._reporting())
            if answer.status == "unbounded" and not rays_known:
                rays_known = True
                if verdict := self._unbounded():
                    return verdict
            elif answer.status == "unbounded":
                break
            elif answer.status not in _SOLVED or not self._refined(answer):
                return answer
        return Answer("failed", answer.solver, "band", message="the band did not settle")

    def _move_to(self, x: Floats | None) -> None:
        self.x, self.values = x, [] if x is None else [b.argument.value(x) for b in self.parts.blocks]

    def _start_from_sample(self) -> Answer | None:
        """A sample may be infeasible or unbounded where the model is neither, so only its point counts."""
        blocks = [
            block.sample(STRIDE) if len(block) >= STRIDE * max(SMALLEST_SAMPLE, len(block.columns)) else block
            for block in self.parts.blocks
        ]
        if blocks == self.parts.blocks:
            return None
        sample = Search(replace(self.parts, blocks=blocks), self.options)
        answer = sample.run()
        self.x = sample.x
        return answer if answer.status in ("stopped", "interrupted") else None

    def _refined(self, answer: Answer) -> bool:
        assert answer.x is not None
        self._move_to(answer.x)
        self.bound, changed = answer.bound, False
        for partition, values in zip(self.partitions, self.values, strict=True):
            if len(wrong := partition.misplaced(answer.x, values)):
                partition.refine(wrong, values, band_size(partition.block, values) // 2)
                changed = True
        return changed

    def _unbounded(self) -> Answer | None:
        """The verdict; or None, once the partitions are fine enough to bound the relaxation."""
        ray = Search(rays.steepest_ray(self.parts), self.options)
        steepest = ray.run()
        if steepest.status not in _SOLVED or steepest.objective is None:
            cut_short = steepest.status in ("stopped", "interrupted")
            return replace(steepest, status=steepest.status if cut_short else "failed")
        if steepest.objective > -1e-7 * self.parts.core.magnitude(ray.parts.core.objective):
            for own, other in zip(self.partitions, ray.partitions, strict=True):
                own.meet(other)
            return None
        found = Search(rays.any_point(self.parts), self.options).run()
        return replace(found, status="unbounded") if found.status in _SOLVED else found

    def _reporting(self) -> Options:
        """A relaxation's objective is not the model's, so progress tells only what is being done."""
        report = self.options.settings.progress
        if report is None:
            return self.options
        band = sum(len(partition.band) for partition in self.partitions)
        state = Progress(
            activity=f"solving a band of {band:,} in {sum(map(len, self.parts.blocks)):,} scenarios"
        )
        report(state)
        return replace(
            self.options, settings=replace(self.options.settings, progress=lambda _: report(state))
        )

"""The names of a generated tree's nodes, made on demand."""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Sequence
from itertools import accumulate
from operator import mul
from typing import Any, overload


class PathNames(Sequence[str]):
    """`root`, then the path to each node (`up/down` or `2/1`), breadth first.

    Every node of stage k has `branching[k]` children, called by `labels` or else counted from 1.
    """

    def __init__(self, branching: Sequence[int], labels: Sequence[str] | None, *, root: bool) -> None:
        self._branching = tuple(branching)
        self._labels = labels
        self._starts = [0, *accumulate(accumulate(self._branching, mul, initial=1))]
        self._numbers = range(0 if root else 1, self._starts[-1])

    def __len__(self) -> int:
        return len(self._numbers)

    @overload
    def __getitem__(self, index: int) -> str: ...
    @overload
    def __getitem__(self, index: slice) -> list[str]: ...
    def __getitem__(self, index: int | slice) -> str | list[str]:
        if isinstance(index, slice):
            return [self._name(number) for number in self._numbers[index]]
        return self._name(self._numbers[index])

    def __contains__(self, name: object) -> bool:
        try:
            self.index(name)
        except ValueError:
            return False
        return True

    def index(self, value: Any, start: int = 0, stop: int | None = None) -> int:
        steps = [] if value == "root" else str(value).split("/")
        place = 0
        for step, width in zip(steps, self._branching, strict=False):
            place = place * width + (self._labels.index(step) if self._labels else int(step) - 1)
        number = self._starts[min(len(steps), len(self._branching))] + place
        if number not in self._numbers[start:stop] or self._name(number) != value:
            raise ValueError(f"{value!r} is not a node")
        return self._numbers.index(number)

    def _name(self, number: int) -> str:
        stage = bisect_right(self._starts, number) - 1
        place, steps = number - self._starts[stage], []
        for width in reversed(self._branching[:stage]):
            place, child = divmod(place, width)
            steps.append(self._labels[child] if self._labels else str(child + 1))
        return "/".join(reversed(steps)) or "root"


def path_labels(names: Sequence[str] | None) -> tuple[str, ...] | None:
    """Scenarios' names, if paths made of them are all different."""
    labels = tuple(names or ())
    clear = len(set(labels) - {"", "root"}) == len(labels) and not any("/" in label for label in labels)
    return labels if labels and clear else None

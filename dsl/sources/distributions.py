"""One period's returns: a list of outcomes, or a law."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from levc.dsl.arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class Outcomes:
    columns: tuple[str, ...]
    returns: Floats  # (scenarios, columns)
    probability: Floats
    names: Sequence[str] | None = None
    in_time_order: bool = True


@dataclass(frozen=True, eq=False)
class Law:
    """The factor is worked out with the columns in name order, so that no listing changes the draws."""

    family: str  # "normal", "student", or "lognormal", whose moments are those of the log returns
    columns: tuple[str, ...]
    mean: Floats
    factor: Floats  # (rank, columns); the covariance is factor.T @ factor
    dof: float | None = None


Scenarios: TypeAlias = Outcomes | Law


def name_order(columns: Sequence[str]) -> Ints:
    return np.array(sorted(range(len(columns)), key=columns.__getitem__), dtype=np.int64)


def positions(wanted: Sequence[str], among: Sequence[str]) -> Ints:
    place = {name: index for index, name in enumerate(among)}
    return np.array([place[name] for name in wanted], dtype=np.int64)


def equally_likely(count: int) -> Floats:
    return np.full(count, 1 / count)

"""Independent tasks, done here, in other processes, or on a cluster."""

from __future__ import annotations

from collections.abc import Callable, Generator, Mapping
from dataclasses import dataclass
from threading import Event
from typing import TypeAlias, TypeVar

Shared = TypeVar("Shared")
Task = TypeVar("Task")
Done = TypeVar("Done")

# A function at the top of a module, so that it pickles. The event is set when its answer is no longer wanted.
Work: TypeAlias = Callable[[Shared, Task, Event | None], Done]


@dataclass(frozen=True)
class Workforce:
    jobs: int = 1
    cluster: str | None = None  # the address of a Dask scheduler

    def __post_init__(self) -> None:
        if not isinstance(self.jobs, int) or self.jobs < 1:
            raise ValueError(f"`jobs` is a whole number from 1 up, not {self.jobs!r}")
        if self.cluster is not None and self.jobs > 1:
            raise ValueError("give `jobs` or `cluster`, not both: a cluster's workers set its size")
        if self.cluster is not None and not str(self.cluster).strip():
            raise ValueError("`cluster` is the address of a Dask scheduler, and cannot be empty")

    @property
    def alone(self) -> bool:
        return self.jobs == 1 and self.cluster is None

    def spread(
        self, work: Work[Shared, Task, Done], shared: Shared, tasks: Mapping[int, Task]
    ) -> Generator[tuple[int, Done]]:
        """Each answer with its task's key, as they finish. Closing it stops the rest.

        `shared` goes to each worker once. A `LevError` means that the workers failed, not a task.
        """
        if self.cluster is not None and tasks:
            from levc.studies import cluster

            yield from cluster.spread(work, shared, tasks, self.cluster)
        elif min(self.jobs, len(tasks)) > 1:
            from levc.studies import processes

            yield from processes.spread(work, shared, tasks, min(self.jobs, len(tasks)))
        else:
            yield from ((key, work(shared, task, None)) for key, task in tasks.items())

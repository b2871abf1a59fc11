"""Tasks in child processes of this machine."""

from __future__ import annotations

import os
import pickle
import tempfile
import threading
from collections.abc import Generator, Mapping
from contextlib import ExitStack
from queue import Empty, SimpleQueue
from typing import Any

from levc.compiler.solvers.children import Child, connect, send
from levc.dsl.diagnostics import error
from levc.studies.spreading import Done, Shared, Task, Work

_THREAD_SETTINGS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "POLARS_MAX_THREADS")
_MOST_PER_CORE = 4


def spread(
    work: Work[Shared, Task, Done], shared: Shared, tasks: Mapping[int, Task], jobs: int
) -> Generator[tuple[int, Done]]:
    cores = os.cpu_count() or 1
    jobs = min(jobs, _MOST_PER_CORE * cores)
    parcel = pickle.dumps((work, shared), pickle.HIGHEST_PROTOCOL)
    waiting: SimpleQueue[tuple[int, Task]] = SimpleQueue()
    finished: SimpleQueue[tuple[int, Done] | Exception] = SimpleQueue()
    for entry in tasks.items():
        waiting.put(entry)
    with ExitStack() as stack:
        # A child that is killed cannot clear its own temporary files.
        folder = stack.enter_context(tempfile.TemporaryDirectory(prefix="levc-", ignore_cleanup_errors=True))
        threads = {name: os.environ.get(name, str(max(cores // jobs, 1))) for name in _THREAD_SETTINGS}
        for _ in range(jobs):
            child = Child(__name__, threads | {"TMPDIR": folder})
            stack.callback(child.close)
            threading.Thread(target=_feed, args=(child, parcel, waiting, finished), daemon=True).start()
        for _ in tasks:
            if isinstance(answer := finished.get(), Exception):
                raise answer
            yield answer


def _feed(child: Child, parcel: bytes, waiting: SimpleQueue[Any], finished: SimpleQueue[Any]) -> None:
    try:
        child.process.stdin.write(parcel)
        while True:
            send(child.process.stdin, waiting.get_nowait())
            finished.put(pickle.load(child.process.stdout))
    except Empty:
        pass
    except (EOFError, OSError, ValueError, pickle.UnpicklingError):
        hint = "each job holds a copy of the data; if memory ran out, use fewer"
        finished.put(error("workers", "a worker process ended unexpectedly", hint=hint))
    except Exception as fault:
        finished.put(fault)


def serve() -> None:
    """A child's whole life."""
    requests: SimpleQueue[Any] = SimpleQueue()
    replies = connect(requests.put)
    work, shared = requests.get()
    while True:
        key, task = requests.get()
        try:
            answer = key, work(shared, task, None)
        except Exception as fault:
            answer = fault  # type: ignore[assignment]
        send(replies, answer)

"""Tasks on a Dask cluster."""

from __future__ import annotations

import logging
import pickle
import threading
import time
import warnings
from collections.abc import Generator, Iterator, Mapping
from contextlib import contextmanager, suppress
from queue import Empty, SimpleQueue
from typing import Any

import levc
from levc.dsl.diagnostics import LevError, error
from levc.studies.spreading import Done, Shared, Task, Work

CONNECT_SECONDS = 10.0
IDLE_SECONDS = 60.0  # for which a cluster may have no worker, since one may be starting
_AHEAD = 4  # tasks handed out for each thread of the cluster


class _Parcel:
    """What all tasks share. It travels as bytes, and each thread of a worker unpacks a copy of its own."""

    def __init__(self, content: bytes, version: str) -> None:
        if version != levc.__version__:
            raise ImportError(f"it has levc {levc.__version__}, not {version}")
        self._content, self._own = content, threading.local()

    def __reduce__(self) -> tuple[Any, ...]:
        return _Parcel, (self._content, levc.__version__)

    def __sizeof__(self) -> int:
        return len(self._content)

    def opened(self) -> Any:
        if not hasattr(self._own, "content"):
            self._own.content = pickle.loads(self._content)
        return self._own.content


class _Unwanted(threading.Event):
    """Dask cannot stop a running task, but marks it as cancelled; a solver that polls this then stops."""

    def __init__(self) -> None:
        from distributed import get_worker

        super().__init__()
        self._worker = get_worker()
        self._key = self._worker.get_current_task()

    def is_set(self) -> bool:
        return getattr(self._worker.state.tasks.get(self._key), "state", "cancelled") == "cancelled"


def _run(parcel: _Parcel, task: object) -> object:
    work, shared = parcel.opened()
    try:
        return work(shared, pickle.loads(task), _Unwanted())  # type: ignore[arg-type]
    except KeyboardInterrupt:  # which would end the worker
        raise RuntimeError("the task was cancelled") from None


def spread(
    work: Work[Shared, Task, Done], shared: Shared, tasks: Mapping[int, Task], address: str
) -> Generator[tuple[int, Done]]:
    with _connected(address) as client:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            # Scattered data would die with the worker that holds it; a task's input stays with the scheduler.
            content = pickle.dumps((work, shared), pickle.HIGHEST_PROTOCOL)
            parcel = client.submit(_Parcel, content, levc.__version__, pure=False)
        waiting, running = list(tasks.items())[::-1], dict[Any, int]()
        finished: SimpleQueue[Any] = SimpleQueue()
        census = _Census(client, address)
        while waiting or running:
            room = _AHEAD * max(census.threads(), 1)
            while waiting and len(running) < room:
                key, task = waiting.pop()
                # As bytes, since Dask would look inside a dictionary or a tuple for work of its own.
                future = client.submit(_run, parcel, pickle.dumps(task), pure=False)
                running[future] = key
                future.add_done_callback(finished.put)
            with suppress(Empty, TimeoutError):
                future = finished.get(timeout=0.5)
                yield running[future], _answer(future, census)
                del running[future]
                future.release()


def _answer(future: Any, census: _Census) -> Any:
    from distributed import KilledWorker

    try:
        while True:
            try:
                return future.result(timeout=2)
            except TimeoutError:  # its worker stopped just now, and the task runs again
                census.threads()
    except (LevError, MemoryError):
        raise
    except KilledWorker:
        raise census.failure(
            "a task ended every worker that it ran on", "give the workers more memory"
        ) from None
    except Exception as fault:
        census.threads()
        hint = f"install levc {levc.__version__} on the scheduler and on every worker"
        raise census.failure(f"{type(fault).__name__}: {fault}", hint) from None


class _Census:
    """Keeps count of the cluster's threads, and gives up on a cluster that has none for long."""

    def __init__(self, client: Any, address: str) -> None:
        self._client, self._address = client, address
        self._count, self._asked, self._staffed = 0, -IDLE_SECONDS, time.monotonic()

    def failure(self, reason: str, hint: str) -> LevError:
        return error("workers", f"the cluster at `{self._address}` failed: {reason}", hint=hint)

    def threads(self) -> int:
        now = time.monotonic()
        if self._client.status == "running" and now > self._asked + 1:
            with suppress(OSError):
                self._count, self._asked = sum(self._client.nthreads().values()), now
        if self._client.status != "running":
            raise self.failure("the scheduler is gone", "start it again with `dask scheduler`")
        if self._count:
            self._staffed = now
        elif now > self._staffed + IDLE_SECONDS:
            hint = f"start some with `dask worker {self._address}`"
            raise self.failure(f"it has had no workers for {IDLE_SECONDS:g} seconds", hint)
        return self._count


@contextmanager
def _connected(address: str) -> Iterator[Any]:
    try:
        from distributed import Client
    except ImportError:
        hint = "install it with `pip install 'levc[cluster]'`, or use `--jobs`"
        raise error("workers", "a cluster needs Dask, which is not installed", hint=hint) from None
    # Dask logs a traceback for each failure that is reported here in a sentence.
    levels = {
        logger: logger.level for logger in map(logging.getLogger, ("distributed", "distributed.client"))
    }
    for logger in levels:
        logger.setLevel(logging.CRITICAL + 1)
    try:
        try:
            client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
        except Exception:
            hint = "start one with `dask scheduler`, and give the address that it prints"
            raise error("workers", f"no Dask scheduler answers at `{address}`", hint=hint) from None
        try:
            yield client
        finally:
            with suppress(Exception):
                client.close(timeout=2)  # which cancels whatever is unfinished
    finally:
        for logger, level in levels.items():
            logger.setLevel(level)

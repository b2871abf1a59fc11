"""Tasks in child processes of this machine.

`multiprocessing` would run the user's script again in each child, and let Ctrl-C reach children that are
still starting, each with a traceback. These children have a session of their own and end when their parent
does. They take pickles on standard input, and answer on standard output.
"""

from __future__ import annotations

import os
import pickle
import subprocess
import sys
import tempfile
import threading
from collections.abc import Generator, Mapping
from contextlib import ExitStack, suppress
from queue import Empty, SimpleQueue
from typing import Any

from levc.compiler.solvers.worker import _kill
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
        own = {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path)), "TMPDIR": folder}
        environment = dict.fromkeys(_THREAD_SETTINGS, str(max(cores // jobs, 1))) | os.environ | own
        for _ in range(jobs):
            child = subprocess.Popen(
                [sys.executable, "-P", "-c", f"from {__name__} import serve; serve()"],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.DEVNULL,
                env=environment,
                start_new_session=True,
            )
            stack.callback(_end, child)
            threading.Thread(target=_feed, args=(child, parcel, waiting, finished), daemon=True).start()
        for _ in tasks:
            if isinstance(answer := finished.get(), Exception):
                raise answer
            yield answer


def _end(child: subprocess.Popen[bytes]) -> None:
    _kill(child.pid)
    with suppress(OSError), child:  # closes the pipes and waits
        pass


def _feed(child: Any, parcel: bytes, waiting: SimpleQueue[Any], finished: SimpleQueue[Any]) -> None:
    try:
        child.stdin.write(parcel)
        while True:
            pickle.dump(waiting.get_nowait(), child.stdin, pickle.HIGHEST_PROTOCOL)
            child.stdin.flush()
            finished.put(pickle.load(child.stdout))
    except Empty:
        pass
    except (EOFError, OSError, ValueError, pickle.UnpicklingError):
        hint = "each job holds a copy of the data; if memory ran out, use fewer"
        finished.put(error("workers", "a worker process ended unexpectedly", hint=hint))
    except Exception as fault:
        finished.put(fault)


def serve() -> None:
    """A child's whole life."""
    replies = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)
    requests: SimpleQueue[Any] = SimpleQueue()
    threading.Thread(target=_listen, args=(requests,), daemon=True).start()
    work, shared = requests.get()
    while True:
        key, task = requests.get()
        try:
            answer = key, work(shared, task, None)
        except Exception as fault:
            answer = fault  # type: ignore[assignment]
        replies.write(pickle.dumps(answer, pickle.HIGHEST_PROTOCOL))
        replies.flush()


def _listen(requests: SimpleQueue[Any]) -> None:
    """Reading on while a task runs shows at once when the parent is gone."""
    try:
        with open(os.dup(0), "rb") as pipe:
            while True:
                requests.put(pickle.load(pipe))
    finally:
        _kill(os.getpid())

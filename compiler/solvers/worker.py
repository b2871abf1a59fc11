"""Running a back end in a child process, which can be silenced and killed.

SCIP's LP solver prints warnings that no option turns off; HiGHS's QP solver and PuLP's interfaces cannot be
stopped. The child is kept for the next solve, since it takes longer to start than a small problem does to
solve.
"""

from __future__ import annotations

import atexit
import os
import pickle
import tempfile
import threading
import time
from collections import defaultdict
from contextlib import suppress
from dataclasses import replace
from importlib import import_module
from queue import SimpleQueue
from typing import IO, Any

from levc.compiler.problem import Problem
from levc.compiler.solvers.children import Child, connect, send
from levc.compiler.solvers.interface import Settings, Solution
from levc.compiler.solvers.running import GRACE, TICK, Watch, anonymous

STOP = "stop"


class _Child(Child):
    def __init__(self) -> None:
        super().__init__(__name__)
        self.asked_to_stop: float | None = None

    def halt(self) -> None:
        if self.asked_to_stop is None:
            self.asked_to_stop = time.monotonic()
            with suppress(OSError, ValueError):  # it has just ended
                send(self.process.stdin, STOP)
        elif time.monotonic() > self.asked_to_stop + GRACE * 2 / 3:
            self.kill()


_idle: defaultdict[int, list[_Child]] = defaultdict(list)  # by parent, since a fork may not share them


@atexit.register
def _close_idle() -> None:
    for child in _idle.pop(os.getpid(), []):
        child.close()


def attempt(problem: Problem, settings: Settings, watch: Watch, module: str, **options: str) -> Solution:
    """Run the `attempt` of `module` in a child, with a folder of its own for temporary files."""
    child, reusable = _take(), False
    with tempfile.TemporaryDirectory(prefix="levc-", ignore_cleanup_errors=True) as folder:
        try:
            plain = replace(settings, progress=None, cancel=None)
            send(child.process.stdin, (module, options, folder, anonymous(problem), plain))
            watch.halt = child.halt
            while not isinstance(news := pickle.load(child.process.stdout), Solution):
                vars(watch).update(news)
            reusable = news.status != "failed"
            return news
        except (EOFError, OSError, pickle.UnpicklingError):
            raise RuntimeError("the solver's process ended unexpectedly") from None
        finally:
            watch.halt = lambda: None
            if reusable and not watch.stopping:
                _idle[os.getpid()].append(child)
            else:
                child.close()


def _take() -> _Child:
    with suppress(IndexError):
        while (child := _idle[os.getpid()].pop()).process.poll() is not None:
            child.close()
        return child
    return _Child()


def serve() -> None:
    """The child's whole life. It solves on its main thread, one problem at a time."""
    requests: SimpleQueue[tuple[Any, Watch]] = SimpleQueue()
    latest = Watch()

    def receive(message: object) -> None:
        nonlocal latest
        if message == STOP:
            latest.stopping = True
        else:
            latest = Watch()
            requests.put((message, latest))

    replies = connect(receive)
    home = os.path.abspath(os.sep)
    while True:
        (module, options, folder, problem, settings), watch = requests.get()
        done = threading.Event()
        reporter = threading.Thread(target=_report, args=(watch, done, replies), daemon=True)
        reporter.start()
        os.chdir(folder)
        os.environ["TMPDIR"] = tempfile.tempdir = folder
        try:
            solution = import_module(module).attempt(problem, settings, watch, **options)
        except Exception as fault:
            solution = Solution("failed", "", message=str(fault) or type(fault).__name__)
        os.chdir(home)
        done.set()
        reporter.join()
        send(replies, solution)
        del problem


def _report(watch: Watch, done: threading.Event, replies: IO[bytes]) -> None:
    sent = None
    while not done.wait(TICK / 2):
        if watch.stopping:
            watch.halt()
        news: dict[str, object] = {"best": watch.best, "bound": watch.bound, "nodes": watch.nodes}
        if watch.x is not sent:
            news["x"] = sent = watch.x
        send(replies, news)

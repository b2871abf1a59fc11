"""Running a back end in a child process, which can be silenced and killed.

SCIP's LP solver prints warnings that no option turns off; HiGHS's QP solver and PuLP's interfaces cannot be
stopped. The child is kept for the next solve, since it takes longer to start than a small problem does to
solve, and it ends when its parent does. The two exchange pickles over the child's standard input and output.
"""

from __future__ import annotations

import atexit
import os
import pickle
import signal
import subprocess
import sys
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
from levc.compiler.solvers.interface import Settings, Solution
from levc.compiler.solvers.running import GRACE, TICK, Watch, anonymous

STOP = "stop"


class _Child:
    def __init__(self) -> None:
        self.process: Any = subprocess.Popen(
            [sys.executable, "-P", "-c", f"from {__name__} import serve; serve()"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            env=os.environ | {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))},
            start_new_session=True,  # Ctrl-C goes to the parent alone, which asks for the best point first
        )
        self.asked_to_stop: float | None = None

    def halt(self) -> None:
        if self.asked_to_stop is None:
            self.asked_to_stop = time.monotonic()
            with suppress(OSError, ValueError):  # it has just ended
                _send(self.process.stdin, STOP)
        elif time.monotonic() > self.asked_to_stop + GRACE * 2 / 3 and self.process.returncode is None:
            _kill(self.process.pid)

    def close(self) -> None:
        if self.process.returncode is None:
            _kill(self.process.pid)
        with suppress(OSError), self.process:  # closes the pipes and waits
            pass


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
            _send(child.process.stdin, (module, options, folder, anonymous(problem), plain))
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


def _send(pipe: IO[bytes], message: object) -> None:
    pickle.dump(message, pipe, pickle.HIGHEST_PROTOCOL)
    pipe.flush()


def _kill(leader: int) -> None:
    """End a child and the programs that it started."""
    with suppress(OSError):
        if sys.platform == "win32":
            os.kill(leader, signal.SIGTERM)
        else:
            os.killpg(leader, signal.SIGKILL)


def serve() -> None:
    """The child's whole life. It solves on its main thread, one problem at a time."""
    replies = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)
    requests: SimpleQueue[tuple[Any, Watch]] = SimpleQueue()
    threading.Thread(target=_listen, args=(requests,), daemon=True).start()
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
        _send(replies, solution)
        del problem


def _listen(requests: SimpleQueue[tuple[Any, Watch]]) -> None:
    watch = Watch()
    try:
        with open(os.dup(0), "rb") as pipe:
            while True:
                message = pickle.load(pipe)
                if message == STOP:
                    watch.stopping = True
                else:
                    watch = Watch()
                    requests.put((message, watch))
                del message
    finally:
        _kill(os.getpid())


def _report(watch: Watch, done: threading.Event, replies: IO[bytes]) -> None:
    sent = None
    while not done.wait(TICK / 2):
        if watch.stopping:
            watch.halt()
        news: dict[str, object] = {"best": watch.best, "bound": watch.bound, "nodes": watch.nodes}
        if watch.x is not sent:
            news["x"] = sent = watch.x
        _send(replies, news)

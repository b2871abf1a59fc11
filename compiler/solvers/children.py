"""Child processes that take pickles on standard input, answer on standard output, and end with their parent.

`multiprocessing` would run the user's script again in each child, and let Ctrl-C reach children that are
still starting, each with a traceback. These have a session of their own, so Ctrl-C goes to the parent alone.
"""

from __future__ import annotations

import os
import pickle
import signal
import subprocess
import sys
import threading
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import IO, Any


class Child:
    """Runs the `serve` of `module`, with these changes to the environment."""

    def __init__(self, module: str, environment: Mapping[str, str] | None = None) -> None:
        path = os.pathsep.join(map(os.path.abspath, sys.path))
        self.process: Any = subprocess.Popen(
            [sys.executable, "-P", "-c", f"from {module} import serve; serve()"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            env={**os.environ, **(environment or {}), "PYTHONPATH": path},
            start_new_session=True,
        )

    def kill(self) -> None:
        if self.process.returncode is None:
            _kill(self.process.pid)

    def close(self) -> None:
        self.kill()
        with suppress(OSError), self.process:  # closes the pipes and waits
            pass


def send(pipe: IO[bytes], message: object) -> None:
    pickle.dump(message, pipe, pickle.HIGHEST_PROTOCOL)
    pipe.flush()


def connect(receive: Callable[[Any], None]) -> IO[bytes]:
    """In a child: hand each message to `receive`, on another thread. Gives the pipe for the replies."""

    def listen() -> None:
        """Reading on while the child works shows at once when the parent is gone."""
        try:
            with open(os.dup(0), "rb") as pipe:
                while True:
                    receive(pickle.load(pipe))
        finally:
            _kill(os.getpid())

    replies = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # what a library prints must not pass for a reply
    threading.Thread(target=listen, daemon=True).start()
    return replies


def _kill(leader: int) -> None:
    """End a child and the programs that it started."""
    with suppress(OSError):
        if sys.platform == "win32":
            os.kill(leader, signal.SIGTERM)
        else:
            os.killpg(leader, signal.SIGKILL)

"""Show that long work is going on: a live line on a terminal, and an occasional plain one in a log."""

from __future__ import annotations

import sys
import threading
import time
from contextlib import suppress
from typing import TYPE_CHECKING, Self

from levc.text import figure, harmless

if TYPE_CHECKING:
    from levc.compiler.solvers import Progress

QUIET_SECONDS = 2.0
_LOG_SECONDS = 10.0


class Activity:
    """Nothing is shown, or imported, for work that ends within `QUIET_SECONDS`."""

    def __init__(self, text: str) -> None:
        self.text = text
        self._steps: tuple[int, int | None] = (0, None)
        self._worth_logging = False
        self._ended = threading.Event()
        self._thread = threading.Thread(target=self._show, daemon=True)

    def __enter__(self) -> Self:
        self._started = time.monotonic()
        self._thread.start()
        return self

    def __exit__(self, *exception: object) -> None:
        self._ended.set()
        self._thread.join()

    def counted(self, done: int, total: int) -> None:
        self._steps, self._worth_logging = (done, total), True

    def solving(self, state: Progress) -> None:
        parts = [
            f"{name} {figure(x)}"
            for name, x in (("best", state.best), ("bound", state.bound))
            if x is not None
        ]
        if state.best and state.bound is not None:
            parts.append(f"gap {100 * abs(state.bound / state.best - 1):.3g}%")
        if state.nodes:
            parts.append(f"{state.nodes:,} nodes")
        self._worth_logging |= bool(parts)
        self.text = ", ".join([state.activity or "solving", *parts])

    def _show(self) -> None:
        with suppress(OSError, ValueError):  # a closed stream is no reason to stop the work
            if sys.stderr and not self._ended.wait(QUIET_SECONDS):
                self._live() if sys.stderr.isatty() else self._log()

    def _line(self) -> str:
        done, total = self._steps
        count = f" {done}/{total}" if total else ""
        return f"{harmless(self.text)}{count}, {time.monotonic() - self._started:.0f} s"

    def _log(self) -> None:
        while not self._ended.wait(_LOG_SECONDS):
            if self._worth_logging:
                print(self._line(), file=sys.stderr, flush=True)

    def _live(self) -> None:
        from rich.console import Console
        from rich.progress import BarColumn, Progress, TextColumn

        parts = BarColumn(20), TextColumn("{task.description}", markup=False)
        quietly = {
            "auto_refresh": False,
            "transient": True,
            "redirect_stdout": False,
            "redirect_stderr": False,
        }
        with Progress(*parts, console=Console(stderr=True), **quietly) as display:  # type: ignore[arg-type]
            task = display.add_task(self._line(), total=None)
            while not self._ended.wait(0.1):
                display.update(
                    task,
                    description=self._line(),
                    completed=self._steps[0],
                    total=self._steps[1],
                    refresh=True,
                )

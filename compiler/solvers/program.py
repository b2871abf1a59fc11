"""Running a solver that is a program. PuLP finds it; levc writes its input and reads its output.

PuLP's own files keep 12 digits of a coefficient and 8 of a value, too few for an answer to be verified.
"""

from __future__ import annotations

import shutil
import subprocess
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

from levc.compiler.problem import Problem
from levc.compiler.solvers import discovery
from levc.compiler.solvers.running import GRACE, Watch, anonymous
from levc.compiler.writers import write

MODEL = "model.mps"


@contextmanager
def folder_with(problem: Problem) -> Iterator[Path]:
    """A temporary folder that holds `MODEL`. The file may have more rows and columns, after the problem's."""
    with TemporaryDirectory(prefix="levc-") as folder:
        with open(Path(folder, MODEL), "wb") as stream:
            write(anonymous(problem), stream, "mps")
        yield Path(folder)


def execute(
    name: str, arguments: list[str], folder: Path, watch: Watch, follow: Callable[[str], None], stop: int
) -> str:
    """Run the solver, giving `follow` each line that it prints, and return them all. `stop` is a signal."""
    command = [str(Path(shutil.which(path := discovery.find(name).path) or path).absolute()), *arguments]
    if unbuffer := shutil.which("stdbuf"):  # or CBC's lines come only when it ends
        command = [unbuffer, "-oL", *command]
    asked: list[float] = []

    def halt() -> None:
        if not asked:
            asked.append(time.monotonic())
            process.send_signal(stop)
        elif time.monotonic() > asked[0] + GRACE * 2 / 3:
            process.kill()

    lines = []
    with subprocess.Popen(
        command,
        cwd=folder,
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        errors="replace",
    ) as process:
        watch.halt = halt
        try:
            if watch.stopping:
                process.kill()
            for line in process.stdout or ():
                lines.append(line)
                follow(line)
            process.wait()
        finally:
            process.kill()
    return "".join(lines)


def last_words(log: str) -> str:
    return " ".join(" ".join(log.splitlines()[-3:]).split()) or "it ended without a word"

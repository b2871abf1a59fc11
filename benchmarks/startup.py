"""The whole process of `levc solve` on a small model, against importing the libraries that it needs."""

from __future__ import annotations

import os
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from benchmarks.contenders import LENDERS, SCENARIOS
from benchmarks.markets import factor_returns
from benchmarks.measuring import ONE_THREAD

IMPORTS = "import numpy, scipy.sparse, lark, highspy"


def _seconds(arguments: list[str], folder: str) -> tuple[float, float]:
    before, started = resource.getrusage(resource.RUSAGE_CHILDREN), time.perf_counter()
    # An installed package has its bytecode.
    environment = os.environ | ONE_THREAD | {"PYTHONDONTWRITEBYTECODE": ""}
    subprocess.run([sys.executable, *arguments], cwd=folder, env=environment, check=True, capture_output=True)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime, time.perf_counter() - started


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        header = ",".join("ABCDEFGHIJ")
        np.savetxt(
            Path(folder, "returns.csv"), factor_returns(100, 10), "%.6f", ",", header=header, comments=""
        )
        Path(folder, "model.lev").write_text(SCENARIOS + LENDERS)
        commands = (["-m", "levc", "solve", "model.lev"], ["-c", IMPORTS])
        runs = [[_seconds(command, folder) for command in commands] for _ in range(10)]
    (cpu, wall), (least_cpu, least_wall) = np.median(runs[1:], axis=0)
    print(f"`levc solve`, 100 x 10: {cpu:.2f} s of CPU, {wall:.2f} s of wall time")
    print(f"`{IMPORTS}`: {least_cpu:.2f} s, {least_wall:.2f} s")
    print(f"ratio {cpu / least_cpu:.2f} (target: at most 2)")


if __name__ == "__main__":
    main()

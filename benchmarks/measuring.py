"""Time one contender on one job, in a process of its own."""

from __future__ import annotations

import json
import os
import resource
import signal
import subprocess
import sys
import tempfile
import time
from dataclasses import asdict, dataclass
from pathlib import Path

import numpy as np

from benchmarks.contenders import JOBS, LEVEL
from benchmarks.markets import factor_returns
from levc.dsl.arrays import Floats

POOLS = ("OMP", "OPENBLAS", "MKL", "RAYON")
ONE_THREAD = {f"{pool}_NUM_THREADS": "1" for pool in POOLS} | {"POLARS_MAX_THREADS": "1"}


@dataclass(frozen=True)
class Measurement:
    cpu: float  # seconds
    wall: float | None = None  # None if it was stopped at the cap
    peak: int | None = None  # bytes, of the whole process
    optima: list[float] | None = None


def measure(job: str, contender: str, data: Path, cap: float) -> Measurement:
    """`data` is a `.npy` file of returns, and `cap` is in seconds of CPU."""
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-m", __name__, job, contender, str(data), str(cap), folder]
        ended = subprocess.run(command, env=os.environ | ONE_THREAD, capture_output=True, text=True)
        if ended.returncode == -signal.SIGPROF:
            return Measurement(cap)
        if ended.returncode:
            reason = ended.stderr.strip().rpartition("\n")[2] or f"exit code {ended.returncode}"
            raise RuntimeError(f"{contender} failed: {reason}")
        return Measurement(**json.loads(Path(folder, "measurement.json").read_text()))


def _peak_memory() -> int:
    status = Path("/proc/self/status")
    if status.exists():  # on Linux, `getrusage` starts from the parent's peak
        return 1024 * int(status.read_text().partition("VmHWM:")[2].split()[0])
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss


def _read(path: Path):
    import highspy

    highs = highspy.Highs()
    highs.silent()
    highs.readModel(str(path))
    return highs


def _optima(job: str, contender: str, returns: Floats, found) -> list[float]:
    """Risks are worked out here from the weights, and not taken on trust."""
    if job in ("cvar", "variance"):
        if abs(found.sum() - 1) > 1e-4 or found.min() < -1e-4:
            raise ValueError("its weights are not a portfolio")
        losses = -returns @ found
        cutoff = np.quantile(losses, LEVEL, method="inverted_cdf")
        return [
            cutoff + np.maximum(losses - cutoff, 0).mean() / (1 - LEVEL) if job == "cvar" else losses.var()
        ]
    if job == "mps":
        if (
            contender == "levc"
            and not np.isin(abs(returns), np.abs(_read(found).getLp().a_matrix_.value_)).all()
        ):
            raise ValueError("a coefficient does not read back exactly")
        # The whole file would take minutes to solve, so the optimum is that of its first rows.
        highs = _read(JOBS[job][contender](returns[:1000]))
        highs.run()
        return [highs.getObjectiveValue()]
    return np.ravel(found).tolist()


def _measure_here(job: str, contender: str, returns: Floats, cap: float) -> Measurement:
    run = JOBS[job][contender]
    # Imports are timed on neither side. The model is just large enough to meet those for large models.
    run(factor_returns(*((5000, 20) if job == "mps" else (500, 150) if job == "variance" else (1000, 5))))
    times: list[tuple[float, float]] = []
    while len(times) < 5 and sum(cpu for cpu, _ in times) < 4:
        Path("model.mps").unlink(missing_ok=True)  # nobody is timed for freeing the last run's file
        signal.setitimer(signal.ITIMER_PROF, cap)  # it ends the process, even inside a solver
        cpu, wall = time.process_time(), time.perf_counter()
        found = run(returns)
        times.append((time.process_time() - cpu, time.perf_counter() - wall))
        signal.setitimer(signal.ITIMER_PROF, 0)
    cpu, wall = np.median(times, axis=0).tolist()
    return Measurement(cpu, wall, _peak_memory(), _optima(job, contender, returns, found))


if __name__ == "__main__":
    job, contender, data, cap, folder = sys.argv[1:]
    returns = np.load(data)
    os.chdir(folder)
    measurement = _measure_here(job, contender, returns, float(cap))
    Path("measurement.json").write_text(json.dumps(asdict(measurement)))

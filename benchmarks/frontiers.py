"""Sweeps against the OR-Library's five frontiers: `python -m benchmarks.frontiers --data DIR`.

The folder holds `port1.txt` to `port5.txt` and `portef1.txt` to `portef5.txt`, itself or in `orlib/`.
"""

from __future__ import annotations

import argparse
import sys
import time
from pathlib import Path

import numpy as np

import levc

MODEL = """
param file = "port1.txt"
param target = 0
scenarios from orlib(file)
minimize variance(return)
subject to { mean(return) >= target }
"""
POINTS = 20
# One unit in the files' last decimal. They are not right to half a unit: at several of these points the
# exact solution of the optimality conditions is further off than that.
ROUNDING = 1e-10


def compare(folder: Path, number: int) -> bool:
    means, variances = np.loadtxt(folder / f"portef{number}.txt").T
    rows = np.linspace(0, len(means) - 1, POINTS).round().astype(int)
    started = time.process_time()
    model = levc.loads(MODEL, params={"file": folder / f"port{number}.txt"})
    points = model.sweep({"target": means[rows]}).points
    seconds = time.process_time() - started
    errors = np.abs(np.array([point.objective for point in points], dtype=float) - variances[rows])
    # The mean is rounded too, which moves the variance by the slope of the frontier.
    allowed = ROUNDING * (1 + np.abs(np.gradient(variances, means))[rows])
    worst, relative, share = ((errors / scale).max() for scale in (1, variances[rows], allowed))
    assets = len(points[-1].weights)
    print(f"port{number}  {assets:6}  {worst:11.1e}  {relative:8.1e}  {share:11.2f}  {seconds:7.2f}")
    return bool((errors <= allowed).all())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, required=True, help="the folder of the OR-Library's files")
    folder = parser.parse_args().data
    folder = folder / "orlib" if (folder / "orlib").is_dir() else folder
    print("       assets  worst error  relative  of rounding  seconds")
    agreed = [compare(folder, number) for number in range(1, 6)]
    if not all(agreed):
        sys.exit("a point is further from the published frontier than its rounding explains")


if __name__ == "__main__":
    main()

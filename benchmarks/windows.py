"""Sawik's model on the Warsaw data, by windows and whole: `python -m benchmarks.windows --data FOLDER`.

`--method direct` gets twice the time. The two run at once, so that they meet the same load.
"""

from __future__ import annotations

import argparse
import json
import os
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from typing import Any, Literal

import levc
from benchmarks.measuring import ONE_THREAD

MODEL = Path(__file__).parents[1] / "models" / "sawik.lev"
HISTORY = "warsaw_daily_prices.csv"


def run(params: dict[str, object], method: Literal["auto", "direct"], seconds: float) -> dict[str, Any]:
    model = levc.load(MODEL, params=params)
    cpu, wall = time.process_time(), time.perf_counter()
    found = model.solve(method=method, time_limit=seconds).to_dict()
    return found | {"cpu": time.process_time() - cpu, "wall": time.perf_counter() - wall}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, required=True, help=f"the folder of {HISTORY}")
    parser.add_argument("--seconds", type=float, default=300, help="for the default method")
    parser.add_argument("--beta", type=float, default=0.5)
    parser.add_argument("--output", type=Path, help="a JSON file for both results")
    options = parser.parse_args()
    params = {"history": str(options.data.resolve() / HISTORY), "count": 12, "beta": options.beta}
    os.environ.update(ONE_THREAD)
    with ProcessPoolExecutor(2, get_context("spawn")) as pool:
        limits = {"auto": options.seconds, "direct": 2 * options.seconds}
        running = {method: pool.submit(run, params, method, limit) for method, limit in limits.items()}
        results = {method: future.result() for method, future in running.items()}
    if options.output:
        options.output.write_text(json.dumps(results))
    if any(found["gap"] is None for found in results.values()):
        raise SystemExit("a method stopped without a portfolio or a bound; give it more `--seconds`")
    for method, found in results.items():
        print(
            f"{method:7} best {found['objective']:.6f}  bound {found['bound']:.6f}  gap {found['gap']:.3%}"
            f"  {found['wall']:.0f} s wall  {found['cpu']:.0f} s CPU"
        )
    if (
        max(found["objective"] for found in results.values())
        > min(x["bound"] for x in results.values()) + 1e-6
    ):
        raise SystemExit("one method's portfolio beats the other's bound")
    auto, direct = results.values()
    gaps, times = auto["gap"] / max(direct["gap"], 1e-12), auto["cpu"] / direct["cpu"]
    print(f"the gap is {gaps:.2f} of direct's, in {times:.2f} of its CPU time")


if __name__ == "__main__":
    main()

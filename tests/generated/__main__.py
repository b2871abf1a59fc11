"""python -m tests.generated --count N --start S: check many programs, and print each faulty one."""

import argparse
import gc
import os
import signal
import sys
import tempfile
import threading
import time
from collections import Counter
from itertools import groupby
from pathlib import Path

from tests.generated.checks import check
from tests.generated.generator import generate
from tests.generated.text import written


def main():
    parser = argparse.ArgumentParser(prog="python -m tests.generated", description=__doc__.partition(": ")[2])
    parser.add_argument("--count", type=int, default=200)
    parser.add_argument("--start", type=int, default=0, help="the first seed")
    parser.add_argument("--seeds", type=int, nargs="+", help="these seeds, instead of a range")
    options = parser.parse_args()
    gc.freeze()  # or each collection walks all of cvxpy and SciPy
    gc.set_threshold(50_000)
    counts, faulty, done, started = Counter(), [], 0, time.monotonic()
    interrupted = threading.Event()  # Ctrl-C waits for the program in hand, whose solve it would spoil
    signal.signal(signal.SIGINT, lambda *_: interrupted.set())
    with tempfile.TemporaryDirectory() as folder:
        for seed in options.seeds or range(options.start, options.start + options.count):
            report = check(generate(seed), seed, Path(folder))
            counts, done = counts + report.counts, done + 1
            for name, seen, _ in report.faults:
                print(f"seed {seed}, {name}: {seen}")
            if report.faults:
                faulty.append(seed)
                print(written(report.faults[0][2])[0], flush=True)
            if done % 100 == 0:
                print(f"{done} done, {len(faulty)} faulty", file=sys.stderr, flush=True)
            if interrupted.is_set():
                break
    for group, entries in groupby(sorted(counts.items()), key=lambda entry: entry[0][0]):
        print(f"{group}:", *(f"\n  {count:6} {what}" for (_, what), count in entries))
    print(f"{done} programs in {time.monotonic() - started:.0f} s, {sum(os.times()[:4]):.0f} s of it CPU")
    print(f"{len(faulty)} faulty:", *faulty)
    return 1 if faulty else 0


if __name__ == "__main__":
    sys.exit(main())

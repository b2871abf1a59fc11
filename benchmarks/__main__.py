"""Run levc and its peers on the same data, check that their optima agree, and print the ratios.

Ratios are of CPU time, on one thread. The peers come with `pip install levc[benchmark]`.
"""

from __future__ import annotations

import argparse
import json
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from dataclasses import asdict, dataclass
from pathlib import Path

import numpy as np

from benchmarks import markets
from benchmarks.measuring import Measurement, measure

REAL = {"bootstrap": markets.bootstrap, "smoothed": markets.smoothed_bootstrap}
AGREEMENT = 1e-4  # relative; the peers' default tolerances allow no less


@dataclass(frozen=True)
class Case:
    job: str
    scenarios: int
    assets: int
    targets: dict[str, float | None]  # the least ratio of each peer's time to levc's
    market: str = "factor"

    def __str__(self) -> str:
        return f"{self.job}, {self.scenarios:,} x {self.assets:,}, {self.market}"


_ALL_CVAR = {"skfolio": 40, "Riskfolio-Lib": None, "PyPortfolioOpt": None}
_BOTH_SOLVERS = {"cvxpy, Clarabel": None, "cvxpy, HiGHS": None}
ROWS = {
    "cvar": [Case("cvar", 10_000, 100, _ALL_CVAR)]
    + [Case("cvar", 10_000, 100, {"skfolio": 40}, market) for market in REAL],
    "cvar-wide": [Case("cvar", 10_000, 500, {"skfolio": 40})],
    "cvar-long": [Case("cvar", 100_000, 100, {"skfolio": 200})],
    "lenders": [
        Case("lenders", 10_000, 100, _BOTH_SOLVERS),
        Case("lenders", 10_000, 100, _BOTH_SOLVERS, "smoothed"),
        Case("lenders", 100_000, 100, dict.fromkeys(_BOTH_SOLVERS, 100)),
    ],
    "million": [
        Case("cvar", count, 100, {}, market) for market in ("factor", *REAL) for count in (10**5, 10**6)
    ],
    "frontier": [Case("frontier", count, 100, {"20 single solves": 20 / 8}) for count in (10_000, 100_000)],
    "variance": [
        Case("variance", 5_000, count, {"skfolio": 1, "PyPortfolioOpt": 1}) for count in (500, 2_000)
    ],
    "mps": [Case("mps", 50_000, 100, {"linopy": 4, "PuLP": 12})],
    "startup": [],
}
OPT_IN = {"trees": False, "windows": True}  # modules beside this one, and whether each needs the market data


class Bench:
    """Makes each case's data once, and each measurement once."""

    def __init__(self, scratch: Path, folder: Path | None, cap: float, record: Path | None) -> None:
        self._scratch, self._folder, self._cap, self._record = scratch, folder, cap, record
        kept = json.loads(record.read_text()) if record and record.exists() else {}
        self._known = {key: Measurement(**fields) for key, fields in kept.items()}
        self._kept = kept

    def _data(self, case: Case) -> Path:
        path, shape = (
            self._scratch / f"{case.market}{case.scenarios}x{case.assets}.npy",
            (case.scenarios, case.assets),
        )
        if not path.exists():
            real = REAL.get(case.market)
            np.save(path, real(*shape, self._folder) if real else markets.factor_returns(*shape))
        return path

    def __call__(self, case: Case, contender: str) -> Measurement:
        key = f"{case}: {contender}"
        if key not in self._known:
            print(f"running {key}", file=sys.stderr, flush=True)
            self._known[key] = measure(case.job, contender, self._data(case), self._cap)
            if self._record and contender != "levc" and case.job != "frontier":
                self._kept[key] = asdict(self._known[key])
                self._record.write_text(json.dumps(self._kept, indent=1))
        return self._known[key]


def _line(*cells: object) -> None:
    print("{:40}{:18}{:>9}{:>9}{:>9}{:>11}{:>9}{:>12}".format(*cells, *[""] * 8).rstrip(), flush=True)


def _figures(found: Measurement) -> list[str]:
    if found.wall is None or found.peak is None:
        return [f">{found.cpu:.0f}", "", ""]
    return [f"{found.cpu:.3f}", f"{found.wall:.2f}", f"{found.peak / 1e6:,.0f}"]


def _compare(case: Case, bench: Bench) -> Iterator[str]:
    """Prints the case's lines, and gives its faults."""
    ours = bench(case, "levc")
    _line(str(case), "levc", *_figures(ours))
    if ours.optima is None:
        yield f"{case}: levc ran into the cap"
        return
    for peer, target in case.targets.items():
        theirs = bench(case, peer)
        ratio, apart = theirs.cpu / ours.cpu, ""
        if theirs.optima is not None:
            difference = np.abs(np.divide(theirs.optima, ours.optima) - 1).max()
            apart = f"{difference:.0e}"
            if not difference <= AGREEMENT:
                yield f"{case}: levc has {ours.optima}, and {peer} has {theirs.optima}"
        goal = "" if target is None else f"{target:g}{'' if ratio >= target else ' MISS'}"
        _line("", peer, *_figures(theirs), f"{'over ' * (theirs.wall is None)}{ratio:,.1f}", goal, apart)


def _growth(small: Case, large: Case, bench: Bench) -> str:
    before, after = bench(small, "levc"), bench(large, "levc")
    memory = (after.peak or np.nan) / (8 * large.scenarios * large.assets)
    return (
        f"{large}: {after.cpu / before.cpu:.1f} times the time for {small.scenarios:,} (target: at most 12); "
        f"peak memory {memory:.2f} times the matrix (target: at most 3)"
    )


def _run(rows: list[str], bench: Bench, folder: Path | None) -> Iterator[str]:
    cases = {row: [case for case in ROWS.get(row, ()) if folder or case.market not in REAL] for row in rows}
    everything = [case for each in cases.values() for case in each]
    for case in everything:  # the slow part first, so that the table comes out in one piece
        for peer in case.targets if case.job != "frontier" else ():
            bench(case, peer)
    if everything:
        _line("scenarios x assets", "", "CPU s", "wall s", "peak MB", "ratio", "target", "optima off")
    for case in everything:
        yield from _compare(case, bench)
    pairs = cases.get("million", [])
    for small, large in zip(pairs[::2], pairs[1::2], strict=True):
        print(_growth(small, large, bench), flush=True)
    for row in (row for row in rows if not ROWS.get(row)):
        options = ["--data", str(folder)] if OPT_IN.get(row) else []
        if subprocess.run([sys.executable, "-m", f"benchmarks.{row}", *options]).returncode:
            yield f"`{row}` failed"


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument(
        "rows", nargs="*", help=f"by default {', '.join(ROWS)}; on request {', '.join(OPT_IN)}"
    )
    parser.add_argument("--data", type=Path, help=f"the folder of market data, with {markets.HISTORY}")
    parser.add_argument("--cap", type=float, default=300, help="the most seconds of CPU for one solve")
    parser.add_argument(
        "--record", type=Path, help="a JSON file that keeps the peers' figures for the next run"
    )
    given = parser.parse_args()
    for row in given.rows:
        if row not in ROWS | OPT_IN:
            parser.error(f"there is no row `{row}`; choose among {', '.join(ROWS | OPT_IN)}")
        if OPT_IN.get(row) and not given.data:
            parser.error(f"`{row}` needs --data")
    if not given.data:
        print("without --data, the cases on real returns are left out", file=sys.stderr)
    with tempfile.TemporaryDirectory() as scratch:
        try:
            bench = Bench(Path(scratch), given.data, given.cap, given.record)
            faults = list(_run(given.rows or list(ROWS), bench, given.data))
        except (RuntimeError, OSError) as fault:
            faults = [str(fault)]
    sys.exit("\n".join(faults) or None)


if __name__ == "__main__":
    main()

"""Redraws the figures of the papers' pages: python docs/figures --data FOLDER"""

import argparse
from pathlib import Path

import gurobi
import matplotlib
import tagawa
import valladao
from style import STYLE

PAPERS = {"valladao": valladao.figures, "tagawa": tagawa.figures, "gurobi": gurobi.figures}
MARKET_DATA = {
    "tagawa": [f"orlib/{port}.txt" for port in tagawa.PORTS],
    "gurobi": [gurobi.PRICES],
}


def main() -> None:
    parser = argparse.ArgumentParser(prog="python docs/figures", description="Redraw the papers' figures.")
    parser.add_argument("--paper", choices=PAPERS, action="append", help="only this paper; may be repeated")
    parser.add_argument("--data", type=Path, default=Path(), help="the folder of market data")
    parser.add_argument("--output", type=Path, default=Path(__file__).resolve().parents[1] / "images")
    options = parser.parse_args()
    papers = options.paper or PAPERS
    needed = [name for paper in papers for name in MARKET_DATA.get(paper, ())]
    if missing := [name for name in needed if not (options.data / name).is_file()]:
        parser.error(f"`{options.data}` lacks {', '.join(missing)}; name their folder with --data")
    options.output.mkdir(parents=True, exist_ok=True)
    matplotlib.rcParams.update(STYLE)
    for paper in papers:
        for name, figure in PAPERS[paper](options.data):
            path = options.output / f"{paper}-{name}.svg"
            figure.savefig(path, metadata={"Date": None})
            print(path)


main()

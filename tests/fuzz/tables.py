"""Fuzz the table readers: any bytes give sound numbers or a `LevError`, and nothing else.

pip install atheris
python tests/fuzz/tables.py -max_total_time=120 -max_len=600 [CORPUS]
"""

import contextlib
import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np

SEEDS = [
    b"Date,A,B\n2024-01-02,10.5,20\n2024-01-03,11,\n2024-02-05,12,19.25\n",
    b"Kurse\r\n\r\nDatum;\xdc;NA\r\n13.01.24;1.187,44;42,74\r\n12.01.24;1.197,15;43,56\r\n\r\nSumme;1;2\r\n",
    b'Date,Close/Last,Volume\n"Jan 2, 2024 4:00 PM","$1,187.44",5\n"Jan 3, 2024",($4),6\n',
    b"Price,Close,Close,Open,Open\nTicker,A,B,A,B\nDate,,,,\n2024-01-02,1,2,3,4\n2024-01-03,2,3,4,5\n",
    b"<TICKER>,<DATE>,<TIME>,<CLOSE>\nA,20240102,000000,1\nA,20240103,000000,2\nB,20240103,000000,3\n",
    b"Title\n,A,B\n192607, 2.96,-99.99\n192608,-1.4,1\n\n Annual\n,A,B\n1927,29.4,-2\n1928,3,4\n",
    b"name\tprobability\tA\nup\t0.5\t5%\ndown\t50%\t-25bp\n",
    b"scenario,asset,probability,return\n1,A,0.5,0.1\n1,B,0.5,0.2\n2,A,0.5,-0.1\n2,B,0.5,0\n",
    b'Name,Rate,Limit\nbank,0.1%,25% of wealth\nfund,1e-3,"$1,000"\nTotal,,1000\n',
    b",A,B\nA,0.04,\nB,-0.006,0.09\n",
    b"0.04 0.01\n0.01 0.09\n",
]
OPTIONS = [
    {},
    {"missing": "zero", "every": "monthly"},
    {"missing": "drop_rows", "dates": "day_first", "start": "2024-01-03"},
    {"missing": "drop_assets", "decimal": "comma"},
    {"units": "percent", "table": 2},
    {"units": "log", "column": "Close"},
]


def read_every_way(folder, data):
    from levc.dsl.data import Files, ReadOptions
    from levc.dsl.diagnostics import LevError, error

    def evaluate(text, span):
        raise error("bad-cell", "not a constant", span)

    (folder / "table.csv").write_bytes(data)
    files = Files(folder)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        for options in (ReadOptions(), ReadOptions(**OPTIONS[len(data) % len(OPTIONS)])):
            for kind in ("prices", "returns"):
                with contextlib.suppress(LevError):
                    panel = files.panel("table.csv", kind, options, None, [])
                    assert np.isfinite(panel.realised()).all()
                    history = panel.history([])
                    assert history.returns.shape == (len(list(history.labels)), len(set(history.columns)))
                    assert history.returns.size and np.isfinite(history.returns).all()
                    assert history.returns.min() >= -1
            with contextlib.suppress(LevError):
                assert np.isfinite(files.labelled("table.csv", options, []).values).all()
            with contextlib.suppress(LevError):
                sheet = files.sheet("table.csv", options, [])
                for name in sheet.names:
                    with contextlib.suppress(LevError):
                        assert len(sheet.texts(name)) == len(sheet.expressions(name)) == sheet.rows
                        assert not np.isinf(sheet.numbers(name, evaluate)).any()


def main():
    import atheris

    with atheris.instrument_imports(include=["levc"]):
        import levc.dsl.data  # noqa: F401

    with tempfile.TemporaryDirectory() as scratch:
        seeds = Path(scratch, "seeds")
        seeds.mkdir()
        for number, seed in enumerate(SEEDS):
            (seeds / str(number)).write_bytes(seed)
        atheris.Setup([*sys.argv, str(seeds)], lambda data: read_every_way(Path(scratch), data))
        atheris.Fuzz()


if __name__ == "__main__":
    main()

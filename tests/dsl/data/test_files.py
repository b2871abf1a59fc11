"""Data in memory, the cache, and provenance."""

import hashlib
import pickle
import subprocess
import sys
import tracemalloc

import numpy as np
import pandas as pd
import polars as pl
import pytest

from levc.dsl.data import Files, OutsidePath, ReadOptions, frames

TEXT = "Date,A,B\n2024-01-03,15,2\n2024-01-02,10,4\n"
DAYS = ["2024-01-03", "2024-01-02"]
COLUMNS = {"A": [15.0, 10.0], "B": [2.0, 4.0]}
FRAME = pd.DataFrame(COLUMNS, pd.to_datetime(DAYS))
TABLES = {
    "pandas": FRAME,
    "time zone": FRAME.tz_localize("Asia/Tokyo"),
    "periods": FRAME.to_period("D"),
    "column of dates": FRAME.reset_index(),
    "date objects": FRAME.set_index(FRAME.index.date),
    "nullable": FRAME.astype("Int64"),
    "yfinance": pd.concat({"Open": FRAME + 1, "Close": FRAME}, axis=1),
    "by ticker": pd.concat({"Open": FRAME + 1, "Close": FRAME}, axis=1).swaplevel(axis=1),
    "stacked": FRAME.stack(),
    "polars": pl.DataFrame({**COLUMNS, "when": DAYS}).with_columns(pl.col("when").str.to_date()),
    "lazy": pl.LazyFrame({"date": DAYS, **COLUMNS}),
    "dict": {"Date": DAYS, **COLUMNS},
    "dict of series": {"A": FRAME["A"], "B": FRAME["B"][::-1]},
}


@pytest.mark.parametrize("name", TABLES)
def test_tables_in_memory(disk, name):
    history = disk.history("p.csv", data={"p.csv": TABLES[name]})
    assert (history.columns, list(history.labels)) == (("A", "B"), ["2024-01-03"])
    assert history.returns.tolist() == [[0.5, -0.5]]


def test_a_bare_array_is_matched_by_position(disk):
    data = {"r": np.array([[0.1, 0.2], [0, -0.1]])}
    assert disk.history("r", "returns", data=data).columns == ("A1", "A2")
    assert disk.history("r", "returns", ["Y", "X"], data=data).returns[0].tolist() == [0.1, 0.2]
    assert disk.history("r", "returns", ["A2"], data=data).returns[0].tolist() == [0.2]
    disk.history("r", "returns", data=data, units="percent")
    assert data["r"][0, 0] == 0.1


@pytest.mark.parametrize(("wrap", "copies"), [(np.asarray, 0), (np.asfortranarray, 1), (pd.DataFrame, 1)])
def test_large_data_is_not_copied_needlessly(disk, wrap, copies):
    returns = np.random.default_rng(0).normal(0, 0.01, (20_000, 100))
    data = {"r": wrap(returns)}
    tracemalloc.start()
    history = disk.history("r", "returns", data=data)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < (copies + 0.2) * returns.nbytes
    assert history.returns.flags.c_contiguous
    assert np.array_equal(history.returns, returns)


@pytest.mark.parametrize(
    "table",
    [np.zeros((2, 2, 2)), np.zeros((0, 2)), {"A": [1.0], "B": [1.0, 2.0]}, "text", None, [[1], [1, 2]], {}],
    ids=repr,
)
def test_what_is_not_a_table(disk, refused, table):
    refused(lambda: disk.history("p", data={"p": table}), "table-layout", "`p`")


def test_sheets_and_matrices_in_memory(tmp_path):
    covariance = pd.DataFrame([[4.0, 1], [1, 9]], ["A", "B"], ["A", "B"])
    data = {"c": covariance, "m": {"B": 0.1, "A": 0.2}, "a": covariance.rename(columns={"A": "cost"}), "x": 1}
    files, plain = Files(tmp_path, data), ReadOptions()
    matrix, vector = files.labelled("c", plain, []), files.labelled("m", plain, [])
    assert (matrix.rows, matrix.columns, matrix.resolution) == (("A", "B"), ("A", "B"), 0)
    assert (vector.rows, vector.values.tolist()) == (("B", "A"), [[0.1], [0.2]])
    assets = files.sheet("a", plain, [])
    assert (assets.texts("name"), assets.numbers("cost", None).tolist()) == (["A", "B"], [4, 1])
    assert files.unused() == ["x"]


def test_a_pickled_copy_needs_no_disk(disk, monkeypatch):
    disk.save(TEXT)
    disk.save("Date,Close\n2024-01-02,1\n2024-01-03,3\n", "q/A.csv")
    monkeypatch.chdir(disk.folder / "q")
    files = Files(disk.folder)

    def read(files, **options):
        paths = ("t.csv", "q/*.csv", OutsidePath("A.csv"))
        panels = [files.panel(path, "prices", ReadOptions(**options), ["A"], []) for path in paths]
        return [panel.history([]).returns.item() for panel in panels], files.text("t.csv")

    assert read(files) == ([0.5, 2, 2], TEXT)
    copy = pickle.loads(pickle.dumps(files))
    monkeypatch.chdir(disk.folder)
    for file in disk.folder.rglob("*.csv"):
        file.unlink()
    assert read(copy) == read(copy, missing="zero") == ([0.5, 2, 2], TEXT)


def test_an_array_is_pickled_once(tmp_path):
    returns = np.random.default_rng(0).normal(0, 0.01, (1000, 50))
    files = Files(tmp_path, {"r": returns})
    files.panel("r", "returns", ReadOptions(), None, [])
    pickled = pickle.dumps(files)
    assert len(pickled) < 1.2 * returns.nbytes
    panel = pickle.loads(pickled).panel("r", "returns", ReadOptions(), ["A2"], [])
    assert np.array_equal(panel.history([]).returns[:, 0], returns[:, 1])


def test_provenance_and_notes_survive_the_cache(disk):
    text = TEXT + "Average,12.5,3\n"
    files, notes = Files(disk.folder), []
    for _ in range(2):
        files.panel(disk.save(text), "prices", ReadOptions(), None, notes)
    assert [note.code for note in notes] == ["data-choice"] * 2
    (record,) = files.provenance
    assert (record.path, record.size, record.rows, record.columns) == ("t.csv", len(text), 2, 3)
    assert (record.first, record.last) == ("2024-01-02", "2024-01-03")
    assert record.sha256 == hashlib.sha256(text.encode()).hexdigest()


def test_small_files_import_no_heavy_library(disk):
    script = (
        "import sys; from levc.dsl.data import *;"
        "Files(sys.argv[1]).panel('t.csv', 'prices', ReadOptions(), None, []).history([]);"
        "print({'polars', 'pandas', 'charset_normalizer', 'fastexcel'} & set(sys.modules))"
    )
    disk.save(TEXT)
    assert subprocess.check_output([sys.executable, "-c", script, disk.folder], text=True) == "set()\n"


def test_a_large_clean_file_takes_the_fast_path(disk, monkeypatch):
    returns = np.random.default_rng(1).normal(0, 0.01, (500, 3))
    returns[400, 1] = np.nan
    text = pd.DataFrame(returns, pd.bdate_range("2020-01-01", periods=500), list("ABC")).to_csv(na_rep="NA")
    monkeypatch.setattr(frames, "LARGE_BYTES", 0)
    monkeypatch.setattr("levc.dsl.data.files.decode", None)
    assert np.array_equal(disk.returns(text, missing="zero").returns, np.nan_to_num(returns))

"""What must be refused, where it is shown, and what must not be refused."""

import gzip
import os

import numpy as np
import pytest

from levc.dsl import limits
from levc.dsl.data import ReadOptions, frames

TOP = "Date,A,B\n2024-01-02,10.5,20\n"
END = "\n2024-01-05,12,22\n"


@pytest.mark.parametrize("large", [False, True])
@pytest.mark.parametrize(
    ("row", "code", "word", "column"),
    [
        ("2024-01-03,11,0", "bad-cell", "above 0", 3),
        ("2024-01-03,-11,21", "bad-cell", "above 0", 2),
        ("2024-01-03,11,inf", "bad-cell", "finite", 3),
        ("2024-01-03,11,1e999", "bad-cell", "finite", 3),
        ("2024-01-03,about 11,21", "bad-cell", "`about 11`", 2),
        ('2024-01-03,"1,1,1",21', "bad-cell", "not a number", 2),
        ("2024-01-02,11,21", "duplicate", "row 2", 1),
        ("2024-02-30,11,21", "bad-cell", "not a date", 1),
        (",11,21", "bad-cell", "no date", 1),
        ("2024-01-03,1,100.5,21", "table-layout", "4 cells", 1),
        ('2024-01-03,"11,21', "table-layout", "quote", 1),
        ("2024-01-03,11,NA", "missing-values", "drop_rows", 3),
        ("2024-01-03,11,#DIV/0!", "missing-values", "`B`", 3),
        ("2024-01-03,11,2%", "wrong-units", "returns", 3),
    ],
)
def test_a_bad_row_is_shown_in_place(disk, refused, monkeypatch, row, code, word, column, large):
    if large:
        monkeypatch.setattr(frames, "LARGE_BYTES", 0)
    fault = refused(lambda: disk.prices(TOP + row + END), code, word, "t.csv", "row 3", at=(3, column))
    assert fault.span.file == str(disk.folder / "t.csv")


def test_faults_in_unused_columns_and_rows_do_not_matter(disk):
    text = (
        "Date,A,B,B,\n2023-12-01,oops,1,1,1\n2023-13-45,1,1,1,1\n2023-12-01,0,1,1,1,1,1\n"
        "2024-01-02,10,-1,x,1\n2024-01-03,15,inf,,1\n2024-02-01,-1,1,1,1\n"
    )
    assert disk.prices(text, ["A"], start="2024-01-02", end="2024-01-03").returns.tolist() == [[0.5]]


def test_names(disk, refused):
    refused(lambda: disk.prices(TOP.replace("B", "A") + END), "duplicate", "`A`", at=(1, 3))
    refused(lambda: disk.prices(TOP.replace("B", "") + END), "table-layout", "no name", at=(1, 3))
    assert refused(lambda: disk.prices(TOP + END, ["AA"]), "unknown-name", "`A`?").span is None
    twice = "date,ticker,close\n2024-01-02,A,1\n2024-01-02,B,1\n2024-01-02,A,2\n"
    refused(lambda: disk.prices(twice), "duplicate", "for `A`", at=(4, 1))
    apart = "Date,A,Date,B\n2024-01-02,1,2024-01-02,1\n2024-01-03,1,2024-01-04,1\n"
    refused(lambda: disk.prices(apart), "table-layout", "differs", at=(3, 3))


def test_day_or_month_is_settled_for_the_column(disk, refused):
    text = "Date,A\n01/02/2024,10\n02/01/2024,20\n"
    refused(lambda: disk.prices(text), "ambiguous-data", "dates: day_first", at=(2, 1))
    assert disk.prices(text, dates="day_first").returns.tolist() == [[-0.5]]
    assert disk.prices(text, dates="month_first").returns.tolist() == [[1]]
    assert disk.prices(text + "13/02/2024,10\n").returns.tolist() == [[-0.5], [0]]
    refused(lambda: disk.prices(text + "13/02/2024,1\n14/02/2024,1\n02/15/2024,1\n"), "bad-cell", at=(6, 1))
    refused(lambda: disk.prices("Date,A\n240103,1\n240102,2\n"), "bad-cell", "date", at=(2, 1))


def test_the_decimal_mark_is_settled_for_the_file(disk, refused):
    text = "Date;A\n2024-01-02;500\n2024-01-03;1.000\n"
    refused(lambda: disk.prices(text), "ambiguous-data", "decimal: comma", at=(3, 2))
    assert disk.prices(text, decimal="comma").returns.tolist() == [[1]]
    assert disk.prices(text, decimal="point").returns.tolist() == [[-0.998]]
    assert disk.prices("Date;A;B\n2024-01-02;500;1,5\n2024-01-03;1.000;3\n").returns.tolist() == [[1, 1]]


def monthly(*rows):
    return "Date,A,B\n" + "".join(f"2024-{month:02}-28,{row}\n" for month, row in enumerate(rows, 1))


@pytest.mark.parametrize(
    ("rows", "word"),
    [
        (("101.5,55", "102,56"), "prices(...)"),
        (("0.01,55", "-0.02,56", "0,54"), "a column"),
        (("1.01,0.98", "0.97,1.05"), "units: gross"),
        (("2.9,-2.3", "-1.4,4.1"), "units: percent"),
        (("0.9,-0.7", "1.4,0.8"), "units: percent"),
    ],
)
def test_returns_in_another_unit(disk, refused, rows, word):
    refused(lambda: disk.returns(monthly(*rows)), "wrong-units", word)
    if "-2.3" not in rows[0]:
        assert disk.returns(monthly(*rows), units="fraction").returns[0, 0] == float(rows[0].split(",")[0])


def test_honest_wild_returns_pass(disk):
    coin = [13.7, -0.73, 0.92, 3.03, 0.6, -0.64, 1.55, 1.21, 54.0, -1.0]
    text = "Year,coin\n" + "".join(f"{2010 + n},{value}\n" for n, value in enumerate(coin))
    assert disk.returns(text).returns[:, 0].tolist() == coin
    assert disk.returns("stock,bond\n0.25,0.14\n0.06,0.12\n").returns.shape == (2, 2)


def test_impossible_returns(disk, refused):
    text = monthly("0.01,0.02", "0.03,-1.5", "0.01,0")
    refused(lambda: disk.returns(text), "bad-cell", "more than 100%", at=(3, 3))
    refused(lambda: disk.returns(monthly("1,-0.1"), units="gross"), "bad-cell", at=(2, 3))
    refused(lambda: disk.prices(monthly("0.01,-0.02", "-0.01,0.03")), "wrong-units", "returns(...)")


def test_gross_returns_read_as_prices_get_a_warning(disk):
    draws = 1 + np.random.default_rng(0).normal(0, 0.02, 100)
    disk.prices("A\n" + "\n".join(map(str, np.cumprod(draws))))
    assert not disk.notes
    disk.prices("A\n" + "\n".join(map(str, draws)))
    assert "gross" in disk.said


def test_what_is_not_a_file(disk, refused):
    disk.save(TOP, "prices.csv")
    assert (
        refused(lambda: disk.history("price.csv"), "cannot-read", "`price.csv`", "`prices.csv`").span is None
    )
    refused(lambda: disk.history("."), "cannot-read", "folder")
    refused(lambda: disk.history("*.tsv"), "cannot-read", "matches")
    refused(lambda: disk.history("https://example.invalid/a.csv"), "cannot-read", "download")
    if hasattr(os, "mkfifo"):
        os.mkfifo(disk.folder / "pipe")
        refused(lambda: disk.history("pipe"), "cannot-read", "pipe or a device")


@pytest.mark.parametrize(
    ("content", "code", "word"),
    [
        ("", "table-layout", "empty"),
        ("Date,A\n", "table-layout", "no rows"),
        ("Ticker,2024-01-02,2024-01-03\nA,1.5,2\nB,3,4\n", "table-layout", "transpose"),
        (TOP, "missing-values", "two rows"),
        ("<!DOCTYPE html><p>Too many requests", "cannot-read", "web page"),
        (bytes(range(256)), "cannot-read", "binary"),
        (gzip.compress(TOP.encode(), mtime=0)[:-9], "cannot-read", "cut short"),
    ],
)
def test_what_is_not_a_table(disk, refused, content, code, word):
    refused(lambda: disk.prices(content), code, word)


def test_size_is_limited_after_decompression(disk, refused, monkeypatch):
    monkeypatch.setattr(limits, "DATA_BYTES", 1000)
    for content in (b"1\n" * 501, gzip.compress(b"1\n" * 501)):
        refused(lambda content=content: disk.prices(content), "too-large", "1,000 bytes")


@pytest.mark.parametrize(
    ("options", "word"),
    [
        ({"missing": "drop_row"}, "`drop_rows`?"),
        ({"every": "often"}, "`weekly`"),
        ({"start": "31/01/2024"}, "2024-01-31"),
        ({"start": "2024-02-01", "end": "2024-01-01"}, "after"),
        ({"encoding": "hex"}, "cp1252"),
        ({"table": 0}, "from 1"),
        ({"column": 2.0}, "name"),
    ],
)
def test_bad_options(refused, options, word):
    refused(lambda: ReadOptions(**options), "bad-arguments", word)


def test_options_that_do_not_fit_the_file(disk, refused):
    refused(lambda: disk.prices("A\n1.5\n2\n", every="monthly"), "bad-arguments", "needs dates")
    refused(lambda: disk.prices(TOP + END, start="2025-01-01"), "missing-values", "to 2024-01-05")
    refused(lambda: disk.prices(TOP + END, sheet=1), "bad-arguments", "not a workbook")
    refused(lambda: disk.prices(TOP + END, units="percent"), "bad-arguments", "returns")


def test_a_compression_bomb_is_refused_early(disk, refused):
    bomb = gzip.compress(b"0,0\n" * 2_500_000) * 20
    refused(lambda: disk.prices(bomb), "too-large", "compressed file of its size")

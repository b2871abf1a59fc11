"""Histories that come in pieces, or in columns of fixed width."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from levc.dsl.data import Files, ReadOptions

EARLY, LATE = "Date,A\n2024-01-02,10\n2024-01-03,20\n", "Date,A\n2024-01-04,10\n2024-01-05,15\n"


@pytest.mark.parametrize(
    "text",
    [
        f"{EARLY}\n{LATE}",
        f"{LATE}\n{EARLY}",
        f"Prices\n{EARLY}\nPage 2\n{LATE}\nSource: us\n",
        f"{EARLY}\nDate,A\n2024-01-04,10\n\nDate,A\n2024-01-05,15\n",
        "Date,A\n11/01/2024,10\n12/01/2024,20\n\nDate,A\n15/01/2024,10\n16/01/2024,15\n",
    ],
)
def test_dates_that_run_on_are_one_table(disk, text):
    assert disk.prices(text).returns.tolist() == [[1], [-0.5], [0.5]]
    assert "tables" not in disk.said


@pytest.mark.parametrize(
    "second", [EARLY, "Date,A\n2024-12-31,1\n2025-12-31,2\n", "Date,A\n2025,1\n", f"Forecast\n{LATE}"]
)
def test_other_dates_or_a_title_start_another_table(disk, second):
    assert disk.prices(f"{EARLY}\n{second}").returns.tolist() == [[1]]
    assert "has 2 tables" in disk.said


def test_a_long_table_with_a_header_over_each_asset(disk):
    blocks = [f"ticker,date,close\n{x},2024-01-02,10\n{x},2024-01-03,{p}\n" for x, p in (("A", 20), ("B", 5))]
    assert disk.prices("\n".join(blocks)).returns.tolist() == [[1, -0.5]]


def save_days(disk, days, title="<DATE>"):
    for day, prices in days.items():
        rows = "".join(f"{name},{day},7,{price},9\n" for name, price in prices.items())
        disk.save(f"<TICKER>,{title},<OPEN>,<CLOSE>,<VOL>\n{rows}", f"q/{day}.txt")


@pytest.mark.parametrize("days", [("20240131", "20240201", "20240202"), ("31012024", "01022024", "02022024")])
def test_a_file_per_day(disk, days):
    prices = {"A": 10, "B": 4}, {"B": 5, "A": 20}, {"A": 10, "B": 10}
    save_days(disk, dict(zip(days, prices, strict=True)))
    history = disk.history("q/*.txt", columns=["A", "B"])
    assert history.returns.tolist() == [[1, 0.25], [-0.5, 1]]
    assert list(history.labels) == ["2024-02-01", "2024-02-02"]
    files = Files(disk.folder)
    assert set(files.panel("q/*.txt", "prices", ReadOptions(), None, []).columns) == {"A", "B"}
    assert sorted(record.last for record in files.provenance) == ["2024-01-31", "2024-02-01", "2024-02-02"]


def test_a_fault_names_the_days_own_file(disk, refused):
    def read():
        return disk.history("q/*.txt")

    save_days(disk, {"20240102": {"A": 1, "B": 2}, "20240103": {"A": 1, "B": "x"}})
    fault = refused(read, "bad-cell", "row 3, column 4", "`q/20240103.txt`", at=(3, 4))
    assert fault.span.file.endswith("20240103.txt")
    save_days(disk, {"20240103": {"A": 1, "B": 3}})
    disk.save((disk.folder / "q/20240103.txt").read_text(), "q/copy.txt")
    refused(read, "duplicate", "`q/copy.txt`", "row 2 of `q/20240103.txt`")
    disk.save("<TICKER>,<DATE>,<CLOSE>\nA,20240104,1\nB,20240104,1\n", "q/copy.txt")
    refused(read, "table-layout", "same columns")


def test_dates_with_no_separator_and_the_year_last(disk, refused):
    text = "Date,A\n01022024,1\n2022024,2\n"
    refused(lambda: disk.prices(text), "ambiguous-data", "`01022024`", "`dates: day_first`")
    assert list(disk.prices(text.replace("2022024", "1032024"), dates="day_first").labels) == ["2024-03-01"]
    assert list(disk.prices("<DTMMDDYYYY>,A\n01022024,1\n01032024,2\n").labels) == ["2024-01-03"]


@pytest.mark.parametrize(
    ("header", "names"),
    [
        ("          Food    Soda    Beer   Smoke", "Food,Soda,Beer,Smoke"),
        ("          <= 0   Lo 30  Med 40   Hi 30", "<= 0,Lo 30,Med 40,Hi 30"),
        ("       Lo PRIO ME1 BM2 ME2 BM1 Hi PRIO", "Lo PRIO,ME1 BM2,ME2 BM1,Hi PRIO"),
        (
            "             Small            Big\n           Low    High     Low    High",
            "Small Low,Small High,Big Low,Big High",
        ),
        (
            "               1               2\n             1       2       1       2",
            "1 1,1 2,2 1,2 2",
        ),
    ],
)
def test_the_french_librarys_text_files(disk, header, names):
    text = (
        "This file was made with the 202401 database, as before.\nIt has returns, by size, and by value.\n\n"
        f"  Value Weighted -- Monthly\n{header}\n"
        "192607    0.50   -1.00    2.00    3.00\n192608    2.50    1.00   -2.00    0.00\n\n"
        f"  Value Weighted -- Annual\n{header}\n"
        "  1927   30.00   10.00   -5.00    1.00\n  1928   20.00   -5.00    5.00    2.00\n\nCopyright 2024\n"
    )
    monthly = disk.returns(text, units="percent")
    assert (monthly.columns, monthly.periods) == (tuple(names.split(",")), 12)
    assert_allclose(monthly.returns, np.array([[0.5, -1, 2, 3], [2.5, 1, -2, 0]]) / 100)
    assert_allclose(disk.returns(text, units="percent", table="annual").returns[:, 0], [0.3, 0.2])

"""Habits of vendors, R, pandas and spreadsheets that could pass for something else."""

import numpy as np
import pytest

import levc

TWO = "scenarios {\n| a | b |\n| 10% | 1% |\n| -5% | 2% |\n}\nmaximize mean(return)\n"
TREE = 'tree from "t.csv"\nmaximize mean(final_wealth)\n'


@pytest.fixture
def load(disk, monkeypatch):
    monkeypatch.chdir(disk.folder)
    return lambda text, content: disk.save(content) and levc.loads(text)


@pytest.mark.parametrize(
    ("header", "stamps"),
    [
        ("Date", ["20240201.0", "20240131.0", "20240130.0"]),
        ("Week", ["2021-W01", "2020-W53", "2020-W52"]),
        ("<DTYYMMDD>", ["000103", "991231", "991230"]),
        ("Year,Month", ["2024,1", "2023,12", "2023,11"]),
        ("Day,Month,Year", ["1,2,2024", "31,1,2024", "30,1,2024"]),
    ],
)
def test_dates_newest_first(disk, header, stamps):
    rows = [f"{stamp},{price}\n" for stamp, price in zip(stamps, ("99.0", "110.0", "100.0"), strict=True)]
    history = disk.prices(f"{header},A\n" + "".join(rows))
    assert history.columns == ("A",) and history.returns[:, 0] == pytest.approx([0.1, -0.1])


def test_fractional_years_are_no_asset(disk, refused):
    months = "".join(f"{1871 + month / 100:g},{month}.5\n" for month in range(1, 13))
    panel = disk.panel(disk.save("Date,A\n" + months))
    assert (panel.columns, panel.periods) == (("A",), 12)
    assert disk.prices("Date,A\n1990.25,1.5\n1990.5,1.6\n").columns == ("A",)
    refused(lambda: disk.prices("Date,A\n1990.5,1.5\n1990.25,1.6\n"), "bad-cell", "out of order")


def test_a_two_digit_year_that_seems_to_come_first(disk):
    disk.prices("Date,A\n24-01-30,1.5\n24-01-31,1.6\n24-02-01,1.7\n")
    assert "only if the year comes first" in disk.said


@pytest.mark.parametrize(
    "header",
    [
        "date,1. open,2. high,4. close,5. adjusted close",
        "Date,Open,High,Close Close price adjusted for x,Adj Close Adjusted close price adjusted for x",
    ],
)
def test_decorated_fields(disk, header):
    history = disk.prices(f"{header}\n2024-01-30,1,2,3,100\n2024-01-31,1,2,3,110\n")
    assert history.returns == pytest.approx(np.array([[0.1]]))


def test_yfinance_with_a_row_count(disk):
    text = "Price,Date,Close,Open\nTicker,,A,A\n0,2024-01-30,100.0,1.0\n1,2024-01-31,110.0,1.0\n"
    assert disk.prices(text).columns == ("A",)


def test_a_title_as_wide_as_a_header_with_no_corner(disk):
    text = "  A  B\n192607  1.5  2.5\n192608  -1.5  0.5\n\nAnnual Factors\n  A  B\n1927  9.5  8.5\n"
    assert len(disk.returns(text, units="percent").returns) == 2


def test_a_header_in_percent(disk, refused):
    refused(lambda: disk.returns("Bonds (%)\n0.05\n-0.02\n"), "wrong-units", "units: percent")
    assert disk.returns("Top 10%,B\n0.05,0.01\n-0.02,0.02\n").columns == ("Top 10%", "B")


def test_statistics_under_named_scenarios(disk):
    history = disk.returns("name,a\ngood,0.1\nbad,-0.05\n\nMean,0.025\nStdev,0.075\n")
    assert len(history.returns) == 2 and "`Stdev`" in disk.said


def test_chances_by_another_name_are_no_asset(disk):
    assert disk.returns("prob,a\n0.25,0.1\n0.75,-0.05\n").columns == ("a",)
    assert disk.returns("P,a\n0.02,0.1\n0.01,-0.05\n").columns == ("P", "a")


def test_a_matrix_that_names_both_its_axes(disk):
    assert disk.labelled("Ticker,a,b\nTicker,,\na,0.04,0.01\nb,0.01,0.09\n").rows == ("a", "b")


@pytest.mark.parametrize("root", ["0,NA,1", "0,-,", "0,,1.0"])
def test_trees_from_r_and_pandas(load, root):
    model = load(TREE, f"node,parent,prob,a\n{root},\n1,0.0,0.25,0.2\n2,0.0,0.75,-0.04\n")
    assert model.solve().objective == pytest.approx(1.02)


def test_a_tree_with_numbers_that_are_no_net_returns(load, refused):
    refused(lambda: load(TREE, "node,parent,a\nr,,\nu,r,1.1\nd,r,0.95\n"), "wrong-units", "units: gross")
    model = load(TREE, "node,parent,stage,a\nr,,0,\nu,r,1,0.1\nd,r,1,-0.1\n")
    assert "`stage` is read as an asset" in model.diagnostics[0].message


def test_limits(load):
    text = TWO + 'lenders from "t.csv"\nsubject to { leverage <= 3 }'
    model = load(text, "Name,Rate,Limit ($)\nx,0.1%,0.5\ny,0.2%,25% Of Wealth\nz,0.3%,Unlimited\n")
    assert model.solve().debt == pytest.approx({"x": 0.5, "y": 0.25, "z": 1.25})
    assert "`limit`" in load(text, "name,rate,Credit Limit\nx,0.1%,0.5\n").diagnostics[0].hint


def test_a_spreadsheets_booleans(load):
    text = TWO + 'assets from "t.csv"\nsubject to { weight[green == true] >= 30% }'
    assert load(text, "name,green\na,FALSE\nb,TRUE\n").solve().weights["b"] == pytest.approx(0.3)


def test_a_portfolio_saved_from_a_series(load):
    assert load(TWO, ",0\na,0.6\nb,0.4\n").evaluate("t.csv").objective == pytest.approx(0.021)

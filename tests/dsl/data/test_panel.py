"""`every`, `missing`, units, probabilities and frequency."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

GAPS = "Date,A,B\n2024-01-02,10,\n2024-01-03,20,4\n2024-01-04,10,\n2024-01-05,30,5\n2024-01-08,15,10\n"


def test_missing(disk):
    assert_allclose(disk.prices(GAPS, missing="drop_rows").returns, [[0.5, 0.25], [-0.5, 1]])
    assert disk.prices(GAPS, missing="drop_assets").columns == ("A",)
    assert "safer" not in disk.said
    assert_allclose(disk.prices(GAPS, missing="zero").returns, [[1, 0], [-0.5, 0], [2, 0.25], [-0.5, 1]])
    assert "first price of `B`, so such an asset looks safer" in disk.said


def test_columns_are_picked_before_empty_rows_are_skipped(disk):
    assert disk.prices(GAPS, ["B"]).returns.tolist() == [[0.25], [1]]
    assert disk.prices(GAPS, ["B", "A"], start="2024-01-05").returns.tolist() == [[1, -0.5]]


def test_a_backtest_sees_windows_and_carried_prices(disk):
    panel = disk.panel(disk.save(GAPS), missing="drop_assets")
    assert (panel.rows, panel.labels[-1]) == (4, "2024-01-08")
    assert panel.history([], 0, 3).columns == ("A",)
    assert panel.history([], 3, 4).returns.tolist() == [[-0.5, 1]]
    assert panel.realised()[:, 1].tolist() == [0, 0, 0.25, 1]
    assert panel.quoted()[:, 1].tolist() == [True, False, True, True]


def gappy_prices(seed):
    random = np.random.default_rng(seed)
    prices = 50 * np.exp(random.normal(0, 0.02, (120, 3)).cumsum(axis=0))
    prices[:, 1:][random.random((120, 2)) < 0.1] = np.nan
    return pd.DataFrame(prices, pd.bdate_range("2023-12-20", periods=120), ["A", "B", "C"])


@pytest.mark.parametrize("missing", ["zero", "drop_rows", "drop_assets"])
def test_later_rows_never_change_a_window(disk, missing):
    prices = gappy_prices(0)
    changed = pd.concat([prices[:61], gappy_prices(1)[61:]])
    one, other = (
        disk.panel("p", data={"p": p}, missing=missing).history([], 50, 60) for p in (prices, changed)
    )
    assert (one.columns, list(one.labels)) == (other.columns, list(other.labels))
    assert_allclose(one.returns, other.returns, rtol=0)


@pytest.mark.parametrize(("every", "rule", "periods"), [("weekly", "W", 52), ("monthly", "ME", 12)])
def test_every_agrees_with_pandas(disk, every, rule, periods):
    prices = gappy_prices(2)
    history = disk.history("p", data={"p": prices}, every=every, missing="zero")
    assert_allclose(history.returns, prices.resample(rule).last().ffill().pct_change()[1:])
    assert history.periods == periods
    returns = prices[["A"]].pct_change()[1:]
    history = disk.history("r", "returns", data={"r": returns}, every=every)
    assert_allclose(history.returns, (1 + returns).resample(rule).prod() - 1)


@pytest.mark.parametrize(
    ("rule", "periods"),
    [("B", 252), ("D", 365), ("W", 52), ("BME", 12), ("QE", 4), ("YE", 1), ("h", None), ("50D", None)],
)
def test_frequency(disk, rule, periods):
    prices = pd.Series(np.linspace(5, 9, 40), pd.date_range("1990-01-01", periods=40, freq=rule))
    assert disk.history("p", data={"p": prices}).periods == periods


def test_an_exchange_open_on_sundays_is_not_open_every_day(disk):
    days = pd.bdate_range("2024-01-01", periods=40, freq="C", weekmask="Sun Mon Tue Wed Thu")
    assert disk.history("p", data={"p": pd.Series(np.linspace(5, 9, 40), days)}).periods == 252


@pytest.mark.parametrize(
    ("cells", "units", "expected"),
    [
        ("5%\n(2.5%)\n25 bp\n0.01", None, [0.05, -0.025, 0.0025, 0.01]),
        ("5%\n−2.5", "percent", [0.05, -0.025]),
        ("1.25\n0.5", "gross", [0.25, -0.5]),
        ("0.1\n-2.5", "log", [np.e**0.1 - 1, np.e**-2.5 - 1]),
    ],
)
def test_units(disk, cells, units, expected):
    assert_allclose(disk.returns("A\n" + cells, units=units).returns[:, 0], expected)


def test_probabilities(disk, refused):
    text = "Probability,name,A,B\n0.2,up,0.1,0\n30%,flat,0,\n0.5,down,-0.1,0\n"
    history = disk.returns(text, ["A"])
    assert (history.probability.tolist(), list(history.labels)) == ([0.2, 0.3, 0.5], ["up", "flat", "down"])
    assert_allclose(disk.returns(text, missing="drop_rows").probability, [2 / 7, 5 / 7])
    refused(lambda: disk.returns(text.replace("30%", "0.2")), "bad-probability", "sum to 0.9")
    refused(lambda: disk.returns(text.replace("30%", "-0.3")), "bad-probability", at=(3, 1))
    refused(lambda: disk.returns(text.replace("30%", "").replace("0.2", "0.5")), "missing-values", "flat")


def test_files_per_asset_are_joined_by_date(disk, refused):
    disk.save("Date,Close\n2024-01-02 16:00,10\n2024-01-03 16:00,20\n2024-01-04 16:00,10\n", "q/A.csv")
    disk.save("Date,Close\n2024-01-04 09:00,6\n2024-01-02 09:00,4\n", "q/BRK.B.csv")
    refused(lambda: disk.history("q/*.csv"), "missing-values", "`BRK.B` at 2024-01-03")
    assert disk.history("q/*.csv", missing="zero").returns.tolist() == [[1, 0], [-0.5, 0.5]]

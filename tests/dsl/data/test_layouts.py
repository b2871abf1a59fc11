"""One table of prices, as vendors and spreadsheets write it."""

import gzip
import io
import zipfile
from datetime import datetime

import numpy as np
import pytest

from levc.dsl.data import frames

CLEAN = "Date,Ü,NA\n2024-01-12,1000,2.5\n2024-01-15,1250,2\n2024-01-16,1125,3\n"
RETURNS = [[0.25, -0.2], [-0.1, 0.5]]
HEADER, *ROWS = CLEAN.splitlines()
VALUES = [row[10:] for row in ROWS]


def check(history, columns=("Ü", "NA")):
    assert history.columns == columns
    assert list(history.labels) == ["2024-01-15", "2024-01-16"]
    assert history.periods == 252
    assert history.returns.flags.c_contiguous
    np.testing.assert_allclose(history.returns, np.array(RETURNS)[:, : len(columns)], atol=1e-14)


def dated(spelling):
    days = [datetime(2024, 1, day, 16) for day in (12, 15, 16)]
    return "\n".join([HEADER, *(day.strftime(spelling) + row for day, row in zip(days, VALUES, strict=True))])


def zipped(members):
    with zipfile.ZipFile(packed := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return packed.getvalue()


SPELLINGS = {
    "clean": CLEAN,
    "mark and CRLF": "\ufeff" + CLEAN.replace("\n", "\r\n"),
    "CR": CLEAN.replace("\n", "\r"),
    "decomposed accent": CLEAN.replace("Ü", "U\u0308"),
    **{name: CLEAN.encode(name) for name in ("utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")},
    **{f"separator {mark!r}": CLEAN.replace(",", mark) for mark in ("\t", ";", "|", "   ", " , ")},
    "stated separator": "sep=~\n" + CLEAN.replace(",", "~"),
    "gzip": gzip.compress(CLEAN.encode()),
    "zip": zipped({"t.csv": CLEAN}),
    "newest first": "\n".join([HEADER, *ROWS[::-1]]),
    "German": "Datum;Ü;NA\n12.01.24;1.000;2,5\n15.01.24;1.250;2\n16.01.24;1.125;3 €\n",
    "French": "date;Ü;NA\n12 janv. 2024;1\u202f000,0;2,5\n15 janv. 2024;1 250;2\n16 janv. 2024;1 125;3\n",
    "Swiss": CLEAN.replace(",1", ",CHF 1'"),
    "dollars": 'Date,Ü,NA\n1/12/24,"$1,000",$2.50\n1/15/24,"$1,250",$2\n1/16/24,"$1,125",$3\n',
    "full-width digits": CLEAN.replace("2.5", "２．５"),
    "titles": f"Prices, in euros, at the close\nExported,2024-02-01\n\n{CLEAN}\nSource: us\nRows:,3\n",
    "empty rows and columns": "\n,,,,\n".join(f",{row}," for row in [HEADER, *ROWS]),
    "header on each page": "\n".join([HEADER, ROWS[0], HEADER, "# page 2", *ROWS[1:]]),
    "average": CLEAN + "Average,1125,2.5\n",
    "units": "\n".join([HEADER, ",EUR,$", *ROWS]),
    "holiday": CLEAN + "2024-01-13,#N/A,null\n",
    "dividend": CLEAN + "2024-01-15,,\n",
    "title in the margin": "Prices,,,\n" + "".join(f",{row}\n" for row in [HEADER, *ROWS]),
    "markdown": "\n".join(f"| {row.replace(',', ' | ')} |" for row in [HEADER, "---,---,---", *ROWS]),
    "R": CLEAN.removeprefix("Date,"),
    "row count": "\n".join(f"{n},{row}" for n, row in zip(["", 0, 1, 2], [HEADER, *ROWS], strict=True)),
    "dates last": "\n".join(",".join(np.roll(row.split(","), -1)) for row in [HEADER, *ROWS]),
    "day numbers": "\n".join([HEADER, *map("{}{}".format, (45303, 45306, 45307), VALUES)]),
    "Unix time": "\n".join([HEADER, *map("{}{}".format, (1705017600, 1705276800, 1705363200), VALUES)]),
    **{
        spelling: dated(spelling)
        for spelling in [
            *["%Y%m%d", "%Y/%m/%d", "%d/%m/%Y", "%m-%d-%y", "%d-%b-%y", "%b %d %Y", '"%A, %B %dth, %Y"'],
            *["%d%b%Y", "%Y-%m-%dT%H:%M:%S.000Z", "%Y-%m-%d %H:%M:%S-05:00", "%m/%d/%Y %I:%M %p"],
            "%Y年%m月%d日",
        ]
    },
    "long": "Symbol,Date,Open,Close\n"
    + "".join(f"{name},{r[:10]},7,{r.split(',')[c]}\n" for c, name in ((1, "Ü"), (2, "NA")) for r in ROWS),
    "MetaStock": "<TICKER>,<PER>,<DATE>,<TIME>,<CLOSE>,<VOL>\n"
    + "".join(
        f"{name},D,{row[:10].replace('-', '')},000000,{row.split(',')[column]},9\n"
        for row in ROWS
        for column, name in ((1, "Ü"), (2, "NA"))
    ),
    "yfinance": "Price,Adj Close,Adj Close,Close,Close\nTicker,Ü,NA,Ü,NA\nDate,,,,\n"
    + "".join(f"{row},7,8\n" for row in ROWS),
    "merged cells": ",Close,,Open,\nDate,Ü,NA,Ü,NA\n" + "".join(f"{row},7,8\n" for row in ROWS),
    "quantmod": "Index,Ü.Adjusted,NA.Adjusted,Ü.Close,NA.Close\n" + "".join(f"{row},7,8\n" for row in ROWS),
    "dates beside each": "Date,Ü,Date,NA\n" + "".join(f"{r[:15]},{r[:10]}{r[15:]}\n" for r in ROWS),
}


@pytest.mark.parametrize("large", [False, True])
@pytest.mark.parametrize("name", SPELLINGS)
def test_each_spelling_gives_the_same_returns(disk, monkeypatch, name, large):
    if large:
        monkeypatch.setattr(frames, "LARGE_BYTES", 0)
    check(disk.prices(SPELLINGS[name]))


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("Date,Open,High,Low,Close,Adj Close,Volume", "{date},7,8,6,7,{price},100"),
        ("Data,Otwarcie,Najwyzszy,Najnizszy,Zamkniecie,Wolumen", "{date},7,8,6,{price},100"),
        ("Date,Close/Last,Volume,Open,High,Low", "{date},${price},N/A,$7,$8,$6"),
        ('"Date","Price","Open","Vol.","Change %"', '"{date}","{price}","7","1.2M","0.5%"'),
        ("day,whatever", "{date},{price}"),
    ],
)
def test_a_file_per_asset_is_named_by_its_stem(disk, header, row):
    for column, name in ((1, "Ü.csv"), (2, "NA.csv")):
        lines = [row.format(date=line[:10], price=line.split(",")[column]) for line in ROWS]
        disk.save("\n".join([header, *lines]), f"quotes/{name}")
    disk.save(b"\0 broken, but not asked for", "quotes/other.csv")
    check(disk.history("quotes/*.csv", columns=["Ü", "NA"]))
    if "whatever" not in header:
        check(disk.history("quotes/Ü.csv"), ("Ü",))


def test_column_chooses_another_field(disk, refused):
    quotes = "Date,Open,Close\n2024-01-02,10,1\n2024-01-03,15,1\n"
    assert disk.prices(quotes, column="open").returns.tolist() == [[0.5]]
    refused(lambda: disk.prices(quotes, column="Opne"), "unknown-name", "`Open`")
    disk.save("Date,x,y\n2024-01-02,1,2\n2024-01-03,1,2\n", "q/A.csv")
    refused(lambda: disk.history("q/*.csv"), "ambiguous-data", "`column:`", "`y`")


def test_tickers_that_spell_fields_stay_assets(disk):
    history = disk.prices("Date,LOW,NAV,TIME,RIC\n2024-01-02,1,2,3,4\n2024-01-03,2,3,5,6\n")
    assert history.columns == ("LOW", "NAV", "TIME", "RIC")


FRENCH = """This file was made with the 202401 database, as before.
Missing data are indicated by -99.99 or -999.

  Value Weighted -- Monthly
,Food ,Soda
192607,   0.50, -99.99
192608,   2.50,   -999
192609,  -1.00,   4.00

  Value Weighted -- Annual
,Food ,Soda
  1927,  30.00,  10.00
  1928,  20.00,  -5.00

Copyright 2024
"""


def test_the_french_library(disk, refused):
    monthly = disk.returns(FRENCH, units="percent", missing="drop_assets")
    assert (monthly.columns, monthly.periods, monthly.labels[0]) == (("Food",), 12, "1926-07-31")
    np.testing.assert_allclose(monthly.returns[:, 0], [0.005, 0.025, -0.01])
    assert "has 2 tables" in disk.said
    for table in (2, "annual"):
        yearly = disk.returns(FRENCH, units="percent", table=table)
        assert (yearly.returns.tolist(), yearly.periods) == ([[0.3, 0.1], [0.2, -0.05]], 1)
    refused(lambda: disk.returns(FRENCH, table="value"), "bad-arguments", "several tables")
    refused(lambda: disk.returns(FRENCH, table=3), "bad-arguments", "Annual")


def workbook(**sheets):
    from openpyxl import Workbook

    book = Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(packed := io.BytesIO())
    return packed.getvalue()


CELLS = [["Date", "Ü", "NA"]] + [
    [datetime(2024, 1, day), *values] for day, *values in ((12, 1000, 2.5), (15, "1250", 2), (16, 1125, 3))
]


def test_workbooks(disk, refused):
    book = workbook(About=[["Made by us"]], Prices=[["Title"], [], *CELLS], Other=[["x"], [1.5], [3]])
    check(disk.prices(book))
    assert "`sheet: 2`" in disk.said
    assert disk.prices(book, sheet="other").returns.tolist() == [[1]]
    check(disk.prices(book, sheet=2))
    refused(lambda: disk.prices(book, sheet="Prises"), "bad-arguments", "`Prices`")
    refused(lambda: disk.prices(book[:-40]), "cannot-read", "damaged")


def test_a_workbook_keeps_digits_places_and_failed_formulas(disk, refused):
    assert disk.returns(workbook(S=[["A"], [1.234567890123e-7], [-0.1]])).returns[0, 0] == 1.234567890123e-7
    moved = [[], [], *([None, *row] for row in CELLS), [None, datetime(2024, 1, 17), 5, "oops"]]
    refused(lambda: disk.prices(workbook(S=moved)), "bad-cell", "`oops`", at=(7, 4))
    lenders = disk.sheet(workbook(S=[["name", "rate", "limit"], ["bank", 0.01, "#REF!"]]))
    refused(lambda: lenders.expressions("limit"), "bad-cell", "#REF!", at=(2, 3))


def test_a_workbook_with_one_far_cell_is_too_large(disk, refused):
    archive = zipfile.ZipFile(io.BytesIO(workbook(S=CELLS)))
    members = {name: archive.read(name).replace(b'r="C4"', b'r="XFD1048576"') for name in archive.namelist()}
    refused(lambda: disk.prices(zipped(members)), "too-large")


def test_parquet(disk, refused):
    import polars as pl

    frame = pl.read_csv(CLEAN.encode(), try_parse_dates=True)
    for variant in (frame, frame.select("Ü", "NA", __index_level_0__="Date")):
        variant.write_parquet(packed := io.BytesIO())
        check(disk.prices(packed.getvalue()))
    refused(lambda: disk.prices(packed.getvalue()[:-30]), "cannot-read", "damaged")


@pytest.mark.parametrize(
    ("text", "columns", "labels"),
    [
        ("A,B\n0.1,0.2\n0,-0.1\n", ("A", "B"), ["1", "2"]),
        ("A\n0,1\n-0,2\n", ("A",), ["1", "2"]),
        ("week,7203,6758\n8,0.1,0.2\n7,0,0\n", ("7203", "6758"), ["7", "8"]),
        ("n,A\n0,0.1\n1,-0.2\n", ("A",), ["0", "1"]),
        ("case,A\nboom,0.1\nbust,-0.2\naverage,0.01\n", ("A",), ["boom", "bust", "average"]),
        ("0.1,0.2\n0,-0.1\n", ("A1", "A2"), ["1", "2"]),
        ("when,A\n2024Q2,0.1\n2024Q1,0\n", ("A",), ["2024-03-31", "2024-06-30"]),
        ("when,A\nDec-99,0.1\nJan-00,0\n", ("A",), ["1999-12-31", "2000-01-31"]),
        ("when,A\n31/12/49,0.1\n31/12/50,0\n", ("A",), ["1949-12-31", "1950-12-31"]),
    ],
)
def test_row_labels(disk, text, columns, labels):
    history = disk.returns(text)
    assert (history.columns, list(history.labels)) == (columns, labels)


def test_code_pages(disk, refused):
    assert disk.prices(CLEAN.replace("Ü", "Żywiec").encode("cp1250")).columns[0] == "Żywiec"
    assert "cp1250" in disk.said
    for name, page in (("Газпром", "cp1251"), ("トヨタ", "cp932")):
        content = CLEAN.replace("Ü", name).encode(page)
        refused(lambda content=content: disk.prices(content), "ambiguous-data", "encoding:")
        check(disk.prices(content, encoding=page), (name, "NA"))


def test_a_cell_formatted_as_percent_carries_its_unit(disk):
    from openpyxl import load_workbook

    book = load_workbook(io.BytesIO(workbook(S=[["A"], [0.015], [-0.02], [2.5], [-3]])))
    for line, shown in enumerate(["0.00%", "0.0%;[Red]-0.0%", '0.0"%"'], 2):
        book.active.cell(line, 1).number_format = shown
    book.save(packed := io.BytesIO())
    assert disk.returns(packed.getvalue(), units="percent").returns[:, 0].tolist() == [
        0.015,
        -0.02,
        0.025,
        -0.03,
    ]
    assert disk.sheet(packed.getvalue()).expressions("A") == ["1.5%", "-2%", "2.5", "-3"]

"""Tables whose reading depends on the model that uses them."""

import pytest

import levc

ASSETS = "Ticker,Name,cap\nA,Acme Inc.,0.3\n7203,Big Motor,1\n"
MODEL = 'assets from "assets.csv"\nscenarios from returns("r.csv")\nmaximize mean(return)\n'
CAPPED = MODEL + "subject to {\n  weight <= assets.cap\n}\n"


def load(disk, names, text=CAPPED, assets=ASSETS):
    disk.save(assets, "assets.csv")
    disk.save(f"Date,{names}\n2024-01-02,0.03,0.02\n2024-01-03,0.01,-0.02\n", "r.csv")
    return levc.load(disk.folder / disk.save(text, "m.lev"))


def said(result, code):
    return " ".join(f"{each.message} {each.hint}" for each in result.diagnostics if each.code == code)


@pytest.mark.parametrize(("names", "column"), [("A,7203", "Ticker"), ("Acme Inc.,Big Motor", "Name")])
def test_the_column_that_fits_the_scenarios_names_the_assets(disk, names, column):
    model = load(disk, names)
    assert f"named by the column `{column}`" in said(model, "data-choice")
    expected = dict(zip(names.split(","), (0.3, 0.7), strict=True))
    assert model.solve().to_dict()["weights"] == pytest.approx(expected)
    result = model.evaluate(
        disk.folder / disk.save("Symbol,Name,Weight\n7203,Big Motor,0.7\nA,Acme Inc.,0.3\n")
    )
    assert result.to_dict()["weights"] == pytest.approx(expected)
    assert "named by the column" in said(result, "data-choice")


def test_a_slip_is_shown_in_the_column_that_fits_best(disk, refused):
    refused(lambda: load(disk, "A,7204"), "unknown-name", "`7203`", at=(3, 1))
    refused(lambda: load(disk, "Acme Inc.,Big Motors"), "unknown-name", "`Big Motor`", at=(3, 2))
    refused(
        lambda: load(disk, "Acme Inc.,Big Motor", CAPPED.replace(".cap", ".cup")), "unknown-name", "`cup`"
    )


def test_two_tickers_may_share_a_name(disk):
    model = load(disk, "A,7203", assets=ASSETS.replace("Big Motor", "Acme Inc."))
    assert model.solve().to_dict()["weights"] == pytest.approx({"A": 0.3, "7203": 0.7})


def test_a_portfolio_with_no_header(disk, refused):
    model = load(disk, "A,7203")
    result = model.evaluate(disk.folder / disk.save("A,0.25\n7203,0.75\n"))
    assert result.to_dict()["weights"] == pytest.approx({"A": 0.25, "7203": 0.75})
    assert "`name` and `weight`" in said(result, "data-choice")
    refused(lambda: model.evaluate(disk.folder / disk.save("A,250\n7203,750\n")), "bad-portfolio", "`amount`")


@pytest.mark.parametrize(
    ("columns", "cells", "rule", "warned"),
    [
        ("cap", "500", "", True),
        ("cap", "25% of wealth", "", True),
        ("Cap", "500", "debt <= lenders.cap", False),
        ("cap,limit", "500,1", "", False),
        ("city", "Bern", "", False),
    ],
)
def test_a_column_that_may_be_the_lenders_limit(disk, columns, cells, rule, warned):
    disk.save(f"name,rate,{columns}\nbank,1%,{cells}\n", "l.csv")
    model = load(disk, "A,7203", f'lenders from "l.csv"\n{MODEL}subject to {{\nleverage <= 2\n{rule}\n}}\n')
    assert ("`limit`" in said(model, "unused")) == warned

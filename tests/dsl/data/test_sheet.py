"""Tables of named columns, and vectors and matrices."""

import numpy as np
import pytest
from numpy.testing import assert_equal

from levc.dsl.data import Sheet, frames
from levc.dsl.diagnostics import Span, error
from levc.dsl.syntax.nodes import Cell, Table


def evaluate(text, span):
    if text not in ("1/4", "0.5 * k", "5%"):
        raise error("unknown-name", f"`{text}` is not defined", span)
    return 0.25


def test_lenders_from_a_german_spreadsheet(disk):
    sheet = disk.sheet(
        "Kreditlinien\n\nNAME;Rate;Limit\nNA;0,1 %;0,25 of wealth\nb;1/4;1.000,5 €\nc;0,5 * k;25 %\n"
        "d;NA;n/a\n\nStand: heute\n"
    )
    assert [sheet.find(word) for word in ("name", "rate", "cost")] == ["NAME", "Rate", None]
    assert sheet.texts("NAME") == ["NA", "b", "c", "d"]
    assert_equal(sheet.numbers("Rate", evaluate), [0.001, 0.25, 0.25, np.nan])
    assert sheet.expressions("Limit") == ["0.25 of wealth", "1000.5", "25%", ""]
    assert (sheet.at(None, "Rate").line, sheet.at(1, "Limit").line, sheet.at(1, "Limit").column) == (3, 5, 3)


@pytest.mark.parametrize(
    ("text", "names"),
    [
        ("name\nA\nBank of X\n", ["A", "Bank of X"]),
        ("Our list\n\nTicker\n007\n1.10\n", ["007", "1.10"]),
        ("name,sector\nA,tech\n\nB,\nC,oil\n", ["A", "B", "C"]),
        (",weight\nA,0.5\nB,0.5\n", ["A", "B"]),
        (",name,weight\n0,A,0.5\n1,B,0.5\n", ["A", "B"]),
        ("name,weight\nA,0.4\nB,0.6\nTotal,1\n", ["A", "B"]),
        ("name,weight\nA,0.4\nB,0.5\nTotal,0.1\n", ["A", "B", "Total"]),
        ("Details,Values\nname,weight\nA,0.4\nB,0.6\n", ["A", "B"]),
        ("name,rate,limit\nA,0.1\nB,0.2,5\n\nname,x\nC,1\n", ["A", "B"]),
        ('name,x\n="007",1\n\'=1+1,2\n', ["007", "=1+1"]),
    ],
)
def test_names_are_found(disk, text, names):
    sheet = disk.sheet(text)
    assert sheet.texts(sheet.find("name")) == names


@pytest.mark.parametrize("large", [False, True])
def test_a_tree_keeps_its_nodes_as_written(disk, monkeypatch, large):
    if large:
        monkeypatch.setattr(frames, "LARGE_BYTES", 0)
    sheet = disk.sheet("node,parent,A\n1,,\n1.1,1,0.1\n1.10,1,-0.1\nNA,1.10,NA\n")
    assert sheet.texts("node") == ["1", "1.1", "1.10", "NA"]
    assert sheet.texts("parent") == ["", "1", "1", "1.10"]
    assert_equal(sheet.numbers("A", evaluate), [np.nan, 0.1, -0.1, np.nan])


def test_faults_in_a_sheet(disk, refused):
    for cell, code in (("ten", "unknown-name"), ("inf", "bad-cell"), ("#REF!", "bad-cell")):
        sheet = disk.sheet(f"name,rate\na,{cell}\n")
        refused(lambda sheet=sheet: sheet.numbers("rate", evaluate), code, "row 2, column 2", at=(2, 2))
    refused(lambda: disk.sheet("name,rate\nbank,0,5\n"), "table-layout", "3 cells")
    refused(lambda: disk.sheet("name,x,x\na,1,2\n"), "duplicate", at=(1, 3))
    refused(lambda: disk.sheet("name,Rate,RATE\na,1,2\n").find("rate"), "duplicate")
    refused(lambda: disk.sheet("a,0.5\nb,0.5\n"), "table-layout", "no header")
    refused(lambda: disk.sheet('name,x\na,"1,000"\n').numbers("x", evaluate), "ambiguous-data")


def inline(*rows):
    def cells(line, row):
        return tuple(
            Cell(Span("m", line, n), t.strip('"'), '"' in t) for n, t in enumerate(row.split("|"), 1)
        )

    header, *body = (cells(line, row) for line, row in enumerate(rows, 1))
    return Sheet.inline(Table(Span("m", 1, 1), header, tuple(body)))


def test_an_inline_table_follows_the_language(refused):
    sheet = inline("Name|x|y", '"7"|-0.5|NA', "b|5%|1", "c||1")
    assert (sheet.find("name"), sheet.quoted("Name"), sheet.quoted("x")) == (None, True, False)
    assert_equal(sheet.numbers("x", evaluate), [-0.5, 0.25, np.nan])
    refused(lambda: sheet.numbers("y", evaluate), "unknown-name", at=(2, 3))
    refused(lambda: inline("a|a"), "duplicate", at=(1, 2))


@pytest.mark.parametrize(
    ("text", "rows", "columns"),
    [
        ("name,A,NA\nA,0.04,0.006\nNA,0.006,0.09\n", ("A", "NA"), ("A", "NA")),
        (";a;na\nA;0,04\nNA;0,006;0,09\n", ("A", "NA"), ("A", "NA")),
        ("A,B,name,remark\n0.04,0.006,A,ok\n,0.09,B,\n", ("A", "B"), ("A", "B")),
        (",7203,6758\n7203,0.04,0.006\n6758,0.006,0.09\n", ("7203", "6758"), ("7203", "6758")),
        ("A,B\n0.04,0.006\n0.006,0.09\n", None, ("A", "B")),
        ("A,0.04,0.006\nB,0.006,0.09\n", ("A", "B"), None),
        ("4.0e-02 6e-03\n6e-03 9.0e-02\n", None, None),
    ],
)
def test_matrices(disk, text, rows, columns):
    matrix = disk.labelled(text)
    assert matrix.values.tolist() == [[0.04, 0.006], [0.006, 0.09]]
    assert (matrix.rows, matrix.columns, matrix.resolution, matrix.percent) == (rows, columns, 0.0005, False)


def test_vectors(disk):
    for text in ("name,mean\nA,5%\nB,6.5%\n", "A,B\n5%,6.5%\n", "A;5 %\nB;6,5 %\n"):
        vector = disk.labelled(text)
        assert (vector.values.tolist(), vector.rows, vector.percent) == ([[0.05], [0.065]], ("A", "B"), True)
    assert disk.labelled("name,m,s\nA,1,2\nB,3,4\n", column="S").values.tolist() == [[2], [4]]
    assert disk.labelled("1,0\n0,1\n").values.tolist() == [[1, 0], [0, 1]]


def test_faults_in_a_matrix(disk, refused):
    refused(lambda: disk.labelled("name,m\nA,1\nA,2\n"), "duplicate", at=(3, 1))
    refused(lambda: disk.labelled("name,A,B\nA,,1\nB,1,2\n"), "missing-values", at=(2, 2))
    refused(lambda: disk.labelled("name,m\nA,5%\nB,6\n", units="percent"), "wrong-units", at=(3, 2))


@pytest.mark.parametrize(
    ("text", "rows"),
    [
        ("0.4\n0.1,0.5\n0.2,0.3,0.6\n", None),
        ("0.4\n0.1 0.5\n0.2 0.3 0.6\n", None),
        ("0,4\n0,1;0,5\n0,2;0,3;0,6\n", None),
        ("A,B,C\n0.4\n0.1,0.5\n0.2,0.3,0.6\n", None),
        ("Covariances\n\nA,0.4\nB,0.1,0.5\nC,0.2,0.3,0.6\n", "ABC"),
        ("A,B,C\nA,0.4\nB,0.1,0.5\nC,0.2,0.3,0.6\n", "ABC"),
        (",A,B,C\nA,0.4\nB,0.1,0.5\nC,0.2,0.3,0.6\nSource: us\n", "ABC"),
        ("a,b,value\nA,A,0.4\nA,B,0.1\nB,A,0.1\nC,A,0.2\nB,B,0.5\nB,C,0.3\nC,C,0.6\n", "ABC"),
        ("A,A,0.4\nA,B,0.1\nA,C,0.2\nB,B,0.5\nB,C,0.3\nC,C,0.6\n", "ABC"),
        ("i,j,cov\n1,1,0.4\n1,2,0.1\n1,3,0.2\n2,2,0.5\n2,3,0.3\n3,3,0.6\n", "123"),
    ],
)
def test_ragged_and_long_matrices(disk, text, rows):
    matrix = disk.labelled(text)
    assert matrix.values.tolist() == [[0.4, 0.1, 0.2], [0.1, 0.5, 0.3], [0.2, 0.3, 0.6]]
    assert matrix.rows == (rows and tuple(rows))


def test_faults_in_a_long_matrix(disk, refused):
    text = "a,b,value\nA,A,0.4\nA,B,0.1\n"
    refused(lambda: disk.labelled(text), "missing-values", "`B` and `B`")
    refused(lambda: disk.labelled(text + "A,B,0.2\nB,B,1\n"), "duplicate", "row 3", at=(4, 1))
    # Left as written, for the check of symmetry to refuse.
    assert disk.labelled(text + "B,A,0.2\nB,B,1\n").values.tolist() == [[0.4, 0.1], [0.2, 1]]

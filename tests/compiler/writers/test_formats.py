import gzip
import io
import re
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy import sparse

from levc.compiler.problem import Names
from levc.compiler.writers import format_of, write, write_file
from levc.dsl.diagnostics import LevError
from tests.compiler.solvers.known import NO_OPTIMA, OPTIMA
from tests.compiler.solvers.problems import build, wyndor
from tests.compiler.writers.readers import READERS, by_highs, by_scip, load


@pytest.mark.parametrize("title", [title for title, case in OPTIMA.items() if "conic" not in case[0].kind])
def test_other_solvers_reach_the_optimum(export, title):
    problem, objective, *_ = OPTIMA[title]
    readers = {"LP": READERS, "MILP": READERS, "QP": [by_highs]}.get(problem.kind, [])
    if (
        problem.kind not in ("LP", "MILP") and title != "cross terms"
    ):  # SCIP stalls on squares of free columns
        readers.append(by_scip)
    path = export(problem)
    for reader in readers:
        assert reader(path) == pytest.approx(objective, abs=2e-5), reader.__name__


def test_scip_reads_cross_terms(export):
    assert by_scip(
        export(replace(OPTIMA["cross terms"][0], lower=np.zeros(2), upper=np.full(2, 9.0)))
    ) == pytest.approx(-2, abs=2e-5)


@pytest.mark.parametrize("title", ["empty row", "crossed bounds", "no whole number", "no rows"])
def test_a_problem_with_no_optimum_is_read_and_has_none(export, title):
    path = export(NO_OPTIMA[title][0])
    assert [reader(path) for reader in READERS] == [None] * 4


def test_every_number_reads_back_exactly(export):
    random = np.random.default_rng(0)

    def numbers(*shape):
        return (
            random.uniform(1, 10, shape)
            * random.choice([-1, 1], shape)
            * 10.0 ** random.integers(-8, 12, shape)
        )

    dense, sides, lower = numbers(12, 30) * (random.random((12, 30)) < 0.7), numbers(12), -abs(numbers(30))
    squares = np.diag(abs(numbers(30))) + np.diag(cross := numbers(29), 1) + np.diag(cross, -1)
    rows = list(zip(dense, ["<=", ">=", "=="] * 4, sides, strict=True))
    problem = build(numbers(30), rows, lower, abs(numbers(30)), quadratic=squares)
    path = export(problem)
    model = load(path).getModel()
    read, matrix, hessian = model.lp_, model.lp_.a_matrix_, model.hessian_
    assert read.col_names_ == [f"x({j})" for j in range(30)]
    assert (sparse.csc_array((matrix.value_, matrix.index_, matrix.start_)).toarray() == dense).all()
    half = sparse.csc_array((hessian.value_, hessian.index_, hessian.start_)).toarray()
    assert (np.tril(half) == np.tril(squares)).all()
    assert list(read.col_cost_) == list(problem.cost)
    assert (read.col_lower_, read.col_upper_) == (list(problem.lower), list(problem.upper))
    assert (read.row_lower_, read.row_upper_) == (list(problem.row_lower), list(problem.row_upper))
    assert max(map(len, path.read_text().splitlines())) < 255


@pytest.mark.parametrize("factor", [1.0, -1.0, 1e-7, -1e9, 1e20])
def test_the_factor_is_on_the_first_line(export, factor):
    first = export(wyndor(factor=factor)).read_text().splitlines()[0]
    assert float(re.fullmatch(r". objective factor: (-?\d+(?:\.\d+)?(?:e[-+]\d+)?)", first)[1]) == factor


def test_a_remark_stays_a_comment(export):
    remarks = ("one\nEnd\rENDATA\x0bEnd\u2028End \x00\x1b[2J Valladão *\\ End", "x" * 2000, "")
    path = export(wyndor(remarks=remarks))
    assert [reader(path) for reader in READERS] == [-36] * 4
    assert re.fullmatch(r"[ -~\n]*", text := path.read_text())
    assert "one End ENDATA" in text


def test_awkward_names_are_safe_in_every_reader(export):
    stems = [
        "st",
        "s.t.",
        "End",
        "max",
        "bin",
        "gen",
        "Bounds",
        "int",
        "free",
        "NAME",
        "RHS",
        "BND",
        "MARKER",
    ]
    stems += ["inflow", "nano", "e2", "E", "1w", ".w", "", "$x", "objective", "a b", "a-b", "subject", "to"]
    stems += ["OBJSENSE", "sos", "semi", "general", "ENDATA", "RANGES", "y" * 200, "y" * 201, "a_b.2"]
    labels = [
        "BRK.B",
        "BRK-B",
        "BRK B",
        "BRK_B",
        "^GSPC",
        "",
        "é",
        "トヨタ",
        "a\nEnd",
        "a,b)",
        "z" * 300,
        "z" * 301,
    ]
    runs = (*map(Names, stems), Names("amount", (labels,)), Names("amount", (labels[:2], ["x", "x"])))
    n = sum(map(len, runs))
    rows = [(np.arange(n) <= k, ">=", k + 1) for k in range(n)]
    path = export(build(np.arange(n, 0, -1), rows, upper=9, integer=True, column_names=runs, row_names=runs))
    assert [reader(path) for reader in READERS] == [pytest.approx(n * (n + 1) / 2)] * 4
    read = load(path).getLp()
    assert len(set(read.col_names_)) == len(set(read.row_names_)) == n
    assert max(map(len, read.col_names_ + read.row_names_)) <= 100
    assert max(map(len, path.read_text().splitlines())) < 255


@pytest.mark.parametrize(("title", "function"), [("kelly", "log"), ("cobb-douglas", "crra")])
@pytest.mark.parametrize("format", ["mps", "lp"])
def test_other_cones_are_refused_before_the_first_byte(title, function, format):
    stream = io.BytesIO()
    with pytest.raises(LevError, match=f"model.lev:7:1: `{function}` needs"):
        write(OPTIMA[title][0], stream, format)
    assert not stream.getvalue()


def test_gzip_holds_the_same_text_with_no_name_or_time(tmp_path):
    for name in ("plain.mps", "packed.MPS.GZ"):
        write_file(wyndor(), tmp_path / name)
    packed = (tmp_path / "packed.MPS.GZ").read_bytes()
    assert gzip.decompress(packed) == (tmp_path / "plain.mps").read_bytes()
    assert packed[3:8] == bytes(5)  # the header's flags and time


def test_a_given_format_wins_over_the_name(tmp_path):
    write_file(wyndor(), tmp_path / "model.txt", "lp")
    assert "Subject To" in (tmp_path / "model.txt").read_text()
    with pytest.raises(LevError, match="no format `nl`"):
        write_file(wyndor(), tmp_path / "model.lp", "nl")


def test_format_of():
    assert [format_of(Path(name)) for name in ("a.mps", "a.b.LP", "a.Lp.gZ")] == ["mps", "lp", "lp"]
    for name in ("mps", "a.gz", "a.mps.zip"):
        with pytest.raises(LevError, match="cannot tell which format"):
            format_of(Path(name))


def test_a_small_problem_imports_neither_polars_nor_pulp():
    script = """
import io, sys
from levc.compiler.writers import write
from tests.compiler.solvers.problems import wyndor
write(wyndor(), io.BytesIO(), "mps")
print(sorted({"polars", "pulp"} & set(sys.modules)))"""
    root = Path(__file__).parents[3]
    assert subprocess.check_output([sys.executable, "-c", script], cwd=root, text=True) == "[]\n"

import subprocess
import sys
from pathlib import Path

import pytest

from levc.compiler.solvers import check_name, choose, discovery
from levc.dsl.diagnostics import LevError
from tests.compiler.solvers.known import OPTIMA


@pytest.mark.parametrize(
    ("title", "solvers"),
    [
        ("wyndor", ["highs", "clarabel", "scip"]),
        ("knapsack", ["highs", "scip"]),
        ("singular", ["clarabel", "highs", "scip"]),
        ("disc", ["clarabel", "scip"]),
        ("kelly", ["clarabel", "scip"]),
        ("two of three", ["scip"]),
        ("whole kelly", ["scip"]),
    ],
)
def test_the_problem_class_picks_the_solver_and_its_fallbacks(title, solvers):
    problem = OPTIMA[title][0]
    backends = choose(problem)
    assert list(dict.fromkeys(backend.name for backend in backends)) == solvers
    assert all(problem.kind in backend.kinds for backend in backends)


def test_a_name_in_any_case_gives_only_that_solver():
    assert {backend.name for backend in choose(OPTIMA["wyndor"][0], "HiGHS")} == {"highs"}


@pytest.mark.parametrize(
    ("title", "name", "says"),
    [
        ("disc", "highs", ":7:1: .*`stdev`.*--solver clarabel"),
        ("singular", "cbc", ":5:1: .*quadratic.*--solver clarabel"),
        ("two of three", "highs", ":5:1: .*whole-number.*--solver scip"),
        ("knapsack", "clarabel", ":2:1: .*whole-number.*--solver highs"),
    ],
)
def test_a_refusal_names_the_line_and_an_able_solver(title, name, says):
    with pytest.raises(LevError, match=says):
        choose(OPTIMA[title][0], name)


def test_an_unknown_or_absent_solver_lists_those_installed(monkeypatch):
    with pytest.raises(LevError, match=r"no solver called `hihgs`.*mean `highs`.*`scip`.*`cbc`.*`glpk`"):
        check_name("hihgs")
    monkeypatch.setattr(discovery, "find", lambda name: name == "cbc")
    with pytest.raises(LevError, match=r"`GLPK` is not installed .*`scip`, `cbc`\)"):
        check_name("GLPK")


def test_a_solve_imports_only_its_own_solver():
    script = """
import sys
from levc.compiler.solvers import Settings, choose
from tests.compiler.solvers.problems import wyndor
choose(wyndor())[0].solve(wyndor(), Settings())
print(*{"highspy", "clarabel", "pyscipopt", "pulp", "polars"} & set(sys.modules))"""
    root = Path(__file__).parents[3]
    assert subprocess.check_output([sys.executable, "-c", script], cwd=root, text=True) == "highspy\n"

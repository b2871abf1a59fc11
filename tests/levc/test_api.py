"""The public API, on data in memory and through PuLP."""

import csv
import json
import shutil

import pandas as pd
import polars as pl
import pulp
import pytest

import levc
from tests.support import TWO_ASSETS

PICKED = 'assets {\n| name |\n| a |\n| b |\n}\nscenarios from returns("r.csv")\nmaximize mean(return)'
COLUMNS = {"b": [0.01, 0.02], "other": [0.2, 0.2], "a": [0.1, -0.05]}
LEVERED = f"""
capital 2_000_000
lenders {{
  | name | rate | limit   |
  | bank | 1%   | 500_000 |
}}
{TWO_ASSETS}
maximize mean(final_wealth) + 7
subject to {{ worst: worst_loss(return) <= 90% }}
"""
BEST = 2_500_000 * 1.025 - 505_000 + 7


@pytest.mark.parametrize("table", [COLUMNS, pd.DataFrame(COLUMNS), pl.DataFrame(COLUMNS)], ids=type)
def test_data_in_memory_is_matched_by_label(table):
    assert levc.loads(PICKED, data={"r.csv": table}).solve().weights == {"a": 1, "b": 0}


def test_a_path_is_relative_to_the_model_unless_it_is_given_from_outside(tmp_path, monkeypatch):
    (tmp_path / "inner").mkdir()
    (tmp_path / "inner/m.lev").write_text(
        'param file = "r.csv"\nscenarios from returns(file)\nmaximize mean(return)'
    )
    (tmp_path / "inner/r.csv").write_text("a\n0.01\n0.03\n")
    (tmp_path / "r.csv").write_text("a\n0.05\n0.07\n")
    monkeypatch.chdir(tmp_path)
    assert levc.load("inner/m.lev").solve().objective == pytest.approx(0.02)
    assert levc.load("inner/m.lev", params={"file": "r.csv"}).solve().objective == pytest.approx(0.06)


def test_data_that_the_model_never_reads_is_warned_of():
    model = levc.loads(f"{TWO_ASSETS}maximize mean(return)", data={"r.csv": COLUMNS})
    assert [found.code for found in model.diagnostics] == ["unused"]


def test_pulp_has_the_objective_with_its_constant_and_sense():
    problem = levc.loads(LEVERED).to_pulp()
    problem.solve(pulp.HiGHS(msg=False))
    assert (problem.sense, pulp.value(problem.objective)) == (pulp.LpMaximize, pytest.approx(BEST, abs=0.01))


@pytest.mark.parametrize(
    ("solver", "program"), [("HiGHS", ""), ("clarabel", ""), ("scip", ""), ("cbc", "cbc"), ("glpk", "glpsol")]
)
def test_every_solver_reaches_the_same_answer(solver, program):
    if program and not shutil.which(program):
        pytest.skip(f"{program} is not installed")
    result = levc.loads(LEVERED).solve(solver=solver)
    assert result.objective == pytest.approx(BEST, abs=0.01)
    assert result.constraints["bank.limit"]["shadow_price"] == pytest.approx(0.015, rel=1e-5)


def test_a_result_as_files_and_frames(tmp_path):
    result = levc.loads(LEVERED).solve()
    result.write(tmp_path / "r.json")
    result.write(tmp_path / "r.csv")
    content = json.loads((tmp_path / "r.json").read_text())
    assert content["format"] == 1
    assert content["constraints"]["worst"] == pytest.approx({"slack": 0.9 - 0.065, "shadow_price": 0})
    expected = {"a": 1.25, "b": 0, "bank": 0.25}
    for frame in (pd.read_csv(tmp_path / "r.csv"), result.to_pandas(), result.to_polars()):
        assert dict(zip(frame["name"], frame["weight"], strict=True)) == pytest.approx(expected)


def test_a_tree_lists_its_nodes_and_leaves():
    result = levc.loads(f"{TWO_ASSETS}tree from stages(2)\nmaximize mean(final_wealth)").solve(
        method="direct"
    )
    assert [node["wealth"] for node in result.nodes] == pytest.approx([1, 1.1, 0.95])
    assert [leaf["final_wealth"] for leaf in result.leaves] == pytest.approx([1.21, 1.045, 1.045, 0.9025])
    assert len(result.to_polars()) == 7


def test_names_stay_text(tmp_path):
    table = {"=cmd()": [0.02, 0.02], "<b>\x1b[31m": [0.01, 0.01]}
    text = 'scenarios from returns("r")\nmaximize mean(return)\nsubject to { weight <= 60% }'
    result = levc.loads(text, data={"r": table}).solve()
    result.write(tmp_path / "r.csv")
    with open(tmp_path / "r.csv", newline="") as stream:
        assert next(csv.DictReader(stream))["name"] == "'=cmd()"
    assert "<b>\\x1b[31m" in str(result)
    assert "&lt;b&gt;" in result._repr_html_()


def test_no_time_gives_no_solution():
    result = levc.loads(LEVERED).solve(time_limit=0)
    assert (result.status, result.objective, result.weights) == ("stopped", None, {})


@pytest.mark.parametrize("options", [{"method": "fast"}, {"gap": -1}, {"time_limit": float("nan")}])
def test_a_bad_option(options):
    with pytest.raises(ValueError, match="not"):
        levc.loads(LEVERED).solve(**options)

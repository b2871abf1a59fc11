import csv
import pickle

import numpy as np
import pytest
from pytest import approx

import levc
from levc.dsl.data import files
from levc.studies import sweep as sweeping

# The risky weight is nu / 10%, up to 2; past 1 it is borrowed at L.
LADDER = """
param nu = 5%
param L = 1%
cash { rate: 0% }
lenders {
  | name | rate | limit          |
  | bank | L    | 100% of wealth |
}
scenarios {
  | A    |
  | 20%  |
  | -10% |
}
risk worst = worst_loss(return)
maximize mean(return)
subject to { 10% * weight[A] <= nu }
"""
HISTORY = """
param file = "r.csv"
param level = 90%
param caps = [1, 1, 1]
param closing = false
param step = "weekly"
trading { cost: 1%, liquidate: closing }
scenarios from returns(file, every: step)
minimize cvar(total_return, level)
subject to { weight <= max(caps) }
"""


def test_the_last_param_changes_fastest_and_each_point_is_the_closed_form():
    found = levc.loads(LADDER).sweep({"nu": "5%..15%:3", "L": [0.01, 0.06]})
    assert found.over == {"nu": [0.05, 0.1, 0.15], "L": [0.01, 0.06]}
    assert [point.params for point in found.points[:3]] == [
        {"nu": 0.05, "L": 0.01},
        {"nu": 0.05, "L": 0.06},
        {"nu": 0.1, "L": 0.01},
    ]
    assert [point.objective for point in found.points] == approx([0.025, 0.025, 0.05, 0.05, 0.07, 0.05])
    assert isinstance(found.points[4], levc.Result) and found.points[4].debt == approx({"bank": 0.5})
    assert "150.00%" in str(found) and "<table>" in found._repr_html_()


@pytest.mark.parametrize(
    ("written", "values"),
    [
        ("1%..20%:20", [n / 100 for n in range(1, 21)]),
        ("0.3..0.1:3", [0.3, 0.2, 0.1]),
        ("0..25bp:2, 1e-1, -1..1_000:2", [0, 0.0025, 0.1, -1, 1000]),
        ("max(1%, 2%),3%", [0.02, 0.03]),
        ("2%..2%:1", [0.02]),
    ],
)
def test_grid_points_are_clean_decimals(written, values):
    assert levc.loads(LADDER).sweep({"nu": written}).over["nu"] == values


@pytest.mark.parametrize(
    ("over", "code", "says"),
    [
        ("nu=1%..2%", 2, "how many points"),
        ("nu=1%..2%:1", 2, "at least 2"),
        ("nu=1%..x:3", 2, "not a range"),
        ("nu=1%,,2%", 2, "empty"),
        ("mu=1%", 2, "no param `mu`"),
        ("nu=abc,xyz", 2, "cannot be set"),
        ("nu=0..1:1000000000000", 1, "100,000 points"),
        ("L=-2,-3", 1, "above -100%"),
    ],
)
def test_a_bad_grid_is_the_commands_error(command, over, code, says):
    got, content = command("sweep", LADDER, "--over", over)
    assert (got, content["status"]) == (code, "error")
    assert says in content["diagnostics"][0]["message"]


def test_the_limit_is_on_the_whole_grid():
    with pytest.raises(levc.LevError, match="100,000 points"):
        levc.loads(LADDER).sweep({"nu": range(400), "L": range(400)})


def test_infeasible_and_faulty_points_are_rows(command, folder):
    code, content = command("sweep", LADDER, "--over", "L=-2,1%", "--over", "nu=-1%,5%", "-o", "out.csv")
    statuses = ["error", "error", "infeasible", "optimal"]
    assert (code, [point["status"] for point in content["points"]]) == (0, statuses)
    assert content["points"][0]["params"] == {"L": -2, "nu": -0.01}
    assert "at `L=-2, nu=-0.01` and 1 more" in content["diagnostics"][0]["message"]
    rows = list(csv.DictReader((folder / "out.csv").read_text().splitlines()))
    assert [row["status"] for row in rows] == statuses
    assert "-100%" in rows[0]["error"] and float(rows[3]["weights.A"]) == approx(0.5)


def test_values_may_be_paths_words_booleans_and_lists(command, folder):
    (folder / "a..b.csv").write_text("date,A\n2020-01-03,0.01\n2020-01-10,0.01\n2020-02-07,0.01\n")
    over = ["file=r.csv,./a..b.csv", "step=weekly", "caps=[1, 1],[-1, -2]", "closing=false,true"]
    code, content = command("sweep", HISTORY, *(word for text in over for word in ("--over", text)))
    points = content["points"]
    assert code == 0 and [point["status"][0] for point in points] == list("ooiiooii")
    assert points[5]["params"] == {"file": "./a..b.csv", "step": "weekly", "caps": [1, 1], "closing": True}
    assert [points[4]["objective"], points[5]["objective"]] == approx([0, 0.01], abs=1e-9)


def test_data_is_read_once(command, monkeypatch):
    reads, read = [], files.read_bytes
    monkeypatch.setattr(files, "read_bytes", lambda origin: reads.append(origin.name) or read(origin))
    assert command("sweep", HISTORY, "--over", "level=60%..90%:4")[0] == 0
    assert reads == ["r.csv"]


def test_an_output_never_replaces_the_data(command, folder):
    before = (folder / "r.csv").read_text()
    assert command("sweep", HISTORY, "--over", "level=60%,90%", "-o", "r.csv")[0] == 1
    assert (folder / "r.csv").read_text() == before


@pytest.mark.parametrize("tree", ["", "tree from stages(1)"])
def test_a_point_keeps_nothing_for_each_scenario(tree):
    text = f'param a = 1\nscenarios from returns("r")\n{tree}\n'
    text += "maximize a * mean(final_wealth) - mad(final_wealth)"
    rows = np.random.default_rng(1).normal(0, 0.02, (1500, 2))
    (point,) = levc.loads(text, data={"r": rows}).sweep({"a": [2]}).points
    assert point.status == "optimal" and len(pickle.dumps(point)) < 4000


def test_an_interrupted_sweep_prints_and_writes_its_finished_points(command, folder, monkeypatch):
    solve, calls = sweeping.solve_one, []

    def twice(*arguments):
        calls.append(1)
        if len(calls) > 2:
            raise KeyboardInterrupt
        return solve(*arguments)

    monkeypatch.setattr(sweeping, "solve_one", twice)
    code, content = command("sweep", LADDER, "--over", "nu=1%..5%:5", "-o", "out.csv")
    assert (code, content["interrupted"]) == (130, True)
    assert [point["objective"] for point in content["points"]] == approx([0.005, 0.01])
    assert len((folder / "out.csv").read_text().splitlines()) == 3


def test_a_param_in_percent_is_shown_so(folder):
    text = 'param cap = 90%\nscenarios from returns("r.csv")\nmaximize mean(return)\n'
    rows = str(levc.loads(text + "subject to { weight <= cap }").sweep({"cap": "7%,57.5%"})).splitlines()[-2:]
    assert [row.split()[0] for row in rows] == ["7%", "57.5%"]

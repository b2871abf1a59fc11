"""Whole models, exported and read back."""

import pytest

import levc
from tests.compiler.writers.readers import by_scip
from tests.support import HISTORY, returns


@pytest.mark.parametrize("risk", ["semivariance(return)", "mean(square(pos(-return)))"])
def test_scip_finishes_on_daily_sized_downside_squares(risk, tmp_path):
    text = f"capital 1e9\n{HISTORY}maximize mean(return) - 100 * {risk}"
    model, path = levc.loads(text, data={"r.csv": returns(40) / 20}), tmp_path / "model.lp"
    model.write(path)
    factor = float(path.read_text().splitlines()[0].split(":")[1])
    assert factor * by_scip(path) == pytest.approx(model.solve().objective, rel=1e-4)


def test_a_refusal_names_the_function_as_it_was_written(tmp_path):
    model = levc.loads(f"{HISTORY}maximize mean(log(1 + return))", data={"r.csv": returns()})
    with pytest.raises(levc.LevError, match="`log` needs"):
        model.write(tmp_path / "model.mps")

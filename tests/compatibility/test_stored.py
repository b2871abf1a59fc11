"""What a user stored with a released format still opens, and its fields are still written."""

import csv
import json
from pathlib import Path

import pytest

import levc

FORMATS = sorted(Path(__file__).parent.glob("format*"))
BEST = 1 * 0.025 + 0.25 * 0.015 - 0.25 * 0.01


@pytest.mark.parametrize("folder", FORMATS, ids=lambda folder: folder.name)
@pytest.mark.parametrize("name", ["result.json", "result.csv"])
def test_a_stored_result_is_read_whole(folder, name):
    stored = levc.load(folder / "book.lev").evaluate(folder / name)
    assert stored.amounts == pytest.approx({"BRK.B": 200, "-X": 50})
    assert (stored.objective, stored.debt["bank"], stored.violations) == (
        pytest.approx(BEST),
        pytest.approx(50),
        [],
    )


@pytest.mark.parametrize("folder", FORMATS, ids=lambda folder: folder.name)
def test_no_stored_field_is_dropped(folder, tmp_path):
    result = levc.load(folder / "book.lev").solve()
    assert result.objective == pytest.approx(BEST)
    stored, now = json.loads((folder / "result.json").read_text()), result.to_dict()
    assert stored.keys() <= now.keys()
    assert stored["constraints"]["most"].keys() <= now["constraints"]["most"].keys()
    result.write(tmp_path / "result.csv")
    old, new = (
        next(csv.reader((each / "result.csv").read_text().splitlines())) for each in (folder, tmp_path)
    )
    assert new[: len(old)] == old


def test_the_public_names_stay():
    assert {
        "load",
        "loads",
        "Model",
        "Result",
        "Sweep",
        "Evaluation",
        "Backtest",
        "LevError",
        "Diagnostic",
    } <= set(dir(levc))

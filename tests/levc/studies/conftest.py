import json

import numpy as np
import pytest

from levc.cli.commands import run


@pytest.fixture
def history():
    """Sixty weeks of three assets' returns."""
    rows = np.random.default_rng(7).normal([0.002, 0.004, 0.006], [0.01, 0.025, 0.04], (60, 3))
    dates = np.datetime64("2020-01-03") + 7 * np.arange(60)
    return {"date": [str(date) for date in dates], **dict(zip("ABC", rows.T, strict=True))}


@pytest.fixture
def folder(tmp_path, monkeypatch, history):
    """The working folder, with that history as `r.csv`."""
    lines = [",".join(history), *(",".join(map(str, row)) for row in zip(*history.values(), strict=True))]
    (tmp_path / "r.csv").write_text("\n".join(lines))
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.fixture
def command(folder, capsys):
    """Runs `levc NAME model.lev ... --json`, and gives its exit code and its object."""

    def ran(name, text, *arguments):
        (folder / "model.lev").write_text(text)
        code = run([name, "model.lev", *arguments, "--json"])
        return code, json.loads(capsys.readouterr().out or "null")

    return ran

import numpy as np
import pytest
from click.testing import CliRunner

import levc
from levc.cli.commands import commands
from levc.dsl.syntax.parser import parse
from levc.reports.equity import extremes
from levc.reports.units import Units
from tests.levc.reports.samples import LEVERED, Report
from tests.support import HISTORY


def test_a_sweep_has_its_plot_and_a_row_for_each_point(tmp_path):
    sweep = levc.loads(LEVERED + "param twice = 2 * nu").sweep({"nu": [0.1, 0.3, 0.4]})
    report = Report(sweep, tmp_path)
    assert "2 of 3 points solved" in report.text
    assert report.row("10%")[:2] == ["infeasible", "-"]
    assert report.row("40%") == ["optimal", "7.050%", "40.00%", "60.0%", "1", "budget, bank.limit"]
    assert (report.row("dear")[0], report.row("twice")[0]) == ("2%", "varies")
    assert "Debt: bank" in report.charts[0]
    with pytest.raises(levc.LevError, match="no report of its own"):
        sweep.points[1].report(tmp_path / "point.html")


def test_a_backtest_stands_beside_equal_weights(tmp_path):
    # `a` leads in every training window, so the model holds it alone: 1.1 * 1.1 * 0.5.
    table = {"a": [0.1, 0.1, 0.1, -0.5], "b": [0.0] * 4}
    model = levc.loads(HISTORY + "maximize mean(return)", data={"r.csv": table})
    report = Report(model.backtest(train=1, test=1), tmp_path)
    assert "Wealth went from 1 to 0.605; with equal weights, to 0.8269" in report.text
    assert report.row("Largest drawdown") == ["50.00%", "25.00%"]
    assert report.row("mean(return)") == ["10%", "-10%"]
    assert {"Model", "Equal weights", "Drawdown"} <= set(report.charts[0])


def test_ruin_is_the_verdict_and_dates_are_dates(tmp_path):
    days = np.datetime64("2020-01-03") + 7 * np.arange(121)
    rows = [f"{day},{change}" for day, change in zip(days, [0.01] * 120 + [-0.6], strict=True)]
    (tmp_path / "r.csv").write_text("\n".join(["date,a", *rows]))
    lenders = "lenders {\n| name | rate | limit |\n| bank | 0 | 9 of wealth |\n}\n"
    (tmp_path / "m.lev").write_text(lenders + HISTORY + "maximize mean(return)")
    report = Report(levc.load(tmp_path / "m.lev").backtest(train=4, test=40), tmp_path)
    assert f"Ruined on {days[-1]}" in report.text
    assert "2021" in report.charts[0]


def test_a_long_curve_is_thinned_without_losing_its_extremes():
    path = np.random.default_rng(0).normal(size=100_003).cumsum()
    rows = extremes(path)
    assert len(rows) < 700
    assert {0, path.argmin(), path.argmax(), len(path) - 1} <= set(rows)


@pytest.mark.parametrize(
    ("objective", "share"),
    [
        ("mean(return) - k * cvar(return, 90%)", True),
        ("prob(final_wealth >= 1)", True),
        ("mean(return) / stdev(return)", False),
        ("k * 100 * mean(return)", False),
        ("variance(return)", False),
        ("mean(final_wealth) - 5% * mad(final_wealth)", False),
    ],
)
def test_which_objectives_are_percentages(objective, share):
    assert Units(parse(f"param k = 2\nmaximize {objective}", "m.lev")).objective_is_share == share


@pytest.mark.parametrize(
    ("command", "kind"),
    [
        ("solve", "Portfolio report"),
        ("sweep --over k=1,2 --plot p.svg", "Sweep report"),
        ("backtest --train 2 --test 1", "Backtest report"),
    ],
)
def test_the_commands_write_their_files(tmp_path, monkeypatch, command, kind):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "r.csv").write_text("a,b\n0.01,0.02\n0.03,-0.01\n0.02,0.01\n")
    (tmp_path / "m.lev").write_text(f"param k = 1\n{HISTORY}maximize k * mean(return)")
    run = CliRunner().invoke(commands, [*command.split(), "m.lev", "--report", "r.html"])
    assert (run.exit_code, run.stderr) == (0, "")
    assert kind in (tmp_path / "r.html").read_text(encoding="utf-8")
    assert (tmp_path / "p.svg").exists() == ("--plot" in command)

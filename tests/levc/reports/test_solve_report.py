import re
import subprocess
import sys
from hashlib import sha256

import numpy as np
import pytest
from matplotlib.figure import Figure

import levc
from levc.reports.fan import Fan
from levc.reports.losses import Distribution
from tests.levc.reports.samples import LEVERED, Report
from tests.support import HISTORY, returns

COIN = "capital 100\nscenarios {\n| stock |\n| 20% |\n| -10% |\n}\n"


def test_positions_ladder_and_losses(tmp_path):
    report = Report(levc.loads(LEVERED).solve(), tmp_path)
    assert "Optimal, and verified" in report.text
    assert (report.row("stock")[0], report.row("Debt")[0]) == ("160.00%", "-60.00%")
    ladder = [row[:-1] for row in report.rows if row[0] in ("bank", "fund")]
    assert ladder == [
        ["bank", "1%", "12%", "25.00%", "25.00%", "100%"],
        ["fund", "2%", "24%", "35.00%", "50.00%", "70%"],
    ]
    # Interest is 0.25 * 1% + 0.35 * 2% = 0.95%, on top of 1.6 times the stock's loss.
    assert {"VaR 75%: 16.95%", "CVaR 75%: 32.95%", "Mean loss: -7.05%"} <= set(report.charts[0])
    assert "budget: tail <= nu" in report.text
    assert report.row("fund.limit")[-1] == "15%"


def test_prices_in_words(tmp_path):
    report = Report(levc.loads(LEVERED).solve(), tmp_path)
    # A point of risk buys 0.04 of the stock, which earns 5% and costs 2%; the bank saves 1% on the fund.
    assert report.row("budget")[-1] == (
        "Easing this limit by 1 percentage point would raise mean(return) by about "
        "0.12 percentage points a month, or 1.44 percentage points a year."
    )
    assert "of 1% of wealth from this lender would raise mean(return) by about 1 basis point a" in report.text


@pytest.mark.parametrize(
    ("aim", "rule", "words"),
    [
        ("minimize", ">=", "Easing this limit by 10 would lower mean(final_wealth) by about 0.5."),
        ("maximize", "<=", "Easing this limit by 10 would raise mean(final_wealth) by about 0.5."),
        ("minimize", "==", "Raising the right side by 10 would raise mean(final_wealth) by about 0.5."),
    ],
)
def test_a_price_has_the_right_direction(tmp_path, aim, rule, words):
    text = f"{COIN}cash {{ rate: 0 }}\n{aim} mean(final_wealth)\nsubject to {{ c: amount[stock] {rule} 60 }}"
    assert Report(levc.loads(text).solve(), tmp_path).row("c")[-1] == words


def test_a_normal_law_has_its_closed_forms_at_the_models_level(tmp_path):
    text = "assets {\n| name |\n| a |\n}\nscenarios from normal(mean: [5%], covariance: [[0.01]])\n"
    report = Report(levc.loads(text + "maximize quantile(return, 1%)").solve(), tmp_path)
    # From tables: at 99%, z = 2.3263 and the mean beyond it is 2.6652.
    assert {"VaR 99%: 18.26%", "CVaR 99%: 21.65%"} <= set(report.charts[0])


def test_a_sure_outcome_has_no_chart(tmp_path):
    report = Report(levc.loads(COIN + "cash { rate: 1% }\nminimize worst_loss(return)").solve(), tmp_path)
    assert "the same whatever happens: a gain of 1% of wealth" in report.text
    assert not report.charts


@pytest.mark.parametrize("costs", ["", "trading { cost: 0 }\nsubject to { amount <= 1000 }\n"])
def test_the_fan_of_a_tree_built_or_not(tmp_path, costs):
    result = levc.loads(f"{COIN}{costs}tree from stages(3)\nmaximize mean(final_wealth)").solve()
    books, mean_wealth = result._outcome.books, result._outcome.mean_wealth
    assert (mean_wealth is None) == bool(costs)
    fan = Fan.of_tree(books) if costs else Fan.of_repeats(books, mean_wealth)
    assert fan.mean == pytest.approx(100 * 1.05 ** np.arange(4))
    # No rise, one, two and three have chances of 1, 3, 3 and 1 in 8.
    assert fan.quantiles[-1, [0, 1, 3, 4]] == pytest.approx([72.9, 97.2, 129.6, 172.8])
    report = Report(result, tmp_path)
    assert "5% to 95%" in report.charts[0]
    assert ("simulated paths" in report.text) == (not costs)


def test_windows_have_a_row_each(tmp_path):
    table = {"a": [0.01, 0.03, 0.0, 0.0], "b": [0.0, 0.0, 0.04, 0.06]}
    model = levc.loads(HISTORY + "windows 2\nmaximize mean(return)", data={"r.csv": table})
    report = Report(model.solve(), tmp_path)
    assert [row[4] for row in report.rows if len(row) > 5 and row[0] in "12"] == ["2.000%", "5.000%"]
    assert "Mean loss: -3.5%" in report.charts[0]


def test_an_infeasible_model_has_its_conflict_marked(tmp_path):
    report = Report(levc.loads(LEVERED, params={"nu": "10%"}).solve(), tmp_path)
    assert "Infeasible" in report.text
    assert "25%" in report.text.partition("In conflict")[0]  # the least that is possible
    assert re.findall(r'class="marked".*<code> *(.*)</code>', report.html) == ["budget: tail &lt;= nu"]
    assert report.row("nu") == ["10%", "40%"]


def test_a_stopped_run_still_has_its_model_and_data(tmp_path):
    model = levc.loads(HISTORY + "minimize value_at_risk(return, 90%)", data={"r.csv": returns(200)})
    result = model.solve(time_limit=0, method="direct")
    assert result.status in ("stopped", "feasible")
    report = Report(result, tmp_path)
    assert "stopped at the time limit" in report.text
    assert report.row("r.csv")[2] == "200"


def test_evaluated_positions_are_not_called_feasible(tmp_path):
    report = Report(levc.loads(LEVERED).evaluate({"stock": 1.7}), tmp_path)
    assert "these positions break 1 rule" in report.text
    assert "Feasible" not in report.text
    assert report.row("budget") == ["tail <= nu", "0.025"]


def test_provenance_without_the_authors_folders(tmp_path):
    folder = tmp_path / "secret plans"
    folder.mkdir()
    for name in ("old.csv", "new.csv"):
        (folder / name).write_bytes(b"date,a\n2020-01-03,0.01\n2020-01-10,-0.02\n2020-01-17,0.03\n")
    text = f'param file = "{folder}/old.csv"\nscenarios from returns(file)\nmaximize mean(return)\n'
    (folder / "m.lev").write_text(text)
    report = Report(levc.load(folder / "m.lev", params={"file": folder / "new.csv"}).solve(), tmp_path)
    checksum = sha256((folder / "new.csv").read_bytes()).hexdigest()[:16]
    assert report.row("…/new.csv") == ["2020-01-03", "2020-01-17", "3", "2", checksum]
    assert "secret" not in report.html
    assert tmp_path.name not in report.html


def test_many_assets_are_folded_and_still_add_up(tmp_path):
    text = HISTORY + "maximize mean(return)\nsubject to { weight <= 0.1% }"
    report = Report(levc.loads(text, data={"r.csv": returns(20, 2000)}).solve(), tmp_path)
    assert report.row("970 other long positions")[0] == "97.00%"
    assert len(report.html) < 150_000


def test_a_million_scenarios_make_a_small_chart_with_all_the_probability(tmp_path):
    table = np.random.default_rng(0).standard_t(3, (1_000_000, 1)) * 0.001
    result = levc.loads(HISTORY + "maximize mean(return)", data={"r.csv": table}).solve()
    assert len(Report(result, tmp_path).html) < 150_000
    figure = Figure()
    Distribution.next_period(result._outcome.books).draw(figure, "loss", as_loss=True)
    bars, cutoff = figure.axes[0].patches, np.sort(-table[:, 0])[-50_001]
    assert sum(bar.get_height() for bar in bars) == pytest.approx(1)
    assert sum(bar.get_height() for bar in bars if bar.get_x() > cutoff - 1e-9) == pytest.approx(
        0.05, abs=1e-5
    )


def test_a_long_inline_table_is_cut_and_the_rest_kept(tmp_path):
    text = "scenarios {\n| a |\n" + "| 1% |\n" * 500 + "}\nmaximize mean(return)"
    report = Report(levc.loads(text).solve(), tmp_path)
    assert "… 461 lines not shown } maximize mean(return)" in report.text


def test_the_same_result_gives_the_same_bytes(tmp_path):
    result = levc.loads(LEVERED).solve()
    assert Report(result, tmp_path).html == Report(result, tmp_path).html


def test_a_name_of_another_kind_is_left_alone(tmp_path):
    (path := tmp_path / "model.lev").write_text(LEVERED)
    with pytest.raises(levc.LevError, match=r"\.html"):
        levc.load(path).solve().report(path)
    assert path.read_text() == LEVERED


def test_solving_and_sweeping_load_no_drawing_library():
    script = (
        f"import sys, levc; model = levc.loads({LEVERED!r}); model.solve(); model.sweep({{'nu': [0.3]}}); "
        "print(sorted({'matplotlib', 'jinja2'} & set(sys.modules)))"
    )
    assert subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stdout == "[]\n"

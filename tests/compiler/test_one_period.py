"""The accounts of one period, shadow prices and scaling, against closed forms."""

import numpy as np
import pyscipopt
import pytest
from scipy import stats

import levc
from tests.support import HISTORY, TWO_ASSETS, returns, solved, weights

LADDER = """
lenders {
  | name   | rate | limit         |
  | dear   | 3%   |               |
  | cheap  | 1%   | 25% of wealth |
  | middle | 2%   | 100           |
}
"""


def test_lenders_are_drawn_while_they_cost_less_than_the_best_mean():
    result = solved(f"capital 200{LADDER}{TWO_ASSETS}maximize mean(final_wealth)")
    assert result.debt == pytest.approx({"dear": 0, "cheap": 50, "middle": 100})
    assert result.objective == pytest.approx(350 * 1.025 - 50.5 - 102)
    assert result.constraints["cheap.limit"] == pytest.approx({"slack": 0, "shadow_price": 0.015})


def test_switching_pays_the_cost_of_both_trades():
    assets = "assets {\n| name | holding | cost |\n| a | 0 | 0.1% |\n| b | 100 | |\n}"
    result = solved(
        f"trading {{ cost: 0.2%, liquidate: true }}\n{assets}{TWO_ASSETS}maximize mean(final_wealth)"
    )
    assert result.objective == pytest.approx(100 * 0.998 / 1.001 * 1.025 * 0.999)


def test_a_short_position_pays_its_fee():
    result = solved(
        f"shorting {{ fee: 0.1% }}{TWO_ASSETS}maximize mean(return)\nsubject to {{ leverage <= 3 }}"
    )
    assert result.weights == pytest.approx({"a": 2, "b": -1})
    assert result.objective == pytest.approx(0.05 - 0.015 - 0.001)


def test_liabilities_in_one_period():
    result = solved(
        f"capital 100\nliabilities [20, 50]{TWO_ASSETS}maximize mean(final_wealth)\n"
        "risk r = mean(total_return)"
    )
    assert (result.objective, result.risks["r"]) == pytest.approx((80 * 1.025 - 50, 32 / 80 - 1))


def test_spending_shrinks_the_wealth_that_weights_are_shares_of():
    text = f"spending{TWO_ASSETS}maximize log(spend) + 3 * log(mean(final_wealth))\n"
    result = solved(text + "subject to { weight <= 60% }")
    assert (result.spend, result.amounts["a"]) == pytest.approx((0.25, 0.45), rel=1e-4)


def test_burning_money_to_lower_a_deviation_is_warned_of():
    result = solved(f"trading {{ cost: 1% }}\n{HISTORY}minimize mad(return)", returns())
    assert [found.code for found in result.diagnostics] == ["burns-money"]


def test_borrowing_to_deposit_at_the_same_rate_is_netted():
    text = f"cash {{ rate: 0.1% }}\nlenders {{\n| name | rate | limit |\n| bank | 0.1% | 1 |\n}}\n{HISTORY}"
    result = solved(f"{text}maximize mean(return)\nsubject to {{ stdev(return) <= 0.5% }}", returns())
    assert result.debt["bank"] == 0 < result.cash


@pytest.mark.parametrize(
    "line",
    [
        "cvar(return, 90%) <= 4% + d",
        "-stdev(return) >= -2.5% + d",
        "variance(return) <= 0.0006 + d",
        "weight <= 40% + d",
        "weight[A1] == 30% + d",
        "return >= -6% + d",
    ],
)
def test_a_shadow_price_is_the_change_per_unit_added_to_the_right_side(line):
    def solve(d):
        text = (
            f"param d = {d}\ncapital 5000\n{HISTORY}maximize mean(final_wealth)\nsubject to {{ it: {line} }}"
        )
        return solved(text, returns())

    slope = (solve(1e-6).objective - solve(-1e-6).objective) / 2e-6
    assert slope != 0
    assert solve(0).constraints["it"] == pytest.approx({"slack": 0, "shadow_price": slope}, rel=2e-3)


def test_a_chance_constraint_under_a_normal_law():
    def share(p):  # of the stock, at which P(return < -10%) = p
        return 0.1 / (-stats.norm.ppf(p) * 0.2 - 0.05)

    law = "cash { rate: 0 }\nscenarios from normal(mean: [5%], covariance: [[0.04]])\nmaximize mean(return)\n"
    result = solved(f"{law}subject to {{ it: prob(return >= -10%) >= 95% }}")
    assert result.weights["A1"] == pytest.approx(share(0.05))
    slope = 0.05 * (share(0.05 - 1e-6) - share(0.05 + 1e-6)) / 2e-6
    assert result.constraints["it"]["shadow_price"] == pytest.approx(slope, rel=1e-4)


@pytest.mark.parametrize("capital", [1e-3, 1, 1e9])
@pytest.mark.parametrize("size", [1, 0.02])
@pytest.mark.parametrize("solver", ["clarabel", "highs", "scip"])
def test_least_variance_at_any_scale(capital, size, solver):
    table = returns(200, 8) * size
    direction = np.linalg.solve(np.cov(table.T, ddof=0), np.ones(8))
    result = solved(
        f"capital {capital}\nshorting {{}}\n{HISTORY}minimize variance(final_wealth)", table, solver=solver
    )
    assert result.objective == pytest.approx(capital**2 / direction.sum(), rel=1e-6, abs=0)
    assert weights(result) == pytest.approx(
        direction / direction.sum(), abs=1e-3 if solver == "scip" else 1e-6
    )


@pytest.mark.parametrize("capital", [1, 1e9])
def test_a_variable_of_the_user_takes_the_scale_of_money(capital):
    text = f"capital {capital}\nvar floor{TWO_ASSETS}maximize floor\nsubject to {{ final_wealth >= floor }}"
    result = solved(text)  # both scenarios pay alike with 1/16 in a
    assert result.variables["floor"] == pytest.approx(capital * (1 + 0.1 / 16 + 0.01 * 15 / 16), rel=1e-9)


def test_more_assets_than_rows_can_have_no_variance():
    assert solved(f"shorting {{}}\n{HISTORY}minimize stdev(return)", returns(5, 12)).objective < 1e-8


def test_windows_carry_the_amounts_and_average_the_objective():
    table = np.array([[0.5, 0.5], [0.02, 0.01], [0.04, 0.01], [0.0, 0.05], [0.0, 0.03]])
    text = f"{HISTORY}windows 2\nrisk moved = turnover\nmaximize mean(return)\n"
    text += "subject to { weight <= 70% at window 2 }"
    result = levc.loads(text, data={"r.csv": table}).solve()
    assert result.objective == pytest.approx((0.03 + 0.7 * 0.04) / 2)
    assert [window["risks"]["moved"] for window in result.windows] == pytest.approx([1, 1.4])


@pytest.mark.parametrize(
    ("line", "wasteful"),
    [("mean(return) <= 2%", True), ("mean(return) == 2%", True), ("mad(return) <= 9%", False)],
)
def test_an_export_says_when_overpaying_the_short_fee_could_help(line, wasteful, tmp_path):
    text = f"shorting {{ fee: 1% }}{TWO_ASSETS}maximize weight[a]\nsubject to {{ leverage <= 3, {line} }}"
    levc.loads(text).write(tmp_path / "m.lp")
    assert ("overpaid" in (tmp_path / "m.lp").read_text()) == wasteful


@pytest.mark.parametrize(
    "utility",
    ["-exp(-0.5 * final_wealth)", "-exp(-50 * (1 + return))", "-exp(-25 - 25 * return - final_wealth / 4)"],
)
def test_exponential_utility_of_a_large_wealth(utility):
    result = solved(f"capital 100{TWO_ASSETS}maximize mean({utility})")
    # The returns are 1% + 9% w and 2% - 7% w, and their marginal utilities balance.
    share = (np.log(9 / 7) / 50 + 0.01) / 0.16
    best = -np.exp(-50 * np.array([1.01 + 0.09 * share, 1.02 - 0.07 * share])).mean()
    assert result.weights["a"] == pytest.approx(share, abs=1e-4)
    assert result.objective == pytest.approx(best, rel=1e-6, abs=0)


def test_an_infeasible_model_with_a_norm_is_explained():
    text = f"{TWO_ASSETS}minimize sqrt(mean(square(pos(-return))))\nsubject to {{ aim: mean(return) >= 9% }}"
    assert [line["name"] for line in levc.loads(text).solve().conflict] == ["aim"]


@pytest.mark.parametrize("seed", range(3))
def test_more_assets_than_rows_can_gain_without_risk_or_end(seed):
    text = 'shorting {}\nscenarios from normal(returns("r"))\nmaximize mean(return)\n'
    model = levc.loads(text + "subject to { stdev(return) <= 1% }", data={"r": returns(40, 60, seed)})
    assert model.solve(time_limit=30).status == "unbounded"


def test_scip_reads_a_cone_near_its_tip_exactly(tmp_path):
    table, rate, target = returns(80, 6) * 0.2, 1e-4, 1.05e-4
    excess = table.mean(axis=0) - rate
    least = (target - rate) / (excess @ np.linalg.solve(np.cov(table.T, ddof=0), excess)) ** 0.5
    text = f"cash {{ rate: {rate} }}\nshorting {{}}\n{HISTORY}minimize stdev(return)\n"
    text += f"subject to {{ mean(return) >= {target}, -1 <= weight <= 1 }}"
    levc.loads(text, data={"r.csv": table}).write(path := tmp_path / "m.lp")
    reader = pyscipopt.Model()
    reader.hideOutput()
    reader.readProblem(str(path))
    reader.setParams({"limits/gap": 1e-6, "limits/time": 30})
    reader.optimize()
    assert reader.getObjVal() * float(path.read_text().split()[3]) == pytest.approx(least, rel=1e-4)

"""Ratios, against the tangency portfolio's closed form."""

import highspy
import numpy as np
import pytest
from scipy import optimize, stats

import levc
from tests.support import HISTORY, faults, returns, solved, weights

MEAN, STDEV = np.array([0.05, 0.08, 0.11]), np.array([0.1, 0.2, 0.3])
LAW = "scenarios from normal(mean: [5%, 8%, 11%], stdev: [10%, 20%, 30%], correlation: 0)\n"
SHARPE = "maximize (mean(return) - 2%) / stdev(return)\n"
BEST = np.linalg.norm((MEAN - 0.02) / STDEV)
TANGENT = (MEAN - 0.02) / STDEV**2 / ((MEAN - 0.02) / STDEV**2).sum()
CASH = "cash { rate: 2% }\n"


def lenders(*rows):
    return "lenders {\n| name | rate | limit |\n" + "".join(f"| {row} |\n" for row in rows) + "}\n"


@pytest.mark.parametrize(
    ("objective", "value"),
    [
        (SHARPE, BEST),
        ("maximize (mean(return) - 2%) / stdev(return) * sqrt(12) + 1", BEST * 12**0.5 + 1),
        ("minimize stdev(return) / (mean(return) - 2%)", 1 / BEST),
        ("minimize -(mean(return) - 2%) / stdev(return)", -BEST),
        ("minimize prob(return <= 2%)", stats.norm.cdf(-BEST)),
        ("maximize prob(return > 2%)", stats.norm.cdf(BEST)),
        ("capital 1e9\nmaximize (mean(final_wealth) - 1.02e9) / stdev(final_wealth)", BEST),
    ],
)
def test_tangency(objective, value):
    result = solved(LAW + objective)
    assert result.objective == pytest.approx(value, rel=1e-7)
    assert weights(result) == pytest.approx(TANGENT, abs=1e-5)


@pytest.mark.parametrize(
    ("terms", "size"),
    [
        (CASH, 1),
        (CASH + "subject to { stdev(return) <= 5% }\n", 0.05 / np.linalg.norm(TANGENT * STDEV)),
        (CASH + lenders("same | 2% | 0.5", "dear | 3% | 1"), 1.5),
        (CASH + lenders("endless | 2% | "), 1),
    ],
)
def test_where_size_does_not_matter_the_largest_is_taken(terms, size):
    result = solved(terms + LAW + SHARPE)
    assert weights(result) == pytest.approx(size * TANGENT, abs=2e-5)
    assert [found.code for found in result.diagnostics] == ["ratio-size"]


def test_a_book_that_nets_to_zero_gets_leverage_one():
    result = solved(f"{CASH}shorting {{}}\n{LAW}{SHARPE}subject to {{ sum(weight) == 0 }}")
    tilt = (MEAN - np.average(MEAN, weights=STDEV**-2)) / STDEV**2
    assert weights(result) == pytest.approx(tilt / np.abs(tilt).sum(), abs=1e-5)


def test_a_ratio_that_is_only_approached_is_unbounded():
    text = f"shorting {{}}\n{LAW}maximize (mean(return) - 10%) / stdev(return)"
    assert levc.loads(text).solve().status == "unbounded"


def test_no_positive_numerator():
    [found] = faults(f"{LAW}maximize (mean(return) - 12%) / stdev(return)")
    assert "at most -0.01" in found.message


def test_a_gain_at_no_risk():
    [found] = faults(f"{CASH}{LAW}maximize mean(return) / stdev(return)")
    assert "must be positive" in found.message
    assert solved(f"{CASH}{LAW}minimize prob(return <= 0)").objective == 0


def test_an_infeasible_ratio():
    assert levc.loads(f"{LAW}{SHARPE}subject to {{ weight <= 10% }}").solve().status == "infeasible"


def test_shadow_price():
    def solve(cap):
        return solved(f"{LAW}{SHARPE}subject to {{ cap: weight[A1] <= {cap} }}")

    slope = (solve(0.4001).objective - solve(0.3999).objective) / 2e-4
    assert solve(0.4).constraints["cap"]["shadow_price"] == pytest.approx(slope, rel=1e-3)


def test_return_over_cvar_and_its_export(tmp_path):
    table = returns(50, 2)

    def ratio(share):
        x = table @ [share, 1 - share]
        return x.mean() / -np.sort(x)[:5].mean()

    best = max(
        ratio(0),
        -optimize.minimize_scalar(lambda share: -ratio(share), bounds=(0, 1), options={"xatol": 1e-12}).fun,
    )
    model = levc.loads(f"{HISTORY}maximize mean(return) / cvar(return, 90%)", data={"r.csv": table})
    assert model.solve().objective == pytest.approx(best, rel=1e-7)
    model.write(path := tmp_path / "ratio.mps")
    reader = highspy.Highs()
    reader.setOptionValue("output_flag", False)
    reader.readModel(str(path))
    reader.run()
    header = path.read_text()[:600]
    assert "Charnes" in header
    assert reader.getObjectiveValue() * float(header.split("factor:")[1].split()[0]) == pytest.approx(
        best, rel=1e-7
    )


def test_more_assets_than_rows_leave_a_ratio_no_risk_to_divide_by():
    text, table = 'shorting { fee: 0 }\nscenarios from normal(returns("r.csv"))\n', returns(8, 12)
    [found] = faults(f"{text}maximize mean(return) / stdev(return)", data={"r.csv": table})
    assert "gain without risk" in found.hint
    assert solved(f"{text}minimize prob(return <= 0)", table).objective == pytest.approx(0, abs=1e-9)

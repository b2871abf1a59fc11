"""One small program for each kind of fault that generated programs have found."""

import re

import numpy as np
import pytest

import levc
from levc.compiler.solvers.highs import _is_stationary
from tests.compiler.solvers.problems import build
from tests.generated.audit import faults
from tests.generated.checks import check, run
from tests.generated.generator import generate

TWO_ASSETS = """
scenarios {
  | stock | bond |
  | 20%   | 1%   |
  | -10%  | 2%   |
}
"""


def solved(text, **options):
    return levc.loads(text).solve(**options)


def test_limits_that_leave_only_the_logarithm_of_zero_are_infeasible():
    # No portfolio is sure of 5%, so the limit holds only where all wealth is spent.
    result = solved(f"""{TWO_ASSETS}
        spending
        maximize lifetime(log(spend)) + mean(log(final_wealth))
        subject to {{ floor: return >= 5% }}
    """)
    assert result.status == "infeasible"
    assert "floor" in [line["name"] for line in result.conflict]


def test_a_fixed_cost_does_not_cap_the_money_that_can_be_burnt():
    # Only half of wealth may be invested and there is no cash, so the rest must go on costs.
    result = solved(f"""{TWO_ASSETS}
        trading {{ cost: 1%, fixed: 0.001 }}
        maximize mean(return)
        subject to {{ weight <= 25% }}
    """)
    assert result.objective == pytest.approx(0.25 * 1.05 + 0.25 * 1.015 - 1)
    assert "burns-money" in [each.code for each in result.diagnostics]


def test_a_slight_slope_is_no_optimum_where_variables_are_large():
    # The least of 1e-11 (x - 40,000)^2 is 0; half way there it is 0.004, on a slope of only 4e-7.
    problem = build([-8e-7], quadratic=[[2e-11]])
    assert _is_stationary(problem, np.array([40_000.0]), np.zeros(0))
    assert not _is_stationary(problem, np.array([20_000.0]), np.zeros(0))


def test_a_model_without_integers_is_told_why_it_needs_a_bound():
    with pytest.raises(levc.LevError, match="paying for short positions that it does not have"):
        solved(f"""{TWO_ASSETS}
            shorting {{ fee: 1% }}
            minimize stdev(return)
            subject to {{ mean(return) == 1% }}
        """)


def test_an_export_holds_no_rounding_residue(tmp_path):
    # The constant less its own mean is not quite 0, and in a ratio it becomes a coefficient.
    path = tmp_path / "model.lp"
    levc.loads("""
        scenarios {
          | probability | stock | bond |
          | 30%         | 20%   | 1%   |
          | 60%         | 5%    | 3%   |
          | 10%         | -10%  | 2%   |
        }
        maximize mean(return) / mad(return - 1%)
    """).write(path)
    assert not re.search(r"e-1\d", path.read_text())


def test_scenarios_that_are_all_alike_have_no_risk():
    # Rounding left a deviation of 1e-17, and the limits in that unit were too large for any solver.
    result = solved("""
        capital 34_330_000_000
        cash { rate: 0.683% }
        scenarios {
          | probability | a       | b       | c       | d       |
          | 0.7         | 0.08139 | 0.03369 | 0.01424 | 0.00084 |
          | 0.3         | 0.08139 | 0.03369 | 0.01424 | 0.00084 |
        }
        maximize mean(total_return)
        subject to {
          variance(total_return) <= 0.002002
          semideviation(return - 0.05546) <= 0.0155
          stdev(return - 0.6233 * 0.05546) <= 0.009722
        }
    """)
    assert result.objective == pytest.approx(0.08139)


def test_a_start_does_not_make_scip_miss_the_optimum():
    # It takes this very program: the least variance on a tree, with `held` and shorting.
    program = generate(5279)
    assert {"variance", "held"} <= program.ops
    default, direct = run(program), run(program, "direct")
    assert not list(faults(program, direct.result))  # by the plain definitions, so that value is attainable
    assert default.objective == pytest.approx(direct.objective, rel=1e-4)


def test_a_quadratic_program_that_falls_to_scip_keeps_its_prices(tmp_path):
    # It burns 200 times its wealth in trades, and Clarabel cannot quite prove that optimal.
    report = check(generate(2455), 2455, tmp_path)
    assert not report.faults
    assert report.counts["checked", "shadow price"]


@pytest.mark.parametrize("seed", [6257, 8851])
def test_a_solver_is_not_left_to_stall_on_a_model_with_no_optimum(seed, tmp_path):
    assert check(generate(seed), seed, tmp_path).faults == []


def test_small_costs_stay_above_the_readers_tolerances(tmp_path):
    report = check(generate(7950), 7950, tmp_path)
    assert report.faults == []
    assert not any(group == "reader outvoted" for group, _ in report.counts)

"""One small program for each kind of fault that generated programs have found."""

import pytest

import levc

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

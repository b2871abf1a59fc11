"""What names, constants and selections mean."""

import pytest

import levc
from tests.support import TWO_ASSETS, solved

BOOK = """
param cap = 40%
assets {
  | name  | sector | beta | most    | cash  |
  | BRK.B | tech   | 1.5  | cap     | true  |
  | from  | tech   | 0.5  | cap / 2 | false |
  | 7203  | cash   | 1    | 100%    | true  |
}
scenarios {
  | BRK.B | from | 7203 | ^GSPC |
  | 4%    | 3%   | -1%  | 2%    |
  | 2%    | 1%   | 0%   | 4%    |
}
maximize mean(return)
subject to { weight <= assets.most }
"""  # so the weights are 40%, 20% and 40%


@pytest.mark.parametrize(
    ("expression", "value"),
    [
        ('weight["BRK.B"]', 0.4),
        ("weight[BRK.B]", 0.4),
        ("weight[7203]", 0.4),
        ("weight[from]", 0.2),
        ('sum(weight[from, "7203"])', 0.6),
        ('sum(weight[sector == "tech"])', 0.6),
        ('sum(weight[sector != "tech" or beta > 1])', 0.8),
        ('sum(weight[sector == "tech" and expected < 2.5%])', 0.2),
        ("sum(weight[0.5 < beta <= 1])", 0.4),
        ("sum(weight[cash == true])", 0.8),
        ("sum(weight[beta > 9])", 0),
        ("sum(weight by sector)[cash]", 0.4),
        ("max(sum(weight by sector))", 0.6),
        ("min(weight)", 0.2),
        ("sum(weight * assets.beta)", 1.1),
        ('sum(weight[sector == "tech"] * assets["beta"])', 0.7),
        ("sum(weight * [1, 2, 3])", 2),
        ("sum(weight * expected)", 0.014),
        ('mean(return - scenarios["^GSPC"])', -0.016),
        ("sum(held)", 3),
        ("turnover + leverage", 2),
        ("sqrt(sum(square(weight)))", 0.6),
        ("weight[from] * weight[7203] / wealth", 0.08),
        ("-2 ^ 2 + 2 ^ 3 ^ 2 - 10 - 4 / 2 / 2", 497),
        ("25bp + 50% of 1_000", 500.0025),
    ],
)
def test_value(expression, value):
    assert solved(f"{BOOK}risk r = {expression}").risks["r"] == pytest.approx(value)


def test_a_risk_that_is_a_vector_is_reported_by_member():
    risks = solved(f"{BOOK}risk share = sum(weight by sector)").risks
    assert risks == pytest.approx({"share[tech]": 0.6, "share[cash]": 0.4})


@pytest.mark.parametrize(("frequency", "periods"), [("daily", 252), ("monthly", 12), ("365", 365)])
def test_per_year(frequency, periods):
    text = f"risk r = 5% per year\nfrequency {frequency}{TWO_ASSETS}maximize mean(return)"
    assert solved(text).risks["r"] == pytest.approx(0.05 / periods)


@pytest.mark.parametrize("given", [0.3, "30%", "3 * tenth"])
def test_a_param_can_be_set_from_a_number_or_from_source(given):
    text = f"param cap = 1\nparam tenth = 10%{TWO_ASSETS}maximize mean(return)\n"
    text += "subject to { weight[a] <= cap }"
    assert levc.loads(text, params={"cap": given}).solve().weights["a"] == pytest.approx(0.3)


def test_a_param_can_name_members():
    text = f'param barred = ["b"]{TWO_ASSETS}maximize mean(return)\nsubject to {{ weight[barred] == 0 }}'
    assert levc.loads(text, params={"barred": ["a"]}).solve().weights == {"a": 0, "b": 1}


def test_a_dropped_asset_is_one_of_which_nothing_is_held():
    prices = {"OLD": [10, 11, 13], "NEW": [None, 5, 6]}
    text = 'scenarios from prices("p", missing: drop_assets)\nmaximize mean(return)\n'
    text += "subject to { weight[NEW] <= 5% }"
    assert levc.loads(text, data={"p": prices}).solve().weights == {"OLD": 1}


def test_long_and_deep_expressions():
    long, deep = " + ".join(["weight[a]"] * 3000), "(1 + " * 190 + "weight[a]" + ")" * 190
    doubling = "".join(f"let x{i + 1} = x{i} + x{i}\n" for i in range(30))
    text = f"{TWO_ASSETS}let x0 = weight[a] / 2 ^ 30\n{doubling}maximize {long} + {deep} + x30"
    assert solved(text).objective == pytest.approx(3000 + 191 + 1)


def test_leverage_can_be_fixed_without_shorting():
    text = f"lenders {{\n| name | rate |\n| bank | 9% |\n}}{TWO_ASSETS}maximize mean(return)\n"
    text += "subject to { leverage == 2 }"
    assert solved(text).objective == pytest.approx(2 * 0.025 - 0.09)


@pytest.mark.parametrize(
    ("lines", "warned"),
    [
        ("sum(held) >= 2", True),
        ("sum(held) == 2", True),
        ("sum(held) <= 1", False),
        ("held[a] == 0", False),
        ("sum(held) >= 2, weight >= 1% * held", False),
    ],
)
def test_a_gain_from_held_without_a_least_position_is_warned_of(lines, warned):
    model = levc.loads(f"{TWO_ASSETS}maximize mean(return)\nsubject to {{ {lines} }}")
    assert [found.code for found in model.diagnostics] == ["no-least-position"] * warned


@pytest.mark.parametrize(
    ("line", "warned"),
    [
        ("frequency monthly", True),
        ("frequency 365", False),
        ("cash { rate: 3% }", True),
        ("cash { rate: 3% per year }", False),
    ],
)
def test_a_period_that_does_not_suit_the_dates_is_warned_of(line, warned):
    prices = {"date": ["2024-01-02", "2024-01-03", "2024-01-04", "2024-01-05"], "a": [10, 11, 13, 12]}
    model = levc.loads(f'{line}\nscenarios from prices("p")\nmaximize mean(return)', data={"p": prices})
    assert [found.code for found in model.diagnostics] == ["wrong-units"] * warned


def test_members_that_a_window_leaves_out_stay_out_of_a_function():
    text = 'scenarios from returns("r")\nwindows 2\nmaximize mean(return)\n'
    text += "risk r = sum(weight[expected > 0] * sqrt(expected[expected > 0]))"
    result = levc.loads(text, data={"r": {"a": [0.04, -0.01], "b": [-0.02, 0.09]}}).solve()
    assert [window["risks"]["r"] for window in result.windows] == pytest.approx([0.2, 0.3])


@pytest.mark.parametrize("matrix", ["yearly per year", "yearly / 12", "1 / 12 * yearly"])
def test_a_matrix_can_be_scaled(matrix):
    text = f"""
    frequency monthly
    param yearly = [[0.01, 0], [0, 0.04]]
    scenarios from normal(mean: 0, covariance: {matrix})
    minimize variance(return)
    """
    assert solved(text).objective == pytest.approx(1 / (100 + 25) / 12)


def test_a_link_that_always_holds_need_not_be_convex():
    text = f"{TWO_ASSETS}maximize mean(return)\nsubject to {{ 0 <= stdev(return) <= 3.5% }}"
    assert solved(text).weights["a"] == pytest.approx(0.5, abs=1e-6)  # the deviation is 8% of it less 0.5%


@pytest.mark.parametrize(
    ("line", "doubted"),
    [
        ("cash >= 10%", True),
        ("10% <= sum(amount)", True),
        ("cash >= 10% of wealth", False),
        ("cash >= 0%", False),
        ("weight <= 90%", False),
    ],
)
def test_a_percentage_beside_money_is_doubted(line, doubted):
    text = f"capital 1000\ncash {{ rate: 0 }}{TWO_ASSETS}maximize mean(return)\nsubject to {{ {line} }}"
    assert [found.code for found in levc.loads(text).diagnostics] == ["wrong-units"] * doubted


@pytest.mark.parametrize(("listed", "codes"), [("| a |\n| b |", []), ("| b |\n| a |", ["data-choice"])])
def test_a_file_without_labels_is_doubted_where_two_orders_compete(listed, codes, tmp_path):
    (tmp_path / "m.csv").write_text("name,mean\na,0.05\nb,0.02\n")
    (tmp_path / "c.csv").write_text("0.04,0\n0,0.01\n")
    law = 'scenarios from normal(mean: "m.csv", covariance: "c.csv")'
    (tmp_path / "x.lev").write_text(f"assets {{\n| name |\n{listed}\n}}\n{law}\nmaximize mean(return)")
    assert [found.code for found in levc.load(tmp_path / "x.lev").diagnostics] == codes


def test_a_quantity_can_be_reported_under_its_own_name():
    text = f"shorting {{}}{TWO_ASSETS}risk leverage = leverage\nmaximize mean(return)\n"
    assert solved(text + "subject to { leverage <= 3 }").risks == pytest.approx({"leverage": 3})

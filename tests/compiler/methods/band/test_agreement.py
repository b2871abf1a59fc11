"""On seeded random models, the band gives what the direct method gives."""

import numpy as np
import pytest

import levc
from levc.compiler.methods import Options
from levc.compiler.methods.band import system
from levc.compiler.solving import solve

LENDERS = """lenders {
  | name | rate  | limit         |
  | bank | 0.05% | 30% of wealth |
  | fund | 0.2%  | 50% of wealth |
}"""
MARKETS = [
    "",
    "cash { rate: 0.01% }",
    "cash { rate: 0% }\n" + LENDERS,
    "shorting { fee: 0.02% }\nsubject to { gross: leverage <= 2 }",
    "trading { cost: 0.1% }\ncash { rate: 0% }",
    "capital 1e6\nsubject to { cap: weight <= 45% }",
]
RISKS = [
    "cvar(return, 90%)",
    "cvar(return, 99.9%)",  # a tail of less than one scenario
    "cvar_deviation(return, 80%)",
    "mad(return)",
    "shortfall(return, 0.2%)",
    "worst_loss(return)",
    "cvar(return - scenarios.index, 85%)",
    "-mean(piecewise(return, breaks: [-1%, 0, 1%], slopes: [4, 2, 1, 0.5]))",
    "mean(abs(return - scenarios.index))",
    "cvar(return, 75%) + 2 * cvar(return, 95%) + mad(return)",
]
KINDS = ["plain", "ties", "duplicates", "unequal", "zeros"]


def table(rng, kind, rows=240, assets=5):
    returns = 0.01 * (rng.standard_t(4, (rows, assets + 1)) + 0.6 * rng.standard_t(4, (rows, 1)))
    returns += np.linspace(0.001, 0.005, assets + 1) - returns.mean(axis=0)
    if kind == "ties":
        returns = returns.round(2)
    if kind == "duplicates":
        returns = returns[rng.integers(0, rows // 6, rows)]
    columns = {f"A{place}": returns[:, place] for place in range(assets)} | {"index": returns[:, -1]}
    if kind in ("unequal", "zeros"):
        odds = rng.exponential(size=rows) ** 2 * (rng.random(rows) > 0.4 * (kind == "zeros"))
        columns["probability"] = odds / odds.sum()
    return columns


def model(text, columns):
    names = "".join(f"| {name} |\n" for name in columns if name.startswith("A"))
    head = f'assets {{\n| name |\n{names}}}\nscenarios from returns("r", units: fraction)\n'
    return levc.loads(head + text, data={"r": columns})


def agreed(text, columns, answers, **options):
    checked, before = model(text, columns)._checked, len(answers)
    direct = solve(checked, Options(method="direct", explain=False))
    fast = solve(checked, Options(explain=False, **options))
    assert len(answers) > before
    assert fast.status == direct.status
    if direct.status == "optimal":
        assert fast.objective == pytest.approx(direct.objective, rel=1e-6, abs=1e-9)
    for name, limit in direct.limits.items():
        assert fast.limits[name].shadow_price == pytest.approx(limit.shadow_price, rel=1e-4, abs=1e-7), name
    return fast


def drawn(seed):
    rng = np.random.default_rng(seed)
    return rng, table(rng, KINDS[seed // 10 % 5]), MARKETS[rng.integers(len(MARKETS))], RISKS[seed % 10]


@pytest.mark.parametrize("seed", range(50))
def test_a_risk_in_the_objective(forced, seed):
    rng, columns, market, risk = drawn(seed)
    floor = f"subject to {{ floor: mean(return) >= {rng.uniform(0.001, 0.0045)} }}"
    agreed(f"{market}\nminimize {risk}\n{floor}", columns, forced)


@pytest.mark.parametrize("seed", range(50, 100, 3))
def test_risks_in_constraints(forced, seed):
    rng, columns, market, risk = drawn(seed)
    other = RISKS[rng.integers(len(RISKS))]
    even = model(
        f"risk a = {risk}\nrisk b = {other}\nmaximize 0 * mean(return)\nsubject to {{ weight == 20% }}",
        columns,
    )
    a, b = (
        value + abs(value) * rng.uniform(-0.25, 0.4) for value in even.solve(method="direct").risks.values()
    )
    limits = f"subject to {{ first: {risk} <= {a}, second: {other} <= {b}, floor: return >= -6% }}"
    agreed(f"{market}\nmaximize mean(return)\n{limits}", columns, forced)


@pytest.mark.parametrize("kind", ["duplicates", "zeros"])
@pytest.mark.parametrize(
    "text",
    [
        "maximize mean(return) / cvar(return, 90%)\nsubject to { cap: weight <= 35% }",
        "maximize mean(return) / mad(return)\nsubject to { floor: return >= -7% }",
        "minimize variance(return)\nsubject to { a: cvar(return, 90%) <= 2%, b: mean(return) >= 0.25% }",
        "minimize cvar(return, 90%) - mean(return) + 20 * variance(return)",
        "maximize mean(return) - 0.1 * mad(return)\nsubject to { spread: stdev(return) <= 1.25% }",
        "var z\nminimize z + 10 * mean(pos(-return - z))",
        "let short = pos(-return)\nminimize mean(short)\nsubject to { twice: 2 * mean(short) <= 5% }",
        "windows 2\nmaximize mean(return)\nsubject to { tail: cvar(return, 80%) <= 1.6% }",
    ],
)
def test_ratios_cones_and_other_company(forced, text, kind):
    if "windows" in text and kind == "zeros":
        kind = "plain"
    agreed(text, table(np.random.default_rng(len(text)), kind), forced)


@pytest.mark.parametrize("seed", range(0, 100, 7))
def test_the_optimum_does_not_rest_on_the_guide(forced, unguided, seed):
    (test_a_risk_in_the_objective if seed < 50 else test_risks_in_constraints)(forced, seed)


@pytest.mark.parametrize("market", MARKETS[3:5])
def test_the_guide_is_as_good_where_it_skips_zeros(forced, monkeypatch, market):
    checked = model(
        f"{market}\nminimize cvar(return, 90%)", table(np.random.default_rng(2), "plain")
    )._checked
    plain = solve(checked, Options()).hint.last.x
    monkeypatch.setattr(system, "MANY", 2)
    assert solve(checked, Options()).hint.last.x[:5] == pytest.approx(plain[:5], abs=1e-6)


def test_exponential_cones_beside_a_tail(forced):
    text = "maximize mean(return) + 1e-3 * sum(log(weight))\nsubject to { tail: cvar(return, 90%) <= 1.9% }"
    agreed(text, table(np.random.default_rng(3), "plain"), forced)


ENDLESS = "cash { rate: 0% }\nshorting { fee: 0% }\nlenders {\n| name | rate |\n| bank | 0% |\n}\n"


@pytest.mark.parametrize("seed", range(10))
def test_a_model_is_unbounded_only_where_the_whole_is(forced, seed, request):
    """A reward for the mean above 1 / (the best ratio) pays for any risk. Near it, samples mislead."""
    columns = table(np.random.default_rng(seed), KINDS[seed % 5])
    if seed % 2:
        request.getfixturevalue("unguided")
    risk = RISKS[[0, 2, 3, 5, 9][seed // 2]]
    book = "shorting { fee: 0% }\ncash { rate: 0% }\nsubject to { leverage <= 1 }\n"
    ratio = model(f"{book}maximize mean(return) / ({risk})", columns).solve(method="direct").objective
    for reward, status in ((0.98 / ratio, "optimal"), (1.02 / ratio, "unbounded")):
        text = f"{ENDLESS}maximize {reward} * mean(return) - ({risk})\nsubject to {{ weight[A4] >= 50% }}"
        assert agreed(text, columns, forced).status == status


@pytest.mark.parametrize("seed", range(10))
def test_a_model_is_infeasible_only_where_the_whole_is(forced, seed):
    columns, risk = table(np.random.default_rng(seed), KINDS[seed % 5]), RISKS[seed]
    least = model(f"minimize {risk}", columns).solve(method="direct").objective
    for limit, status in ((least + 1e-5, "optimal"), (least - 1e-5, "infeasible")):
        assert (
            agreed(f"maximize mean(return)\nsubject to {{ {risk} <= {limit} }}", columns, forced).status
            == status
        )


def test_a_ray_does_not_make_an_infeasible_model_unbounded(forced):
    columns = table(np.random.default_rng(0), "plain")
    least = model("minimize cvar(return, 90%)", columns).solve(method="direct").objective
    for limit, status in ((1.001 * least, "unbounded"), (0.999 * least, "infeasible")):
        text = f"var v\nmaximize v\nsubject to {{ cvar(return, 90%) <= {limit} }}"
        assert agreed(text, columns, forced).status == status


@pytest.mark.parametrize("solver", ["highs", "clarabel", "scip"])
def test_the_chosen_solver_gives_the_answer(forced, solver):
    columns = table(np.random.default_rng(1), "plain")
    agreed("minimize cvar(return, 90%)", columns, forced, solver=solver)
    assert forced[-1].solver == solver

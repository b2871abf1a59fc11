"""With most assets held at 0, the optimum and its prices are those of the whole problem."""

import numpy as np
import pytest

import levc
from levc.compiler.methods import Options, working_set
from levc.compiler.solving import solve

HISTORY = 'scenarios from returns("r", units: fraction)\n'


@pytest.fixture(autouse=True)
def at_any_size(monkeypatch):
    monkeypatch.setattr(working_set, "FEWEST_ASSETS", 10)
    monkeypatch.setattr(working_set, "STEP", 3)


def both(text, seed, rows=150, assets=80):
    rng = np.random.default_rng(seed)
    market = rng.standard_t(5, (rows, 1)) * rng.uniform(0.5, 1.5, assets)
    table = 0.01 * (market + rng.standard_t(5, (rows, assets)) * rng.uniform(0.3, 1, assets))
    table += rng.uniform(0, 0.003, assets) - table.mean(axis=0)
    model = levc.loads(text, data={"r": table})._checked
    return solve(model, Options(explain=False)), solve(model, Options(method="direct", explain=False))


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize(
    "text",
    [
        HISTORY + "minimize variance(return)",
        HISTORY + "minimize stdev(return)\nsubject to { floor: mean(return) >= 0.25% }",
        HISTORY + "minimize variance(return)\nsubject to { cap: weight <= 6% }",
        HISTORY + "maximize mean(return)\nsubject to { risk: variance(return) <= 1e-4 }",
        HISTORY + "maximize mean(return) / stdev(return)",
        HISTORY + "trading { cost: 0.1% }\nmaximize mean(return) - 10 * variance(return) - 0.1 * mad(return)",
        'scenarios from normal(returns("r", units: fraction))\nminimize cvar(return, 95%)',
    ],
)
def test_it_agrees_with_the_direct_method(text, seed):
    fast, direct = both(text, seed)
    assert fast.method == "working set"
    assert fast.objective == pytest.approx(direct.objective, rel=1e-6)
    for name, limit in direct.limits.items():
        assert fast.limits[name].shadow_price == pytest.approx(limit.shadow_price, rel=1e-3, abs=1e-8)


def test_only_the_whole_problem_is_called_infeasible():
    fast, direct = both(HISTORY + "minimize variance(return)\nsubject to { mean(return) >= 1% }", 0)
    assert (fast.status, fast.method) == (direct.status, "direct") == ("infeasible", "direct")


def test_a_riskless_optimum_is_not_judged_by_a_slope_that_it_lacks():
    fast, direct = both(HISTORY + "cash { rate: 0.1% }\nmaximize mean(return) - 0.5 * stdev(return)", 0)
    assert fast.objective == pytest.approx(direct.objective, rel=1e-6)

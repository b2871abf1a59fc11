"""What the big-Ms come to, and what is said where there is none."""

import numpy as np
import pytest

import levc
from levc.compiler.export import exported
from tests.support import HISTORY, faults, returns

R = np.vstack([returns(29, 4, seed=1), [-0.03, -0.04, -0.05, -0.06]])
CHANCE = "maximize mean(return) - prob(return < -2%)\n"


def big_ms(text, table=R):
    """Each flag's M in units of return, and its bounds."""
    problem = exported(levc.loads(HISTORY + text, data={"r.csv": table})._checked)[0]
    flags = np.flatnonzero(problem.integer)
    rows = problem.matrix.toarray()[np.abs(problem.matrix[:, [0]].toarray()[:, 0]) > 0][-len(table) :]
    return np.diag(rows[:, flags]) * table[:, 0] / rows[:, 0], problem.lower[flags], problem.upper[flags]


def test_each_scenario_has_its_own_worst_loss():
    found, lower, upper = big_ms(CHANCE)
    worst, best = (-R).max(axis=1) - 0.02, (-R).min(axis=1) - 0.02
    assert found == pytest.approx(np.maximum(worst, 0))
    assert (upper == (worst > 0)).all() and (lower == (best > 0)).all()
    assert lower.any() and not upper.all()


def test_limits_on_weights_tighten_it():
    worst = np.sort(-R)[:, :0:-1] @ [0.4, 0.4, 0.2] - 0.02
    assert big_ms(CHANCE + "subject to { weight <= 40% }")[0] == pytest.approx(np.maximum(worst, 0))


def test_a_bound_from_an_lp_is_tight_and_never_too_small():
    found = big_ms("shorting { fee: 0% }\nsubject to { leverage <= 3 }\n" + CHANCE)[0]
    worst = np.maximum(2 * (-R).max(axis=1) + R.max(axis=1) - 0.02, 0)
    assert (found >= worst).all() and found == pytest.approx(worst, abs=1e-5)


def test_the_allowance_is_a_count_and_exports_never_vary(tmp_path):
    text = HISTORY + "shorting { fee: 0% }\nsubject to { leverage <= 3 }\nminimize value_at_risk(return, 85%)"
    for name in "ab":
        levc.loads(text, data={"r.csv": R}).write(tmp_path / f"{name}.mps")
    assert (tmp_path / "a.mps").read_bytes() == (tmp_path / "b.mps").read_bytes()
    problem = exported(levc.loads(text, data={"r.csv": R})._checked)[0]
    assert (problem.matrix.toarray()[-1] == problem.integer).all() and problem.row_upper[-1] == 4


LENDERS = "lenders {\n| name | rate | limit |\n| bank | 0.1% | 1 |\n| uncle | 0.2% | |\n}\n"


@pytest.mark.parametrize(
    ("text", "advice"),
    [
        (LENDERS + "minimize value_at_risk(return, 90%)", "give `uncle` a `limit`"),
        (LENDERS + "minimize variance(return)\nsubject to { sum(held) <= 2 }", "give `uncle` a `limit`"),
        ("shorting { fee: 0% }\n" + CHANCE, "limit `leverage`"),
        ("shorting { fee: 0% }\nminimize stdev(return)\ntrading { fixed: 0.001 }", "limit `leverage`"),
        ("var goal\nmaximize 0.01 * goal - prob(return < goal)", "bound `goal`"),
    ],
)
def test_a_missing_bound_names_the_limit_to_add(text, advice):
    (fault,) = faults(HISTORY + text, data={"r.csv": R})
    assert fault.code == "needs-bound" and advice in fault.hint
    assert fault.span.line == len((HISTORY + text).splitlines())


@pytest.mark.parametrize("method", ["auto", "direct"])
@pytest.mark.parametrize(
    "limits", ["weight <= 10%", "prob(return < 1%) <= 10%", "sum(held) <= 2, weight <= 40%"]
)
def test_impossible_models_are_infeasible_and_still_export(limits, method, tmp_path):
    model = levc.loads(f"{HISTORY}{CHANCE}subject to {{ {limits} }}", data={"r.csv": R})
    assert model.solve(method=method).status == "infeasible"
    model.write(tmp_path / "m.lp")
    assert (tmp_path / "m.lp").stat().st_size


def test_an_impossible_limit_is_not_taken_for_a_missing_bound():
    text = (
        "capital 0\nassets {\n| name | holding |\n| A1 | 600 |\n| A2 | 400 |\n}\n"
        "lenders {\n| name | rate | limit |\n| dear | 0.3% | 500 |\n| cheap | 0.1% | 200 |\n}\n"
        'trading { cost: 1%, fixed: 2 }\nshorting { fee: 0.1% }\nscenarios from returns("r")\n'
        "maximize mean(return)\nsubject to { cvar(return, 95%) <= 0.1%, leverage <= 2 }"
    )
    table = np.random.default_rng(0).normal(0.004, 0.03, (50, 3))
    assert levc.loads(text, data={"r": table}).solve().status == "infeasible"

"""However a search ends, its portfolio is verified and its bound is true."""

import sys
from threading import Event

import numpy as np
import pytest

import levc
from levc.compiler.lowering import lower
from levc.compiler.methods import Options
from levc.compiler.methods.integer import clock
from levc.compiler.methods.integer.bigm import derive
from levc.compiler.methods.integer.search import Search
from levc.compiler.methods.integer.starts import find_start
from levc.compiler.solvers import Settings
from levc.compiler.solving import solve
from tests.compiler.methods.integer.test_windows import AIM, SAWIK
from tests.support import HISTORY, returns, solved

WINDOWS = HISTORY + "windows 3\n" + AIM + SAWIK
R = returns(45, 6, seed=1) + 0.004


def checked(text, table=R):
    return levc.loads(text, data={"r.csv": table})._checked


@pytest.fixture(scope="module")
def optimum():
    return solved(WINDOWS, R, method="direct").objective


def stopped_at(monkeypatch, call, fault):
    """Solve, with `fault` raised at one look at the clock. Also gives the number of looks."""
    looks, real = [], clock.check_clock

    def check(settings):
        looks.append(None)
        if len(looks) == call:
            raise fault

    with monkeypatch.context() as patch:
        for name, module in list(sys.modules.items()):
            if name.startswith("levc.") and getattr(module, "check_clock", None) is real:
                patch.setattr(module, "check_clock", check)
        return solve(checked(WINDOWS), Options()), len(looks)


def test_ctrl_c_at_any_point(monkeypatch, optimum):
    solved(WINDOWS, R)  # which imports every module
    looks, statuses = stopped_at(monkeypatch, 0, None)[1], set()
    for call in np.unique(np.geomspace(1, looks // 2, 7).astype(int)):
        outcome = stopped_at(monkeypatch, call, KeyboardInterrupt)[0]
        assert outcome.interrupted
        assert outcome.objective is None or outcome.objective <= optimum + 1e-8
        assert outcome.bound is None or outcome.bound >= optimum - 1e-8
        statuses.add(outcome.status)
    assert {"stopped", "feasible"} <= statuses


@pytest.mark.parametrize("method", ["auto", "direct"])
def test_a_deadline_that_has_passed(method):
    assert solve(checked(WINDOWS), Options(method=method, settings=Settings(deadline=0))).status == "stopped"


def test_progress_and_a_loose_gap_bracket_the_optimum(optimum):
    seen = []
    outcome = solve(checked(WINDOWS), Options(settings=Settings(gap=0.05, progress=seen.append)))
    assert outcome.status == "optimal" and outcome.gap <= 0.05
    assert outcome.objective - 1e-8 <= optimum <= outcome.bound + 1e-8
    assert max(state.best for state in seen if state.best is not None) <= optimum + 1e-8
    assert min(state.bound for state in seen if state.bound is not None) >= optimum - 1e-8


def search_of(text, table):
    return Search(derive(lower(checked(text, table)).ir, Settings()), Options())


def test_the_start_is_better_than_the_cvar_portfolio():
    r, limit = returns(200, 6, seed=2), "maximize mean(return)\nsubject to {{ {}(return, 90%) <= 2.6% }}"
    search = search_of(HISTORY + "cash { rate: 0% }\n" + limit.format("value_at_risk"), r)
    find_start(search, Settings())
    cautious = solved(HISTORY + "cash { rate: 0% }\n" + limit.format("cvar"), r)
    assert (r @ search.x[:6] < -0.026 - 1e-9).sum() <= 20
    assert (r @ search.x[:6]).mean() > 1.2 * cautious.objective


def test_a_position_that_leaks_through_a_flag_is_closed():
    search = search_of(HISTORY + "minimize worst_loss(return)\nsubject to { sum(held) <= 2 }", R)
    find_start(search, Settings())
    leaky, unheld = search.x.copy(), int(np.argmin(search.x[:6]))
    leaky[[unheld, np.flatnonzero(search.problem.integer)[unheld]]] = 1e-5
    exact = search.offer(leaky)
    assert exact[unheld] == 0 and exact[:6].sum() == pytest.approx(1, abs=1e-12)


def test_the_start_comes_with_the_relaxations_bound():
    aim = HISTORY + "minimize worst_loss(return)\n"
    search = search_of(aim + "subject to { sum(held) <= 2 }", R)
    find_start(search, Settings())
    bound, relaxed = search.answer("stopped", "highs").bound, solved(aim, R).objective
    assert relaxed * (1 - 1e-3) <= bound <= -(R @ search.x[:6]).min()


def test_a_start_under_a_var_limit_with_few_assets():
    r = np.random.default_rng(0).standard_t(4, (300, 12)) * np.linspace(0.01, 0.03, 12)
    r += np.linspace(0.001, 0.01, 12) - r.mean(axis=0)
    rules = "subject to { value_at_risk(return, 90%) <= 1.15%, sum(held) <= 3 }"
    search = search_of(HISTORY + "maximize mean(return)\n" + rules, r)
    find_start(search, Settings())
    assert (search.x[:12] > 1e-9).sum() <= 3 and (r @ search.x[:12] < -0.0115 - 1e-9).sum() <= 30


RATIO = HISTORY + "maximize mean(return) / worst_loss(return)\nsubject to { sum(held) <= 1 }"
BEST_RATIO = (R.mean(axis=0) / -R.min(axis=0)).max()


def test_a_ratio_keeps_to_a_loose_gap_and_shows_its_own_progress():
    seen = []
    outcome = solve(checked(RATIO), Options(settings=Settings(gap=0.3, progress=seen.append)))
    assert outcome.status == "optimal" and outcome.gap <= 0.3
    assert outcome.objective - 1e-8 <= BEST_RATIO <= outcome.bound + 1e-8
    assert max(state.best for state in seen if state.best is not None) <= BEST_RATIO + 1e-8
    assert min(state.bound for state in seen if state.bound is not None) >= BEST_RATIO - 1e-8


def test_a_ratio_that_is_stopped_has_a_true_bound():
    cancel = Event()

    def stop_at_first_ratio(state):
        if state.best is not None:
            cancel.set()

    outcome = solve(checked(RATIO), Options(settings=Settings(progress=stop_at_first_ratio, cancel=cancel)))
    assert outcome.interrupted and outcome.gap > 0
    assert outcome.objective - 1e-8 <= BEST_RATIO <= outcome.bound

"""What happens when a solver misbehaves, and the path to solvers that only PuLP knows."""

import os
import threading
import time
from functools import partial

import numpy as np
import pytest

from levc.compiler.solvers import Settings, Solution, choose, highs, running, worker
from tests.compiler.solvers.known import NO_OPTIMA, OPTIMA
from tests.compiler.solvers.problems import wyndor


def attempt(problem, settings, watch, fate):
    """A bad solver, for a child process to run."""
    if fate == "crash":
        os._exit(1)
    watch.x = np.ones(2)
    time.sleep(60)


def test_a_solver_that_will_not_stop_is_left_behind(monkeypatch):
    monkeypatch.setattr(running, "GRACE", 0.05)
    release = threading.Event()

    def deaf(problem, settings, watch):
        watch.x, watch.bound = np.ones(2), -40.0
        release.wait(60)

    solution = running.run("deaf", deaf, wyndor(), Settings(deadline=time.monotonic() + 0.05))
    release.set()
    assert (solution.status, solution.objective, solution.bound) == ("stopped", -8, -40)


def test_a_child_that_will_not_stop_is_killed():
    cancel, watches = threading.Event(), []

    def hung(problem, settings, watch):
        watches.append(watch)
        return worker.attempt(problem, settings, watch, __name__, fate="hang")

    settings = Settings(cancel=cancel, progress=lambda _: watches[0].x is None or cancel.set())
    solution = running.run("hung", hung, wyndor(), settings)
    assert (solution.status, solution.objective) == ("interrupted", -8)


def test_a_crash_is_a_failure_and_the_next_solve_works():
    solution = running.run(
        "frail", partial(worker.attempt, module=__name__, fate="crash"), wyndor(), Settings()
    )
    assert (solution.status, solution.message) == ("failed", "the solver's process ended unexpectedly")
    assert choose(wyndor(), "scip")[0].solve(wyndor(), Settings()).objective == pytest.approx(-36)


@pytest.mark.parametrize("title", ["wyndor", "singular"])
def test_a_false_claim_of_unboundedness_is_a_failure(title):
    problem = OPTIMA[title][0]

    def mistaken(given, settings, watch):
        return Solution("unbounded", "") if given is problem else highs.attempt(given, settings, watch)

    assert running.run("mistaken", mistaken, problem, Settings()).status == "failed"


def through_pulp(problem):
    general = partial(worker.attempt, module="levc.compiler.solvers.through_pulp", name="cbc")
    return running.run("cbc", general, problem, Settings(deadline=time.monotonic() + 20))


@pytest.mark.parametrize("title", [title for title, case in OPTIMA.items() if case[0].kind.endswith("LP")])
def test_the_general_path_through_pulp(title):
    problem, objective, x, duals = OPTIMA[title]
    solution = through_pulp(problem)
    assert (solution.status, solution.objective) == ("optimal", pytest.approx(objective))
    assert solution.x == pytest.approx(x)
    assert solution.duals == (None if duals is None else pytest.approx(duals))


@pytest.mark.parametrize("title", ["clash and a ray", "ray", "whole ray"])
def test_the_general_path_tells_infeasible_from_unbounded(title):
    assert through_pulp(NO_OPTIMA[title][0]).status == NO_OPTIMA[title][1]

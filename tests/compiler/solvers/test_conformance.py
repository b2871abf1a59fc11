"""What every back end promises, in each of its variants."""

import itertools
import os
import signal
import tempfile
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from levc.compiler.solvers import Settings, choose
from levc.dsl.diagnostics import LevError
from tests.compiler.solvers.known import NO_OPTIMA, OPTIMA
from tests.compiler.solvers.problems import INF, build, market_split, wyndor

SOLVERS = ["highs", "clarabel", "scip", "cbc", "glpk"]
SEARCHERS = ["highs", "scip", "cbc", "glpk"]


@pytest.fixture(autouse=True)
def silent_and_tidy(capfd, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    yield
    assert capfd.readouterr() == ("", "")
    assert not list(tmp_path.iterdir())


def pairs(cases):
    for (title, case), name in itertools.product(cases.items(), SOLVERS):
        try:
            backends = choose(case[0], name)
        except LevError as fault:
            assert "not installed" not in str(fault)
            continue
        for backend in backends:
            yield pytest.param(backend, case, id=f"{name} {backend.variant}: {title}")


def solve(problem, name, **settings):
    return choose(problem, name)[0].solve(problem, Settings(**settings))


@pytest.mark.parametrize(("backend", "case"), list(pairs(OPTIMA)))
def test_optimum(backend, case):
    problem, objective, x, duals = case
    slack = 100 if backend.variant == "looser" else 1
    solution = backend.solve(problem, Settings(deadline=time.monotonic() + 20, gap=1e-9))
    assert (solution.status, solution.solver) == ("optimal", backend.name)
    assert solution.objective == pytest.approx(objective, abs=2e-8 * slack)
    assert objective - 1e-7 * slack <= solution.bound <= solution.objective
    linear = problem.kind in ("LP", "MILP")
    assert solution.x == pytest.approx(x, abs=(1e-9 if linear else 1e-5) * slack)
    if duals is None or (backend.name == "scip" and not linear):
        assert solution.duals is None
    else:
        assert solution.duals == pytest.approx(duals, abs=(1e-9 if linear else 1e-5) * slack)


@pytest.mark.parametrize(("backend", "case"), list(pairs(NO_OPTIMA)))
def test_no_optimum(backend, case):
    solution = backend.solve(case[0], Settings(deadline=time.monotonic() + 20))
    assert (solution.status, solution.x, solution.objective) == (case[1], None, None)


@pytest.mark.parametrize("name", SEARCHERS)
def test_search_agrees_with_enumeration_and_honours_the_gap(name):
    random = np.random.default_rng(1)
    gains, sizes = random.uniform(1, 2, 14), random.uniform(1, 2, (3, 14))
    choices = np.array(list(itertools.product([0, 1], repeat=14)))
    best = -(choices[(choices @ sizes.T <= 10).all(axis=1)] @ gains).max()
    problem = build(-gains, [(row, "<=", 10) for row in sizes], upper=1, integer=True)
    assert solve(problem, name).objective == pytest.approx(best, rel=1e-9)
    rough = solve(problem, name, gap=0.2)
    assert rough.status == "optimal"
    assert 1.25 * rough.objective <= rough.bound < best - 1e-3 < rough.objective


def assert_is_a_split(problem, solution):
    assert problem.matrix @ solution.x == pytest.approx(problem.row_upper, abs=1e-6)
    assert solution.x == pytest.approx(np.round(solution.x), abs=1e-6)
    assert solution.objective == pytest.approx(problem.cost @ solution.x + 1)
    assert 1 - 1e-6 <= solution.bound < solution.objective


@pytest.mark.parametrize("name", SEARCHERS)
def test_deadline_gives_the_best_point_and_progress(name):
    problem, reports, began = market_split(), [], time.monotonic()
    solution = solve(problem, name, deadline=began + 1.5, progress=reports.append)
    assert solution.status == "stopped"
    assert_is_a_split(problem, solution)
    assert solution.nodes > 0
    assert 0 < len(reports) <= 8
    assert all(report.best is None or report.best >= solution.objective - 1e-6 for report in reports)


@pytest.mark.parametrize("name", SEARCHERS)
def test_ctrl_c_gives_the_best_point(name):
    problem, sent = market_split(), []

    def interrupt_once_there_is_a_point(report):
        if report.best is not None and report.bound is not None and not sent:
            sent.append(threading.Timer(0.05, os.kill, (os.getpid(), signal.SIGINT)))
            sent[0].start()

    solution = solve(problem, name, deadline=time.monotonic() + 30, progress=interrupt_once_there_is_a_point)
    assert solution.status == "interrupted"
    if name != "glpk":  # which keeps its points to itself until it ends
        assert_is_a_split(problem, solution)
    assert_no_solver_is_left()


def assert_no_solver_is_left():
    for thread in threading.enumerate():
        if thread.name.startswith("levc"):
            thread.join(10)
            assert not thread.is_alive()


@pytest.mark.parametrize("name", SOLVERS)
def test_a_long_continuous_solve_can_be_cancelled(name):
    random, cancel = np.random.default_rng(2), threading.Event()
    rows = random.normal(size=(1500, 1500)) * (random.random((1500, 1500)) < 0.05)
    problem = build(random.normal(size=1500), [(row, "<=", 1) for row in rows], lower=-1, upper=1)
    solution = solve(problem, name, cancel=cancel, progress=lambda _: cancel.set())
    assert (solution.status, solution.duals) == ("interrupted", None)
    assert_no_solver_is_left()


@pytest.mark.parametrize("name", ["highs", "scip", "cbc"])
def test_a_start_is_used(name):
    # One choice in 2^50 is planted to split exactly. A search would take hours to find it.
    split = market_split()
    start = np.append(np.random.default_rng(3).integers(0, 2, 50), np.zeros(10))
    rows = [(row, "==", row @ start) for row in split.matrix.toarray()]
    problem = build(split.cost, rows, upper=split.upper, integer=split.integer, offset=1.0)
    solution = solve(problem, name, start=start, deadline=time.monotonic() + 10)
    assert (solution.status, solution.objective) == ("optimal", pytest.approx(1))


@pytest.mark.parametrize("name", SEARCHERS)
def test_a_past_deadline_gives_the_start(name):
    solution = solve(wyndor(integer=True), name, start=np.array([1.0, 1.0]), deadline=time.monotonic())
    assert (solution.status, solution.objective, solution.bound) == ("stopped", -8, None)


@pytest.mark.parametrize("name", SOLVERS)
def test_solves_on_several_threads_at_once(name):
    def least(floor):
        return solve(build([1, 2], [([1, 1], ">=", floor)], lower=[-INF, 0]), name).objective

    with ThreadPoolExecutor(2) as pool:
        assert list(pool.map(least, range(6))) == pytest.approx(list(range(6)), abs=1e-8)

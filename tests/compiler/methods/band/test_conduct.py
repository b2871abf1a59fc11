"""When the band is used, what it hands the solver, and how it stops."""

import time
from threading import Event

import numpy as np
import pytest

import levc
from levc.compiler.lowering import lower
from levc.compiler.methods import Options, attempts, direct
from levc.compiler.methods.band import blocks, interior, search
from levc.compiler.solvers import Settings
from levc.compiler.solving import solve

LEAST_CVAR = "param floor = 0\nminimize cvar(return, 95%)\nsubject to { mean(return) >= floor }"


def returns(rows, assets=8):
    rng = np.random.default_rng(0)
    noise = rng.standard_t(4, (rows, assets)) + rng.standard_t(4, (rows, 1))
    return 0.01 * noise + np.linspace(0.001, 0.003, assets)


def loaded(text, table):
    return levc.loads(f'scenarios from returns("r", units: fraction)\n{text}', data={"r": table})


@pytest.fixture
def sizes(monkeypatch):
    """The rows of each problem that a solver is given."""
    seen, solver = [], direct.attempts

    def counted(ir, options):
        seen.append(sum(len(item.names) for item in ir.items))
        return solver(ir, options)

    monkeypatch.setattr(direct, "attempts", counted)
    return seen


@pytest.mark.parametrize(
    ("text", "status"),
    [
        (LEAST_CVAR, "optimal"),
        ("minimize worst_loss(return)", "optimal"),
        ("shorting { fee: 0.01% }\nminimize mad(return)", "optimal"),
        ("maximize mean(return)\nsubject to { cvar(return, 95%) <= 50%, weight <= 30% }", "optimal"),
        ("maximize mean(return)\nsubject to { cvar(return, 95%) <= 3.5%, mad(return) <= 1.2% }", "optimal"),
        ("maximize mean(return)\nsubject to { cvar(return, 95%) <= 0.5% }", "infeasible"),
        ("shorting { fee: 0% }\nmaximize 100 * mean(return) - cvar(return, 95%)", "unbounded"),
    ],
)
def test_a_solver_sees_few_of_many_scenarios(sizes, text, status):
    outcome = solve(loaded(text, returns(20_000))._checked, Options(explain=False))
    assert (outcome.status, outcome.method) == (status, "band")
    assert max(sizes) < 200


def test_the_optimum_meets_the_plain_definition():
    """With two assets, a search over the one free weight finds the least CVaR."""
    table = returns(20_000, 2)
    low, high = 0.0, 1.0

    def tail(share):
        return -np.sort(table @ [share, 1 - share])[:1000].mean()

    for _ in range(60):
        left, right = low + (high - low) / 3, high - (high - low) / 3
        low, high = (low, right) if tail(left) < tail(right) else (left, high)
    assert loaded(LEAST_CVAR, table).solve().objective == pytest.approx(tail(low), rel=1e-10)


def test_a_bootstrap_is_solved_as_its_distinct_rows():
    history = returns(150)
    drawn = np.random.default_rng(1).integers(150, size=30_000)
    parts = blocks.split(lower(loaded(LEAST_CVAR, history[drawn])._checked).ir)
    assert len(parts.blocks[0]) < 200
    weighted = {f"A{i}": column for i, column in enumerate(history.T)} | {
        "probability": np.bincount(drawn) / 3e4
    }
    expected = loaded(LEAST_CVAR, weighted).solve(method="direct").objective
    assert loaded(LEAST_CVAR, history[drawn]).solve().objective == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize(
    ("text", "rows"),
    [
        (LEAST_CVAR, 50),
        ("minimize cdar(return, 95%)", 3000),
        ("maximize mean(log(1 + return)) - mad(return)", 3000),
    ],
)
def test_the_band_stands_aside_where_it_cannot_gain(text, rows):
    assert blocks.split(lower(loaded(text, returns(rows))._checked).ir) is None


def test_an_answer_has_every_variable_and_meets_every_row():
    ir = lower(loaded(LEAST_CVAR + "\nsubject to { return >= -30% }", returns(3000))._checked).ir
    answer = next(attempts(ir, Options()))
    assert (answer.method, len(answer.x)) == ("band", ir.width)
    assert ir.objective.value(answer.x)[0] == pytest.approx(answer.objective)
    assert answer.bound == pytest.approx(answer.objective)
    for item in ir.items:
        if hasattr(item, "body"):
            assert item.body.value(answer.x).max() < 1e-9
            assert len(answer.duals[item]) == len(item.body)
        else:
            assert (item.argument - item.columns.affine(item.unit)).value(answer.x).max() < 1e-9


def test_a_sweep_starts_from_the_neighbour_and_finds_the_same_optima(monkeypatch):
    model, floors = loaded(LEAST_CVAR, returns(4000)), [0.002, 0.0022, 0.5, 0.0024]
    alone = [solve(model._recipe.check({"floor": floor}), Options(explain=False)) for floor in floors]
    samples, sample = [], blocks.Block.sample
    monkeypatch.setattr(blocks.Block, "sample", lambda *given: samples.append(1) or sample(*given))
    points = model.sweep({"floor": floors}).points
    assert [point.status for point in points] == [each.status for each in alone]
    assert [point.objective or 0 for point in points] == pytest.approx(
        [x.objective or 0 for x in alone], rel=1e-9
    )
    assert len(samples) == 1


def test_a_hint_from_another_model_does_no_harm():
    model = loaded(LEAST_CVAR, returns(3000))._checked
    expected = solve(model, Options()).objective
    for text, assets in (
        ("minimize cvar(-return, 60%)", 8),
        (LEAST_CVAR, 5),
        ("minimize worst_loss(return)", 9),
    ):
        hint = solve(loaded(text, 3 * returns(9000, assets))._checked, Options()).hint
        assert hint is not None
        assert solve(model, Options(hint=hint)).objective == pytest.approx(expected, rel=1e-9)


def test_progress_says_what_is_being_done():
    states = []
    solve(loaded(LEAST_CVAR, returns(4000))._checked, Options(settings=Settings(progress=states.append)))
    assert "4,000 scenarios" in states[-1].activity


def test_the_deadline_and_ctrl_c_stop_it(monkeypatch):
    model, cancel = loaded(LEAST_CVAR, returns(4000))._checked, Event()
    late = solve(model, Options(settings=Settings(deadline=time.monotonic())))
    assert (late.status, late.method, late.interrupted) == ("stopped", "band", False)
    cancel.set()
    assert solve(model, Options(settings=Settings(cancel=cancel))).interrupted

    def pressed(*_, **__):
        raise KeyboardInterrupt

    monkeypatch.setattr(interior.Path, "follow", pressed)
    assert solve(model, Options()).interrupted


def test_a_stop_between_rounds_keeps_the_portfolio_and_its_bound(unguided, monkeypatch):
    model = loaded(LEAST_CVAR, returns(2000))._checked
    best = solve(model, Options(method="direct")).objective
    solver = search.solve_relaxation

    def once(*given):
        monkeypatch.setattr(
            search, "solve_relaxation", lambda *_: search.Answer("stopped", "highs", "direct")
        )
        return solver(*given)

    monkeypatch.setattr(search, "solve_relaxation", once)
    outcome = solve(model, Options())
    assert outcome.status == "feasible"
    assert outcome.bound < best < outcome.objective

"""A solver's claim is never taken on trust."""

from dataclasses import replace

import numpy as np
import pytest

import levc
from levc.compiler.books import Books, Decisions
from levc.compiler.certification import certified
from levc.compiler.lowering import lower
from levc.compiler.methods import Options, first_answer
from levc.compiler.verification import verify
from tests.support import TWO_ASSETS

CAPPED = f"{TWO_ASSETS}maximize mean(return)\nsubject to {{ cap: weight[a] <= 60% }}"
BEST = 0.6 * 0.025 + 0.4 * 0.015


@pytest.fixture
def lowering():
    return lower(levc.loads(CAPPED)._checked)


@pytest.fixture
def good(lowering):
    return first_answer(lowering.ir, Options())


@pytest.mark.parametrize(
    ("change", "complaint"),
    [
        ({"x": np.array([0.61, 0.39])}, "`cap` is broken"),
        ({"x": np.array([0.6, 0.401])}, "`budget` is broken"),
        ({"x": np.array([0.5, 0.5])}, "short of its claim"),
        ({"x": np.array([np.nan, 0.4])}, "broken"),
        ({"status": "inexact", "bound": None}, "could not prove"),
        ({"status": "inexact", "bound": -BEST - 1e-4}, "short of its claim"),
        ({"bound": -BEST + 1e-3}, "beats its own bound"),
    ],
)
def test_a_wrong_answer_is_refused_and_the_next_solver_is_heard(lowering, good, change, complaint):
    wrong = replace(good, **change)
    with pytest.raises(levc.LevError, match=complaint):
        certified(lowering, [wrong], Options())
    assert certified(lowering, [wrong, good], Options()).objective == pytest.approx(BEST)


def test_a_stopped_answer_has_its_true_gap(lowering, good):
    stopped = replace(good, status="stopped", x=np.array([0.5, 0.5]), objective=-0.019)
    outcome = certified(lowering, [stopped], Options())
    assert (outcome.status, outcome.objective, outcome.gap) == (
        "feasible",
        pytest.approx(0.02),
        pytest.approx(0.05),
    )


def test_a_position_that_leaks_past_its_flag_is_caught():
    model = levc.loads(f"{TWO_ASSETS}maximize mean(return)\nsubject to {{ sum(held) <= 1 }}")._checked
    nothing = np.zeros(1)
    leaking = Decisions(
        np.array([[1 - 1e-5, 1e-5]]), nothing, np.zeros((1, 0)), nothing, held=np.array([[1.0, 0.0]])
    )
    assert [broken.name for broken in verify(Books(model, leaking)).violations] == ["held"]

"""The method for windows, against enumeration and against the solver on the whole problem."""

from itertools import product

import numpy as np
import pytest

from tests.compiler.methods.integer.enumeration import agrees
from tests.support import HISTORY, returns, solved

AIM = "maximize 20 * mean(return) - 0.5 * prob(return < -1%)\n"
SAWIK = """subject to {
  held[expected <= 0] == 0
  sum(held) >= 2
  weight >= 5% * held
  buy >= 5% * held
  buy <= held
  sell[expected > 0] <= held[expected > 0]
}"""


def test_one_asset_a_window_with_a_cost_of_switching():
    r = returns(36, 3, seed=4)
    days, cost = r.reshape(3, 12, 3), 0.002

    def value(picks):
        total, carried = 0.0, np.zeros(3)
        for window, pick in zip(days, picks, strict=True):
            # Of amount + cost * trades = 1, on whichever side of what is carried the amount falls.
            left, own = 1 - cost * (carried.sum() - carried[pick]), carried[pick]
            amount = min((left + cost * own) / (1 + cost), (left - cost * own) / (1 - cost))
            gain = window[:, pick] * amount - (1 - amount)
            total, carried = total + 20 * gain.mean() - 0.5 * (gain < -0.01).mean(), amount * np.eye(3)[pick]
        return total / 3

    text = "windows 3\ntrading { cost: 0.2% }\nsubject to { sum(held) <= 1 }\n"
    agrees(HISTORY + text + AIM, r, max(map(value, product(range(3), repeat=3))))


@pytest.mark.parametrize(
    ("seed", "text"),
    [
        *((seed, AIM + SAWIK) for seed in (1, 3)),
        (4, AIM),
        (5, AIM + "subject to { turnover <= 30% at window 2, turnover <= 30% at window 3 }"),
        (6, "maximize quantile(return, 10%)\nsubject to { sum(held) <= 3, sell <= 20% }"),
        (7, "cash { rate: 0% }\ntrading { fixed: 0.001 }\nmaximize mean(return) - 0.1 * cvar(return, 80%)"),
    ],
)
def test_it_reaches_the_optimum_of_the_whole(seed, text):
    r = returns(45, 6, seed) + 0.004
    whole = solved(f"{HISTORY}windows 3\n{text}", r, method="direct")
    result = solved(f"{HISTORY}windows 3\n{text}", r)
    assert result.objective == pytest.approx(whole.objective, rel=2e-6)
    assert result._outcome.method == "windows"

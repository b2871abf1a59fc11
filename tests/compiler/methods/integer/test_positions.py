"""`held`, lots, fixed costs and the user's own integers, against enumeration."""

from itertools import product

import cvxpy as cp
import numpy as np
import pytest

from tests.compiler.methods.integer.enumeration import FAR, agrees, largest, masks
from tests.support import HISTORY, returns, solved

R = returns(40, 5, seed=2)
CENTRED = (R - R.mean(axis=0)) / 40**0.5


def cvar(gain):
    return cp.sum_largest(-gain, 4) / 4


def test_cardinality_with_variance():
    w, held = cp.Variable(5), cp.Parameter(5)
    rules = [cp.sum(w) == 1, w >= 0.15 * held, w <= held, R.mean(axis=0) @ w >= 0.005]
    expected = largest(-cp.sum_squares(100 * CENTRED @ w), rules, {held: masks(5, [3])})
    limits = "subject to { sum(held) == 3, weight >= 15% * held, mean(return) >= 0.5% }"
    agrees(HISTORY + "minimize 1e4 * variance(return)\n" + limits, R, -expected)


def test_least_positions_on_either_side():
    r = R[:, :4] - [0.006, 0, 0, 0]
    w, ends = cp.Variable(4), cp.Parameter((2, 4))
    sides = [
        np.array([[(-3, 0, 0.4)[k], (-0.4, 0, 3)[k]] for k in ks]).T for ks in product(range(3), repeat=4)
    ]
    sides = [side for side in sides if side.any(axis=0).sum() == 3]
    rules = [cp.sum(w) == 1, cp.norm1(w) <= 2.5, w >= ends[0], w <= ends[1]]
    expected = largest(r.mean(axis=0) @ w - 0.1 * cvar(r @ w), rules, {ends: sides})
    limits = "subject to { leverage <= 2.5, abs(weight) >= 40% * held, sum(held) == 3 }"
    text = "shorting { fee: 0% }\nmaximize mean(return) - 0.1 * cvar(return, 90%)\n"
    result = agrees(HISTORY + text + limits, r, expected)
    assert min(result.weights.values()) <= -0.4 + 1e-9


@pytest.mark.parametrize("shorting", [False, True])
def test_lots_and_fixed_costs(shorting):
    r, lot, start = R[:, :3] - [0.01, 0, 0], np.array([1500.0, 2300, 1900]), np.array([3000.0, 0, 1900])
    counts = np.array(list(product(range(-10 * shorting, 11), repeat=3)))
    amounts = counts * lot
    costs = 0.001 * np.abs(amounts - start).sum(axis=1) + 5 * (amounts != start).sum(axis=1)
    gains = amounts @ r.T - costs[:, None]
    allowed = (amounts.sum(axis=1) + costs <= 10_000) & (np.abs(amounts).sum(axis=1) <= 15_000)
    allowed &= np.sort(gains)[:, :4].mean(axis=1) >= -400
    text = """
    capital 5100
    cash { rate: 0% }
    trading { cost: 0.1%, fixed: 5 }
    assets {
      | name | price | lot | holding |
      | A1   | 15    | 100 | 3000    |
      | A2   | 23    | 100 | 0       |
      | A3   | 190   | 10  | 1900    |
    }
    maximize mean(final_wealth) - 10_000
    subject to { cvar(return, 90%) <= 4%, leverage <= 1.5 }
    """
    agrees(HISTORY + text + "shorting { fee: 0% }" * shorting, r, gains[allowed].mean(axis=1).max())


def test_a_ratio_with_few_holdings():
    y, held = cp.Variable(5, nonneg=True), cp.Parameter(5)
    expected = largest(
        R.mean(axis=0) @ y, [cp.norm(CENTRED @ y) <= 1, y <= 1e3 * held], {held: masks(5, [2])}
    )
    agrees(HISTORY + "maximize mean(return) / stdev(return)\nsubject to { sum(held) <= 2 }", R, expected)


def test_the_users_own_integers():
    weights = np.array([n for n in product(range(6), repeat=5) if sum(n) == 5]) / 5
    values = weights @ R.mean(axis=0) + 0.2 * (weights @ R.T).min(axis=1) - 0.001 * (weights[:, 0] > 0)
    text = """
    var fifths[assets] integer
    var licence binary
    maximize mean(return) - 0.2 * worst_loss(return) - 0.1% * licence
    subject to { weight == fifths / 5, weight[A1] <= licence }
    """
    agrees(HISTORY + text, R, values.max())


def test_held_in_a_tree():
    r = np.array([[-0.10, 0.03, 0.12], [0.25, 0.0, -0.06]])
    amounts, held = cp.Variable((3, 3), nonneg=True), [cp.Parameter(3) for _ in range(3)]
    wealth = cp.hstack([1, (1 + r) @ amounts[0]])
    rules = [cp.sum(amounts, axis=1) == wealth]
    for node in range(3):
        rules += [
            amounts[node] <= FAR * held[node],
            amounts[node] >= 0.3 * wealth[node] - FAR * (1 - held[node]),
        ]
    final = amounts[1:] @ (1 + r).T
    expected = largest(cp.sum(final) / 4 + cp.min(final), rules, {each: masks(3, [2]) for each in held})
    text = "tree from stages(2)\nmaximize mean(final_wealth) - worst_loss(final_wealth)\n"
    agrees(HISTORY + text + "subject to { sum(held) == 2, weight >= 30% * held }", r, expected)


def test_a_fee_is_paid_only_on_true_shorts():
    # A limit on the mean from above would gain by paying fees on positions that are not short.
    r = np.array([[0.03, 0.01], [0.05, 0.012]])
    text = "shorting { fee: 1% }\nmaximize weight[A1]\nsubject to { leverage <= 3, mean(return) <= 4.5% }"
    result = solved(HISTORY + text, r)
    assert result.objective == pytest.approx(1 + 0.005 / (0.04 - 0.011 - 0.01))
    assert "exact-shorts" in [each.code for each in result.diagnostics]

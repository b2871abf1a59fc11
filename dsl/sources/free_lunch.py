"""Finding nodes of a generated tree at which a trade cannot lose. Trading costs and fees are left out."""

from __future__ import annotations

import numpy as np

from levc.dsl.arrays import Bools, Floats, Ints
from levc.dsl.diagnostics import Diagnostic, warning
from levc.dsl.timeline import Timeline

_TIE = 1e-12  # returns this close are equal
_PAIRS = 30_000_000  # of assets, over all the nodes that are examined without shorting
_PRODUCTS = 30_000_000  # branches times assets squared, over all the nodes that are examined with it
_NODE_CELLS = 20_000_000  # a node with more returns than this is not examined
_NEWTON_STEPS = 15
_PROGRAMS = 20  # linear programs, for the nodes that Newton's method leaves open


def arbitrage(
    timeline: Timeline, assets: int, *, shorting: bool, deposit: float | None, borrowing: float | None
) -> Diagnostic | None:
    """One warning for all such nodes. `borrowing` is the cheapest lender's rate."""
    widths = np.diff(timeline.starts, append=timeline.branches)
    work = np.sum(widths + 20) * assets**2 / _PRODUCTS if shorting else len(widths) * assets**2 / _PAIRS
    # The first nodes matter most to today's decision; the rest of a sample is spread evenly.
    half = int(np.ceil(timeline.nodes / max(work, 1) / 2))
    nodes = np.union1d(np.arange(half), np.linspace(half - 1, timeline.nodes - 1, half + 1).astype(np.int64))
    nodes = nodes[widths[nodes] * assets <= _NODE_CELLS]

    names = [f"`{name}`" for name in timeline.columns[:assets]]
    found: list[tuple[int, str]] = []
    offering = examined = 0
    for width in np.unique(widths[nodes]):
        group = nodes[widths[nodes] == width]
        returns = timeline.returns[timeline.starts[group, None] + np.arange(width), :assets]
        if shorting:
            offers, settled = _free_lunches(returns, deposit, borrowing)
            how = "a mix of long and short positions costs nothing, never loses and may gain"
        else:
            offers, how = _dominated(returns, names, deposit, borrowing)
            settled = len(group)
        examined += settled
        offering += int(offers.sum())
        found += [(int(node), how) for node in group[offers][:1]]
    if not found:
        return None
    node, how = min(found)
    message = f"node `{timeline.node_names[node]}` offers an arbitrage, which the optimum will exploit: {how}"
    if examined < timeline.nodes:
        message += f" ({offering:,} of the {examined:,} nodes examined offer one, out of {timeline.nodes:,})"
    elif timeline.nodes > 1:
        message += f" ({offering:,} of the {timeline.nodes:,} decision nodes offer one)"
    return warning("arbitrage", message, hint="give each node more branches, well above the number of assets")


def _dominated(
    returns: Floats, names: list[str], deposit: float | None, borrowing: float | None
) -> tuple[Bools, str]:
    """The nodes at which one holding beats another in every branch, and how it is at the first."""
    nodes, width, assets = returns.shape
    rates = {"the deposit": deposit, "the borrowing rate": borrowing}
    fixed = {name: rate for name, rate in rates.items() if rate is not None}
    names = [*names, *fixed]
    returns = np.concatenate(
        [returns, np.broadcast_to([*fixed.values()], (nodes, width, len(fixed)))], axis=2
    )
    beats = np.ones((nodes, len(names), len(names)), dtype=bool)
    beats[:, assets:, assets:] = False
    if borrowing is not None:
        beats[:, -1] = False  # nobody may lend at that rate
    done = min(width, 12)
    for branch in range(done):
        beats &= returns[:, branch, :, None] > returns[:, branch, None, :] + _TIE
    node, better, worse = np.nonzero(beats)
    while done < width and len(node):  # few pairs are left by now
        more = slice(done, done + max(1, _PAIRS // 10 // len(node)))
        holds = np.all(returns[node, more, better] > returns[node, more, worse] + _TIE, axis=1)
        node, better, worse, done = node[holds], better[holds], worse[holds], more.stop
    how = f"{names[better[0]]} beats {names[worse[0]]} in every branch" if len(node) else ""
    return np.bincount(node, minlength=nodes) > 0, how


def _free_lunches(returns: Floats, deposit: float | None, borrowing: float | None) -> tuple[Bools, int]:
    """The nodes that have an arbitrage, and the number for which the question was settled."""
    if deposit is not None and borrowing is not None:
        deposit = min(deposit, borrowing)  # a gain between the two rates is not the tree's doing
    offers, unsettled = _newton(_payoffs(returns, deposit, borrowing))
    for node in unsettled[:_PROGRAMS]:
        offers[node] = _program(returns[node], deposit, borrowing)
    return offers, len(returns) - len(unsettled[_PROGRAMS:])


def _payoffs(returns: Floats, deposit: float | None, borrowing: float | None) -> Floats:
    """A matrix D for each node, such that positions x never lose just where D x >= 0."""
    rates = {rate for rate in (deposit, borrowing) if rate is not None}
    if not rates:  # the first asset pays for the others
        return returns[:, :, 1:] - returns[:, :, :1]
    rows = [returns - rate for rate in sorted(rates)]
    if deposit is None or borrowing is None:  # the sum of x has only one sign
        rows.append(np.full_like(returns[:, :1], 0.01 if deposit is None else -0.01))
    return np.concatenate(rows, axis=1)


def _newton(payoffs: Floats) -> tuple[Bools, Ints]:
    """Minimize sum(exp(-D x)) at all nodes at once: those with an arbitrage, and those left open.

    With weights w = exp(-D x), a step s has D' (w * (1 - D s)) = 0. So D s < 1 gives positive state
    prices, which rule an arbitrage out, while D x > 0 is one.
    """
    payoffs[np.abs(payoffs) < _TIE] = 0
    payoffs /= np.maximum(np.linalg.norm(payoffs, axis=1, keepdims=True), _TIE)
    offers = np.zeros(len(payoffs), dtype=bool)
    active = np.arange(len(payoffs))
    gain = np.zeros((*payoffs.shape[:2], 1))
    ridge = 1e-13 * np.eye(payoffs.shape[2])
    for _ in range(_NEWTON_STEPS):
        weighted = (payoffs * np.exp(gain.min(axis=1, keepdims=True) - gain)).transpose(0, 2, 1)
        change = payoffs @ np.linalg.solve(weighted @ payoffs + ridge, weighted.sum(axis=2, keepdims=True))
        gain += change / np.maximum(1, -change.min(axis=1, keepdims=True) / 2)
        wins = gain.min(axis=(1, 2)) > 1e-6
        offers[active[wins]] = True
        going = ~wins & (change.max(axis=(1, 2)) > 0.9)
        active, payoffs, gain = active[going], payoffs[going], gain[going]
        if not len(active):
            break
    return offers, active


def _program(returns: Floats, deposit: float | None, borrowing: float | None) -> bool:
    """Whether positions that cost nothing can pay between 0 and 1 in every branch, and 1 in some."""
    from scipy.optimize import linprog

    width, assets = returns.shape
    payoffs = np.column_stack([returns, np.full((width, 2), [deposit or 0, borrowing or 0])])
    payoffs /= max(np.abs(payoffs).max(), _TIE)
    cash, debt = (0, 0 if deposit is None else None), (0 if borrowing is None else None, 0)
    best = linprog(
        -payoffs.sum(axis=0),
        A_ub=np.vstack([-payoffs, payoffs]),
        b_ub=np.repeat([0.0, 1.0], width),
        A_eq=np.ones((1, assets + 2)),
        b_eq=[0],
        bounds=[(None, None)] * assets + [cash, debt],
    )
    return bool(best.success and best.fun < -0.5)

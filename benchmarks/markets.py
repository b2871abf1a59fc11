"""The returns on which every contender is run."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from levc.dsl.arrays import Floats

HISTORY = "sp500_weekly_prices.csv"


def factor_returns(scenarios: int, assets: int) -> Floats:
    """Of daily size: five factors and each asset's own noise, all Student's t with 4 degrees of freedom."""
    random = np.random.default_rng(0)
    loadings = random.normal(0, 0.3, (5, assets))
    loadings[0] += 1
    returns = random.standard_t(4, (scenarios, 5)) @ (0.006 * loadings)
    returns += random.standard_t(4, (scenarios, assets)) * random.uniform(0.005, 0.015, assets)
    returns += random.normal(4e-4, 3e-4, assets)
    return np.clip(returns, -0.9, 0.9, out=returns)


def bootstrap(scenarios: int, assets: int, folder: Path) -> Floats:
    """Weeks of the first stocks in the S&P 500 file, drawn with replacement."""
    prices = np.genfromtxt(folder / HISTORY, delimiter=",", skip_header=1)[:, 1 : assets + 1]
    returns = prices[1:] / prices[:-1] - 1
    return returns[np.random.default_rng(0).integers(len(returns), size=scenarios)]


def smoothed_bootstrap(scenarios: int, assets: int, folder: Path) -> Floats:
    """The same weeks with a little noise, so that no two scenarios are alike."""
    returns = bootstrap(scenarios, assets, folder)
    return returns + np.random.default_rng(1).normal(0, 0.2, returns.shape) * returns.std(axis=0)

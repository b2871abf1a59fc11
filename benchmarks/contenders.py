"""Each job as a user of each tool would write it. Every tool keeps its default settings."""

from __future__ import annotations

from functools import partial
from pathlib import Path

import numpy as np

from levc.dsl.arrays import Floats

LEVEL = 0.95
RATES, LIMITS = np.array([1e-4, 2e-4, 4e-4]), np.array([0.25, 0.25, 0.5])
SCENARIOS = 'scenarios from returns("returns.csv", units: fraction)\n'
LEAST_CVAR = f"minimize cvar(return, {LEVEL})\n"
FRONTIER = f"param target = 0\n{LEAST_CVAR}subject to {{ mean(return) >= target }}\n"
LENDERS = """
param nu = 3%
cash { rate: 0% }
lenders {
  | name   | rate  | limit         |
  | bank   | 0.01% | 25% of wealth |
  | broker | 0.02% | 25% of wealth |
  | fund   | 0.04% | 50% of wealth |
}
maximize mean(return)
subject to { cvar_deviation(return, 95%) <= nu }
"""


def _load(program: str, returns: Floats, **params: float):
    import levc

    path = Path("model.lev")
    path.write_text(SCENARIOS + program)
    return levc.load(path, params=params, data={"returns.csv": returns})


def _weights(result) -> Floats:
    return np.array(list(result.weights.values()))


def _frame(returns: Floats):
    import pandas as pd

    return pd.DataFrame(returns, columns=[f"A{place}" for place in range(returns.shape[1])])


# Least risk, long only. These give the weights.


def levc_least(program: str, returns: Floats) -> Floats:
    return _weights(_load(program, returns).solve())


def skfolio_least(measure: str, returns: Floats) -> Floats:
    from skfolio import RiskMeasure
    from skfolio.optimization import MeanRisk

    return MeanRisk(risk_measure=RiskMeasure[measure], cvar_beta=LEVEL).fit(returns).weights_


def riskfolio_cvar(returns: Floats) -> Floats:
    import riskfolio

    portfolio = riskfolio.Portfolio(returns=_frame(returns), alpha=1 - LEVEL)
    portfolio.assets_stats()
    return portfolio.optimization(rm="CVaR", obj="MinRisk").to_numpy()[:, 0]


def pypfopt_cvar(returns: Floats) -> Floats:
    from pypfopt import EfficientCVaR

    return np.array(list(EfficientCVaR(None, _frame(returns), beta=LEVEL).min_cvar().values()))


def pypfopt_variance(returns: Floats) -> Floats:
    from pypfopt import EfficientFrontier, risk_models

    covariance = risk_models.sample_cov(_frame(returns), returns_data=True)
    return np.array(list(EfficientFrontier(None, covariance).min_volatility().values()))


# The best mean with three lenders, under a limit on CVaR deviation. These give the mean.


def _risk_budget(returns: Floats) -> float:
    """Enough to borrow a little."""
    return 3 * float(returns[:1000].mean(axis=1).std())


def levc_lenders(returns: Floats) -> float:
    return _load(LENDERS, returns, nu=_risk_budget(returns)).solve().objective


def cvxpy_lenders(solver: str, returns: Floats) -> float:
    import cvxpy as cp

    weights, debt = cp.Variable(returns.shape[1], nonneg=True), cp.Variable(len(RATES), nonneg=True)
    cash, cutoff = cp.Variable(nonneg=True), cp.Variable()
    mean = returns.mean(axis=0) @ weights
    # Interest is the same in every scenario, so a deviation leaves it out.
    tail = cutoff + cp.sum(cp.pos(-returns @ weights - cutoff)) / ((1 - LEVEL) * len(returns))
    rules = [cp.sum(weights) + cash - cp.sum(debt) == 1, debt <= LIMITS, mean + tail <= _risk_budget(returns)]
    return cp.Problem(cp.Maximize(mean - RATES @ debt), rules).solve(solver=solver)


# Twenty points of the mean-CVaR frontier. These give each point's CVaR.


def _targets(returns: Floats) -> list[float]:
    means = np.ones(len(returns)) @ returns / len(returns)
    return np.linspace(means.mean(), means.max(), 21)[:-1].tolist()


def levc_sweep(returns: Floats) -> list[float]:
    return [point.objective for point in _load(FRONTIER, returns).sweep({"target": _targets(returns)}).points]


def levc_one_by_one(returns: Floats) -> list[float]:
    return [_load(FRONTIER, returns, target=target).solve().objective for target in _targets(returns)]


# Least CVaR, built and written as MPS. These give the file.


def levc_mps(returns: Floats) -> Path:
    _load(LEAST_CVAR, returns).write("model.mps")
    return Path("model.mps")


def linopy_mps(returns: Floats) -> Path:
    import linopy
    import pandas as pd
    import xarray as xr

    scenarios, assets = (pd.RangeIndex(n, name=name) for n, name in zip(returns.shape, "sa", strict=True))
    model = linopy.Model()
    weights = model.add_variables(lower=0, coords=[assets], name="weight")
    excess = model.add_variables(lower=0, coords=[scenarios], name="excess")
    cutoff = model.add_variables(name="cutoff")
    gains = (weights * xr.DataArray(returns, coords=[scenarios, assets])).sum("a")
    model.add_constraints(gains + cutoff + excess >= 0)
    model.add_constraints(weights.sum() == 1)
    model.add_objective(cutoff + excess.sum() / ((1 - LEVEL) * len(returns)))
    return model.to_file("model.mps", progress=False)


def pulp_mps(returns: Floats) -> Path:
    import pulp

    problem = pulp.LpProblem("cvar")
    weights = [problem.add_variable(f"w{place}", 0) for place in range(returns.shape[1])]
    excess = [problem.add_variable(f"u{place}", 0) for place in range(len(returns))]
    cutoff = problem.add_variable("cutoff")
    problem += cutoff + pulp.lpSum(excess) / ((1 - LEVEL) * len(returns))
    problem += pulp.lpSum(weights) == 1
    for row, over in zip(returns.tolist(), excess, strict=True):
        problem += pulp.LpAffineExpression([*zip(weights, row, strict=True), (cutoff, 1), (over, 1)]) >= 0
    problem.writeMPS("model.mps")
    return Path("model.mps")


JOBS = {
    "cvar": {
        "levc": partial(levc_least, LEAST_CVAR),
        "skfolio": partial(skfolio_least, "CVAR"),
        "Riskfolio-Lib": riskfolio_cvar,
        "PyPortfolioOpt": pypfopt_cvar,
    },
    "variance": {
        "levc": partial(levc_least, "minimize variance(return)\n"),
        "skfolio": partial(skfolio_least, "VARIANCE"),
        "PyPortfolioOpt": pypfopt_variance,
    },
    "lenders": {
        "levc": levc_lenders,
        "cvxpy, Clarabel": partial(cvxpy_lenders, "CLARABEL"),
        "cvxpy, HiGHS": partial(cvxpy_lenders, "HIGHS"),
    },
    "frontier": {"levc": levc_sweep, "20 single solves": levc_one_by_one},
    "mps": {"levc": levc_mps, "linopy": linopy_mps, "PuLP": pulp_mps},
}

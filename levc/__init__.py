"""levc: a compiler for portfolios with borrowed money.

>>> model = levc.load("model.lev", params={"nu": 0.05}, data={"prices.csv": frame})
>>> model.solve().weights
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from levc.api import Model, load, loads
    from levc.dsl.diagnostics import Diagnostic, LevError
    from levc.result import Result
    from levc.studies.backtest import Backtest
    from levc.studies.evaluation import Evaluation
    from levc.studies.sweep import Sweep

__version__ = "0.1.0"
__all__ = ["Backtest", "Diagnostic", "Evaluation", "LevError", "Model", "Result", "Sweep", "load", "loads"]

# Imported on first use, so that `levc --help` and `levc fmt` do not wait for NumPy.
_HOMES = {
    "Diagnostic": "dsl.diagnostics",
    "LevError": "dsl.diagnostics",
    "Result": "result",
    "Sweep": "studies.sweep",
    "Evaluation": "studies.evaluation",
    "Backtest": "studies.backtest",
}


def __getattr__(name: str) -> object:
    if name not in __all__:
        raise AttributeError(f"module 'levc' has no attribute {name!r}")
    return getattr(import_module(f"levc.{_HOMES.get(name, 'api')}"), name)


def __dir__() -> list[str]:
    return __all__

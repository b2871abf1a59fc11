"""Small programs and data that many tests share."""

import numpy as np
import pytest

import levc

TWO_ASSETS = """
scenarios {
  | a   | b  |
  | 10% | 1% |
  | -5% | 2% |
}
"""
HISTORY = 'scenarios from returns("r.csv")\n'


def returns(rows=60, assets=4, seed=0):
    """Columns A1, A2, ... with a common factor, and means that rise with the risk."""
    random = np.random.default_rng(seed)
    noise = random.standard_t(5, (rows, assets)) + random.standard_normal((rows, 1))
    return (noise - noise.mean(axis=0)) * np.linspace(0.01, 0.03, assets) + np.linspace(0.002, 0.008, assets)


def solved(text, table=None, **options):
    data = None if table is None else {"r.csv": table}
    result = levc.loads(text, data=data).solve(**options)
    assert result.status == "optimal", result.diagnostics
    return result


def faults(text, **arguments):
    with pytest.raises(levc.LevError) as raised:
        levc.loads(text, **arguments).solve()
    return raised.value.diagnostics


def weights(result):
    return np.array(list(result.weights.values()))

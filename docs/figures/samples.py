"""Generates the made-up data on which two bundled models run by default. Run it to write them again."""

from pathlib import Path

import numpy as np

MODELS = Path(__file__).resolve().parents[2] / "models"


def weekly_returns(stocks: int, weeks: int, seed: int) -> np.ndarray:
    """One market factor and independent noise, at about the sizes of large stocks' weekly returns."""
    random = np.random.default_rng(seed)
    beta = np.linspace(0.5, 1.5, stocks)
    noise = random.normal(size=(weeks, stocks)) * random.uniform(0.015, 0.03, stocks)
    swings = np.outer(random.normal(0, 0.012, weeks), beta) + noise
    return np.asarray(swings - swings.mean(axis=0) + beta * random.uniform(0.001, 0.005, stocks))


def price_table(returns: np.ndarray) -> list[str]:
    weeks, stocks = returns.shape
    prices = 100 * np.vstack([np.ones(stocks), np.cumprod(1 + returns, axis=0)])
    header = ",".join(["week", *(f"FAKE{i + 1}" for i in range(stocks))])
    return [header, *(",".join([str(t + 1), *(f"{p:.2f}" for p in prices[t])]) for t in range(weeks + 1))]


def port_file(returns: np.ndarray) -> list[str]:
    """OR-Library's layout: the count, `mean stdev` for each asset, then `i j correlation`."""
    correlation = np.corrcoef(returns.T)
    return [
        str(len(correlation)),
        *(f"{column.mean():.6f} {column.std(ddof=1):.6f}" for column in returns.T),
        *(f"{i + 1} {j + 1} {correlation[i, j]:.6f}" for i, j in np.argwhere(np.triu(correlation))),
    ]


if __name__ == "__main__":
    for name, lines in {
        "gurobi_generated.csv": price_table(weekly_returns(stocks=12, weeks=104, seed=1)),
        "tagawa_generated.csv": port_file(weekly_returns(stocks=8, weeks=290, seed=2)),
    }.items():
        (MODELS / name).write_text("\n".join(lines) + "\n", encoding="utf-8")

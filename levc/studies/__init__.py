"""Questions that take more than one solve, or none: sweeps, backtests, and the value of given positions."""

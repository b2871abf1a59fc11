"""Plots and HTML reports. Callers import late: only `profile` and `units` do without matplotlib."""

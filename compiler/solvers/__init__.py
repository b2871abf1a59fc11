"""Solver back ends, all behind the one interface of `interface.py`."""

from levc.compiler.solvers.choice import check_name, choose
from levc.compiler.solvers.interface import Backend, Progress, Settings, Solution, Status

__all__ = ["Backend", "Progress", "Settings", "Solution", "Status", "check_name", "choose"]

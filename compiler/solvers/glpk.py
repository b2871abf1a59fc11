"""GLPK, as the program `glpsol`: LP and MILP. It takes no start, and gives no point when killed."""

from __future__ import annotations

import math
import re
import signal
from functools import partial

import numpy as np

from levc.compiler.problem import Problem
from levc.compiler.solvers.interface import Settings, Solution
from levc.compiler.solvers.program import MODEL, execute, folder_with, last_words
from levc.compiler.solvers.running import Watch, objective_at

# Its presolver overlooks a breach of 1e-3, and does not say whether a problem is infeasible or unbounded.
OPTIONS = ["--freemps", MODEL, "--write", "solution", "--nopresol", "--nointopt"]
VARIANTS = {"": [], "exact": ["--xcheck"]}
NUMBER = r"-?\d\.\d+e[-+]\d+"


def attempt(problem: Problem, settings: Settings, watch: Watch, variant: str = "") -> Solution:
    rows, columns = problem.matrix.shape
    with folder_with(problem) as folder:
        arguments = [*OPTIONS, *VARIANTS[variant], "--mipgap", str(settings.gap)]
        if math.isfinite(settings.deadline):  # whole seconds, which must end before it would be killed
            arguments += ["--tmlim", str(int(np.clip(settings.seconds_left + 0.1, 1, 2e6)))]
        log = execute("glpk", arguments, folder, watch, partial(_follow, watch), signal.SIGTERM)
        path = folder / "solution"
        lines = path.read_text().splitlines() if path.exists() else []
    if not lines or not lines[-1].startswith("e"):
        return Solution("failed", "glpk", message=last_words(log))

    def field(kind: str, place: int) -> list[str]:
        return [line.split()[place] for line in lines if line.startswith(kind)]

    [primal] = field("s", 4)  # optimal, feasible, infeasible so far, none exists or undefined, by its initial
    if primal == "n" or "NO PRIMAL FEASIBLE" in log or "NO FEASIBLE" in log:
        return Solution("infeasible", "glpk")
    if "UNBOUNDED" in log or "NO DUAL FEASIBLE" in log:
        return Solution("unbounded", "glpk")
    integer = problem.integer.any()
    x = np.array(field("j", 2 if integer else 3)[:columns], float) if primal in "of" else None
    if x is not None and not integer and field("s", 5) == ["f"]:
        return Solution("optimal", "glpk", x, duals=np.array(field("i", 4)[:rows], float))
    if x is not None and (primal == "o" or "MIP GAP TOLERANCE REACHED" in log):
        bound = objective_at(problem, x) if primal == "o" else watch.bound
        return Solution("optimal", "glpk", x, bound=bound, nodes=watch.nodes)
    if "TIME LIMIT EXCEEDED" in log:
        return Solution("stopped", "glpk", x, bound=watch.bound, nodes=watch.nodes)
    return Solution("failed", "glpk", message=last_words(log))


def _follow(watch: Watch, line: str) -> None:
    if match := re.match(rf"\+ *\d+: \S+[ =]+({NUMBER})?.*>= +({NUMBER})?.*; (\d+)\)", line):
        watch.best = float(match[1]) if match[1] else None
        watch.bound = float(match[2]) if match[2] else watch.bound
        watch.nodes = int(match[3])

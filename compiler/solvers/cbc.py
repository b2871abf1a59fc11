"""CBC, as a program: LP and MILP."""

from __future__ import annotations

import math
import re
import signal
from functools import partial

import numpy as np

from levc.compiler.problem import Problem
from levc.compiler.solvers.interface import Settings, Solution, Status
from levc.compiler.solvers.program import MODEL, execute, folder_with, last_words
from levc.compiler.solvers.running import Watch, finite, objective_at

OPTIONS = {
    "primalTolerance": "1e-9",
    "dualTolerance": "1e-9",
    "integerTolerance": "1e-9",
    "increment": "0",  # by default it passes over a solution that is better by less than 1e-5
    "allowableGap": "1e-11",
    "timeMode": "elapsed",
}
VARIANTS: dict[str, dict[str, str]] = {"": {}, "no presolve": {"presolve": "off", "preprocess": "off"}}
STATUSES: dict[str, Status] = {
    "Optimal": "optimal",
    "Infeasible": "unbounded",  # its presolve says this of unbounded problems too
    "Integer": "infeasible",
    "Unbounded": "unbounded",
    "Stopped": "stopped",
}
NUMBER = r"(-?\d[\d.]*(?:e[-+]?\d+)?)"


def attempt(problem: Problem, settings: Settings, watch: Watch, variant: str = "") -> Solution:
    rows, columns = problem.matrix.shape
    integer = problem.integer.any()
    options = OPTIONS | VARIANTS[variant] | {"ratioGap": str(settings.gap)}
    with folder_with(problem) as folder:
        if integer and settings.start is not None:
            lines = (f"{j} x({j}) {settings.start[j]:.0f}\n" for j in np.flatnonzero(problem.integer))
            (folder / "start").write_text("".join(lines))
            options["mipStart"] = "start"
        if math.isfinite(settings.deadline):
            options["seconds"] = str(min(settings.seconds_left, 1e8))
        arguments = [MODEL, *(word for option, value in options.items() for word in (f"-{option}", value))]
        arguments += ["-solve", "-solution", "verdict", "-saveSolution", "values"]
        log = execute("cbc", arguments, folder, watch, partial(_follow, watch), signal.SIGINT)
        if not (folder / "values").exists() or not (folder / "verdict").exists():
            return Solution("failed", "cbc", message=last_words(log))
        with open(folder / "verdict") as stream:
            verdict = stream.readline().strip()
        # Two sizes, then doubles: the objective, the rows' values, their duals, the columns' values.
        all_rows = int(np.fromfile(folder / "values", np.intc, count=1)[0])
        values = np.fromfile(folder / "values", offset=8)[1 + all_rows :]
    duals, x = values[:rows], values[all_rows : all_rows + columns]

    status = "failed" if "difficulties" in verdict else STATUSES.get(verdict.partition(" ")[0], "failed")
    if status == "stopped" and integer:
        found = None if "no integer solution" in verdict else x
        return Solution(status, "cbc", found, bound=watch.bound, nodes=watch.nodes)
    if status != "optimal":
        return Solution(status, "cbc", message=verdict if status == "failed" else "")
    if not integer:
        return Solution(status, "cbc", x, duals=duals)
    gaps = re.findall(rf"Exiting as integer gap of {NUMBER}", log)
    bound = objective_at(problem, x) - (float(gaps[-1]) if gaps else 0.0)
    return Solution(status, "cbc", x, bound=bound, nodes=watch.nodes)


def _follow(watch: Watch, line: str) -> None:
    if match := re.search(rf"best possible {NUMBER}|Continuous objective value is {NUMBER}", line):
        watch.bound = finite(float(match[1] or match[2]))
    if match := re.search(rf"Integer solution of {NUMBER}", line):
        watch.best = finite(float(match[1]))
    if match := re.search(r"After (\d+) nodes|Enumerated nodes: +(\d+)", line):
        watch.nodes = int(match[1] or match[2])

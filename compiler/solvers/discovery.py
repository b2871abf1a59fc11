"""The solvers that PuLP finds installed, under plain names: `GUROBI` and `GUROBI_CMD` are both `gurobi`."""

from __future__ import annotations

import re
import warnings
from functools import cache
from typing import Any

import pulp

RENAMED = {"coin": "cbc", "pulp_cbc": "cbc", "pyglpk": "glpk_py"}
OWN = {"highs", "clarabel", "scip"}  # levc reaches these itself


@cache
def known() -> dict[str, list[str]]:
    """PuLP's names for the interfaces to each solver, the preferred one first."""
    interfaces: dict[str, list[str]] = {}
    for interface in sorted(set(pulp.listSolvers())):
        plain = re.sub(r"_(cmd|py|dll)$", "", interface.lower())
        if plain not in OWN:
            interfaces.setdefault(RENAMED.get(plain, plain), []).append(interface)
    return interfaces


def find(name: str) -> Any:
    """PuLP's object for the solver, or None where it is not installed."""
    for interface in known().get(name, []):
        try:
            with warnings.catch_warnings(action="ignore"):  # PuLP 3 warns of what version 4 drops
                solver = pulp.getSolver(interface, msg=False)
                if solver.available():
                    return solver
        except Exception:  # each vendor's interface has its own way to say that it is absent
            continue
    return None


def installed() -> list[str]:
    return sorted(filter(find, known()))

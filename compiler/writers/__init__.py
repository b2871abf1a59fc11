"""Writers of MPS and LP files, and of PuLP models."""

from __future__ import annotations

from typing import TYPE_CHECKING

from levc.compiler.problem import Problem
from levc.compiler.writers.files import format_of, write, write_file

if TYPE_CHECKING:
    import pulp

__all__ = ["format_of", "to_pulp", "write", "write_file"]


def to_pulp(problem: Problem) -> pulp.LpProblem:
    """`problem` as a PuLP model, with the model's own objective. PuLP is imported only now."""
    from levc.compiler.writers import pulp_model

    return pulp_model.to_pulp(problem)

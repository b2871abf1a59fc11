"""The public Python API."""

from __future__ import annotations

from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Literal

from levc.compiler import writers
from levc.compiler.export import exported
from levc.compiler.solving import solve
from levc.dsl.data import Files
from levc.dsl.diagnostics import Diagnostic
from levc.recipe import Effort, Recipe
from levc.result import Result

if TYPE_CHECKING:
    import pulp


def load(
    path: str | PathLike[str],
    *,
    params: Mapping[str, object] | None = None,
    data: Mapping[str, object] | None = None,
) -> Model:
    """Read and check a `.lev` file. A fault in it or its data raises `LevError`.

    `params` overrides the program's params. `data` maps a path, as the program writes it, to a table in
    memory that stands in for the file: a pandas or polars frame, a dict of columns, or a NumPy array.
    """
    return Model(Recipe.read(Path(path), dict(params or {}), data))


def loads(
    text: str, *, params: Mapping[str, object] | None = None, data: Mapping[str, object] | None = None
) -> Model:
    """As `load`, from the program's text. Paths in it are relative to the working folder."""
    return Model(Recipe(text, "<model>", Files(Path.cwd(), data), dict(params or {})))


class Model:
    """A checked program with its data. Get one from `load` or `loads`."""

    def __init__(self, recipe: Recipe) -> None:
        self._recipe, self._checked = recipe, recipe.check()

    def __repr__(self) -> str:
        return f"<levc.Model {self._recipe.file}: {len(self._checked.market.assets.names)} assets>"

    @property
    def diagnostics(self) -> tuple[Diagnostic, ...]:
        """Warnings and notes about the program and its data."""
        return self._checked.notes

    def solve(
        self,
        *,
        solver: str | None = None,
        method: Literal["auto", "direct"] = "auto",
        time_limit: float | None = None,
        gap: float = 1e-6,
    ) -> Result:
        """An infeasible or unbounded model is a result, not an exception: look at its `status`."""
        outcome = solve(self._checked, Effort(solver, method, time_limit, gap).options())
        return Result(self._recipe, self._checked, outcome)

    def write(self, path: str | PathLike[str]) -> None:
        """Write the whole problem as `.mps` or `.lp`, optionally `.gz`, whole or not at all."""
        format = writers.format_of(Path(path))
        writers.write_file(exported(self._checked)[0], Path(path), format)

    def to_pulp(self) -> pulp.LpProblem:
        """The whole problem in PuLP, with the model's own objective. It must be linear."""
        return writers.to_pulp(exported(self._checked)[0])

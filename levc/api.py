"""The public Python API."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from contextlib import suppress
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Literal, TypedDict, Unpack

from levc.compiler import writers
from levc.compiler.export import exported
from levc.compiler.solving import solve
from levc.dsl.checking import Situation
from levc.dsl.data import Files
from levc.dsl.diagnostics import Diagnostic, LevError
from levc.dsl.model import Model as Checked
from levc.recipe import Effort, Recipe
from levc.result import Result

if TYPE_CHECKING:
    import pulp

    from levc.studies.backtest import Backtest
    from levc.studies.evaluation import Evaluation
    from levc.studies.sweep import Sweep


class _Effort(TypedDict, total=False):
    solver: str | None
    method: Literal["auto", "direct"]
    time_limit: float | None
    gap: float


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


def _in_a_window(recipe: Recipe, fault: LevError) -> Checked:
    """Where `drop_assets` leaves none over the whole history, a backtest's windows may still have some."""
    if fault.diagnostics[0].code == "missing-values":
        with suppress(LevError):
            model = recipe.check(situation=Situation((0, 2)))
            if any(panel.options.missing == "drop_assets" for panel in model.panels):
                return model
    raise fault


class Model:
    """A checked program with its data. Get one from `load` or `loads`."""

    def __init__(self, recipe: Recipe) -> None:
        self._recipe = recipe
        try:
            self._opening = self._checked
        except LevError as fault:
            self._opening = _in_a_window(recipe, fault)

    @cached_property
    def _checked(self) -> Checked:
        return self._recipe.check()

    def __reduce__(self) -> tuple[type[Model], tuple[Recipe]]:
        return Model, (self._recipe,)

    def __repr__(self) -> str:
        return f"<levc.Model {self._recipe.file}: {len(self._opening.market.assets.names)} assets>"

    @property
    def diagnostics(self) -> tuple[Diagnostic, ...]:
        """Warnings and notes about the program and its data."""
        return self._opening.notes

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

    def sweep(
        self,
        over: Mapping[str, str | Iterable[object]],
        *,
        jobs: int = 1,
        cluster: str | None = None,
        **effort: Unpack[_Effort],
    ) -> Sweep:
        """Solve at each point of a grid, such as `{"nu": "1%..20%:20", "L": [0.03, 0.04]}`.

        The last param changes fastest. `jobs` is a number of processes, and `cluster` the address of a Dask
        scheduler. The other options are those of `solve`.
        """
        from levc.studies.spreading import Workforce
        from levc.studies.sweep import sweep

        return sweep(self._recipe, over, Effort(**effort), Workforce(jobs, cluster))

    def evaluate(self, portfolio: object, **effort: Unpack[_Effort]) -> Evaluation:
        """The objective, risks and `violations` of given positions, financed by this model's lenders.

        `portfolio` is a `Result`, a mapping or Series of weights, a table of `name` and `weight`, or a path.
        """
        from levc.studies.evaluation import evaluate

        return evaluate(self._recipe, self._checked, portfolio, Effort(**effort))

    def backtest(
        self, *, train: int, test: int, jobs: int = 1, cluster: str | None = None, **effort: Unpack[_Effort]
    ) -> Backtest:
        """Solve on the last `train` rows, hold for the next `test`, and repeat. Options as for `sweep`."""
        from levc.studies.spreading import Workforce
        from levc.studies.walk import backtest

        return backtest(self._recipe, train, test, Effort(**effort), Workforce(jobs, cluster))

    def write(self, path: str | PathLike[str]) -> None:
        """Write the whole problem as `.mps` or `.lp`, optionally `.gz`, whole or not at all."""
        format = writers.format_of(Path(path))
        writers.write_file(exported(self._checked)[0], Path(path), format)

    def to_pulp(self) -> pulp.LpProblem:
        """The whole problem in PuLP, with the model's own objective. It must be linear."""
        return writers.to_pulp(exported(self._checked)[0])

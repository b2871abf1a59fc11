"""One point of a sweep: a result that has let go of its model and its scenarios."""

from __future__ import annotations

from collections.abc import Iterator
from copy import deepcopy
from os import PathLike
from typing import Any

from levc.dsl.diagnostics import Diagnostic, error, note
from levc.reports.profile import Profile, profile
from levc.result import Result
from levc.summary import Section
from levc.tables import Row, diagnostic_json, failure_json

_MOST_BRANCHES = 1000


class Point(Result):
    """A `Result` with `params`, the values that the sweep gave. Where they made the model faulty, its
    status is `error`, and `diagnostics` says why."""

    params: dict[str, Any]
    _table: list[Row]

    def __init__(self, params: dict[str, Any], found: Result | tuple[Diagnostic, ...]) -> None:
        self.params, self._profile = params, Profile()
        if isinstance(found, Result):
            self._keep(found)
            self._profile = profile(found._recipe.program, found._model, found._outcome, set(params))
        else:
            self.diagnostics, self._first, self._table = found, failure_json(()), [{"status": "error"}]
            self._parts = [Section([["Error"], *([str(each)] for each in found)])]
        self._first["diagnostics"] = [diagnostic_json(each) for each in self.diagnostics]
        for key in failure_json(()).keys() - {"format", "diagnostics"}:
            setattr(self, key, self._first[key])
        for key in ("nodes", "leaves", "windows"):
            setattr(self, key, self._first.get(key, []))

    def _keep(self, result: Result) -> None:
        books, self.diagnostics = result._outcome.books, result.diagnostics
        if books and books.timeline.kind == "tree" and books.timeline.branches > _MOST_BRANCHES:
            root = {"name": books.timeline.node_names[0], "parent": None, "stage": 0, "probability": 1.0}
            result.nodes, result.leaves = [root | {"wealth": float(books.wealth[0])} | result._first], []
            if result._outcome.mean_wealth is None:
                message = f"of a tree with over {_MOST_BRANCHES:,} branches, a sweep keeps the root alone"
                hint = "solve one point to get every node"
                self.diagnostics += (note("left-out", message, books.market.spans["tree"], hint),)
        self._first, self._parts = result.to_dict(), result._sections()
        self._table = [dict(row) for row in result._rows()]

    def __repr__(self) -> str:
        return f"<levc.Result at {self.params}: {self.status}, objective {self.objective}>"

    @property
    def conflict(self) -> list[dict[str, Any]]:
        """A sweep does not look for one."""
        return []

    def to_dict(self) -> dict[str, Any]:
        return deepcopy({"params": self.params} | self._first)

    def report(self, path: str | PathLike[str]) -> None:
        message = "a sweep's point has let go of its scenarios, so it has no report of its own"
        raise error("cannot-write", message, hint="load the model with this point's `params`, and solve it")

    def _sections(self) -> list[Section]:
        return self._parts

    def _rows(self) -> Iterator[Row]:
        return iter(self._table)

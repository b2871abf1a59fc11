"""A solved model's result, in plain Python values."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from functools import cached_property
from os import PathLike
from typing import Any

from levc import summary
from levc.compiler.books import Books
from levc.compiler.outcome import Outcome
from levc.dsl.arrays import Floats
from levc.dsl.diagnostics import Diagnostic
from levc.dsl.frame import Level
from levc.dsl.model import Model
from levc.recipe import Recipe
from levc.tables import Row, Tabular, failure_json, finite


def _named(names: Iterable[str], values: Floats) -> dict[str, float | None]:
    return dict(zip(names, map(finite, values.tolist()), strict=True))


class Result(Tabular):
    """The attributes are the fields of the JSON object. Positions and risks are the first decision's.

    Without a solution, the numbers are None and the dictionaries empty.
    """

    status: str
    objective: float | None
    bound: float | None
    gap: float | None
    weights: dict[str, float]
    amounts: dict[str, float]
    cash: float | None
    debt: dict[str, float]
    risks: dict[str, float]
    constraints: dict[str, dict[str, float | None]]
    diagnostics: tuple[Diagnostic, ...]

    def __init__(self, recipe: Recipe, model: Model, outcome: Outcome) -> None:
        self._recipe, self._model, self._outcome = recipe, model, outcome
        self.status = outcome.status
        self.objective, self.bound, self.gap = map(finite, (outcome.objective, outcome.bound, outcome.gap))
        self.diagnostics = (*model.notes, *outcome.diagnostics)
        self._first = self._decision(outcome.books, 0) if outcome.books else failure_json(())
        for key in ("weights", "amounts", "cash", "debt", "risks"):
            setattr(self, key, self._first[key])
        self.constraints = {
            name: {"slack": finite(limit.slack), "shadow_price": finite(limit.shadow_price)}
            for name, limit in (outcome.limits.items() if outcome.books else ())
        }

    def __repr__(self) -> str:
        return f"<levc.Result {self.status}, objective {self.objective}>"

    def __str__(self) -> str:
        return summary.as_text(self._sections())

    def _repr_html_(self) -> str:
        return summary.as_html(self._sections())

    def report(self, path: str | PathLike[str]) -> None:
        """Write the result as one self-contained `.html` file, whether or not there is a solution."""
        from levc.reports import solve

        solve.page(self._recipe, self._model, self._outcome, self.status, self._sections()).write(path)

    def _sections(self) -> list[summary.Section]:
        return summary.sections(self._recipe.program, self._model, self._outcome)

    @property
    def spend(self) -> float | None:
        return self._first.get("spend")

    @property
    def variables(self) -> dict[str, Any]:
        """The user's own: a number, or one for each asset."""
        return dict(self._first.get("variables", {}))

    @property
    def conflict(self) -> list[dict[str, Any]]:
        """The lines of an infeasible model that cannot hold together."""
        return [
            {"name": each.name, "line": each.span.line} | ({} if each.node is None else {"node": each.node})
            for each in self._outcome.conflict
        ]

    @cached_property
    def nodes(self) -> list[dict[str, Any]]:
        """Each decision node of a tree; the root alone where the tree was solved without being built."""
        return self._decisions("tree")

    @cached_property
    def windows(self) -> list[dict[str, Any]]:
        return self._decisions("windows")

    @cached_property
    def leaves(self) -> list[dict[str, Any]]:
        """Each leaf of a tree that was built, with its probability and final wealth."""
        books = self._outcome.books
        if books is None or books.timeline.kind != "tree" or self._outcome.mean_wealth is not None:
            return []
        timeline, parents = books.timeline, [node["name"] for node in self.nodes]
        chances = books.frame.groups(Level.LEAF).probability.tolist()
        return [
            {
                "name": timeline.branch_names[leaf] if timeline.branch_names else str(leaf + 1),
                "parent": parents[timeline.origin[leaf]],
                "probability": chance,
                "final_wealth": finite(wealth),
            }
            for leaf, chance, wealth in zip(
                timeline.leaves.tolist(), chances, books.final_wealth.tolist(), strict=True
            )
        ]

    def _decisions(self, kind: str) -> list[dict[str, Any]]:
        books = self._outcome.books
        if books is None or books.timeline.kind != kind:
            return []
        timeline, names = books.timeline, list(books.timeline.node_names)

        def place(node: int) -> dict[str, object]:
            if kind == "windows":
                return {}
            parent = names[timeline.origin[timeline.entry[node]]] if node else None
            return {
                "parent": parent,
                "stage": int(timeline.stage[node]),
                "probability": float(timeline.reach[node]),
            }

        return [
            {"name": name, **place(node), "wealth": finite(books.wealth[node]), **self._decision(books, node)}
            for node, name in enumerate(names)
        ]

    def _decision(self, books: Books, node: int) -> dict[str, Any]:
        model, decisions, assets = self._model, books.decisions, self._model.market.assets.names
        found: dict[str, Any] = {
            "weights": _named(assets, books.weights[node]),
            "amounts": _named(assets, decisions.amount[node]),
            "cash": finite(decisions.cash[node]),
            "debt": _named((lender.name for lender in model.lenders), decisions.debt[node]),
            "risks": {name: finite(values[node]) for name, values in self._outcome.risks.items()},
        }
        if model.market.spending:
            found["spend"] = finite(decisions.spend[node])
        for variable in model.variables:
            values = decisions.variables[variable.name][node]
            value = _named(assets, values) if variable.per_asset else finite(values[0])
            found.setdefault("variables", {})[variable.name] = value
        return found

    def to_dict(self) -> dict[str, Any]:
        content = failure_json(self.diagnostics, self.status) | (self._first if self._outcome.books else {})
        content |= {key: getattr(self, key) for key in ("objective", "bound", "gap", "constraints")}
        if self.status == "infeasible":
            content["conflict"] = self.conflict
        return content | {
            key: value for key in ("nodes", "leaves", "windows") if (value := getattr(self, key))
        }

    def _rows(self) -> Iterator[Row]:
        """One period has a row for each position; a tree or windows, for each node."""
        books = self._outcome.books
        if books is None:
            yield {"status": self.status}
        elif books.timeline.kind != "period":
            yield from map(flattened, (*self.nodes, *self.windows, *self.leaves))
        else:
            wealth = float(books.wealth[0])
            held = [("asset", *entry) for entry in self.amounts.items()]
            held += [("cash", "cash", self.cash or 0.0)] if books.market.deposit_rate is not None else []
            for kind, name, amount in (*held, *(("debt", *entry) for entry in self.debt.items())):
                weight = amount / wealth if wealth > books.dust else None
                yield {"kind": kind, "name": name, "weight": weight, "amount": amount}


def flattened(content: dict[str, Any], prefix: str = "") -> dict[str, object]:
    """Nested objects as columns with dotted names: `weights.AAPL`."""
    row: dict[str, object] = {}
    for key, value in content.items():
        row |= flattened(value, f"{prefix}{key}.") if isinstance(value, dict) else {prefix + key: value}
    return row

"""A tree that is written out, a row for each node."""

from __future__ import annotations

import numpy as np

from levc.dsl.arrays import Floats, Ints
from levc.dsl.data import Sheet
from levc.dsl.data.numbers import is_missing
from levc.dsl.diagnostics import Span, error, listing, suggestion, warning
from levc.dsl.sources.arguments import Argument, Context
from levc.dsl.sources.growth import check_size
from levc.dsl.sources.signatures import called, check_stages
from levc.dsl.sources.tables import conditional, read_returns, read_sheet, rows_by_name
from levc.dsl.timeline import Timeline


def tree_table(source: Argument, context: Context) -> Timeline:
    units = None
    if call := called(source, "table"):
        call.refuse(("column",), "has no meaning for a tree")
        units = call.reading().units
    table = read_sheet(source, context)
    known = {key: table.find(key) for key in ("node", "parent", "probability", "liability")}
    node, parent = known["node"], known["parent"]
    if node is None or parent is None:
        message = f"this tree has no column `{'node' if node is None else 'parent'}`"
        hint = "a tree has the columns `node` and `parent`, then a return for each asset"
        raise error("bad-tree", message, table.span, hint)
    if table.rows < 2:
        raise error("bad-tree", "this tree has no branches", table.span, "add a root, and nodes below it")
    check_size(table.rows, len(table.names), source.span)

    names = table.texts(node)
    parents = _parents(table, node, parent)
    order, depth = _breadth_first(parents, source.span)
    if len(order) < table.rows:
        cycle = _cycle(parents, order)
        message = f"`{names[cycle[0]]}` descends from itself, in the cycle {listing(names[k] for k in cycle)}"
        hint = "every node must lead back to the root, whose `parent` is empty"
        raise error("bad-tree", message, table.at(cycle[0], parent), hint)

    decides = np.bincount(parents[parents >= 0], minlength=table.rows)[order] > 0
    deciding, branches = order[decides], order[1:]
    number = np.empty(table.rows, dtype=np.int64)
    number[deciding] = np.arange(len(deciding))
    origin = number[parents[branches]]
    columns, returns = read_returns(table, known, branches, units, context)
    if units is None and not isinstance(source.value, Sheet) and np.median(np.abs(returns)) > 1.5:
        message = "this tree's returns look like percent, and would be read as fractions"
        hint = 'say which they are: `table("...", units: percent)`, or `units: fraction`'
        raise error("wrong-units", message, source.span, hint)

    def cells(key: str) -> Floats:
        name = known[key]
        return table.numbers(name, context.evaluate)[order] if name else np.full(table.rows, np.nan)

    def at(row: np.int64) -> Span:
        return table.at(int(row), known["probability"] or node)

    given = cells("probability")
    if abs(given[0] - 1) > 1e-6:
        message = f"the root has a probability of {given[0]:g}, but it is certain"
        raise error("bad-probability", message, at(order[0]), "leave the cell empty")
    probability = conditional(
        given[1:],
        origin,
        lambda branch: at(branches[branch]),
        lambda k: (f" of the children of `{names[deciding[k]]}`", at(branches[np.searchsorted(origin, k)])),
    )
    first_leaf = int(np.argmin(decides))
    if depth[first_leaf] < depth[-1]:
        message = (
            f"the tree ends at `{names[order[first_leaf]]}` in stage {depth[first_leaf]}, but at "
            f"`{names[order[-1]]}` in stage {depth[-1]}, so `final_wealth` mixes different dates"
        )
        span, hint = table.at(int(order[first_leaf]), node), "give it children, unless this is meant"
        context.notes.append(warning("uneven-tree", message, span, hint))
    ordered = np.array(names, dtype=object)[order]
    return Timeline(
        "tree",
        columns,
        returns,
        origin,
        probability,
        stage=depth[decides],
        entry=np.flatnonzero(decides) - 1,
        liability=None if known["liability"] is None else np.nan_to_num(cells("liability")),
        node_names=tuple(ordered[decides]),
        branch_names=tuple(ordered[1:]),
        in_time_order=False,
    )


def _parents(table: Sheet, node: str, parent: str) -> Ints:
    """The row of each row's parent; -1 for the root."""
    names, written = table.texts(node), table.texts(parent)
    if "" in names:
        raise error("bad-tree", "this node has no name", table.at(names.index(""), node), "give it one")
    rows = rows_by_name(names, "node", lambda row: table.at(row, node))
    parents = np.array(
        [rows[name] if name in rows else _respelt(name, rows) for name in written], dtype=np.int64
    )
    for row in map(int, np.flatnonzero(parents == -2)[:1]):
        message = f"the parent of `{names[row]}` is `{written[row]}`, and there is no such node"
        others = [name for name in names[:10_000] if name != names[row]]
        hint = suggestion(written[row], others) if -1 in parents else "leave the root's `parent` empty"
        raise error("bad-tree", message, table.at(row, parent), hint)
    roots = np.flatnonzero(parents == -1)
    if len(roots) > 1:
        message = f"a tree has one root, but neither `{names[roots[0]]}` nor `{names[roots[1]]}` has a parent"
        raise error("bad-tree", message, table.at(int(roots[1]), parent), "name this node's `parent`")
    return parents


def _respelt(parent: str, rows: dict[str, int]) -> int:
    """R writes `NA` for the root's empty cell, and pandas writes `1.0` for 1 in a column that has one."""
    return -1 if is_missing(parent) else rows.get(parent.removesuffix(".0"), -2)


def _breadth_first(parents: Ints, span: Span) -> tuple[Ints, Ints]:
    """The rows that the root leads to, a stage at a time with siblings together, and their depths."""
    children = np.argsort(parents, kind="stable")
    starts = np.searchsorted(parents[children], np.arange(len(parents) + 1))
    stages = [children[: starts[0]]]
    while len(level := stages[-1]):
        check_stages(len(stages) - 1, span)
        counts = starts[level + 1] - starts[level]
        offsets = np.repeat(starts[level] - (np.cumsum(counts) - counts), counts)
        stages.append(children[offsets + np.arange(len(offsets))])
    return np.concatenate(stages), np.repeat(np.arange(len(stages)), [len(rows) for rows in stages])


def _cycle(parents: Ints, reached: Ints) -> list[int]:
    """The rows of a cycle, into which any row that the root does not reach must lead."""
    row = int(np.setdiff1d(np.arange(len(parents)), reached)[0])
    steps: dict[int, int] = {}
    while row not in steps:
        steps[row] = len(steps)
        row = int(parents[row])
    return list(steps)[steps[row] :]

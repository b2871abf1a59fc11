"""Trees in which all nodes of a stage have the same number of children."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from itertools import accumulate
from operator import mul

import numpy as np

from levc.dsl import limits
from levc.dsl.arrays import Floats
from levc.dsl.diagnostics import Span, error
from levc.dsl.sources.names import PathNames, path_labels
from levc.dsl.sources.signatures import check_stages
from levc.dsl.timeline import Timeline

_FEWER = "use fewer stages, or fewer branches at each"


def check_size(nodes: int, columns: int, span: Span) -> None:
    if nodes > limits.TREE_NODES:
        count = f"{nodes:,}" if nodes < 10**15 else "over 10^15"
        message = f"this tree has {count} nodes, and the most that can be built is {limits.TREE_NODES:,}"
        raise error("too-large", message, span, _FEWER)
    if nodes * columns > limits.SAMPLE_CELLS:
        message = f"{nodes:,} nodes of {columns:,} returns each are over {limits.SAMPLE_CELLS:,} numbers"
        raise error("too-large", message, span, _FEWER)


def check_branching(branching: Sequence[int], columns: int, span: Span) -> None:
    sizes = accumulate(branching, lambda size, width: min(size * width, 10**15), initial=1)
    check_size(sum(sizes), columns, span)


def check_repeated(one_stage: Timeline, stages: int, span: Span) -> None:
    """Refuse a `stages` tree that is too large to build."""
    check_stages(stages, span)
    check_branching([one_stage.branches] * stages, len(one_stage.columns), span)


def repeated(one_stage: Timeline, stages: int, span: Span) -> Timeline:
    """The tree in which every node branches as the root of `one_stage` does."""
    check_repeated(one_stage, stages, span)
    if stages == 1:
        return one_stage
    branching = [one_stage.branches] * stages
    copies = sum(widths(branching))
    returns = np.tile(one_stage.returns, (copies, 1))
    tree = regular(one_stage.columns, returns, branching, path_labels(one_stage.branch_names))
    probability = np.tile(one_stage.probability, copies)
    return replace(tree, probability=probability, in_time_order=one_stage.in_time_order)


def widths(branching: Sequence[int]) -> list[int]:
    """The number of decision nodes at each stage."""
    return list(accumulate(branching[:-1], mul, initial=1))


def regular(
    columns: tuple[str, ...], returns: Floats, branching: Sequence[int], labels: Sequence[str] | None = None
) -> Timeline:
    """The tree of equally likely children whose branches, breadth first, have these `returns`."""
    stage = np.repeat(np.arange(len(branching)), widths(branching))
    children = np.array(branching)[stage]
    nodes = np.arange(len(stage))
    return Timeline(
        "tree",
        columns,
        returns,
        origin=np.repeat(nodes, children),
        probability=np.repeat(1 / children, children),
        stage=stage,
        entry=nodes - 1,
        node_names=PathNames(branching[:-1], labels, root=True),
        branch_names=PathNames(branching, labels, root=False),
        in_time_order=False,
    )

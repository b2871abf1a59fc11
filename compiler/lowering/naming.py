"""The labels by which a file's rows and columns can be traced to nodes, scenarios and members."""

from __future__ import annotations

from levc.compiler.problem import Axis, Names
from levc.dsl.arrays import Ints
from levc.dsl.diagnostics import Span
from levc.dsl.expression import Members
from levc.dsl.frame import Frame, Level


def names_of(
    stem: str,
    frame: Frame,
    level: Level,
    members: Members | None,
    span: Span | None,
    kept: Ints | None = None,
) -> Names:
    """A node goes by its name where the user gave one, else by its number from 0; a scenario from 1."""
    timeline = frame.timeline
    axes: list[Axis] = []
    if level is Level.LEAF:
        axes.append(timeline.leaves + 1)
    elif level is Level.BRANCH:
        part = frame.part(level)
        axes.append(range(1, frame.rows(level) + 1) if part is None else part + 1)
    elif level is Level.NODE and timeline.nodes > 1:
        given = isinstance(timeline.node_names, tuple | list)
        axes.append([timeline.node_names[node] for node in frame.nodes] if given else frame.nodes)
    if members:
        axes.append(members.names)
    return Names(stem, tuple(axes), kept, span)

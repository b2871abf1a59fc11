"""Groups of panels, one under another, each with one legend."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from math import ceil

from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from levc.reports import canvas

_COLUMNS = 6  # which rows of one, two and three panels all divide
_PANEL, _LINE = 2.7, 0.19  # inches


@dataclass(frozen=True)
class Group:
    panels: int
    across: int
    entries: Sequence[tuple[Artist, str]]
    title: str = ""  # of the legend


def arranged(figure: Figure, groups: Sequence[Group]) -> list[list[Axes]]:
    """Sets the figure's height. A legend stands beside its group; on a phone, in a row above it."""
    narrow, heights, first_rows = canvas.is_narrow(figure), list[float](), []
    for group in groups:
        if narrow and group.entries:
            lines = ceil(len(group.entries) / canvas.narrow_columns(group.entries))
            heights.append(_LINE * (lines + bool(group.title)) + 0.1)
        first_rows.append(len(heights))
        height = _PANEL if narrow else max(_PANEL, _LINE * len(group.entries) + 0.8)
        heights += [height] * ceil(group.panels / group.across)
    figure.set_figheight(sum(heights))
    cells, made = figure.add_gridspec(len(heights), _COLUMNS, height_ratios=heights, hspace=0.06), []
    for group, top in zip(groups, first_rows, strict=True):
        span, places = _COLUMNS // group.across, (divmod(k, group.across) for k in range(group.panels))
        made.append([figure.add_subplot(cells[top + row, k * span : (k + 1) * span]) for row, k in places])
        if narrow and group.entries:
            key = figure.add_subplot(cells[top - 1, :])
            key.set_axis_off()
            entries = [(handle, canvas.label(words, 20)) for handle, words in group.entries]
            canvas.legend(
                key,
                entries,
                title=group.title,
                loc="lower left",
                ncols=canvas.narrow_columns(entries),
                borderaxespad=0,
            )
        elif group.entries:
            canvas.legend_beside(made[-1][group.across - 1], group.entries, group.title)
    figure.align_ylabels(
        [axes for group, own in zip(groups, made, strict=True) for axes in own[:: group.across]]
    )
    return made

"""Numbers, places and lists as a sentence gives them."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from math import floor, log10

from levc.compiler.explanation.rules import Rule
from levc.dsl.frame import Level
from levc.dsl.model import Model
from levc.dsl.timeline import Timeline


@dataclass(frozen=True)
class Finding:
    fact: str
    remedy: str | None = None
    drastic: bool = False  # the remedy would leave little of the line


def at_node(timeline: Timeline, name: str) -> str:
    return f"in window {name}" if timeline.kind == "windows" else f"at `{name}`"


def joined(parts: Iterable[str], last: str = "and", most: int = 6) -> str:
    every = list(parts)
    if len(every) > most:
        every[most - 1 :] = [f"{len(every) - most + 1} more"]
    return f"{', '.join(every[:-1])} {last} {every[-1]}" if len(every) > 1 else "".join(every)


def quoted(names: Iterable[str]) -> str:
    return joined(f"`{name}`" for name in names)


def figure(
    value: float, percent: bool = False, digits: int = 4, rounded: Callable[[float], int] = round
) -> str:
    """As the language reads it. Whole digits are never rounded away."""
    value *= 100 if percent else 1
    decimals = max(digits - 1 - floor(log10(abs(value))), 0) if value else 0
    value = rounded(round(value * 10.0**decimals, 3)) / 10.0**decimals
    text = f"{value:_.{decimals}f}" if abs(value) >= 1e4 else f"{value:.{decimals}f}"
    return (text.rstrip("0").rstrip(".") if decimals else text) + "%" * percent


def digits_apart(first: float, second: float, percent: bool) -> int:
    apart = (n for n in range(4, 12) if figure(first, percent, n) != figure(second, percent, n))
    return next(apart, 12)


def figures(found: float, asked: float, percent: bool = False) -> tuple[str, str]:
    """With enough digits to tell them apart. What is left of a difference that should be 0 is shown as 0."""
    found = found if abs(found) > 1e-7 * abs(asked) else 0.0
    digits = digits_apart(found, asked, percent)
    return figure(found, percent, digits), figure(asked, percent, digits)


def branch_name(timeline: Timeline, branch: int) -> str:
    names = timeline.branch_names
    return str(branch + 1) if names is None else names[branch]


def places(model: Model, rule: Rule) -> list[tuple[str | None, str]]:
    """Where a narrowed rule holds: each place's node, if the model has several, and its phrase."""
    timeline = model.market.timeline
    if not rule.narrowed or rule.rows is None:
        return []

    def at(name: str) -> tuple[str, str]:
        return name, at_node(timeline, name)

    rows = rule.rows.tolist()
    if rule.link is None:
        return [at(branch_name(timeline, row - 1) if row else timeline.node_names[0]) for row in rows]
    level = rule.link.solved.level
    if level is Level.LEAF:
        return [at(branch_name(timeline, timeline.leaves[row])) for row in rows]
    if level is Level.NODE:
        return [at(timeline.node_names[row]) for row in rows]
    nodes = [timeline.node_names[timeline.origin[row]] if timeline.nodes > 1 else None for row in rows]
    lead = "on the way to" if timeline.kind == "tree" else "in scenario"
    return [(node, f"{lead} `{branch_name(timeline, row)}`") for node, row in zip(nodes, rows, strict=True)]


def mention(model: Model, rule: Rule) -> str:
    """Such as "`cap` (line 9) for `a` and `b` at `crash`"."""
    span = rule.span
    line = f"line {span.line}" + (f" of `{span.file}`" if span.file != model.objective.span.file else "")
    text = {
        "domain": f"the domain of `{rule.name}` ({line})",
        "solvency": "the need to keep wealth from going negative",
        "liabilities": f"the {rule.name} ({line})",
        "lots": f"whole lots ({line})",
        "whole": f"whole values of `{rule.name}` ({line})",
    }.get(rule.kind, rule.name if rule.name.startswith("line ") else f"`{rule.name}` ({line})")
    if rule.link and rule.members is not None and (members := rule.link.solved.members):
        text += f" for {quoted(members.names[i] for i in rule.members)}"
    return " ".join(filter(None, [text, joined(phrase for _, phrase in places(model, rule))]))

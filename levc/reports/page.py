"""What a report is made of, and how it becomes one HTML file."""

from __future__ import annotations

from base64 import b64encode
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import ClassVar, Literal, TypeAlias

from jinja2 import Environment, PackageLoader, StrictUndefined

import levc
from levc.compiler.writers.atomic import replacing
from levc.dsl.diagnostics import Diagnostic, error
from levc.reports import canvas
from levc.text import harmless

Tone: TypeAlias = Literal["plain", "good", "warn", "bad"]


@dataclass(frozen=True)
class Bar:
    """A cell that is filled from `start` to `end`, which are shares of its width."""

    start: float
    end: float
    shade: Literal["asset", "quiet", "debt"] = "asset"
    track: bool = False  # the whole width is a limit


@dataclass(frozen=True)
class Table:
    """`styles` has a word for each column: name, number, code, prose or bar. Those left over are numbers."""

    kind: ClassVar[str] = "table"
    header: Sequence[str]
    rows: Sequence[Sequence[str | Bar]]
    styles: str = "name"
    totals: int = 0  # the last rows, which sum up the others

    @property
    def columns(self) -> list[str]:
        return (self.styles.split() + ["number"] * len(self.header))[: len(self.header)]


@dataclass(frozen=True)
class Prose:
    """Words between backticks are set as code."""

    kind: ClassVar[str] = "prose"
    text: str
    aside: bool = False


@dataclass(frozen=True)
class Chart:
    kind: ClassVar[str] = "chart"
    draw: canvas.Drawing
    description: str  # for those who cannot see it

    def address(self, narrow: bool) -> str:
        image = canvas.rendered(self.draw, "svg", canvas.NARROW if narrow else canvas.WIDE)
        return "data:image/svg+xml;base64," + b64encode(image).decode()


@dataclass(frozen=True)
class Listing:
    """Lines of the model with their numbers. A line with no number stands for some that are left out."""

    kind: ClassVar[str] = "listing"
    lines: Sequence[tuple[int | None, str]]
    marked: frozenset[int] = frozenset()


@dataclass(frozen=True)
class Notices:
    kind: ClassVar[str] = "notices"
    found: Sequence[tuple[Diagnostic, str]]  # each with its place


Block: TypeAlias = Table | Prose | Chart | Listing | Notices


@dataclass(frozen=True)
class Part:
    """One with no blocks is left out."""

    title: str
    blocks: Sequence[Block]


@dataclass(frozen=True)
class Key:
    """A figure at the head of the report."""

    name: str
    value: str
    remark: str = ""


@dataclass(frozen=True)
class Page:
    kind: str
    title: str
    tone: Tone
    verdict: str
    lead: str
    figures: Sequence[Key]
    parts: Sequence[Part]
    discreet: Callable[[str], str]  # takes the author's folders out of a text

    def html(self) -> str:
        def finish(value: object) -> object:
            return harmless(self.discreet(value)) if type(value) is str else value

        templates = Environment(
            loader=PackageLoader("levc.reports", "."),
            autoescape=True,
            undefined=StrictUndefined,
            finalize=finish,
            trim_blocks=True,
            lstrip_blocks=True,
        )
        return templates.get_template("page.html.jinja").render(page=self, version=levc.__version__)

    def write(self, path: str | PathLike[str]) -> None:
        ending(path, ".html", ".htm")
        content = self.html().encode()
        with replacing(path) as stream:
            stream.write(content)


def ending(path: str | PathLike[str], *allowed: str) -> str:
    """Checked, so that a slip such as `report("model.lev")` overwrites nothing."""
    found = Path(path).suffix.lower()
    if found not in allowed:
        hint = "use " + " or ".join(f"`{each}`" for each in allowed)
        raise error("cannot-write", f"`{path}` is not a name for this kind of file", hint=hint)
    return found


def spread(count: int, most: int) -> list[int]:
    """Up to `most` of `count` places, evenly spaced, with the first and the last."""
    return list(range(count)) if count <= most else [round(k * (count - 1) / (most - 1)) for k in range(most)]

"""The one renderer of diagnostics."""

from __future__ import annotations

import re
from collections.abc import Mapping

import click

from levc.dsl.diagnostics import Diagnostic, Span
from levc.dsl.syntax.width import text_width
from levc.text import harmless

_COLOURS = {"error": "red", "warning": "yellow", "note": "cyan"}
_LONGEST_LINE = 120


def rendered(found: Diagnostic, sources: Mapping[str, str]) -> str:
    """`sources` has the files whose lines can be shown. Click drops the colours off a terminal."""
    colour, span = _COLOURS[found.severity], found.span
    title = click.style(f"{found.severity}[{found.code}]", fg=colour, bold=True)
    lines = [f"{title}: {harmless(found.message)}"]
    margin = " " * len(str(span.line)) if span else " "
    if span:
        lines.append(f"{margin}--> {harmless(span.file)}:{span.line}:{span.column}")
        written = re.split(
            "\r\n|\r|\n", sources.get(span.file, "").removeprefix("\ufeff"), maxsplit=span.line
        )
        if span.file in sources and 0 < span.line <= len(written):
            text, marks = _underlined(written[span.line - 1], span)
            lines += [
                f"{span.line} | {text}".rstrip(),
                f"{margin} | {click.style(marks, fg=colour, bold=True)}",
            ]
    if found.hint:
        lines.append(f"{margin} = hint: {harmless(found.hint)}")
    return "\n".join(lines)


def _underlined(line: str, span: Span) -> tuple[str, str]:
    end = span.end_column - 1 if span.end_column and span.end_line == span.line else len(line)
    parts = line[: span.column - 1], line[span.column - 1 : end], line[max(end, span.column - 1) :]
    before, inside, after = (harmless(part.replace("\t", "    ")) for part in parts)
    if len(before) + len(inside) + len(after) > _LONGEST_LINE:
        before = before if len(before) <= 40 else "..." + before[-37:]
        inside, after = (part if len(part) <= 40 else part[:37] + "..." for part in (inside, after))
    return before + inside + after, " " * text_width(before) + "^" * max(text_width(inside), 1)

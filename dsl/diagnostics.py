"""Diagnostics as data. Nothing here prints."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Literal


@dataclass(frozen=True)
class Span:
    """A stretch of a file, counted from 1; `end_column` is one past the last character.

    In a data file `line` is the row and `column` the cell's place in it, and there is no end.
    """

    file: str
    line: int
    column: int
    end_line: int | None = None
    end_column: int | None = None


@dataclass(frozen=True)
class Diagnostic:
    severity: Literal["error", "warning", "note"]
    code: str
    message: str
    span: Span | None = None
    hint: str | None = None

    def __str__(self) -> str:
        place = f"{self.span.file}:{self.span.line}:{self.span.column}: " if self.span else ""
        return f"{place}{self.message}" + (f" ({self.hint})" if self.hint else "")


class LevError(Exception):
    """A fault in a model or its data. `diagnostics` holds each one that was found."""

    def __init__(self, *diagnostics: Diagnostic) -> None:
        super().__init__(*diagnostics)
        self.diagnostics = diagnostics

    def __str__(self) -> str:
        return "\n".join(map(str, self.diagnostics))


def error(code: str, message: str, span: Span | None = None, hint: str | None = None) -> LevError:
    return LevError(Diagnostic("error", code, message, span, hint))


def warning(code: str, message: str, span: Span | None = None, hint: str | None = None) -> Diagnostic:
    return Diagnostic("warning", code, message, span, hint)


def note(code: str, message: str, span: Span | None = None, hint: str | None = None) -> Diagnostic:
    return Diagnostic("note", code, message, span, hint)


@contextmanager
def located(span: Span | None, notes: list[Diagnostic] | None = None) -> Iterator[None]:
    """Give `span` to the errors raised inside, and to the notes added inside, that have no place."""
    before = len(notes or ())
    try:
        yield
    except LevError as fault:
        raise LevError(*(replace(d, span=d.span or span) for d in fault.diagnostics)) from None
    finally:
        if notes:
            notes[before:] = [replace(d, span=d.span or span) for d in notes[before:]]


def nearest(name: str, candidates: Iterable[str]) -> str | None:
    """The candidate that `name` most likely misspells, whatever the letter case."""
    from difflib import get_close_matches

    folded = {candidate.casefold(): candidate for candidate in candidates}
    matches = get_close_matches(name.casefold()[:100], list(folded), n=1, cutoff=0.6)
    return folded[matches[0]] if matches else None


def listing(names: Iterable[str], most: int = 8) -> str:
    quoted = [f"`{name}`" for name in names]
    rest = f" and {len(quoted) - most} more" if len(quoted) > most else ""
    return ", ".join(quoted[:most]) + rest


def suggestion(name: str, candidates: Iterable[str]) -> str | None:
    """A hint for an unknown name: the nearest candidate, or else the choices."""
    choices = list(candidates)
    if match := nearest(name, choices):
        return f"did you mean `{match}`?"
    return f"the choices are {listing(choices)}" if choices else None

"""Names for rows and columns: `stem(label,label)`, unique, and safe in every reader.

Names are unique by construction, and are never compared one with another. Each run gets a stem of its own,
different labels stay different, and a run whose labels repeat or had to be cut is numbered as well.
"""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import chain
from math import prod

import numpy as np

from levc.compiler.problem import Axis, Names
from levc.compiler.writers.text import Text, Words
from levc.dsl.arrays import Ints

LONGEST = 100  # CBC's limit in LP files
LONGEST_STEM = 48
OBJECTIVE = "objective"

_UNSAFE = re.compile(r"[^A-Za-z0-9_.]")
# What a reader could take for a number or for a keyword of either format.
_RESERVED = re.compile(
    r"""(?: [^a-df-z] | inf | nan | $
        | (?: (?:min|max)(?:imi[sz]e|imum)? | s\.?t\.? | subject | such | to | that | bounds? | free
            | bin(?:ary|aries)? | gen(?:erals?)? | int(?:egers?)? | semis? | sos[12]? | s[12]
            | sets | lazy | user | name | rows | columns | rhs | ranges | bnd | marker
            | quadobj | qc?matrix | [qc]section | usercuts | lazycons | delayedrows | modelcuts
            | obj(?:sense|name|ective) | gencons | pwl\w{3}
          ) $ )""",
    re.IGNORECASE | re.VERBOSE,
)


@dataclass(frozen=True, eq=False)
class Named:
    words: Words
    width: int  # no name is longer


def name_all(text: Text, columns: Sequence[Names], rows: Sequence[Names]) -> tuple[Named, Named]:
    """The names of the columns, and of the rows."""
    axes = {id(axis): axis for names in (*columns, *rows) for axis in names.axes}
    texts = {key: raw for key, axis in axes.items() if (raw := _as_text(axis)) is not None}
    spelling = _respell(chain.from_iterable(texts.values()))
    labels = {
        key: _Labels.of_text(texts[key], spelling) if key in texts else _Labels.of_numbers(axis)
        for key, axis in axes.items()
    }

    def name(runs: Sequence[Names], prefix: str) -> Named:
        runs = [names for names in runs if len(names)]
        stems = [_safe(names.stem) for names in runs]
        stems = _distinct(
            [(prefix + stem if _RESERVED.match(stem) else stem)[:LONGEST_STEM] for stem in stems]
        )
        parts = [
            _name_run(text, stem, [labels[id(axis)] for axis in names.axes], names.kept)
            for stem, names in zip(stems, runs, strict=True)
        ]
        return Named(
            text.chain(*(part.words for part in parts)), max((part.width for part in parts), default=0)
        )

    return name(columns, "v_"), name(rows, "c_")


@dataclass(frozen=True, eq=False)
class _Labels:
    values: Sequence[str] | Ints
    width: int
    repeats: bool

    @classmethod
    def of_text(cls, axis: Sequence[str], spelling: dict[str, str]) -> _Labels:
        values = list(map(spelling.get, axis, axis))
        return cls(values, max(map(len, values), default=0), len(set(values)) < len(values))

    @classmethod
    def of_numbers(cls, axis: Axis) -> _Labels:
        values = np.arange(axis.start, axis.stop, axis.step) if isinstance(axis, range) else np.asarray(axis)
        return cls(values, len(str(values.max(initial=0))), _repeats(values))

    def cut(self, width: int) -> Sequence[str] | Ints:
        return self.values if self.width <= width else [str(value)[:width] for value in self.values]


def _as_text(axis: Axis) -> Sequence[str] | None:
    """None for whole numbers with no sign, which are safe as they are."""
    if isinstance(axis, range):
        if not axis or min(axis[0], axis[-1]) >= 0:
            return None
    elif isinstance(axis, np.ndarray) and axis.dtype.kind in "iu" and axis.min(initial=0) >= 0:
        return None
    return list(map(str, axis))


def _repeats(values: Ints) -> bool:
    return not (np.diff(values) > 0).all() and not np.diff(np.sort(values)).all()


def _safe(raw: str) -> str:
    if (
        not raw.isascii()
    ):  # accents go; other scripts become code points, so that they can still be told apart
        letters = (c for c in unicodedata.normalize("NFKD", raw[:LONGEST]) if not unicodedata.combining(c))
        raw = "".join(f"u{ord(c):04x}" if c.isalnum() and not c.isascii() else c for c in letters)
    return _UNSAFE.sub("_", raw)


def _respell(labels: Iterable[str]) -> dict[str, str]:
    """A spelling for each label that is not safe as it is: one for the whole file, and no other label's."""
    distinct = dict.fromkeys(labels)
    unsafe = list(filter(_UNSAFE.search, distinct))
    return dict(zip(unsafe, _distinct(list(map(_safe, unsafe)), distinct), strict=True)) if unsafe else {}


def _distinct(wanted: list[str], taken: Iterable[str] = ()) -> list[str]:
    """`wanted`, with `.2`, `.3` and so on after those that are taken."""
    used, last, given = set(taken), dict.fromkeys(wanted, 1), []
    for word in wanted:
        candidate = word
        while candidate in used or (candidate != word and candidate in last):
            last[word] += 1
            candidate = f"{word}.{last[word]}"
        used.add(candidate)
        given.append(candidate)
    return given


def _name_run(text: Text, stem: str, axes: list[_Labels], kept: Ints | None) -> Named:
    sizes = [len(axis.values) for axis in axes]
    places = np.arange(prod(sizes)) if kept is None else kept
    if not axes:
        if len(places) == 1:
            return Named(text.words([stem]), len(stem))
        return _name_run(text, stem, [_Labels.of_numbers(range(len(places)))], None)

    def width(cap: int) -> int:
        return len(stem) + 1 + sum(min(axis.width, cap) + 1 for axis in axes)

    numbered = width(LONGEST) > LONGEST or any(axis.repeats for axis in axes) or _repeats(places)
    suffix = len(f".{len(places)}") if numbered else 0
    cap = next((cap for cap in range(LONGEST, 0, -1) if width(cap) + suffix <= LONGEST), 0)
    # The punctuation goes on each axis's own labels, which are far fewer than the names.
    parts = [text.words(axis.cut(cap)) + ("," if k < len(axes) else ")") for k, axis in enumerate(axes, 1)]
    parts[0] = f"{stem}(" + parts[0]
    picks = np.unravel_index(places, sizes)
    words = parts[0][picks[0]]
    for part, pick in zip(parts[1:], picks[1:], strict=True):
        words = words + part[pick]
    if numbered:
        words = words + ("." + text.words(np.arange(1, len(places) + 1)))
    return Named(words, width(cap) + suffix)

"""The manual's pages, cut into fenced blocks and prose."""

import re
from dataclasses import dataclass
from pathlib import Path
from textwrap import dedent

ROOT = Path(__file__).parents[2]
PAGES = ["README.md", *sorted(page.relative_to(ROOT).as_posix() for page in (ROOT / "docs").rglob("*.md"))]
_FENCE = re.compile(r"^ *```([^\n]*)\n(.*?)^ *```$", re.MULTILINE | re.DOTALL)


@dataclass(frozen=True)
class Block:
    page: str
    line: int
    language: str
    tags: tuple[str, ...]  # the words after the language
    text: str

    def __str__(self):
        return f"{self.page}:{self.line}"


def read(page):
    return (ROOT / page).read_text(encoding="utf-8")


def blocks(page):
    text = read(page)
    for fence in _FENCE.finditer(text):
        language, *tags = fence[1].split() or [""]
        yield Block(page, text.count("\n", 0, fence.start()) + 1, language, tuple(tags), dedent(fence[2]))


def prose(page):
    return _FENCE.sub("", read(page))


def section(page, title):
    """The text under a heading, up to the next of any level."""
    return re.search(rf"^#+ {title}\n(.*?)(?=^#+ |\Z)", prose(page), re.MULTILINE | re.DOTALL)[1]


def commands(block):
    """Each command of a `sh` or `console` block, with the lines of output shown under it."""
    text = block.text.replace("\\\n", " ")
    if block.language == "sh":
        lines = map(str.strip, re.split("\n|&&", text))
        return [(line, None) for line in lines if line and line[0] != "#"]
    before, *parts = re.split(r"^\$ ", text, flags=re.MULTILINE)
    assert not before, f"{block}: a console block starts with `$ `"
    return [tuple(part.split("\n", 1)) for part in parts]

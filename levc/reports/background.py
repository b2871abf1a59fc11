"""What every report says about where it came from: warnings, params, data and the model's text."""

from __future__ import annotations

import re
from collections.abc import Callable, Collection, Iterable, Mapping
from pathlib import Path, PureWindowsPath

from levc.dsl.diagnostics import Diagnostic
from levc.recipe import Recipe
from levc.reports.page import Block, Listing, Notices, Part, Prose, Table
from levc.reports.units import Units, shown
from levc.text import counted

_MOST_NOTICES, _MOST_FILES, _MOST_LINES, _MOST_TABLE_ROWS, _LONGEST_LINE = 20, 20, 1000, 40, 400
# The folders of a path from the root, from a drive or from a home folder.
_FOLDERS = re.compile(r"(?:~[^/\\]*|[A-Za-z]:)?[/\\][^*?]*[/\\]")


def title(recipe: Recipe) -> str:
    return "Model" if recipe.file == "<model>" else PureWindowsPath(recipe.file).name


def discretion(recipe: Recipe, values: Iterable[object] = ()) -> Callable[[str], str]:
    """A report is forwarded, so it must not show the author's folders. `values` are those of swept params."""
    paths = [recipe.file, *(record.path for record in recipe.files.provenance)]
    paths += [str(Path.home() / "x"), str(recipe.files.folder.absolute() / "x")]
    paths += [*re.findall(r'"([^"\n]*)"', recipe.text), *map(str, (*recipe.params.values(), *values))]
    folders = {match[0] for path in paths if (match := _FOLDERS.match(path.strip('"')))}
    longest_first = "|".join(map(re.escape, sorted(folders, key=len, reverse=True))) or "(?!)"
    pattern = re.compile(rf"(?<![\w.])(?:{longest_first})")
    return lambda text: pattern.sub("…/", text)


def notices(recipe: Recipe, diagnostics: Iterable[Diagnostic], title: str = "Warnings and notes") -> Part:
    def place(found: Diagnostic) -> str:
        if found.span is None:
            return ""
        if found.span.file == recipe.file:
            return f", line {found.span.line}"
        return f", {PureWindowsPath(found.span.file).name} row {found.span.line}"

    ordered = sorted(dict.fromkeys(diagnostics), key=lambda x: ("error", "warning", "note").index(x.severity))
    blocks: list[Block] = [Notices([(x, place(x)) for x in ordered[:_MOST_NOTICES]])] if ordered else []
    return Part(title, blocks + left_out(len(ordered) - _MOST_NOTICES, "more message"))


def left_out(count: int, noun: str) -> list[Block]:
    if count <= 0:
        return []
    return [Prose(f"Not shown: {counted(count, noun)}. The JSON result has them all.", aside=True)]


def appendix(recipe: Recipe, params: Mapping[str, object], marked: Collection[int] = ()) -> list[Part]:
    return [_data(recipe), Part("The model", [*_params(recipe, params), _listing(recipe.text, marked)])]


def _params(recipe: Recipe, params: Mapping[str, object]) -> list[Block]:
    units = Units(recipe.program)
    rows = [
        [
            name,
            shown(value, units.name_is_share(name), exact=True),
            units.words(units.definitions[name].value, 200),
        ]
        for name, value in params.items()
    ]
    header = ["Param", "Value in this run", "As written in the model"]
    return [Table(header, rows, "name code code")] if rows else []


def _data(recipe: Recipe) -> Part:
    records = recipe.files.provenance
    if not records:
        return Part("Data", [Prose("No file was read: all the data stands in the model's text.")])
    rows = [
        [
            x.path,
            x.first or "-",
            x.last or "-",
            f"{x.rows:,}",
            f"{x.columns:,}" if x.columns else "-",
            x.sha256[:16],
        ]
        for x in records[:_MOST_FILES]
    ]
    words = (
        "Rows and dates are those of the whole file, of which the model may use a part. The checksum is the "
        "start of the file's SHA-256, or of the cells' where a table was given in memory."
    )
    if len(records) > _MOST_FILES:
        words += f" Not shown: {counted(len(records) - _MOST_FILES, 'more file')}."
    header = ["File", "From", "To", "Rows", "Columns", "Checksum"]
    return Part("Data", [Table(header, rows, "code date date"), Prose(words, aside=True)])


def _listing(text: str, marked: Collection[int]) -> Listing:
    """A long inline table keeps its first rows."""
    lines: list[tuple[int | None, str]] = []
    in_table = skipped = 0
    for number, line in enumerate(text.rstrip().split("\n"), 1):
        in_table = in_table + 1 if line.lstrip().startswith("|") else 0
        if (in_table > _MOST_TABLE_ROWS or len(lines) >= _MOST_LINES) and number not in marked:
            skipped += 1
            gap = (None, f"… {counted(skipped, 'line')} not shown")
            lines[len(lines) - (skipped > 1) :] = [gap]
        else:
            skipped = 0
            lines.append((number, line[:_LONGEST_LINE].expandtabs(4) + " …" * (len(line) > _LONGEST_LINE)))
    return Listing(lines, frozenset(marked))

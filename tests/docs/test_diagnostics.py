"""docs/diagnostics.md has exactly the codes of the source, and each example gives its code."""

import ast
import re
import sys
from collections import defaultdict
from dataclasses import replace

import pytest

from levc.compiler import certification, solving
from tests.docs.matching import matches
from tests.docs.pages import ROOT, blocks, read
from tests.docs.runner import excuse, execute, save

PAGE = "docs/diagnostics.md"
BLOCKS = list(blocks(PAGE))
BASE = next(block.text for block in BLOCKS if "base.lev" in block.tags)
_PARTS = re.compile(r"(.*?)(?:^\$ ([^\n]*)\n)?^(\w+\[([\w-]+)\]: [^\n]*)\n", re.MULTILINE | re.DOTALL)


def entries():
    """Each code with its severities, and the line of its heading."""
    text = read(PAGE)
    for found in re.finditer(r"^### `([\w-]+)`\n\n([^.]*)\.", text, re.MULTILINE):
        yield (
            found[1],
            set(re.findall("error|warning|note", found[2].lower())),
            text.count("\n", 0, found.start()),
        )


ENTRIES = list(entries())


def codes_in_source():
    found = defaultdict(set)
    # A walk does not follow the links by which `levc/` also holds the other two.
    for file in (file for name in ("dsl", "compiler", "levc") for file in (ROOT / name).rglob("*.py")):
        for call in ast.walk(ast.parse(file.read_text(encoding="utf-8"))):
            if isinstance(call, ast.Call) and call.args:
                severity, code = getattr(call.func, "id", None), call.args[0]
                if getattr(call.func, "attr", None) == "fault":  # a data reader's way to an error
                    severity = "error"
                for each in ast.walk(code) if severity in ("error", "warning", "note") else ():
                    if isinstance(each, ast.Constant) and re.fullmatch("[a-z][a-z-]*", str(each.value)):
                        found[each.value].add(severity)
    return found


def program(fragment):
    scenarios, objective = BASE.split("\n\n")
    kept = [
        part
        for part, own in (
            (scenarios, r"^(scenarios|tree (\{|from autoregression))"),
            (objective, r"^m(ax|in)imize"),
        )
        if not re.search(own, fragment, re.MULTILINE)
    ]
    return "\n".join([fragment, *kept])


def plant_a_crash(monkeypatch):
    monkeypatch.setattr(solving, "solve", lambda *_: 1 / 0)


def plant_a_wrong_answer(monkeypatch):
    examined = certification._examined

    def doubled(lowering, answer, *others):
        return examined(lowering, replace(answer, x=2 * answer.x), *others)

    monkeypatch.setattr(certification, "_examined", doubled)


def hide_dask(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)


PLANTED = {"internal": plant_a_crash, "numerical": plant_a_wrong_answer, "workers": hide_dask}


def example(start):
    return next(block for block in BLOCKS if block.line > start and "example" in block.tags)


def run_example(block, monkeypatch):
    """The line that the page shows, its code, and the lines printed."""
    fragment, command, shown, code = _PARTS.fullmatch(block.text).groups()
    for file in (each for each in BLOCKS if each.language in ("csv", "lev") and each.line < block.line):
        save(file.tags[0], file.text)
    save("model.lev", program(fragment))
    if code in PLANTED:
        PLANTED[code](monkeypatch)
    else:
        assert not excuse(command or "")
    return shown, code, execute(command or "levc solve model.lev")[1].splitlines()


def test_the_page_has_each_code_once_with_its_severities():
    assert {code: severities for code, severities, _ in ENTRIES} == codes_in_source()
    assert (
        len(ENTRIES)
        == len({code for code, *_ in ENTRIES})
        == sum("example" in block.tags for block in BLOCKS)
    )


@pytest.mark.parametrize(("code", "start"), [pytest.param(code, line, id=code) for code, _, line in ENTRIES])
def test_example_gives_its_code(code, start, folder, monkeypatch):
    monkeypatch.delenv("LEVC_DEBUG", raising=False)
    shown, shown_code, printed = run_example(example(start), monkeypatch)
    assert shown_code == code
    assert any(matches(shown, line) for line in printed), "\n".join(printed)

"""Every example in the manual runs, and the runner notices one that does not."""

import re
import shlex
from importlib.util import find_spec

import pytest

from levc.cli.commands import commands as group
from tests.docs.matching import matches
from tests.docs.pages import PAGES, ROOT, Block, blocks, commands, read
from tests.docs.runner import excuse, levc, run_blocks

UNRUN = [
    pytest.param(line, id=f"{block} {excuse(line)}")
    for page in PAGES
    for block in blocks(page)
    if block.language in ("sh", "console")
    for line, _ in commands(block)
    if excuse(line)
]
MODELS = sorted(path.name for path in (ROOT / "models").glob("*.lev"))


@pytest.mark.parametrize("page", PAGES)
def test_examples_run(page, folder):
    run_blocks(blocks(page))


@pytest.mark.parametrize("line", UNRUN)
def test_command_that_is_not_run_is_well_formed(line):
    match shlex.split(line, comments=True):
        case ["levc", name, *arguments]:
            group.commands[name].make_context(name, arguments)
        case ["make", target, *_]:
            assert re.search(rf"^{target}:", read("Makefile"), re.MULTILINE)
        case ["python" | "python3", "-m", module, *_]:
            assert find_spec(module)
        case _:
            pytest.skip(f"another program's command: {line}")


@pytest.mark.parametrize("name", MODELS)
def test_bundled_model_is_formatted_described_and_solved(name, folder):
    assert levc("fmt", "--check", name) == (0, "")
    title = read(f"models/{name}").partition("\n")[0]
    assert title.startswith("# ") and len(title.removeprefix("# ")) <= 80
    _, printed = levc("solve", name, "--time-limit", "20", "--json")
    assert re.search(r'"status": "(optimal|feasible)"', printed), printed


@pytest.mark.parametrize(
    ("fence", "text", "complaint"),
    [
        ("lev", "maximize mean(return)\n", "incomplete"),
        ("lev", 'scenarios from prices("gurobi_generated.csv")\nmaximize  mean(return)\n', "levc fmt"),
        ("lev fails", 'scenarios from prices("gurobi_generated.csv")\nmaximize mean(return)\n', "but solves"),
        ("sh", "levc check absent.lev\n", "exits with 1"),
        ("sh", "lvec check model.lev\n", "no rule"),
        ("console", "$ levc --version\nlevc 0\n", "prints"),
        ("console", "$ levc check absent.lev\n...\n", "exits with 1"),
        ("python", "assert False, 'it ran'\n", "it ran"),
        ("bash", "levc --version\n", "no rule"),
        ("text", "$ levc --version\n", "belongs in"),
    ],
)
def test_a_wrong_example_fails(fence, text, complaint, folder):
    language, *tags = fence.split()
    with pytest.raises(AssertionError, match=complaint):
        run_blocks([Block("page.md", 1, language, tuple(tags), text)])


@pytest.mark.parametrize(
    ("shown", "printed", "same"),
    [
        ("a   12.34%", "a 12.35%", True),
        ("a 12.34%", "a 12.37%", False),
        ("a 0.5", "a -0.5", False),
        ("a 0.04", "a 0.05", False),
        ("3 assets", "4 assets", False),
        ("1,000,000.25", "1,000,001.5", True),
        ("gap 0", "gap 2e-12", True),
        ("a\n...\nd", "a\nb\nc\nd", True),
        ("a\n...\nd", "a\nd\nc", False),
        ("a", "a\nb", False),
        ("took ... s", "took 0.31 s", True),
        ("took ...", "took 1\nmore", False),
    ],
)
def test_matching(shown, printed, same):
    assert matches(shown, printed) == same

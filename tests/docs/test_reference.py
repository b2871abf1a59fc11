"""Links lead somewhere, and the reference lists what the source has."""

import re

import pytest

import levc
from levc.cli.commands import commands
from levc.dsl import limits
from levc.dsl.functions import FUNCTIONS
from tests.docs.pages import PAGES, ROOT, prose, read, section


def anchors(page):
    """As GitHub makes them from headings."""
    titles = re.findall(r"^#+ (.*)", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", title.lower()).replace(" ", "-") for title in titles}


def links(page):
    targets = re.findall(r"\]\(([^)\s]+)\)", re.sub(r"`[^`\n]*`", "", prose(page)))
    for target in targets:
        if not re.match(r"\w+:", target):
            path, _, anchor = target.partition("#")
            yield target, ((ROOT / page).parent / path).resolve() if path else ROOT / page, anchor


@pytest.mark.parametrize("page", PAGES)
def test_links_resolve(page):
    broken = [
        target
        for target, file, anchor in links(page)
        if not file.exists() or (anchor and anchor not in anchors(file))
    ]
    assert not broken


def test_every_page_is_linked_from_another():
    linked = {file for page in PAGES for _, file, _ in links(page) if file != ROOT / page}
    assert [page for page in PAGES[1:] if ROOT / page not in linked] == []


def test_every_function_is_in_the_language_reference():
    rows = re.findall(r"^\| (`.*?) \|", section("docs/language.md", "Functions"), re.MULTILINE)
    listed = {"".join(names) for names in re.findall(r"`(\w+)\(|(\^)", " ".join(rows))}
    # These two are described with what they run over.
    assert listed | {"sum", "lifetime"} >= set(FUNCTIONS)


def test_every_option_is_in_the_manual():
    manual = "\n".join(map(read, PAGES))
    options = [each.opts for command in commands.commands.values() for each in command.params]
    flags = [names for names in options if names[0].startswith("-")]
    assert [names for names in flags if not any(re.search(rf"{name}\b", manual) for name in names)] == []


def test_every_public_name_is_on_the_python_page():
    days = {"a": [0.01, -0.02, 0.03, 0.01], "b": [0.0, 0.01, -0.01, 0.02]}
    text = 'param cap = 1\nscenarios from returns("days")\nmaximize mean(return)\n'
    model = levc.loads(text + "subject to { weight <= cap }", data={"days": days})
    sweep = model.sweep({"cap": [0.6]})
    with pytest.raises(levc.LevError) as refusal:
        levc.loads("maximize")
    [found] = refusal.value.diagnostics
    results = model.solve(), model.evaluate({"a": 1}), sweep, *sweep.points, model.backtest(train=2, test=2)
    names = {name for each in (levc, model, *results, found, found.span) for name in dir(each)}
    documented = set(re.findall(r"`(?:levc\.)?(\w+)", prose("docs/python.md")))
    assert {name for name in names if not name.startswith("_")} - documented == set()


def test_the_limits_listed_are_those_in_force():
    rows = re.findall(r"^\| (.*?) \| (\d.*) \|$", section("docs/language.md", "Limits"), re.MULTILINE)
    units = {"": 1, " MB": 10**6, " GB": 10**9}
    listed = {
        what.split()[1 if what.startswith("A ") else 0]: [
            int(digits.replace(",", "")) * units[unit]
            for digits, unit in re.findall(r"(\d[\d,]*)( [MG]B)?", most)
        ]
        for what, most in rows
    }
    names = {
        "`.lev`": ["SOURCE_BYTES"],
        "Brackets": ["NESTING"],
        "Operations": ["OPERATIONS_DEEP"],
        "Scenarios": ["SAMPLE_CELLS"],
        "Nodes": ["TREE_NODES"],
        "Stages": ["STAGES"],
        "Points": ["SWEEP_POINTS"],
        "data": ["DATA_BYTES", "ALWAYS_UNPACKED_BYTES", "PACKING_RATIO"],
    }
    assert listed == {row: [getattr(limits, name) for name in each] for row, each in names.items()}
    assert {name for each in names.values() for name in each} == set(filter(str.isupper, vars(limits)))

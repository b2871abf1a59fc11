import json
import re
from importlib.resources import files

import pytest

from levc.dsl.diagnostics import Span
from levc.dsl.syntax.grammar import literals
from levc.dsl.syntax.lexer import scan
from levc.dsl.syntax.parser import parse_tokens

GRAMMAR = json.loads(files("levc.grammar").joinpath("lev.tmLanguage.json").read_text(encoding="utf-8"))

EVERY_KEYWORD = """\
param of = 1
let a = 4% per year * 5% of wealth
risk b = sum(weight[x == 1 and y == 2 or tree == 3] by sector)
capital 1
frequency daily
windows 3
liabilities [0, 1]
cash { rate: 0 }
trading {}
shorting {}
spending
assets from "a.csv"
lenders from "l.csv"
scenarios from prices("p.csv", from: offset)
tree from stages(2)
var n[assets] integer
var m binary
maximize a
minimize b
subject to {
  cash <= order at stage 0
  capital: weight[cash] <= year at node up
  assets.risk <= 1 at window 1
}
"""


def rules(patterns):
    for rule in patterns:
        rule = GRAMMAR["repository"][rule["include"][1:]] if "include" in rule else rule
        yield from [rule] if "match" in rule or "begin" in rule else rules(rule["patterns"])


def scopes(line):
    """The scope of each character, as TextMate picks it: the earliest match, then the first rule."""
    found, place, inside = [""] * len(line), 0, None
    while place < len(line):
        active = [{"match": inside["end"]}] if inside else []
        active += rules((inside or GRAMMAR)["patterns"])
        matches = [(re.compile(r.get("match") or r["begin"]).search(line, place), r) for r in active]
        match, rule = min((m for m in matches if m[0]), key=lambda m: m[0].start(), default=(None, None))
        if not match:
            break
        for group, part in {"0": rule, **rule.get("captures", {})}.items():
            start, end = match.span(int(group))
            found[start:end] = [part.get("name", "")] * (end - start)
        place = match.end()
        inside = rule if "begin" in rule else None if inside and rule is active[0] else inside
    return found


def test_highlights_just_the_words_that_lark_reads_as_keywords():
    tokens = scan(EVERY_KEYWORD, Span("f", 1, 1, 1, 1))
    parse_tokens(tokens)
    words = [token for token in tokens if token.kind == "NAME"]
    assert {word.text for word in words if word.type != "NAME"} == set(filter(str.isalpha, literals()))
    lines = [scopes(line) for line in EVERY_KEYWORD.splitlines()]
    for word in words:
        scope = lines[word.span.line - 1][word.span.column - 1]
        assert scope.startswith(("keyword", "storage")) == (word.type != "NAME"), word


@pytest.mark.parametrize(
    ("line", "piece", "scope"),
    [
        ("let a = not_yet_written(1)", "not_yet_written", "entity.name.function"),
        ("let a = 1_000.5e-3bp", "1_000.5e-3bp", "constant.numeric"),
        ("let a = true", "true", "constant.language"),
        ('let a = "x # y"', '"x # y"', "string"),
        ('| "a#b" | 5% | # note | x', "# note | x", "comment"),
        ('| "a#b" | 5% |', "5%", "constant.numeric"),
    ],
)
def test_scopes(line, piece, scope):
    start = line.index(piece)
    assert all(found.startswith(scope) for found in scopes(line)[start : start + len(piece)])

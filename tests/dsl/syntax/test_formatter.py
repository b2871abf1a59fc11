import re

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from levc.dsl.diagnostics import LevError
from levc.dsl.syntax import formatter
from levc.dsl.syntax.formatter import format_source
from levc.dsl.syntax.parser import parse

MESSY = """

param   nu=10%#cap
cash
{rate:0%,
}
# who lends
lenders{|name|rate|
|---|---|   # rule
|銀行| 4% per year|


|“a|b”||}
let c=[[1,-.2,],
        [- .2,1]]
let d=f(
a,#first
   k:-x^2,
      )
trading { cost: 1, fixed: 2 # each
}
maximize(a)-mean (return)
subject to{cap:weight [ A ]≤30% at stage 0,assets . x>=1}"""

TIDY = """\
param nu = 10%  #cap
cash { rate: 0% }

# who lends
lenders {
  | name  | rate        |
  # rule
  | 銀行  | 4% per year |

  | "a|b" |             |
}

let c = [[1, -.2],
  [-.2, 1]]
let d = f(
  a,  #first
  k: -x ^ 2,
)

trading {
  cost: 1
  fixed: 2  # each
}

maximize (a) - mean(return)

subject to {
  cap: weight[A] <= 30% at stage 0
  assets.x >= 1
}
"""


def test_layout():
    assert format_source(MESSY, "f") == TIDY
    assert format_source(TIDY, "f") == TIDY
    assert format_source("\n\n", "f") == ""


def test_long_sum():
    assert format_source("let a = " + "+".join("x" * 5000), "f") == f"let a = {' + '.join('x' * 5000)}\n"


@pytest.mark.parametrize("wrong", ["capital 2  # a", "capital 1", "capital  # a"])
def test_a_changed_meaning_is_refused(monkeypatch, wrong):
    monkeypatch.setattr(formatter, "_program", lambda lines: [wrong])
    with pytest.raises(LevError, match="would change"):
        format_source("capital 1 # a", "f")


def filled(templates, *parts):
    return st.builds(str.format, st.sampled_from(templates), *parts)


# `~` marks where a line may break, and `;` where one must.
names = st.sampled_from(["a", "of", "cash", "at", "by", "year", "e1", "株"])
expressions = st.recursive(
    names | st.sampled_from(["1", "2.", "5%", "3bp", '"x # y"', "true"]),
    lambda inner: filled(
        [
            "{}+{}",
            "{} - -{}",
            "{}^{}",
            "{} of {}",
            "(~{}~<~{}~)",
            "[~{},~{},~]",
            "f(k:{}~,{} by c)",
            "w[{}].c",
        ],
        inner,
        inner,
    ),
    max_leaves=5,
)
cells = st.sampled_from(["", "a b", " 1% ", '"|#"', "株", "e\u0301", '5"'])
statements = filled(
    [
        "let {0}={1}",
        "maximize {1} per year",
        "var {0}[assets] integer",
        "cash~{{~}}",
        "trading~{{~{0}:{1},~b:{2}~}}",
        "subject to~{{~{0}:{1}<={2} at node {0};{2}>=1,~}}",
        "assets~{{~|{3}|{4}|;|--|--|;|{4}|{3}|~}}",
    ],
    names,
    expressions,
    expressions,
    cells,
    cells,
)


@st.composite
def programs(draw):
    breaks = ["\n", "\r\n\n\n", " # note{} \n", "\n\n\t#note{}\n"]

    def choose(mark):
        return draw(st.sampled_from(breaks if mark[0] == ";" else ["", " ", *breaks])).format(mark.start())

    return re.sub("[~;]", choose, "~" + ";".join(draw(st.lists(statements, max_size=3))) + "~")


def meaning(text):
    return re.sub(r"Span\(.*?\)", "", repr(parse(text, "f").statements)), re.findall(r"note\d+", text)


@settings(
    derandomize=True,
    deadline=None,
    max_examples=200,
    database=None,
    suppress_health_check=[HealthCheck.too_slow],
)
@given(programs())
def test_idempotent_and_keeps_meaning_and_comments(text):
    formatted = format_source(text, "f")
    assert format_source(formatted, "f") == formatted
    assert meaning(formatted) == meaning(text)
    assert not re.search(r" \n|\n\n\n", formatted)

"""Small markets whose limits have closed forms."""

from pathlib import Path

from levc.compiler.methods import Options
from levc.compiler.solving import solve
from levc.dsl.checking import check
from levc.dsl.data import Files
from levc.dsl.syntax.parser import parse

TWO = "scenarios {\n| name | a | b |\n| up | 10% | 1% |\n| down | -5% | 2% |\n}\n"
# Independent, each with a deviation of 20%.
NORMAL = (
    "assets {\n| name |\n| a |\n| b |\n}\n"
    "scenarios from normal(mean: [5%, 5%], covariance: [[0.04, 0], [0, 0.04]])\n"
)
MEAN = "maximize mean(return)\n"
FINAL = "maximize mean(final_wealth)\n"


def lenders(*rows):
    return "lenders {\n| name | rate | limit |\n" + "".join(f"| {row} |\n" for row in rows) + "}\n"


def model_of(text, *constraints):
    if constraints:
        text += "subject to {\n" + "\n".join(constraints) + "\n}\n"
    return check(parse(text, "m.lev"), Files(Path()))


def solved(text, *constraints, **options):
    return solve(model_of(text, *constraints), Options(**options))


def said(outcome):
    assert {(x.severity, x.code) for x in outcome.diagnostics} == {("error", outcome.status)}
    return "\n".join(map(str, outcome.diagnostics))


def names(outcome):
    assert outcome.status == "infeasible"
    return {culprit.name for culprit in outcome.conflict}

import pytest

from levc.dsl.diagnostics import LevError
from levc.dsl.syntax.parser import parse


def faults(text):
    with pytest.raises(LevError) as caught:
        parse(text, "f")
    return caught.value.diagnostics


# `@` marks where the error must point.
@pytest.mark.parametrize(
    ("marked", "expected"),
    [
        ("@maximise mean(return)", "did you mean `maximize`"),
        ("@lender {\n| a |\n| 1 |\n}", "did you mean `lenders`"),
        ("@parameter x = 1", "did you mean `param`"),
        ("@s.t. x <= 1", "`subject to`"),
        ("@weight <= 30%", "outside `subject to`"),
        ("@cash >= 1", "outside `subject to`"),
        ("@x = 1", "`let x = ...`"),
        ("subject to { a @= 1 }", "write `==`"),
        ("subject to { a @=< 1 }", "write `<=`"),
        ("subject to { a < @= 1 }", "write `<=`"),
        ("subject to { a <= @1,500 }", "`1_500`"),
        ("subject to { a <= 1 at @0 }", "`at stage 0`"),
        ("subject to { a <= 1 @for i in assets }", "no loops"),
        ("subject to { risk @budget: a <= 1 }", "a label is one word"),
        ("subject to { let @y = 2 }", "outside the braces"),
        ("subject to @{\n a <= 1\nmaximize x", "never closed"),
        ("subject to @{\n a <= 1\n", "never closed"),
        ("let a = b @** 2", "`^`"),
        ("@// note", "starts with `#`"),
        ("capital 1@;", "leave it out"),
        ("capital @1,000,000", "`1_000_000`"),
        ("liabilities [0, @1,000]", "`1_000`"),
        ("capital @0,5", "`0.5`"),
        ("capital 5 @%", "`5%`"),
        ("capital 5 @bps", "`5bp`"),
        ("capital 5@k", "write the number out"),
        ("capital @$100", "bare number"),
        ("capital @1e999", "too large"),
        ("capital @1e-999", "too small"),
        ("capital @（1)", "write `(`"),
        ("capital @\x1b", "U+001B"),
        ("capital 1@)", "closes nothing"),
        ("capital @(1]", "never closed"),
        ("capital 2@x", "add an operator"),
        ("capital 4% per @month", "`per year`"),
        ("assets from @'a.csv'", "double quotes"),
        ('assets from @"a.csv\ncapital 1', "never closed"),
        ("maximize mean@(return\nsubject to { a <= 1 }", "never closed"),
        ("maximize a @+\n b", "in `( )`"),
        ("maximize a\n @+ b", "in `( )`"),
        ("maximize @|a|", "`abs(x)`"),
        ("maximize f(a @= 1)", "`a: ...`"),
        ("maximize weight[@BRK B]", '`weight["BRK B"]`'),
        ("maximize weight[A, @7203.T]", '`weight["7203.T"]`'),
        ("maximize scenarios[@^GSPC]", '`scenarios["^GSPC"]`'),
        ("cash { rate @= 1% }", "`cash { rate: 1% }`"),
        ("var x @>= 0", "`subject to"),
        ("assets @{}", "empty"),
        ("assets @{\n| a |\n}", "no rows"),
        ("assets {\n| a | b |\n@| 1 |\n}", "1 cell, but the header has 2"),
        ("assets {\n| a | @b\n| 1 | 2 |\n}", "does not end with `|`"),
        ("assets {\n@a, b\n1, 2\n}", "starts with `|`"),
        ('assets {\n| a |\n| @"b |\n}', "quote"),
    ],
)
def test_one_error_in_the_right_place(marked, expected):
    (fault,) = faults(marked.replace("@", ""))
    lines = marked.partition("@")[0].split("\n")
    assert (fault.span.line, fault.span.column) == (len(lines), len(lines[-1]) + 1)
    assert expected in str(fault)


def test_several_errors_in_one_run():
    text = "parm a = 1\nlet b = f(1\nsubject to {\n a = 1\n b <= 1\n c =< 2\n}\nlet c = [1 2,\n 3]\nlet d =\n"
    assert [fault.span.line for fault in faults(text)] == [1, 2, 4, 6, 8, 10]


def test_errors_are_capped():
    assert len(faults("let x\n" * 1000)) == 20

"""Fuzzes the parser and the formatter. Only LevError may escape, and what parses must format.

pip install atheris
python tests/fuzz/parser.py -max_total_time=120 -max_len=300
"""

import sys
from contextlib import suppress

import atheris

with atheris.instrument_imports(include=["levc"]):
    from levc.dsl.diagnostics import LevError, Span
    from levc.dsl.syntax.formatter import format_source
    from levc.dsl.syntax.grammar import literals
    from levc.dsl.syntax.parser import parse, parse_expression

# A byte above 127 stands for a whole piece, so that mutations get past the first word.
PIECES = [
    *(f" {literal} " for literal in sorted(literals())),
    *"“”≤−×\u00a0\u200b\ufeff\u2028\u0301株²（",
    *["\nlet x = ", "\nmaximize ", "\nsubject to {", "\ncash {", "\nassets {\n|a|b|\n|1|2|\n", "\n}\n"],
    *["|---|---|", '| "a|b" | c |', " per year", " at stage ", "f(a: 1, b by c)", "w[", "5%", "1e3bp"],
    *['"s"', " # note\n", "true", "s.t.", "1,000", "rate: 1", "a <= b", "[[1, 2],\n[3, 4]]", "\nvar v"],
]


def check(data):
    text = "".join(chr(byte) if byte < 128 else PIECES[byte % 128 % len(PIECES)] for byte in data)
    for at in (Span("fuzz", 1, 1, 1, 1), Span("fuzz", 1, 1)):
        with suppress(LevError):
            parse_expression(text, at)
    try:
        parse(text, "fuzz")
    except LevError as fault:
        assert fault.diagnostics
        assert all(diagnostic.span and diagnostic.hint for diagnostic in fault.diagnostics)
        return
    formatted = format_source(text, "fuzz")
    assert format_source(formatted, "fuzz") == formatted


if __name__ == "__main__":
    atheris.Setup(sys.argv, check)
    atheris.Fuzz()

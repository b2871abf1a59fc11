"""Loads the Lark grammar, once and only when some text needs it."""

from __future__ import annotations

from functools import cache
from pathlib import Path

from lark import Lark

import levc.grammar
from levc.dsl.syntax.builder import TreeBuilder


@cache
def load_grammar() -> Lark:
    text = Path(levc.grammar.__file__).with_name("lev.lark").read_text(encoding="utf-8")
    return Lark(
        text,
        parser="lalr",
        lexer="basic",
        start=["program", "expression"],
        keep_all_tokens=True,
        maybe_placeholders=False,
        transformer=TreeBuilder(),
    )


@cache
def literals() -> dict[str, str]:
    """Each keyword and sign, with the name of its terminal."""
    return {t.pattern.value: t.name for t in load_grammar().terminals if t.pattern.type == "str"}


def pattern(terminal: str) -> str:
    return load_grammar().get_terminal(terminal).pattern.to_regexp()


@cache
def statement_keywords() -> tuple[str, ...]:
    first = load_grammar().parse_interactive("", start="program").choices()
    return tuple(sorted(word for word, terminal in literals().items() if terminal in first))

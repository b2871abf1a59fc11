"""The place where the parser stopped, and what lies around it."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

from levc.dsl.syntax.grammar import statement_keywords
from levc.dsl.syntax.tokens import Token

COMPARISONS = ("<=", ">=", "==", "!=", "<", ">")
TABLES = ("assets", "lenders", "scenarios", "tree")


@dataclass
class Stop:
    """Where the parser is, at the token it cannot take."""

    tokens: list[Token]  # the last is a NEWLINE
    index: int
    item: list[Token]  # what was taken of this statement, or of this item of a block
    header: list[Token]  # of the open block
    brackets: list[Token]
    lone_value: bool  # the text is one expression, not a program

    def ahead(self, count: int) -> Token:
        return self.tokens[min(self.index + count, len(self.tokens) - 1)]

    @property
    def token(self) -> Token:
        return self.tokens[self.index]

    @property
    def in_table(self) -> bool:
        return bool(self.header) and self.header[0].text in TABLES

    @cached_property
    def line_start(self) -> int:
        start = self.index
        while start and self.tokens[start - 1].kind != "NEWLINE":
            start -= 1
        return start

    @cached_property
    def line(self) -> list[Token]:
        end = self.index
        while self.tokens[end].kind != "NEWLINE":
            end += 1
        return self.tokens[self.line_start : end]

    def at_statement(self, index: int) -> bool:
        """Whether a line that starts at `index` looks like a statement, even a misspelt one."""
        first, second = self.tokens[index], self.tokens[min(index + 1, len(self.tokens) - 1)]
        known = first.text in statement_keywords() and second.kind not in (":", ".", ",", *COMPARISONS)
        return first.kind == "NAME" and (known or second.kind in ("NAME", "{", "="))

    def unclosed_bracket(self) -> Token | None:
        """The innermost open bracket that nothing closes."""
        open_, later = list(self.brackets), 0
        for index in range(self.index, len(self.tokens)):
            kind = self.tokens[index].kind
            if not open_ or kind in ("{", "}"):
                break
            if kind in ("(", "["):
                later += 1
            elif kind in (")", "]") and later:
                later -= 1
            elif kind in (")", "]"):
                open_.pop()
        return open_[-1] if open_ else None

    def unclosed_block(self) -> bool:
        """Whether the open block lacks its `}`, and this line is already past its end."""
        braces = (token.kind for token in self.tokens[self.index :] if token.kind in ("{", "}"))
        if not self.header or next(braces, None) == "}":
            return False
        first = self.tokens[self.line_start]
        return first.span.line > self.header[-1].span.line and first.text in statement_keywords()

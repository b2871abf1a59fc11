"""Text to syntax tree. Tokens go to Lark one by one, which lets a keyword also be a name."""

from __future__ import annotations

import re
from dataclasses import replace
from functools import cache
from typing import Any, cast

from lark import UnexpectedToken

from levc.dsl import limits
from levc.dsl.diagnostics import Diagnostic, LevError, Span, error
from levc.dsl.syntax.grammar import literals, load_grammar, pattern
from levc.dsl.syntax.lexer import plain_lines, scan, significant
from levc.dsl.syntax.mistakes import comma_in_number, explain
from levc.dsl.syntax.nodes import Expression, Negate, Number, Program, Statement
from levc.dsl.syntax.stop import Stop
from levc.dsl.syntax.tables import MOST_ERRORS
from levc.dsl.syntax.tokens import CLOSERS, OPERAND_ENDS, Token, number_value


def parse(text: str, file: str) -> Program:
    """The syntax tree of a model. After an error, it goes on at the next line to find others."""
    text = plain_lines(text)
    return Program(file, text, parse_tokens(scan(text, Span(file, 1, 1, 1, 1))))


def parse_tokens(scanned: list[Token]) -> tuple[Statement, ...]:
    """The statements of a model. Each token is left with the `type` that it was read as."""
    tokens = significant(scanned)
    faults: list[Diagnostic] = []
    start, header = 0, list[Token]()
    while start < len(tokens) and len(faults) < MOST_ERRORS:
        run = _Run(tokens, "program")
        try:
            statements: tuple[Statement, ...] = run.parse(start, header)
        except LevError as fault:
            faults += [diagnostic for diagnostic in fault.diagnostics if diagnostic not in faults]
            start, header = run.resumption()
            continue
        if not faults:
            return statements
        break
    raise LevError(*faults)


def parse_expression(text: str, at: Span) -> Expression:
    """A table's cell or a value for `--set`, which starts at `at`.

    In a data file, where `at` has no end, every node is at `at`.
    """
    if _signed_number().fullmatch(text):  # nearly every cell of a large table
        return _number(text, at)
    tokens = scan(plain_lines(text), at)
    for token in tokens:
        if token.kind == "COMMENT":  # `12#3` in a cell must not pass for 12
            raise error("syntax", "`#` cannot be part of a value", token.span, "put text in double quotes")
    kept = [token for token in tokens if token.kind != "NEWLINE"]
    return cast(Expression, _Run([*kept, tokens[-1]], "expression").parse(0, []))


@cache
def _signed_number() -> re.Pattern[str]:
    return re.compile(f"-?(?:{pattern('NUMBER')})")


def _number(text: str, at: Span) -> Expression:
    span = at if at.end_line is None else Span(at.file, at.line, at.column, at.line, at.column + len(text))
    if text[0] != "-":
        return Number(span, number_value(text, span), text)
    return Negate(span, _number(text[1:], at if at.end_line is None else replace(at, column=at.column + 1)))


class _Run:
    """One pass over the tokens, to their end or to the first error."""

    def __init__(self, tokens: list[Token], goal: str) -> None:
        self.tokens = tokens
        self.goal = goal
        self.lark = load_grammar().parse_interactive("", start=goal)
        self.index = 0
        self.header: list[Token] = []  # of the open block, up to its `{`
        self.item: list[Token] = []  # what was taken of this statement, or of this item of a block
        self.brackets: list[Token] = []
        self.pending = [0]  # at each depth of brackets, how many operators like `-` and `^` enclose us

    def parse(self, start: int, header: list[Token]) -> Any:
        self.index = start
        try:
            for token in header:
                self._take(token)
            last = len(self.tokens) - (self.goal == "expression")
            for self.index in range(start, last):
                token = self.tokens[self.index]
                if not (self.brackets and token.kind == "NEWLINE"):
                    self._take(token)
            self.index = len(self.tokens) - 1
            return self.lark.feed_eof()  # type: ignore[no-untyped-call]
        except UnexpectedToken:
            raise explain(self._stop()) from None

    def _stop(self) -> Stop:
        return Stop(self.tokens, self.index, self.item, self.header, self.brackets, self.goal == "expression")

    def _take(self, token: Token) -> None:
        kind = token.kind
        if kind == "NAME":
            keyword = literals().get(token.text)
            token.type = keyword if keyword and keyword in self.lark.choices() else kind  # type: ignore[no-untyped-call]
        else:
            token.type = literals().get(kind, kind)
        if kind == "," and (fault := comma_in_number(self._stop())):
            raise fault
        self.lark.feed_token(cast(Any, token))
        self._nest(token)
        if kind == "{":
            self.header, self.item = [*self.item, token], []
        elif kind == "}":
            self.header, self.item = [], [*self.header, token]
        elif kind in ("NEWLINE", ",") and not self.brackets:
            self.item = []
        else:
            self.item.append(token)

    def _nest(self, token: Token) -> None:
        """Refuses what would overflow the stack of a later stage."""
        kind, pending = token.kind, self.pending
        before = self.item[-1].type if self.item else ""
        prefix = kind == "-" and before not in OPERAND_ENDS
        if prefix or kind in ("^", ".") or token.type == "PER" or (kind == "[" and before == "RSQB"):
            pending[-1] += 1
        elif before in OPERAND_ENDS and kind not in ("(", "["):
            pending[-1] = pending[-2] if self.brackets else 0
        if kind in ("(", "["):
            self.brackets.append(token)
            pending.append(pending[-1])
        elif kind in (")", "]"):
            self.brackets.pop()
            pending.pop()
        if len(self.brackets) > limits.NESTING or pending[-1] > limits.NESTING:
            what = "brackets" if len(self.brackets) > limits.NESTING else "operators"
            message = f"{what} nest more than {limits.NESTING} deep here"
            raise error("syntax", message, token.span, "name the inner parts with `let`")

    def resumption(self) -> tuple[int, list[Token]]:
        """Where to go on after an error, and the header of the block that the place is in."""
        stop, tokens = self._stop(), self.tokens
        if stop.unclosed_block():
            return stop.line_start, []
        unclosed = stop.unclosed_bracket()
        if unclosed and not self.header and stop.line_start == self.index and stop.at_statement(self.index):
            return self.index, []
        depth = 0 if unclosed else len(self.brackets)
        braces = 0
        for index in range(self.index, len(tokens) - 1):
            kind = tokens[index].kind
            if kind == "}" and self.header and not braces:
                return index + 1, []
            braces = max(0, braces + (kind == "{") - (kind == "}"))
            depth = max(0, depth + (kind in CLOSERS) - (kind in CLOSERS.values()))
            if kind != "NEWLINE" or braces:
                continue
            # A table that lacks a row would only give false errors, so it is skipped whole.
            if self.header and not (depth or stop.in_table):
                return index + 1, self.header
            # A line that looks like no statement is likely the rest of this one.
            if not self.header and stop.at_statement(index + 1):
                return index + 1, []
        return len(tokens), []

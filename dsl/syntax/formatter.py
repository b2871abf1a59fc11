"""The one layout. It works on tokens, so comments, brackets and the spelling of numbers all stay."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field, is_dataclass
from itertools import zip_longest

from levc.dsl.diagnostics import LevError, Span, error
from levc.dsl.syntax.lexer import plain_lines, scan
from levc.dsl.syntax.nodes import Statement
from levc.dsl.syntax.parser import parse_tokens
from levc.dsl.syntax.tables import is_separator, split_row
from levc.dsl.syntax.tokens import OPERAND_ENDS, Token
from levc.dsl.syntax.width import text_width

_INDENT = "  "
_WIDEST_COLUMN = 120  # a longer cell sticks out, rather than padding every other row


@dataclass
class _Line:
    """A statement or an item of a block, or else a comment alone, or else a blank line."""

    tokens: list[Token] = field(default_factory=list)  # with any line breaks and comments in brackets
    comment: str = ""  # at its end; for a block, after its `}`
    block: list[_Line] | None = None  # the first holds only the comment after `{`, if any


def format_source(text: str, file: str) -> str:
    """`text` in the standard layout. Raises LevError if it does not parse."""
    start = Span(file, 1, 1, 1, 1)
    tokens = scan(plain_lines(text), start)
    statements = parse_tokens(tokens)
    formatted = "".join(f"{line}\n" for line in _program(_lines(iter(_braces_up(tokens)), in_block=False)))
    if formatted == text:
        return text
    again = scan(formatted, start)
    try:
        pairs = zip_longest(_meaning(statements, tokens), _meaning(parse_tokens(again), again))
        if all(before == after for before, after in pairs):
            return formatted
    except LevError:
        pass
    hint = "this is a fault in levc: please report it with the file"
    raise error("internal", f"formatting would change what `{file}` says, so it is left as it is", hint=hint)


def _meaning(statements: tuple[Statement, ...], tokens: list[Token]) -> Iterator[object]:
    """The comments, and the syntax tree without its spans, as one flat sequence."""
    yield [token.text.rstrip() for token in tokens if token.kind == "COMMENT"]
    pending: list[object] = [statements]
    while pending:
        part = pending.pop()
        if isinstance(part, tuple):
            yield len(part)
            pending += part
        elif isinstance(part, str) or not is_dataclass(part):
            yield part
        else:
            yield type(part)
            pending += [value for name, value in vars(part).items() if name != "span"]


def _braces_up(tokens: list[Token]) -> list[Token]:
    """Moves each `{` up to the line of its keyword."""
    moved: list[Token] = []
    for token in tokens:
        place = len(moved)
        while token.kind == "{" and moved[place - 1].kind in ("NEWLINE", "COMMENT"):
            place -= 1
        moved.insert(place, token)
    return moved


def _lines(tokens: Iterator[Token], in_block: bool) -> list[_Line]:
    lines = [_Line(), _Line()] if in_block else [_Line()]
    # What a comment or a line break would end. None at the start of a line.
    latest = lines[0] if in_block else None
    depth = 0
    for token in tokens:
        kind, line = token.kind, lines[-1]
        depth += (kind in ("(", "[")) - (kind in (")", "]"))
        if depth or kind not in ("{", "}", ",", "COMMENT", "NEWLINE"):
            line.tokens.append(token)
            latest = line
        elif kind == "{":
            line.block = _lines(tokens, in_block=True)
        elif kind == "}":
            break
        elif kind == "COMMENT":
            latest = latest or line
            latest.comment = token.text.rstrip()
        else:
            if line.tokens or line.comment or (kind == "NEWLINE" and latest is None):
                lines.append(_Line())
            latest = None if kind == "NEWLINE" else latest
    return lines


def _program(lines: list[_Line]) -> list[str]:
    """A block of several lines has a blank line after it, and one before it and its comments."""
    out: list[str] = []
    comments: list[str] = []
    for line in lines:
        if line.comment and not line.tokens:
            comments.append(line.comment)
            continue
        rows = _statement(line)
        gap = [""] if line.block is not None and len(rows) > 1 else []
        out += [*gap, *comments, *rows[:-1], _commented(rows[-1], line.comment), *gap]
        comments = []
    return _single_blanks(out + comments)


def _statement(line: _Line) -> list[str]:
    if line.block is None:
        return _spaced(line.tokens)
    head = " ".join(token.text for token in line.tokens)
    items = [item for item in line.block if item.tokens]
    is_table = bool(items) and items[0].tokens[0].kind == "ROW"
    texts = _table(items) if is_table else [_spaced(item.tokens) for item in items]
    if not any(item.comment for item in line.block):
        if not items:
            return [f"{head} {{}}"]
        if not is_table and head != "subject to" and all(len(text) == 1 for text in texts):
            return [f"{head} {{ {', '.join(text[0] for text in texts)} }}"]
    body: list[str] = []
    remaining = iter(texts)
    for item in line.block[1:]:
        rows = next(remaining) if item.tokens else [""]
        if rows or item.comment:
            body += [*rows[:-1], _commented(rows[-1] if rows else "", item.comment)]
    indented = [row and _INDENT + row for row in _single_blanks(body)]
    return [_commented(f"{head} {{", line.block[0].comment), *indented, "}"]


def _table(items: list[_Line]) -> list[list[str]]:
    """Each row aligned, or no line at all for a markdown separator."""
    tokens = [token for item in items for token in item.tokens]
    rows = [
        [] if is_separator(token.text) else [f'"{c.text}"' if c.quoted else c.text for c in split_row(token)]
        for token in tokens
    ]
    widths = [
        max((width for width in map(text_width, column) if width <= _WIDEST_COLUMN), default=0)
        for column in zip(*filter(None, rows), strict=True)
    ]

    def aligned(row: list[str]) -> str:
        cells = (cell + " " * (width - text_width(cell)) for cell, width in zip(row, widths, strict=True))
        return f"| {' | '.join(cells)} |"

    return [[aligned(row)] if row else [] for row in rows]


def _spaced(tokens: list[Token]) -> list[str]:
    """One statement or item. Line breaks in brackets stay, one step in from the bracket's line."""
    rows: list[str] = []
    pieces: list[str] = []
    levels: list[int] = []  # of the line that each open bracket is on
    level, before, glued = 0, "", False
    for token in tokens:
        kind = token.kind
        if kind == "NEWLINE":
            rows += ["".join(pieces)] if pieces else []
            pieces = []
            continue
        closes = kind in (")", "]")
        if not pieces:
            level = levels[-1] + (not closes) if levels else 0
            pieces.append(_INDENT * level)
        elif kind == "COMMENT":
            pieces.append("  ")
        elif closes and pieces[-1] == ",":
            pieces.pop()
        elif not (glued or closes or kind in (",", ":", ".") or _applies(kind, before)):
            pieces.append(" ")
        pieces.append(_spelling(token))
        if kind in ("(", "["):
            levels.append(level)
        elif closes:
            levels.pop()
        if kind != "COMMENT":
            glued = kind in ("(", "[", ".") or (kind in ("-", "+") and before not in OPERAND_ENDS)
            before = token.type
    return [*rows, "".join(pieces)]


def _applies(kind: str, before: str) -> bool:
    """Whether this is the bracket of a call or a selection."""
    return kind in ("(", "[") and before in OPERAND_ENDS


def _spelling(token: Token) -> str:
    if token.kind == "STRING":
        return f'"{token.text[1:-1]}"'
    return token.text.rstrip() if token.kind in ("NAME", "NUMBER", "COMMENT") else token.kind


def _commented(text: str, comment: str) -> str:
    return f"{text}  {comment}" if text and comment else text or comment


def _single_blanks(rows: list[str]) -> list[str]:
    """No blank line first, last or after another."""
    kept = [row for row, before in zip(rows, ["", *rows], strict=False) if row or before]
    return kept[:-1] if kept and not kept[-1] else kept

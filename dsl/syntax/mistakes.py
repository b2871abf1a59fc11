"""Says in the user's words why the parser stopped, and what was probably meant."""

from __future__ import annotations

import re
import unicodedata

from levc.dsl.diagnostics import LevError, Span, error, listing, nearest
from levc.dsl.syntax.grammar import literals, statement_keywords
from levc.dsl.syntax.stop import COMPARISONS, TABLES, Stop
from levc.dsl.syntax.tokens import CLOSERS, OPENING_QUOTES, Token, between, quoted

_OPERATORS = (*COMPARISONS, "+", "-", "*", "/", "^", "AND", "OR", "OF")
_VALUES = ("NAME", "NUMBER", "STRING")
_EXAMPLES = {
    "param": "param nu = 10%",
    "let": "let gain = mean(return)",
    "risk": "risk tail = cvar(return, 95%)",
    "capital": "capital 1_000_000",
    "frequency": "frequency daily",
    "windows": "windows 3",
    "liabilities": "liabilities [0, 0, 80]",
    "cash": "cash { rate: 1% }",
    "trading": "trading { cost: 10bp }",
    "shorting": "shorting { fee: 2bp }",
    "spending": "spending",
    "assets": 'assets from "assets.csv"',
    "lenders": 'lenders from "lenders.csv"',
    "scenarios": 'scenarios from prices("prices.csv")',
    "tree": "tree from stages(3)",
    "var": "var x[assets] integer",
    "maximize": "maximize mean(return)",
    "minimize": "minimize cvar(return, 95%)",
    "subject": "subject to { weight <= 30% }",
}
_SYNONYMS = {
    **dict.fromkeys(("s", "st", "subject", "subjectto", "subject_to", "such"), "subject to"),
    **dict.fromkeys(("constraint", "constraints", "where"), "subject to"),
    **dict.fromkeys(("max", "objective"), "maximize"),
    **dict.fromkeys(("const", "set", "parameter"), "param"),
    "min": "minimize",
    "def": "let",
    "variable": "var",
}
_FOREIGN_SIGNS = {
    "=<": "write `<=`",
    "=>": "write `>=`",
    "<>": "write `!=`",
    ":=": "write `=`",
    "**": "write a power with `^`, as in `x^2`",
    "\\": "to go on in the next line, put the expression in `( )`; a path goes in double quotes",
    ";": "leave it out: a statement ends with its line, and items are separated by `,`",
    "..": "there are no ranges: list the values, and put a path in double quotes",
    "!": "write `!=` for `is not`",
    "—": "write a minus as `-`",
    "%": "`%` goes right after a number, as in `5%`",
    **dict.fromkeys(("//", "/*"), "a comment starts with `#`"),
    **dict.fromkeys(("&", "&&"), "write `and`"),
    **dict.fromkeys("$€£¥₹", "write money as a bare number, such as `100`"),
    **dict.fromkeys("'‘’`«»", 'text goes in double quotes, as in `"prices.csv"`'),
}


def explain(stop: Stop) -> LevError:
    for rule in (_odd_quote, _unclosed, _bare_member, _odd_sign, _table, _statement, _value, _form):
        if fault := rule(stop):
            return fault
    return _unexpected(stop, None)


def comma_in_number(stop: Stop) -> LevError | None:
    """`1,000` and `0,5`, asked at every comma: in a list or a block they would parse, as two items."""
    before, after = stop.item[-1] if stop.item else stop.token, stop.ahead(1)
    if before.kind != "NUMBER" or after.kind != "NUMBER" or stop.token.spaced or after.spaced:
        return None
    if not before.text.isdigit():
        return None
    if stop.brackets:
        if len(before.text) > 3 or not re.match(r"0\d", after.text):
            return None
    elif stop.header and stop.ahead(2).kind in COMPARISONS:
        return None
    text, count = before.text, 0
    while count < 20 and stop.ahead(count).kind == "," and stop.ahead(count + 1).kind == "NUMBER":
        after = stop.ahead(count + 1)
        text, count = f"{text},{after.text}", count + 2
    thousands = re.fullmatch(r"[1-9]\d{0,2}(,\d{3})+(\.\d+)?", text)
    hint = f"write {quoted(text.replace(',', '_' if thousands else '.'))}"
    if stop.brackets:
        hint += ", or put a space after a comma between two items"
    if not thousands and count > 2:
        hint = "write a list in `[ ]`, and a decimal with a point"
    return error("syntax", f"the number {quoted(text)} holds a comma", between(before.span, after.span), hint)


def _text(tokens: list[Token]) -> str:
    return "".join(" " * token.spaced + token.text for token in tokens).strip()


def _span(tokens: list[Token]) -> Span:
    return between(tokens[0].span, tokens[-1].span)


def _unexpected(stop: Stop, hint: str | None) -> LevError:
    token = stop.token
    after = quoted(stop.item[-1].text) if stop.item else ""
    if token.kind != "NEWLINE":
        where = f"after {after}" if after else "here"
        hint = hint or "look for a missing or extra operator, comma or bracket"
        return error("syntax", f"{quoted(token.text)} cannot stand {where}", token.span, hint)
    if not after:
        return error("syntax", "a value is missing", token.span, hint or "write one, such as `5%`")
    return error("syntax", f"something is missing after {after}", stop.item[-1].span, hint or "add a value")


def _odd_quote(stop: Stop) -> LevError | None:
    if stop.token.kind not in OPENING_QUOTES:
        return None
    span = between(stop.token.span, stop.line[-1].span)
    return error("syntax", "this string is never closed", span, 'end it with a straight `"` on the same line')


def _unclosed(stop: Stop) -> LevError | None:
    token, at_end = stop.token, stop.index == len(stop.tokens) - 1
    opener = stop.unclosed_bracket()
    if opener and not (at_end or token.kind in ("{", "}") or token.span.line > opener.span.line):
        opener = None  # something else is wrong first
    if stop.brackets and token.kind in (")", "]") and token.kind != CLOSERS[stop.brackets[-1].kind]:
        opener = stop.brackets[-1]
        hint = f"close it with `{CLOSERS[opener.kind]}` before the `{token.kind}` in line {token.span.line}"
        return error("syntax", f"this `{opener.kind}` is never closed", opener.span, hint)
    if not opener and stop.header and (stop.unclosed_block() or (at_end and not stop.item)):
        opener = stop.header[-1]
    if opener:
        hint = f"add the missing `{CLOSERS[opener.kind]}`"
        return error("syntax", f"this `{opener.kind}` is never closed", opener.span, hint)
    stray = not stop.header if token.kind == "}" else token.kind in (")", "]") and not stop.brackets
    if stray:
        hint = "remove it, or add the bracket that opens it"
        return error("syntax", f"this `{token.kind}` closes nothing", token.span, hint)
    return None


def _bare_member(stop: Stop) -> LevError | None:
    """`weight[BRK B]`, `weight[7203.T]`, `scenarios[^GSPC]`."""
    if not stop.brackets or stop.brackets[-1].kind != "[":
        return None
    tokens, start, end = stop.tokens, stop.index, stop.index
    while tokens[start - 1].kind not in ("[", ","):
        start -= 1
    while tokens[end].kind not in ("]", ",", "NEWLINE"):
        end += 1
    owner = next(stop.item[i - 1] for i, token in enumerate(stop.item) if token is stop.brackets[-1])
    text = _text(tokens[start:end])
    if owner.type != "NAME" or not re.fullmatch(r"[\w .^&/:-]+|\w+=[XF]", text):
        return None
    message = f"the name {quoted(text)} needs quotes"
    return error("syntax", message, _span(tokens[start:end]), f'write `{owner.text}["{text}"]`')


def _odd_sign(stop: Stop) -> LevError | None:
    token = stop.token
    if token.kind in literals() or token.kind in (*_VALUES, "ROW", "NEWLINE"):
        return None
    hint = _FOREIGN_SIGNS.get(token.kind, "remove it, or put the text that holds it in double quotes")
    if token.kind == "%" and stop.item and stop.item[-1].kind == "NUMBER" and token.spaced:
        hint = f"write {quoted(stop.item[-1].text + '%')}, with no space"
        return error("syntax", "there is a space between this `%` and its number", token.span, hint)
    shown = quoted(token.text)
    if not token.text.isascii() or not token.text.isprintable():
        name = f"U+{ord(token.text):04X} {unicodedata.name(token.text, '').lower()}".strip()
        shown = f"{shown} ({name})" if token.text.isprintable() else f"the invisible character {name}"
        if (plain := unicodedata.normalize("NFKC", token.text)) != token.text and plain.isascii():
            hint = f"write `{plain}`"
    return error("syntax", f"{shown} has no meaning here", token.span, hint)


def _table(stop: Stop) -> LevError | None:
    token = stop.token
    if stop.in_table:
        if stop.line[0].kind == "ROW" or stop.item:
            hint = "end the row with `|`; quote a cell that holds `#`"
            return error("syntax", "this row does not end with `|`", token.span, hint)
        hint = "write each row between bars, as in `| bank | 1% |`"
        return error("syntax", f"a table's row starts with `|`, not {quoted(token.text)}", token.span, hint)
    if token.kind != "ROW":
        return None
    if token is stop.line[0] and not stop.header:
        hint = "put the rows between braces, after `assets`, `lenders`, `scenarios` or `tree`"
        return error("syntax", "this row is outside any table", token.span, hint)
    hint = "write `or` between conditions, and `abs(x)` for an absolute value"
    return error("syntax", "`|` only separates the cells of a table", token.span, hint)


def _statement(stop: Stop) -> LevError | None:
    """A line that starts as no statement does."""
    if stop.header or stop.lone_value or len(stop.item) > 1:
        return None
    first, line = (stop.item or [stop.token])[0], stop.line
    kinds = [token.kind for token in line]
    if stop.item and stop.token.kind not in (*COMPARISONS, "."):
        return None
    word = first.text.lower()
    meant = _SYNONYMS.get(word) or nearest(word, statement_keywords())
    if first.kind == "NAME" and kinds[1:2] == ["="]:
        hint = f"write `let {first.text} = ...`, or `param {first.text} = ...` for a constant"
        return error("syntax", f"the definition of {quoted(first.text)} lacks its keyword", first.span, hint)
    worded = first.kind == "NAME" and meant and (kinds[1:2] == ["NAME"] or "{" in kinds or word == "s")
    if not worded and any(kind in COMPARISONS for kind in kinds):
        hint = "put it inside `subject to { ... }`"
        return error("syntax", "this constraint is outside `subject to`", _span(line), hint)
    if first.kind in _OPERATORS or word in ("and", "or", "of"):
        return None
    hint = f"a statement starts with one of {listing(statement_keywords(), most=30)}"
    if meant and first.kind == "NAME":
        hint = f"did you mean `{_SYNONYMS.get(meant, meant)}`?"
    named = line[:4] if _text(line[:4]).lower() == "s.t." else [first]
    return error("syntax", f"{quoted(_text(named))} does not start a statement", _span(named), hint)


def _value(stop: Stop) -> LevError | None:
    """Slips inside an expression."""
    token, before = stop.token, stop.item[-1] if stop.item else None
    wrap = "to go on in the next line, put the whole expression in `( )`"
    if before is None:
        continues = token.kind in _OPERATORS or token.text in ("and", "or", "of")
        return _unexpected(stop, wrap) if continues and not stop.lone_value else None
    if token.kind == "NEWLINE" and (before.kind in _OPERATORS or before.type in _OPERATORS):
        hint = "add a value" if stop.lone_value else f"add a value; {wrap}"
        return error("syntax", f"nothing follows `{before.text}`", before.span, hint)
    if before.type == "PER":
        return _unexpected(stop, "write `per year`; a rate without it is per period")
    if before.type == "AT":
        return _unexpected(stop, "write `at stage 0`, `at node NAME` or `at window 1`")
    if len(stop.item) > 1 and stop.item[-2].type == "BY":
        return _unexpected(stop, "write one column's bare name after `by`, as in `sum(weight by sector)`")
    if token.kind == "=" and (advice := _equals(stop, before)):
        return _unexpected(stop, advice)
    if before.kind == "NUMBER" and token.kind == "NAME":
        if token.text.lower() in ("bp", "bps"):
            return _unexpected(stop, f"write {quoted(before.text + 'bp')}")
        if token.text.lower() in ("k", "m", "mm", "bn", "million", "billion"):
            return _unexpected(stop, "write the number out, as in `1_000_000` or `1e6`")
    if before.kind == "NUMBER" and token.kind == "NUMBER":
        return _unexpected(stop, "separate items with `,`, and thousands with `_` as in `1_000`")
    if token.text in ("for", "forall", "in"):
        return _unexpected(stop, "there are no loops: `weight <= 30%` already holds for each asset")
    if token.kind == ":" and stop.header and stop.header[0].text == "subject" and not stop.brackets:
        return _unexpected(stop, "a label is one word, as in `risk_budget: tail <= 5%`")
    if _in_form(stop):
        return None
    if token.kind in (*_VALUES, "(") and (before.type in _VALUES or before.kind in (")", "]")):
        if stop.brackets:
            return _unexpected(stop, "add a `,` or an operator such as `*` between them")
        if stop.header and any(later.kind == ":" for later in stop.line):
            return _unexpected(stop, "separate items with `,` or a new line; a label is one word")
        if stop.header and len(stop.item) == 1 and before.text in statement_keywords():
            return _unexpected(stop, f"a `{before.text}` statement goes outside the braces")
        if token.text in statement_keywords() and not (stop.header or stop.lone_value):
            return _unexpected(stop, "start each statement on a line of its own")
        return _unexpected(stop, "add an operator between them, such as `*` or `of`")
    return None


def _equals(stop: Stop, before: Token) -> str | None:
    in_call = stop.brackets and stop.brackets[-1].kind == "("
    if in_call and before.kind == "NAME" and stop.item[-2:-1] and stop.item[-2].kind in ("(", ","):
        return f"write `{before.text}: ...` for an option, or `==` to compare"
    if before.kind in ("<", ">", "==", "="):
        return f"write `{before.kind[0]}=`, with no space" if before.kind in "<>" else "leave it out"
    return None if _in_form(stop) else "write `==` to compare two values"


def _in_form(stop: Stop) -> bool:
    """Whether the parser is in the fixed words of a statement or an option, before any expression."""
    if stop.lone_value:
        return False
    if stop.header:
        return stop.header[0].text != "subject" and len(stop.item) < 2
    keyword = stop.item[0].text if stop.item else ""
    length = {"param": 3, "let": 3, "risk": 3, "var": 7, "subject": 3}.get(keyword, 2)
    return len(stop.item) < length


def _form(stop: Stop) -> LevError | None:
    if stop.item and stop.item[-1].kind == "}":
        return _unexpected(stop, "start each statement on a line of its own")
    if not _in_form(stop) or not (stop.header or stop.item):
        return None
    keyword = (stop.header or stop.item)[0].text
    if keyword == "var" and stop.token.kind in COMPARISONS:
        return _unexpected(stop, "a bound is a constraint: put it inside `subject to { ... }`")
    table = ", or give a table in `{ }`" if keyword in TABLES else ""
    return _unexpected(stop, f"write it like `{_EXAMPLES[keyword]}`{table}")

"""Bytes to text."""

from __future__ import annotations

import codecs
import re
import unicodedata

from levc.dsl.data.grid import Origin
from levc.dsl.data.storage import unreadable
from levc.dsl.diagnostics import Diagnostic, error, note

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_LATIN_PAGES = ("cp1252", "cp1250")
_SIGNS = "€£¥¢©®™§°±·•…–—‘’“”„«»\xa0"
_FOREIGN_WORD = re.compile(r"(?<![A-Za-z])[A-Za-z]*(?:[^\x00-\x7f][A-Za-z]*)+")
_INVISIBLE = re.compile("[\ufeff\u200b\u200e\u200f\u202a-\u202e\u2060\xad]")


def decode(origin: Origin, data: bytes, encoding: str | None, notes: list[Diagnostic]) -> str:
    """The text, with `\\n` ending its lines and accents composed."""
    chosen = encoding or _marked(data) or "utf-8"
    try:
        text = data.decode(chosen)
    except UnicodeError as fault:
        if encoding or chosen != "utf-8":
            hint = "correct `encoding:`" if encoding else "save it again as UTF-8"
            raise unreadable(origin, f"it is not valid {chosen} text", hint) from None
        text = _from_code_page(origin, data, getattr(fault, "start", 0), notes)
    text = text.rstrip("\x1a\0")
    _refuse_binary(origin, text)
    if not text.isascii():
        text = unicodedata.normalize("NFC", _INVISIBLE.sub("", text))
    return re.sub(r"\r\r?\n|\r", "\n", text) if "\r" in text else text


def _refuse_binary(origin: Origin, text: str) -> None:
    if "\0" in text or text.startswith("%PDF"):
        line = text.count("\n", 0, max(text.find("\0"), 0)) + 1
        reason = f"row {line} holds binary data, yet it is not a workbook or Parquet"
        raise unreadable(origin, reason, "save the table as CSV")


def _marked(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # Without a mark, UTF-16 still shows: digits and separators have 0 as every other byte.
    even, odd = data[:400:2], data[1:400:2]
    for zeros, others, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if 2 * zeros.count(0) > len(zeros) and 4 * others.count(0) < len(others):
            return encoding
    return None


def _from_code_page(origin: Origin, data: bytes, offset: int, notes: list[Diagnostic]) -> str:
    """A Windows code page for Latin letters, if it spells words. Other pages cannot be told apart."""
    _refuse_binary(origin, data[:4096].decode("latin-1").rstrip("\0"))
    line = data.count(b"\n", 0, offset) + 1
    foreign = b"\n".join([row for row in data.splitlines() if not row.isascii()][:200])
    readings = {page: _FOREIGN_WORD.findall(foreign.decode(page, "replace")) for page in _LATIN_PAGES}
    fitting = [page for page in _LATIN_PAGES if all(map(_is_word, readings[page]))]
    if not fitting:
        from charset_normalizer import from_bytes

        best = from_bytes(foreign).best()
        guess = best.encoding if best else "cp1252"
        raise error(
            "ambiguous-data",
            f"`{origin.name}` is not UTF-8 in row {line}, and does not say what its encoding is",
            origin.at(line),
            f'save it as UTF-8, or name its encoding, as in `encoding: "{guess}"`',
        )
    for word, other in zip(readings[fitting[0]], readings[fitting[-1]], strict=False):
        if word != other or fitting[0] != _LATIN_PAGES[0]:
            message = f"`{origin.name}` is not UTF-8; read as {fitting[0]}, it holds `{word}`"
            notes.append(note("data-choice", message, hint="if that is misspelt, add `encoding:`"))
            break
    return data.decode(fitting[0], "replace")


def _is_word(word: str) -> bool:
    """Whether this could be a word in a Latin script: a few accents, in letter cases that fit."""
    shape = "".join(map(_letter_class, word))
    return not re.search(r"\?|[éÉ]{4}|^[éÉ]{2,}$|[aé]É|éA|[AÉ]{2}é|[aA]\$[aA]|[éÉ]\$[éÉ]|\$\$\$", shape)


def _letter_class(letter: str) -> str:
    """`a` and `A` for plain letters, `é` and `É` for accented ones, `$` for a sign, `?` for the rest."""
    if letter in "’–—·\xa0ß":
        return "-"
    if letter in _SIGNS:
        return "$"
    if not letter.isalpha() or letter in "ƒˆªºµ":
        return "?"
    return ("aA" if letter.isascii() else "éÉ")[letter.isupper()]

"""Reads a model file as text."""

from __future__ import annotations

import codecs
import os
import re
from pathlib import Path

from levc.dsl import limits
from levc.dsl.diagnostics import LevError, Span, error, nearest

# UTF-32 comes first, since its little-endian mark starts with that of UTF-16.
_WIDE_ENCODINGS = ("utf-32-le", "utf-32-be", "utf-16-le", "utf-16-be")
_BINARY = re.compile(rb"\x00|\A(?:%PDF-|PK\x03\x04|PAR1|\x1f\x8b|\x89PNG|\xff\xd8\xff)")
_A_MODEL_IS = "a model is a plain text file, such as `model.lev`"


def read_source(path: Path) -> str:
    """The text of `path` without its byte-order mark. Line ends stay as they are."""
    data = _read_bytes(path)
    if len(data) > limits.SOURCE_BYTES:
        message = f"`{path}` is larger than the {limits.SOURCE_BYTES // 10**6} MB that a model may be"
        raise error("too-large", message, hint='keep data in its own file: `scenarios from returns("r.csv")`')
    encoding = _encoding(data)
    try:
        text = data.decode(encoding).removeprefix("\ufeff")
    except UnicodeDecodeError as fault:
        if encoding == "utf-8" and _BINARY.search(data):
            raise _not_text(path) from None
        raise _undecodable(path, fault, encoding) from None
    if "\x00" in text:
        raise _not_text(path)
    return text


def _read_bytes(path: Path) -> bytes:
    if os.path.isdir(path):
        models = [str(model) for model in sorted(path.glob("*.lev"))]
        hint = f"name a file in it, such as `{models[0]}`" if models else _A_MODEL_IS
        raise error("cannot-read", f"`{path}` is a folder, not a model", hint=hint)
    try:
        with path.open("rb") as file:
            return file.read(limits.SOURCE_BYTES + 1)
    except FileNotFoundError:
        match = nearest(path.name, (model.name for model in path.parent.glob("*.lev")))
        hint = f"did you mean `{path.parent / match}`?" if match else "check the name and the working folder"
        raise error("cannot-read", f"there is no file `{path}`", hint=hint) from None
    except (OSError, ValueError) as fault:
        reason = (getattr(fault, "strerror", None) or str(fault)).lower()
        hint = "check the path and its permissions"
        raise error("cannot-read", f"cannot read `{path}`: {reason}", hint=hint) from None


def _encoding(data: bytes) -> str:
    """A byte-order mark tells a wide encoding; so does a start in ASCII, which any model has."""
    for encoding in _WIDE_ENCODINGS:
        width = len("ab".encode(encoding))
        if re.match("\ufeff|[\t\n\r -~]{2}", data[:width].decode(encoding, "replace")):
            return encoding
    return "utf-8"


def _not_text(path: Path) -> LevError:
    return error("cannot-read", f"`{path}` is a binary file, not a model", hint=_A_MODEL_IS)


def _undecodable(path: Path, fault: UnicodeDecodeError, encoding: str) -> LevError:
    """No code page is guessed: a wrong guess would change a name, or a comment in `levc fmt`."""
    before = fault.object[: fault.start].removeprefix(codecs.BOM_UTF8).decode(encoding, "replace")
    lines = re.split(r"\r\n?|\n", before)
    line, column = len(lines), len(lines[-1]) + 1
    return error(
        "cannot-read",
        f"`{path}` is not {encoding.upper()} text: the byte 0x{fault.object[fault.start]:02X} here is "
        "damaged, or from an older encoding such as Windows-1252",
        Span(str(path), line, column, line, column + 1),
        "save the file with the encoding UTF-8 (in Notepad: Save As, then Encoding)",
    )

"""Loads the Lark grammar, once and only when some text needs it."""

from __future__ import annotations

import os
import sys
import zlib
from functools import cache
from pathlib import Path

import lark
from lark import Lark

import levc.grammar
from levc.dsl.syntax.builder import TreeBuilder


@cache
def load_grammar() -> Lark:
    """Building the LALR tables would be a large part of a small solve, so they are kept on disk."""
    text = Path(levc.grammar.__file__).with_name("lev.lark").read_text(encoding="utf-8")
    folder = _private_cache()
    key = zlib.crc32(f"{text}{lark.__version__}{sys.version_info[:2]}".encode())
    return Lark(
        text,
        parser="lalr",
        lexer="basic",
        start=["program", "expression"],
        keep_all_tokens=True,
        maybe_placeholders=False,
        transformer=TreeBuilder(),
        # Lark builds the tables anew where the file is missing, damaged or cannot be written.
        cache=str(folder / f"grammar-{key:08x}") if folder else False,
    )


def _private_cache() -> Path | None:
    """The user's cache folder. Lark's cache is a pickle, so nobody else may be able to write there."""
    try:
        base = Path(os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA") or "")
        folder = (base if base.is_absolute() else Path.home() / ".cache") / "levc"
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        if sys.platform == "win32":
            return folder
        own, parent = folder.lstat(), folder.parent.stat()
    except (OSError, RuntimeError):
        return None
    mine = own.st_uid == os.getuid() and parent.st_uid in (0, os.getuid())
    return folder if mine and not own.st_mode & 0o022 and not parent.st_mode & 0o002 else None


@cache
def literals() -> dict[str, str]:
    """Each keyword and sign, with the name of its terminal."""
    return {t.pattern.value: t.name for t in load_grammar().terminals if t.pattern.type == "str"}


def pattern(terminal: str) -> str:
    return load_grammar().get_terminal(terminal).pattern.to_regexp()


@cache
def statement_keywords() -> tuple[str, ...]:
    first = load_grammar().parse_interactive("", start="program").choices()  # type: ignore[no-untyped-call]
    return tuple(sorted(word for word, terminal in literals().items() if terminal in first))

"""Writing a problem to a stream or a file, in the format that is asked for."""

from __future__ import annotations

import gzip
from pathlib import Path
from typing import BinaryIO, cast

from levc.compiler.problem import Problem
from levc.compiler.writers.atomic import replacing
from levc.dsl.diagnostics import error

FORMATS = ("mps", "lp")


def format_of(path: Path) -> str:
    """The format that the name of `path` asks for."""
    _, dot, ending = Path(path).name.lower().removesuffix(".gz").rpartition(".")
    if not dot or ending not in FORMATS:
        hint = "end its name with `.mps`, `.lp`, `.mps.gz` or `.lp.gz`, or give `--format`"
        raise error("cannot-export", f"cannot tell which format to write to `{path}`", hint=hint)
    return ending


def write(problem: Problem, stream: BinaryIO, format: str) -> None:
    """Write `problem` as `mps` or `lp`. What the format cannot hold is refused before the first byte."""
    from levc.compiler.writers import dialect, lp, mps

    if format.lower() not in FORMATS:
        raise error("cannot-export", f"there is no format `{format}`", hint="the formats are `mps` and `lp`")
    (mps.write if format.lower() == "mps" else lp.write)(dialect.prepare(problem), stream)


def write_file(problem: Problem, path: Path, format: str | None = None) -> None:
    """Write `problem` whole or not at all, compressed if the name ends with `.gz`."""
    from levc.compiler.writers.dialect import check_writable

    format = format or format_of(path)
    check_writable(problem)
    with replacing(path) as stream:
        if Path(path).suffix.lower() != ".gz":
            write(problem, stream, format)
            return
        # No name and no time, so that the bytes never change. Digits gain little from a higher level.
        with gzip.GzipFile(filename="", mode="wb", compresslevel=1, fileobj=stream, mtime=0) as packed:
            write(problem, cast(BinaryIO, packed), format)

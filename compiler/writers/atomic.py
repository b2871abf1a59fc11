"""Writing a file whole or not at all."""

from __future__ import annotations

import errno
import os
import re
import stat
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from levc.dsl.diagnostics import error

HINTS = {
    errno.ENOENT: "make its folder first",
    errno.EISDIR: "name a file in that folder",
    errno.ENOSPC: "free some space, or write to another disk",
}


@contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[BinaryIO]:
    """A stream whose bytes take the place of `path` once the block ends without an exception.

    A device, a pipe or an open descriptor such as /dev/stdout cannot be replaced, and is written directly.
    """
    try:
        descriptor = _descriptor(Path(path))
        old = _status(Path(path))
        if descriptor is not None:
            with open(descriptor, "wb", closefd=False) as stream:
                yield stream
        elif old and not stat.S_ISREG(old.st_mode):
            with open(path, "wb") as stream:
                yield stream
        else:
            with _beside(Path(os.path.realpath(path)), old) as temporary:
                yield temporary
    except BrokenPipeError:
        raise
    except OSError as fault:
        reason = fault.strerror or str(fault)
        message = f"cannot write `{path}`: {reason[:1].lower()}{reason[1:]}"
        raise error(
            "cannot-write", message, hint=HINTS.get(fault.errno or 0, "choose another path")
        ) from None


def _status(path: Path) -> os.stat_result | None:
    try:
        return path.stat()
    except FileNotFoundError:
        return None


def _descriptor(path: Path) -> int | None:
    """The open file that `path` stands for. Opening it anew would empty a file that a shell appends to."""
    for _ in range(40):  # the kernel's own limit on a chain of links
        place = os.path.join(os.path.realpath(path.parent), path.name)
        if match := re.fullmatch(rf"(?:/dev|/proc/{os.getpid()})/fd/([0-9]{{1,9}})", place):
            return int(match[1])
        if not path.is_symlink():
            break
        path = path.parent / path.readlink()
    return None


@contextmanager
def _beside(target: Path, old: os.stat_result | None) -> Iterator[BinaryIO]:
    if old and not os.access(target, os.W_OK):  # a rename would pass over the file's own protection
        raise PermissionError(errno.EACCES, os.strerror(errno.EACCES))
    temporary = target.with_name(f".levc-{os.urandom(8).hex()}.tmp")
    try:
        with open(temporary, "xb") as stream:
            if old:
                with suppress(OSError, AttributeError):  # only some users and systems can give a file away
                    os.chown(temporary, old.st_uid, old.st_gid)
                with suppress(PermissionError):  # some file systems have no modes
                    temporary.chmod(stat.S_IMODE(old.st_mode))
            yield stream
        temporary.replace(target)
    except BaseException:
        with suppress(OSError):
            temporary.unlink()
        raise

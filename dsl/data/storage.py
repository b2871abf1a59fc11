"""Finding files, and getting their bytes safely."""

from __future__ import annotations

import glob
import io
import os
import re
import stat
import unicodedata
from pathlib import Path
from typing import IO

from levc.dsl import limits
from levc.dsl.data.grid import Origin
from levc.dsl.diagnostics import LevError, error, nearest


class OutsidePath(str):
    """A path given with `--set` or from Python: relative to the working folder, not the model's."""

    __slots__ = ()


def locate(folder: Path, path: str) -> list[Origin] | Origin:
    """The file that a path names, or the files that a pattern matches."""
    if re.match(r"[a-z][a-z0-9+]+://", path, re.IGNORECASE):
        raise error(
            "cannot-read", f"`{path}` is an address, not a file", hint="download it and give its path"
        )
    if not path or "\0" in path:
        raise error("cannot-read", f"`{path}` is not the name of a file")
    base = Path() if isinstance(path, OutsidePath) else folder
    written = os.path.expanduser(path)
    if not os.path.lexists(base / written):
        written = written.replace("\\", "/")
    if os.path.lexists(base / written) or not re.search(r"[*?[]", written):
        return Origin(str(path), str(base / written))
    names = sorted(glob.glob(written, root_dir=base, recursive=True))
    # Excel keeps a lock file, `~$name.xlsx`, beside an open workbook.
    names = [n for n in names if not os.path.isdir(base / n) and not os.path.basename(n).startswith("~$")]
    if not names:
        raise error("cannot-read", f"no file matches `{path}`", hint=_neighbours(str(path), base / written))
    return [Origin(name, str(base / name)) for name in names]


def stem(name: str) -> str:
    """`prices/BRK.B.csv.gz` gives `BRK.B`."""
    base = re.sub(r"\.(gz|zip)$", "", os.path.basename(name), flags=re.IGNORECASE)
    return unicodedata.normalize("NFC", os.path.splitext(base)[0])


def read_bytes(origin: Origin) -> bytes:
    try:
        status = os.stat(origin.file)
        if stat.S_ISDIR(status.st_mode):
            hint = f'for a file per asset, write a pattern such as "{origin.name.rstrip("/")}/*.csv"'
            raise error("cannot-read", f"`{origin.name}` is a folder, not a file", hint=hint)
        if not stat.S_ISREG(status.st_mode):
            message = f"`{origin.name}` is a pipe or a device, not a file"
            raise error("cannot-read", message, hint="save the data to a file first")
        if status.st_size > limits.DATA_BYTES:
            raise too_large(origin)
        return Path(origin.file).read_bytes()
    except (FileNotFoundError, NotADirectoryError):
        hint = _neighbours(origin.name, Path(origin.file))
        raise error("cannot-read", f"there is no file `{origin.name}`", hint=hint) from None
    except (OSError, UnicodeError) as fault:
        raise unreadable(
            origin, (getattr(fault, "strerror", None) or "its name is not valid").lower()
        ) from None


def _neighbours(name: str, file: Path) -> str:
    try:
        others = [other for other in os.listdir(file.parent) if not other.endswith(".lev")]
    except (OSError, UnicodeError):
        return f"there is no folder `{file.parent}`"
    by_stem = {stem(other): other for other in sorted(others)}
    if match := nearest(stem(file.name), by_stem):
        return f"did you mean `{os.path.join(os.path.dirname(name), by_stem[match])}`?"
    return f"it was looked for in `{os.path.abspath(file.parent)}`"


def unreadable(origin: Origin, reason: str, hint: str | None = None) -> LevError:
    return error("cannot-read", f"`{origin.name}` cannot be read: {reason}", hint=hint)


def too_large(origin: Origin, most: int | None = None) -> LevError:
    most = most or limits.DATA_BYTES
    whose = " for a compressed file of its size" if most < limits.DATA_BYTES else ""
    message = f"`{origin.name}` holds more than {most:,} bytes of data, which is the limit{whose}"
    return error("too-large", message, hint="keep only the rows and columns that the model needs")


def unpacked(origin: Origin, data: bytes) -> bytes:
    """What a gzip or a one-file zip archive holds. Anything else, a workbook too, comes back as it is."""
    if not data.startswith((b"\x1f\x8b", b"PK\x03\x04")):
        return data
    import gzip
    import zipfile
    import zlib

    most = min(limits.DATA_BYTES, max(limits.ALWAYS_UNPACKED_BYTES, limits.PACKING_RATIO * len(data)))
    try:
        if not data.startswith(b"PK"):
            return _drained(origin, gzip.GzipFile(fileobj=io.BytesIO(data)), most)
        archive = zipfile.ZipFile(io.BytesIO(data))
        if sum(member.file_size for member in archive.infolist()) > most:
            raise too_large(origin, most)
        members = [name for name in archive.namelist() if not re.search(r"^__MACOSX|/$", name)]
        if {"[Content_Types].xml", "content.xml"} & set(members):
            return data
        if len(members) != 1:
            raise unreadable(origin, f"it is an archive of {len(members)} files", "unpack it first")
        if archive.getinfo(members[0]).compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise unreadable(origin, "it is packed in an unusual way", "unpack it first")
        return _drained(origin, archive.open(members[0]), most)
    except (OSError, EOFError, ValueError, RuntimeError, zlib.error, zipfile.BadZipFile):
        raise unreadable(origin, "it is damaged, cut short or locked", "save or download it again") from None


def _drained(origin: Origin, stream: IO[bytes] | io.BufferedIOBase, most: int) -> bytes:
    """Past a modest size the rest is only counted first, so that a bomb is refused without filling memory."""
    head = stream.read(min(most + 1, 64_000_000))
    size = len(head)
    while size <= most and (chunk := stream.read(4_000_000)):
        size += len(chunk)
    if size > most:
        raise too_large(origin, most)
    if size == len(head):
        return head
    stream.seek(0)
    return stream.read()

import errno
import os
import stat
from concurrent.futures import ThreadPoolExecutor

import pytest

from levc.compiler.writers.atomic import replacing
from levc.compiler.writers.text import BulkText
from levc.dsl.diagnostics import LevError


def put(path, data=b"new", then=None):
    with replacing(path) as stream:
        stream.write(data)
        if then:
            raise then


@pytest.fixture
def old(tmp_path):
    (tmp_path / "out").write_bytes(b"old")
    return tmp_path / "out"


@pytest.mark.parametrize(
    ("fault", "raised"),
    [
        (KeyboardInterrupt(), KeyboardInterrupt),
        (ValueError(), ValueError),
        (BrokenPipeError(), BrokenPipeError),
        (OSError(errno.ENOSPC, "No space left on device"), LevError),
    ],
)
def test_a_failed_write_changes_nothing(old, fault, raised):
    for path in (old, old.with_name("other")):
        with pytest.raises(raised):
            put(path, then=fault)
    assert old.read_bytes() == b"old"
    assert list(old.parent.iterdir()) == [old]


def test_a_write_that_fails_only_when_flushed_changes_nothing(old):
    resource = pytest.importorskip("resource")
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    with pytest.raises(LevError, match="too large"):
        resource.setrlimit(resource.RLIMIT_FSIZE, (10, limits[1]))
        try:
            put(old, bytes(100))
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert old.read_bytes() == b"old"
    assert list(old.parent.iterdir()) == [old]


def test_permissions_and_links_are_kept(old):
    old.chmod(0o640)
    link = old.with_name("link")
    link.symlink_to(old.name)
    put(link)
    assert link.is_symlink()
    assert (old.read_bytes(), stat.S_IMODE(old.stat().st_mode)) == (b"new", 0o640)


def test_a_new_file_has_the_usual_permissions_and_any_length_of_name(old):
    new = old.with_name("n" * 255)
    put(new)
    assert new.stat().st_mode == old.stat().st_mode


def test_a_fifo_is_written_directly(tmp_path):
    os.mkfifo(fifo := tmp_path / "fifo")
    with ThreadPoolExecutor(1) as pool:
        read = pool.submit(fifo.read_bytes)
        put(fifo)
    assert read.result() == b"new"
    assert fifo.is_fifo()


def test_a_descriptor_is_appended_to_not_replaced(old):
    with open(old, "ab") as stream:
        put(f"/dev/fd/{stream.fileno()}")
        stream.write(b"!")
    assert old.read_bytes() == b"oldnew!"


def test_standard_output(capfd):
    put("/dev/stdout")
    assert capfd.readouterr().out == "new"


@pytest.mark.parametrize(
    ("name", "reason"), [("absent/out", "no such file"), ("", "is a directory"), ("out/x", "not a directory")]
)
def test_a_bad_path_is_explained(old, name, reason):
    with pytest.raises(LevError, match=f"cannot write `.*`: {reason}"):
        put(old.parent / name)


def test_a_full_disk_keeps_its_own_error_through_polars():
    class Full:
        def write(self, piece):
            raise OSError(errno.ENOSPC, "No space left on device")

    bulk = BulkText()
    with pytest.raises(OSError) as caught:
        bulk.write(Full(), bulk.words(["a", "b"]))
    assert caught.value.errno == errno.ENOSPC

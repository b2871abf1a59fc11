import pytest

from levc.dsl import limits
from levc.dsl.diagnostics import LevError
from levc.dsl.syntax.source import read_source

TEXT = "# Żywiec 株\r\ncapital 1\n"


@pytest.mark.parametrize("mark", ["", "\ufeff"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be"])
def test_unicode(tmp_path, mark, encoding):
    (tmp_path / "m.lev").write_bytes((mark + TEXT).encode(encoding))
    assert read_source(tmp_path / "m.lev") == TEXT


@pytest.mark.parametrize(
    ("data", "expected"),
    [
        ("capital 1\r\n# café\n".encode("cp1252"), r"m.lev:2:6: .*0xE9.*UTF-8"),
        (TEXT.encode("utf-16")[:-1], "not UTF-16"),
        (b"PK\x03\x04\x14\x00\x00\x00", "binary file"),
        (bytes(range(256)), "binary file"),
        (b"#" * 1001, "larger than"),
    ],
)
def test_bad_contents(tmp_path, monkeypatch, data, expected):
    monkeypatch.setattr(limits, "SOURCE_BYTES", 1000)
    (tmp_path / "m.lev").write_bytes(data)
    with pytest.raises(LevError, match=expected):
        read_source(tmp_path / "m.lev")


@pytest.mark.parametrize(
    ("name", "expected"),
    [("modle.lev", "no file.*did you mean.*model.lev"), ("", "folder.*model.lev"), ("a\0", "cannot read")],
)
def test_bad_paths(tmp_path, name, expected):
    (tmp_path / "model.lev").touch()
    with pytest.raises(LevError, match=expected):
        read_source(tmp_path / name)

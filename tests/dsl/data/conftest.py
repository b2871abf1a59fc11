import pytest

from levc.dsl.data import Files, ReadOptions
from levc.dsl.diagnostics import LevError


class Disk:
    """A folder in which to save tables and read them back."""

    def __init__(self, folder):
        self.folder, self.notes = folder, []

    def save(self, content, name="t.csv"):
        file = self.folder / name
        file.parent.mkdir(exist_ok=True)
        file.write_bytes(content.encode() if isinstance(content, str) else content)
        return name

    def panel(self, path, kind="prices", columns=None, data=None, **options):
        return Files(self.folder, data).panel(path, kind, ReadOptions(**options), columns, self.notes)

    def history(self, path, kind="prices", columns=None, **options):
        return self.panel(path, kind, columns, **options).history(self.notes)

    def prices(self, content, columns=None, **options):
        return self.history(self.save(content), "prices", columns, **options)

    def returns(self, content, columns=None, **options):
        return self.history(self.save(content), "returns", columns, **options)

    def sheet(self, content, **options):
        return Files(self.folder).sheet(self.save(content), ReadOptions(**options), self.notes)

    def labelled(self, content, **options):
        return Files(self.folder).labelled(self.save(content), ReadOptions(**options), self.notes)

    @property
    def said(self):
        return "\n".join(map(str, self.notes))


@pytest.fixture
def disk(tmp_path):
    return Disk(tmp_path)


@pytest.fixture
def refused():
    """Calls a reader that must fail, checks the code, the words and the place, and gives the diagnostic."""

    def check(read, code, *words, at=None):
        with pytest.raises(LevError) as caught:
            read()
        fault = caught.value.diagnostics[0]
        assert fault.code == code, fault
        for word in words:
            assert word in f"{fault.message} {fault.hint}"
        if at:
            assert (fault.span.line, fault.span.column) == at
        return fault

    return check

import pytest

from levc.compiler.writers import mps, text, write_file


@pytest.fixture(params=["mps", "mps in bulk", "lp", "lp in bulk"])
def export(request, tmp_path, monkeypatch):
    """Writes a problem in each format, both as a small one is written and as a large one is."""
    if "bulk" in request.param:
        monkeypatch.setattr(text, "MANY", 0)
        monkeypatch.setattr(text, "SLICE", 5)
        monkeypatch.setattr(mps, "_LONG", 2)

    def written(problem):
        path = tmp_path / f"model.{request.param.split()[0]}"
        write_file(problem, path)
        return path

    return written

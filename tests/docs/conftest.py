import pytest

from levc.dsl.functions import FUNCTIONS
from tests.docs.runner import furnish


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """A working folder with the bundled models. Functions that an example defines go with it."""
    furnish(tmp_path)
    monkeypatch.chdir(tmp_path)
    before = set(FUNCTIONS)
    yield tmp_path
    for name in set(FUNCTIONS) - before:
        del FUNCTIONS[name]

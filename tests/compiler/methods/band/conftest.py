import pytest

from levc.compiler.methods import band
from levc.compiler.methods.band import blocks, search


@pytest.fixture
def unguided(monkeypatch):
    """As for a model that the guide cannot take. The band is narrow, so the pools must be refined."""
    monkeypatch.setattr(search, "guide_for", lambda *_: None)


@pytest.fixture
def forced(monkeypatch):
    """Turns the band on at any size, and forbids it to give up. Gives the answers that it yields."""
    monkeypatch.setattr(blocks, "FEWEST_ROWS", 30)
    monkeypatch.setattr(blocks, "ROWS_PER_COLUMN", 1.0)
    monkeypatch.setattr(blocks, "LEAST_WORK", 0)
    monkeypatch.setattr(blocks, "CORE_SHARE", 100.0)
    monkeypatch.setattr(search, "SMALLEST_SAMPLE", 8)
    monkeypatch.setattr(search, "WIDE", 2.0)
    answers, attempts = [], band.attempts

    def watched(ir, options):
        for answer in attempts(ir, options):
            answers.append(answer)
            yield answer
        assert all(len(item.names) < 100 for item in ir.items), f"the band gave up: {answers[-1:]}"

    monkeypatch.setattr(band, "attempts", watched)
    return answers

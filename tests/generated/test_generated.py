"""A quick set of generated programs, and proof that the checks can fail."""

from functools import cached_property
from itertools import count, islice

import pytest

from levc.compiler.lowering.ledger import Ledger
from levc.dsl.functions import FUNCTIONS
from levc.dsl.functions.tails import lower_cvar
from tests.generated.checks import check
from tests.generated.generator import generate
from tests.generated.program import MEASURES
from tests.generated.text import written


@pytest.mark.parametrize("seed", range(60))
def test_a_generated_program_passes_every_check(seed, tmp_path):
    faults = check(generate(seed), seed, tmp_path).faults
    assert not faults, f"{[fault[:2] for fault in faults]}\n{written(faults[0][2])[0]}"


def test_the_generator_reaches_the_whole_language():
    programs = [generate(seed) for seed in range(600)]
    text = "".join(written(program)[0] for program in programs)
    optimised = set().union(*(program.ops for program in programs))
    assert MEASURES | set(FUNCTIONS) <= optimised
    words = ["lifetime(", "at node", "at stage", "at window", "by sector", "[expected", "liquidate", "fixed:"]
    words += [
        "| lot",
        "| holding",
        "| liability",
        "normal(",
        "stages(",
        "binary",
        "integer",
        "per year",
        "debt[",
    ]
    assert [word for word in words if word not in text] == []


def _mean_is_subtracted(monkeypatch):
    def lower(build, x, level):
        return lower_cvar(build, x, level) - build.mean(x)

    monkeypatch.setitem(vars(FUNCTIONS["cvar_deviation"]), "lower", lower)
    return lambda program: "cvar_deviation" in program.ops


def _shortfall_counts_gains(monkeypatch):
    def lower(build, x, target):
        return build.mean(build.pos(x - target))

    monkeypatch.setitem(vars(FUNCTIONS["shortfall"]), "lower", lower)
    return lambda program: "shortfall" in program.ops


def _interest_is_earned(monkeypatch):
    def gain(ledger, right=Ledger.gain.func):
        interest = ledger._by_node(ledger.debt, [lender.rate for lender in ledger.model.lenders])
        return right(ledger) + ledger._sure(interest * 2)

    planted = cached_property(gain)
    planted.__set_name__(Ledger, "gain")
    monkeypatch.setattr(Ledger, "gain", planted)
    return lambda program: program.lenders


@pytest.mark.parametrize("plant", [_mean_is_subtracted, _shortfall_counts_gains, _interest_is_earned])
@pytest.mark.parametrize("verified", [True, False], ids=["verified", "unverified"])
def test_a_planted_sign_error_is_found(plant, verified, monkeypatch, tmp_path):
    """Also with levc's own verification out of the way, which would otherwise stop most wrong answers."""
    uses_it = plant(monkeypatch)
    if not verified:
        monkeypatch.setattr("levc.compiler.certification._objective_fault", lambda *_: "")
        monkeypatch.setattr("levc.compiler.verification._broken", lambda *_: [])
    programs = ((seed, generate(seed)) for seed in count())
    suitable = ((seed, p) for seed, p in programs if uses_it(p) and p.kind == "period" and not p.is_integer)
    for seed, program in islice(suitable, 8):
        caught_by = {name for name, _, _ in check(program, seed, tmp_path).faults}
        if caught_by & ({"error", "cvxpy"} if verified else {"cvxpy"}):
            monkeypatch.undo()
            assert not check(program, seed, tmp_path).faults
            return
    pytest.fail("no check noticed the planted error")

"""The command line: output, exit codes, and failing cleanly."""

import gzip
import json
import os
import resource
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from levc.cli.commands import run
from tests.support import TWO_ASSETS

MODEL = f"param cap = 60%{TWO_ASSETS}maximize mean(return)\nsubject to {{\n  most: weight <= cap\n}}\n"
SAMPLED = "scenarios from sample(normal(mean: [{}], stdev: 2%, correlation: 0.3), count: {})\n"
LEVC = [sys.executable, "-m", "levc"]
linux_only = pytest.mark.skipif(sys.platform != "linux", reason="needs /dev/full and resource limits")


def sampled(assets, count):
    return SAMPLED.format(", ".join(f"{n}bp" for n in range(assets)), count)


@pytest.fixture
def levc(tmp_path, monkeypatch, capsys):
    """Runs a command in a folder with `m.lev`, and gives its exit code, output and errors."""
    monkeypatch.chdir(tmp_path)
    Path("m.lev").write_text(MODEL)

    def command(line):
        return run(line.split()), *capsys.readouterr()

    return command


def test_solve_shows_positions_and_binding_constraints(levc):
    code, out, err = levc("solve m.lev")
    assert (code, err) == (0, "")
    rows = [line.split() for line in out.splitlines()]
    assert ["a", "60.00%"] in rows
    assert ["most", "weight", "<=", "cap", "0.01"] in rows


@pytest.mark.parametrize(
    ("line", "code", "status"),
    [
        ("solve m.lev", 0, "optimal"),
        ("check m.lev", 0, "ok"),
        ("compile m.lev -o m.lp", 0, "ok"),
        ("solve absent.lev", 1, "error"),
        ("solve m.lev -o absent/r.json", 1, "error"),
        ("solve m.lev --set cup=1", 2, "error"),
        ("solve m.lev --set cap=10%", 3, "infeasible"),
        ("solve m.lev --time-limit 0", 4, "stopped"),
    ],
)
def test_json_is_one_object_whatever_happens(levc, line, code, status):
    exit_code, out, _ = levc(f"{line} --json")
    assert (exit_code, json.loads(out)["status"]) == (code, status)


@pytest.mark.parametrize(
    "line",
    [
        "solve",
        "slove m.lev",
        "solve m.lev --set cap",
        "solve m.lev --solver no",
        "solve m.lev -o r.txt",
        "solve m.lev --gap x",
        "compile m.lev -o m.txt",
        "compile m.lev -o -",
    ],
)
def test_usage(levc, line):
    code, out, err = levc(line)
    assert (code, out) == (2, "")
    assert "Usage" in err


def test_a_fault_is_underlined_in_its_line(levc):
    Path("m.lev").write_bytes(
        MODEL.replace("  most: weight", "\tmost: wieght").replace("\n", "\r\n").encode()
    )
    assert levc("check m.lev")[2].splitlines()[:5] == [
        "error[unknown-name]: `wieght` is not declared",
        " --> m.lev:9:8",
        "9 |     most: wieght <= cap",
        "  |           ^^^^^^",
        "  = hint: did you mean `weight`?",
    ]


def test_escape_codes_never_reach_the_terminal(levc):
    Path("m.lev").write_text(MODEL.replace("weight", 'weight["\x1b]0;x\x07"]'))
    assert "\\x1b" in (err := levc("solve m.lev")[2])
    assert "\x1b" not in err


def test_compile_gives_the_same_bytes_everywhere(levc):
    levc("compile m.lev -o m.mps.gz")
    assert (
        gzip.decompress(Path("m.mps.gz").read_bytes()).decode() == levc("compile m.lev -o - --format mps")[1]
    )


def test_a_result_never_replaces_the_data(levc):
    Path("r.csv").write_text(data := "a\n0.01\n0.02\n")
    Path("m.lev").write_text('scenarios from returns("r.csv")\nmaximize mean(return)')
    assert levc("solve m.lev -o r.csv")[0] == 1
    assert Path("r.csv").read_text() == data


def test_fmt(levc):
    Path("m.lev").unlink()
    Path("ugly.lev").write_text("maximize   mean( return ) # why\n")
    assert levc("fmt --check .")[:2] == (1, "would reformat ugly.lev\n")
    assert levc("fmt ugly.lev")[0] == levc("fmt --check ugly.lev")[0] == 0
    assert Path("ugly.lev").read_text().split("#")[0].strip() == "maximize mean(return)"


def test_examples_are_copied_but_never_over_edited_ones(levc):
    assert "valladao.lev" in levc("examples")[1]
    assert levc("examples work")[0] == levc("examples work")[0] == 0
    Path("work/valladao.lev").write_text("mine")
    assert levc("examples work")[0] == 1
    assert Path("work/valladao.lev").read_text() == "mine"


def test_a_fault_in_levc_itself_is_no_traceback(levc, monkeypatch):
    monkeypatch.setattr("levc.compiler.solving.solve", lambda *_: 1 / 0)
    code, out, _ = levc("solve m.lev --json")
    assert (code, json.loads(out)["diagnostics"][0]["code"]) == (1, "internal")


@linux_only
def test_a_full_disk_on_standard_output(levc):
    with open("/dev/full", "w") as full:
        done = subprocess.run([*LEVC, "solve", "m.lev"], stdout=full, stderr=subprocess.PIPE, text=True)
    assert done.returncode == 1
    assert "No space left" in done.stderr
    assert "Traceback" not in done.stderr and "Exception" not in done.stderr


@linux_only
def test_a_write_that_fails_midway_leaves_the_old_file(levc):
    Path("big.lev").write_text(sampled(5, 2000) + "minimize cvar(return, 95%)")
    Path("out.mps").write_text("old")

    def small_files():
        resource.setrlimit(resource.RLIMIT_FSIZE, (100_000, 100_000))

    command = [*LEVC, "compile", "big.lev", "-o", "out.mps"]
    done = subprocess.run(command, capture_output=True, text=True, preexec_fn=small_files)
    assert (done.returncode, Path("out.mps").read_text()) == (1, "old")
    assert "cannot write" in done.stderr
    assert sorted(os.listdir()) == ["big.lev", "m.lev", "out.mps"]


def test_a_closed_pipe_is_quiet(levc):
    Path("big.lev").write_text(sampled(5, 2000) + "minimize cvar(return, 95%)")
    command = [*LEVC, "compile", "big.lev", "-o", "-", "--format", "lp"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        process.stdout.close()
        assert (process.stderr.read(), process.wait()) == (b"", 141)


def test_ctrl_c_returns_the_best_solution_so_far(levc):
    Path("hard.lev").write_text(sampled(25, 600) + "minimize value_at_risk(return, 90%)")
    command = [*LEVC, "solve", "hard.lev", "--json", "--time-limit", "120"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as process:
        while "gap" not in (line := process.stderr.readline()):
            assert line
        process.send_signal(signal.SIGINT)
        out, err = process.communicate()
    result = json.loads(out)
    assert (process.returncode, result["status"]) == (130, "feasible")
    assert result["bound"] < result["objective"]
    assert sum(result["weights"].values()) == pytest.approx(1)
    assert "Traceback" not in err


@linux_only
@pytest.mark.parametrize(
    "text",
    [
        sampled(50, "1e12") + "maximize mean(return)",
        sampled(5, 1000) + "tree from stages(9)\ntrading { cost: 1% }\nmaximize mean(final_wealth)",
        sampled(5, 10) + "tree from sampled(branching: [999, 999, 999])\nmaximize mean(final_wealth)",
        TWO_ASSETS + "tree from stages(1e15)\nmaximize mean(final_wealth)",
        "maximize " + "(" * 1_000_000,
        "#" * 20_000_000,
    ],
    ids=["sample", "stages", "sampled", "depth", "nesting", "source"],
)
def test_past_a_limit_the_refusal_needs_little_memory_or_time(levc, text):
    def capped():
        resource.setrlimit(resource.RLIMIT_DATA, (2**30, 2**30))
        resource.setrlimit(resource.RLIMIT_CPU, (20, 20))

    Path("huge.lev").write_text(text)
    one_thread = os.environ | {"OPENBLAS_NUM_THREADS": "1"}
    command = [*LEVC, "solve", "huge.lev", "--json"]
    done = subprocess.run(command, capture_output=True, text=True, preexec_fn=capped, env=one_thread)
    [found] = json.loads(done.stdout)["diagnostics"]
    assert done.returncode == 1
    assert found["code"] != "internal" and "not enough memory" not in found["message"]

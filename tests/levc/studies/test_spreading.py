"""Processes and a real Dask cluster on 127.0.0.1 give what one process does."""

import json
import os
import signal
import socket
import subprocess
import sys
import time
from contextlib import ExitStack

import numpy as np
import psutil
import pytest

import levc
from levc.recipe import Effort
from levc.studies import cluster as clustering
from levc.studies.spreading import Workforce
from levc.studies.sweep import sweep

MODEL = """
param cap = 1
param file = "r.csv"
scenarios from returns(file)
risk tail = cvar(return, 90%)
maximize mean(return) - 0.1 * tail
subject to { weight <= cap }
"""
CARDINAL = MODEL.replace("0.1 * tail", "variance(return)") + "subject to { sum(held) <= 2 }"


def until(condition, seconds=90):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.02)
    return found


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def end(process):
    os.killpg(process.pid, signal.SIGKILL)
    process.wait()


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    """A scheduler's address, and its two workers. They work in a folder of their own, with no data."""
    distributed = pytest.importorskip("distributed")
    elsewhere, port = tmp_path_factory.mktemp("cluster"), free_port()
    address, local = f"tcp://127.0.0.1:{port}", ["--host", "127.0.0.1", "--no-dashboard"]
    local += ["--dashboard-address", "127.0.0.1:0"]
    with ExitStack() as stack:

        def start(*arguments):
            process = subprocess.Popen(
                [sys.executable, "-m", "dask", *arguments, *local],
                cwd=elsewhere,
                env=os.environ | {"TMPDIR": str(elsewhere)},
                stderr=subprocess.DEVNULL,
                start_new_session=True,
            )
            stack.callback(lambda: process.poll() is not None or end(process))
            return process

        start("scheduler", "--port", str(port))
        workers = [start("worker", address, "--no-nanny", "--nthreads", threads) for threads in "12"]
        with distributed.Client(address, timeout=90, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=90)
        yield address, workers


def test_processes_give_the_serial_results(folder):
    model, over = levc.loads(MODEL), {"cap": "0.1..1:4", "file": "r.csv,absent.csv"}
    spread = model.sweep(over, jobs=2)
    assert [point.status for point in spread.points[:4]] == ["infeasible", "error", "optimal", "error"]
    assert spread.to_dict() == model.sweep(over).to_dict()


def test_a_cluster_needs_no_disk_and_can_start_scip(cluster, folder):
    (folder / "half.csv").write_text("\n".join((folder / "r.csv").read_text().splitlines()[:31]))
    model, over = levc.loads(CARDINAL), {"cap": "0.6", "file": "r.csv,half.csv"}
    assert model.sweep(over, cluster=cluster[0]).to_dict() == model.sweep(over).to_dict()
    model, rows = levc.loads(MODEL), {"train": 20, "test": 7}
    assert model.backtest(**rows, cluster=cluster[0]).to_dict() == model.backtest(**rows).to_dict()


def test_an_interrupt_stops_the_solves_that_are_running_on_the_cluster(cluster):
    from distributed import Client

    text = 'param cap = 1\nscenarios from returns("r")\nminimize value_at_risk(return, 80%)\n'
    rows = np.random.default_rng(3).normal(0, 0.02, (500, 20))  # hours of branching
    model = levc.loads(text + "subject to { weight <= cap }", data={"r": rows})
    with Client(cluster[0], set_as_default=False) as client:

        def busy():
            return sum(client.run(lambda dask_worker: len(dask_worker.active_keys)).values())

        def counter(done, total):
            until(busy)
            raise KeyboardInterrupt

        found = sweep(model._recipe, {"cap": [-1, 0.5]}, Effort(), Workforce(cluster=cluster[0]), counter)
        assert found.interrupted and [point.status for point in found.points] == ["infeasible"]
        until(lambda: not busy(), 60)


def test_a_worker_that_stops_midway_loses_nothing(cluster, folder):
    address, workers = cluster
    model, over = levc.loads(MODEL), {"cap": "0.3..1:20"}

    def counter(done, total):
        if done == 5:
            end(workers[1])

    found = sweep(model._recipe, over, Effort(), Workforce(cluster=address), counter)
    assert workers[1].returncode == -signal.SIGKILL
    assert found.to_dict() == model.sweep(over).to_dict()


def test_an_absent_scheduler_or_an_absent_dask_is_a_plain_error(command, monkeypatch):
    monkeypatch.setattr(clustering, "CONNECT_SECONDS", 0.2)
    with socket.socket() as deaf:  # bound, and not listening
        deaf.bind(("127.0.0.1", 0))
        options = "--over", "cap=1,2", "--cluster", f"127.0.0.1:{deaf.getsockname()[1]}"
        code, content = command("sweep", MODEL, *options)
        assert code == 1 and "no Dask scheduler answers" in content["diagnostics"][0]["message"]
        monkeypatch.setitem(sys.modules, "distributed", None)
        assert "levc[cluster]" in command("sweep", MODEL, *options)[1]["diagnostics"][0]["hint"]
        assert command("sweep", MODEL, *options, "--jobs", "2")[0] == 2


def test_a_process_that_dies_ends_the_sweep_with_its_finished_points(folder):
    before = set(psutil.Process().children())

    def counter(done, total):
        if done == 2:
            (set(psutil.Process().children()) - before).pop().kill()

    found = sweep(levc.loads(MODEL)._recipe, {"cap": "0.4..1:2000"}, Effort(), Workforce(jobs=2), counter)
    assert 2 <= len(found.points) < 2000 and found.diagnostics[0].code == "workers"


def test_ctrl_c_leaves_no_process_and_no_traceback(folder):
    (folder / "m.lev").write_text(CARDINAL)
    words = ["sweep", "m.lev", "--over", "cap=0.5..1:20000", "--jobs", "2", "--json"]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-m", "levc", *words], **pipes, start_new_session=True) as process:
        try:
            family = psutil.Process(process.pid)
            until(lambda: len(family.children(recursive=True)) == 4)  # two workers, each with SCIP
            started = family.children(recursive=True)
        finally:
            os.killpg(process.pid, signal.SIGINT)
        out, err = process.communicate(timeout=60)
    assert (process.returncode, json.loads(out)["interrupted"]) == (130, True) and b"Traceback" not in err

    def gone(each):
        try:
            return each.status() == psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return True

    until(lambda: all(map(gone, started)))

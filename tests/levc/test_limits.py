"""A packed file or a sweep past its limit is refused before the work, in little memory and time."""

import gzip
import json
import os
import subprocess
import sys

import pytest

from levc.dsl import limits

TWO = "scenarios {\n| a |\n| 10% |\n| -5% |\n}\n"
MEAN = "maximize mean(final_wealth)\n"
CAPPED = """
import resource, sys
from levc.cli.commands import run

resource.setrlimit(resource.RLIMIT_DATA, (2**30, 2**30))
resource.setrlimit(resource.RLIMIT_CPU, (30, 30))
for line in sys.argv[1:]:
    run([*line.split(), "--json"])
"""


@pytest.mark.skipif(sys.platform != "linux", reason="other systems do not enforce the cap on memory")
def test_refusals_under_a_cap_on_memory_and_time(tmp_path):
    models = {
        "packed": ('scenarios from returns("bomb.gz")\n' + MEAN, None),
        "points": ("param p = 1\n" + TWO + MEAN, limits.SWEEP_POINTS),
    }
    for name, (text, _) in models.items():
        (tmp_path / f"{name}.lev").write_text(text)
    (tmp_path / "bomb.gz").write_bytes(gzip.compress(b"0,0\n" * 2_500_000) * 300)  # 3 GB
    lines = [f"solve {name}.lev" for name in models]
    lines[-1] = "sweep points.lev --over p=0..1:1_000_000_000"
    threads = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "POLARS_MAX_THREADS"), "1")
    done = subprocess.run(
        [sys.executable, "-c", CAPPED, *lines], cwd=tmp_path, env=os.environ | threads, capture_output=True
    )
    assert done.returncode == 0, done.stderr
    rest = done.stdout.decode()
    for name, (_, limit) in models.items():
        content, end = json.JSONDecoder().raw_decode(rest)
        message, rest = content["diagnostics"][0]["message"], rest[end:].lstrip()
        assert content["status"] == "error" and "memory" not in message, name
        assert limit is None or f"{limit:,}" in message, message

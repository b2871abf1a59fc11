"""The wheel holds everything, and works outside the checkout."""

import json
import os
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
FOLDERS = {"levc": "levc", **{name: f"levc/{name}" for name in ("grammar", "dsl", "compiler", "models")}}


@pytest.fixture(scope="module")
def wheel(tmp_path_factory):
    work = tmp_path_factory.mktemp("wheel")
    for name in FOLDERS:
        shutil.copytree(ROOT / name, work / name, symlinks=True, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md"):
        shutil.copy(ROOT / name, work)
    subprocess.run(
        [sys.executable, "-m", "build", "--wheel", "--no-isolation"],
        cwd=work,
        check=True,
        capture_output=True,
    )
    return next((work / "dist").glob("*.whl"))


def test_the_wheel_holds_every_source_file_under_levc_alone(wheel):
    packed = {name for name in zipfile.ZipFile(wheel).namelist() if ".dist-info" not in name}
    sources = {
        f"{target}/{Path(folder, name).relative_to(ROOT / source).as_posix()}"
        for source, target in FOLDERS.items()
        for folder, _, names in os.walk(ROOT / source)
        for name in names
        if "__pycache__" not in folder
    }
    assert packed == sources


def test_the_installed_wheel_copies_compiles_and_solves(wheel, tmp_path):
    site = tmp_path / "site"
    zipfile.ZipFile(wheel).extractall(site)

    def python(*arguments):
        environment = os.environ | {"PYTHONPATH": str(site)}
        done = subprocess.run(
            [sys.executable, *arguments], cwd=tmp_path, env=environment, capture_output=True, text=True
        )
        assert done.returncode == 0, done.stderr
        return done.stdout

    assert python("-c", "import levc.dsl; print(levc.dsl.__file__)").startswith(str(site))
    python("-m", "levc", "examples", "work")
    python("-m", "levc", "compile", "work/valladao.lev", "-o", "out.mps")
    assert "objective factor" in (tmp_path / "out.mps").read_text()
    result = json.loads(python("-m", "levc", "solve", "work/valladao.lev", "--json"))
    assert sum(result["debt"].values()) == pytest.approx(0.5, abs=0.01)  # the paper's Table 4

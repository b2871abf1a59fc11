"""Runs a page's examples as a reader would. docs/contributing.md states the conventions."""

import io
import os
import re
import shlex
import shutil
import subprocess
import sys
from contextlib import redirect_stderr, redirect_stdout
from glob import glob
from pathlib import Path

from levc.cli import AT_LIMIT, DONE
from levc.cli.commands import run
from levc.dsl.syntax.formatter import format_source
from tests.docs.matching import matches
from tests.docs.pages import ROOT, commands

# The only examples that are not run. test_examples.py lists each, and checks what can be checked.
NOT_RUN = {
    "needs market data": r"\$DATA\b",
    "needs a cluster": r"--cluster\b|\bcluster=|^dask ",
    "takes minutes": r"# .*\bminutes\b|^python -m benchmarks",
    "sets up or tests the project": r"^(git|make|pip|pytest|python3? -m (pip|venv|tests\S*)) ",
}
_NOT_EXAMPLES = ("text", "json")


def excuse(example):
    return next((why for why, mark in NOT_RUN.items() if re.search(mark, example, re.MULTILINE)), None)


def furnish(folder):
    for place in (folder, folder / "models"):
        shutil.copytree(ROOT / "models", place, ignore=shutil.ignore_patterns("__*"), dirs_exist_ok=True)
    shutil.copy(folder / "valladao.lev", folder / "model.lev")


def levc(*arguments):
    """The exit code, and standard error followed by standard output."""
    streams = [io.TextIOWrapper(io.BytesIO(), encoding="utf-8", write_through=True) for _ in range(2)]
    with redirect_stderr(streams[0]), redirect_stdout(streams[1]):
        code = run(arguments)
    return code, "".join(stream.buffer.getvalue().decode() for stream in streams)


def execute(line):
    words = [name for word in shlex.split(line, comments=True) for name in _expanded(word)]
    assert not {"|", "&&", ">", ";"} & set(words), f"write one plain command a line: {line}"
    program, *arguments = words
    if program == "levc":
        return levc(*arguments)
    if program == "cd":
        os.chdir(*arguments)
        return DONE, ""
    assert program in ("python", "cat", "cp", "head"), f"no rule says how to test `{program}`"
    done = subprocess.run(
        [sys.executable if program == "python" else program, *arguments], capture_output=True, text=True
    )
    return done.returncode, done.stderr + done.stdout


def _expanded(word):
    return ("*" in word and sorted(glob(word))) or [word]


def save(name, text):
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    Path(name).write_text(text, encoding="utf-8")


def run_blocks(blocks):
    """In the working folder."""
    namespace = {}
    for block in blocks:
        try:
            _run_block(block, namespace)
        except Exception as fault:
            fault.add_note(f"in the example at {block}")
            raise


def _run_block(block, namespace):
    if block.language == "lev":
        _run_program(block)
    elif block.language == "csv":
        (name,) = block.tags
        save(name, block.text)
    elif block.language in ("sh", "console"):
        for line, shown in commands(block):
            if not excuse(line):
                _run_command(line, shown)
    elif block.language == "python":
        code = compile("\n" * block.line + block.text, ROOT / block.page, "exec")
        if not excuse(block.text):
            exec(code, namespace)
    else:
        assert block.language in _NOT_EXAMPLES, f"no rule says how to test a `{block.language}` block"
        assert not re.search(r"^\$ levc ", block.text, re.MULTILINE) or "example" in block.tags, (
            "a command with its output belongs in a `console` block"
        )


def _run_program(block):
    (name,) = [tag for tag in block.tags if tag != "fails"] or ["model.lev"]
    save(name, block.text)
    code, printed = levc("solve", name)
    if "fails" in block.tags:
        assert code != DONE, "this program is marked `fails`, but solves"
        assert "error[internal]" not in printed, printed
    else:
        assert code == DONE, printed
    if "error[syntax]" not in printed:
        formatted = format_source(block.text, name)
        assert block.text == formatted, f"`levc fmt` writes:\n{formatted}"


def _run_command(line, shown):
    code, printed = execute(line)
    allowed = (DONE, AT_LIMIT) if "--time-limit" in line else (DONE,)
    shows_failure = re.search(r"\berror\b|^would reformat", shown or "", re.MULTILINE | re.IGNORECASE)
    assert code in allowed or shows_failure, f"`{line}` exits with {code}:\n{printed}"
    assert shown is None or matches(shown, printed), f"`{line}` prints:\n{printed}"

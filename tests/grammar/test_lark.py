import os
import subprocess
import sys

import pytest

from levc.dsl.syntax.grammar import literals, load_grammar


def test_no_state_takes_both_a_keyword_and_a_name():
    """This is what lets every keyword be a name."""
    keywords = {terminal for word, terminal in literals().items() if word.isalpha()}
    table = load_grammar().parse_interactive("", start="program").parser_state.parse_conf.states
    naming = [actions for actions in table.values() if "NAME" in actions]
    assert naming
    assert not any(keywords & set(actions) for actions in naming)


def parse_in_new_process(cache):
    code = (
        "from levc.dsl.syntax.parser import parse; print(parse('capital 5%', 'f').statements[0].value.value)"
    )
    env = {**os.environ, "XDG_CACHE_HOME": str(cache)}
    done = subprocess.run([sys.executable, "-c", code], env=env, capture_output=True, text=True)
    assert (done.stdout, done.stderr) == ("0.05\n", "")


def test_cache_is_reused_and_mended(tmp_path):
    parse_in_new_process(tmp_path)
    (saved,) = (tmp_path / "levc").iterdir()
    written = saved.stat().st_mtime_ns
    parse_in_new_process(tmp_path)
    assert saved.stat().st_mtime_ns == written
    saved.write_bytes(saved.read_bytes()[:1000])
    parse_in_new_process(tmp_path)
    assert saved.stat().st_size > 1000


def test_cache_that_cannot_be_made(tmp_path):
    (tmp_path / "levc").write_text("a file in the folder's place")
    parse_in_new_process(tmp_path)


@pytest.mark.skipif(sys.platform == "win32", reason="POSIX permissions")
def test_folder_that_others_can_write_is_not_used(tmp_path):
    (tmp_path / "levc").mkdir()
    (tmp_path / "levc").chmod(0o777)
    parse_in_new_process(tmp_path)
    assert not list((tmp_path / "levc").iterdir())

"""Printed commands, against the shell that they are meant for."""

import json
import subprocess
import sys

import pytest
from hypothesis import given
from hypothesis import strategies as st

from crswarm.portability.shell import (
    STOP_PARSING,
    join_command,
    join_for_windows,
    split_for_windows,
)

AWKWARD = [
    "faults.control=delay 20ms loss 30% 25%",
    'faults.events=[{action = "a & b", users = [1,2]}]',
    "C:\\my runs\\",
    'a\\"b',
    "%PATH% $PATH `x` ^ | < > ; ( ) ! it's",
    "Müller_ρ",
    "",
]


def test_the_shell_of_this_system_passes_on_the_same_words(tmp_path):
    script = tmp_path / "show words.py"
    script.write_text("import json, sys; print(json.dumps(sys.argv[1:]))")
    line = join_command([sys.executable, str(script), *AWKWARD])
    received = json.loads(subprocess.check_output(line, shell=True))
    assert [word for word in received if word != STOP_PARSING] == AWKWARD


@pytest.mark.parametrize(
    ("word", "written"),
    [
        ("C:\\runs\\a.toml", "C:\\runs\\a.toml"),
        ("faults.control=loss 30% 25%", '"faults.control=loss 30% 25%"'),
        ("radio.users=5,10", '"radio.users=5,10"'),
        ("name=$(date)", '--% "name=$(date)"'),
        ('name="a"', '--% "name=""a"""'),
    ],
)
def test_powershell_is_told_to_stop_parsing_only_where_it_would_alter_a_word(word, written):
    assert join_for_windows(["crswarm", "run", word]) == f"crswarm run {written}"


@given(st.lists(st.text('a1 "\\%$&')))
def test_a_line_for_windows_splits_into_its_words(words):
    assert split_for_windows(join_for_windows(words)) == words


def test_crswarm_ignores_the_word_that_is_meant_for_powershell(cli):
    assert cli(f"check {STOP_PARSING} --set radio.users=2 --set radio.carriers=2")[0] == 0

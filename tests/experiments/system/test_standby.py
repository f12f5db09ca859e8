"""The processes that a command starts early really do its work, and none outlives it."""

import json
import re
import subprocess
import sys
from pathlib import Path

import psutil
import pytest
from commands import arguments_of, children_of, command_line, is_gone, running, wait_until, words_of

from crswarm.experiments.system.processes import core_count
from crswarm.portability.processes import CAN_FORK

pytestmark = [pytest.mark.slow, pytest.mark.skipif(core_count() < 2, reason="needs two cores")]

SMALL = ("engine=sim", "radio.users=3", "radio.carriers=4")
ENDLESS = 'faults.events=[{iteration = 1000000, action = "heal"}]', "stop.max_iterations=2000000"
SMOOTHED = f"{Path(__file__).parents[3] / 'examples/smoothed.py'}:Smoothed"
COMMAND = """
import atexit, sys
from crswarm.cli import main
atexit.register(lambda: print("matplotlib" in sys.modules))
{change}
main.main()
"""
WITH_A_DEAD_REPORTER = """
start = main._standby_for
def start_and_kill(words):
    standby = start(words)
    standby._waiting[0].kill()
    return standby
main._standby_for = start_and_kill
"""
DRAWING = """
import os, pathlib, sys
import numpy as np
import crswarm

pathlib.Path(f"{os.getpid()}.draw").write_text(f"{np.random.random()} {sys.argv[1:2] == ['sweep']}")

class Plain(crswarm.Algorithm):
    def respond(self, seen):
        return self.best_response(seen.heard)
"""


def reported(folder, change, *words):
    """Run a command in the folder. Return whether it drew by itself, and the report's files."""
    folder.mkdir()
    arguments = command_line("run", "--out", "out", *words, settings=SMALL)[4:]
    line = [sys.executable, "-P", "-c", COMMAND.format(change=change), *arguments]
    done = subprocess.run(line, cwd=folder, capture_output=True, text=True, check=True)
    figures = {path.name: path.read_bytes() for path in (folder / "out/figures").iterdir()}
    page = (folder / "out/report.html").read_text("utf-8").replace(folder.name, "")
    return done.stdout.split()[-1] == "True", figures, re.sub("simulated in [^<]*", "", page)


@pytest.mark.parametrize("words", [(), ("--algorithm", SMOOTHED, "--set", "game.sensing=free")])
def test_the_reporter_writes_what_the_command_does_once_the_reporter_is_dead(words, tmp_path):
    drew, *by_reporter = reported(tmp_path / "with-reporter", "", *words)
    drew_alone, *by_command = reported(tmp_path / "by-itself", WITH_A_DEAD_REPORTER, *words)
    assert (drew, drew_alone) == (False, True)
    assert by_reporter == by_command


def test_the_reporter_ends_with_a_command_that_is_killed(tmp_path):
    with running(tmp_path / "out", *SMALL, *ENDLESS) as (launcher, _):
        [reporter] = psutil.Process(launcher.pid).children(recursive=True)[-1:]
        assert "reporter" in arguments_of(reporter)[-1]
    wait_until(lambda: is_gone(reporter.pid), "the reporter has ended")


def test_a_large_game_keeps_no_second_process(tmp_path):
    with running(tmp_path / "out", *SMALL, *ENDLESS, "radio.carriers=60000") as (launcher, _):
        assert children_of(launcher.pid) == []


@pytest.mark.skipif(not CAN_FORK, reason="only Linux forks")
def test_forked_processes_play_a_sweep_and_draw_different_numbers(tmp_path):
    (tmp_path / "drawing.py").write_text(DRAWING)
    words = words_of("sweep --algorithm drawing.py:Plain --seeds 8 --jobs 2 --json --out out")
    line = command_line(*words, settings=(*SMALL, "game.sensing=free"))
    with (tmp_path / "rows.json").open("w") as rows:  # A file, unlike a pipe, can seek.
        done = subprocess.run(line, cwd=tmp_path, stdout=rows, stderr=subprocess.PIPE, check=True)
    assert b"Traceback" not in done.stderr
    assert len(json.loads((tmp_path / "rows.json").read_text())) == 8
    draws = [path.read_text().split() for path in tmp_path.glob("*.draw")]
    assert len({number for number, _ in draws}) == len(draws) == 3
    assert {has_our_arguments for _, has_our_arguments in draws} == {"True"}

import subprocess
import sys

from commands import posix_only

PROGRAM = """
import os, pathlib
from functools import partial
from crswarm.experiments.system import second_core

second_core.core_count = lambda: 2
parent = os.getpid()

def job(number):
    if {fails}:
        raise OSError("no room")
    pathlib.Path(str(number)).write_text("parent" if os.getpid() == parent else "child")
    return 10 * number

assert second_core.call_all([partial(job, number) for number in range(4)], int) == [0, 10, 20, 30]
print("once")
"""


def outcome(folder, fails):
    """In a fresh process, since pytest's workers have threads and would never fork."""
    line = [sys.executable, "-c", PROGRAM.format(fails=fails)]
    done = subprocess.run(line, cwd=folder, capture_output=True, text=True, check=False)
    return done, [path.read_text() for path in sorted(folder.iterdir())]


@posix_only
def test_the_jobs_are_shared_and_the_child_goes_no_further(tmp_path):
    done, writers = outcome(tmp_path, "False")
    assert (done.stdout, writers[:2], len(writers)) == ("once\n", ["parent", "child"], 4)


def test_what_fails_in_the_child_is_repeated(tmp_path):
    done, writers = outcome(tmp_path, "os.getpid() != parent")
    assert (done.stdout, done.stderr, writers) == ("once\n", "", ["parent"] * 4)


def test_an_error_reaches_the_caller_once(tmp_path):
    done, _ = outcome(tmp_path, "number == 1")
    assert (done.stdout, done.stderr.count("OSError: no room")) == ("", 1)

"""The `crswarm` command as a process of its own, and ways to wait on it."""

import contextlib
import json
import os
import re
import shlex
import signal
import subprocess
import sys
import time
from pathlib import Path

import psutil
import pytest

from crswarm.portability.shell import STOP_PARSING, split_command

SMALL = ("radio.users=4", "radio.carriers=8")
ON_WINDOWS = sys.platform == "win32"
posix_only = pytest.mark.skipif(ON_WINDOWS, reason="Windows has no such thing")

# Options of Popen for a process that `press_ctrl_c` can interrupt without reaching pytest.
OWN_TERMINAL = (
    {"creationflags": subprocess.CREATE_NO_WINDOW} if ON_WINDOWS else {"start_new_session": True}
)
_CLONE = str(Path(__file__).parents[2])
_PRESS_IN_CONSOLE = """
import ctypes, signal, sys
windows = ctypes.windll.kernel32
windows.FreeConsole()
assert windows.AttachConsole(int(sys.argv[1]))
signal.signal(signal.SIGINT, lambda *_: None)
assert windows.GenerateConsoleCtrlEvent(signal.CTRL_C_EVENT, 0)
"""


def press_ctrl_c(process):
    """Interrupt every process in the terminal of one that was started with OWN_TERMINAL."""
    if ON_WINDOWS:
        subprocess.run([sys.executable, "-c", _PRESS_IN_CONSOLE, str(process.pid)], check=False)
    else:
        os.killpg(process.pid, signal.SIGINT)


def words_of(line):
    """Split a line as sh does, but keep the clone's path and the backslashes of Windows."""
    if STOP_PARSING in line:
        return split_command(line)
    line = line.replace(_CLONE, "\1")
    if ON_WINDOWS:
        line = re.sub(r"\\(?!u[0-9a-f]{4})", "\2", line)
    return [word.replace("\1", _CLONE).replace("\2", "\\") for word in shlex.split(line)]


def arguments_of(process):
    """A process's command line. One that is just starting or ending has none that can be read."""
    with contextlib.suppress(psutil.Error, OSError):
        return process.cmdline()
    return []


def children_of(pid=None):
    """The child processes, without the host of a console on Windows."""
    return [
        it for it in psutil.Process(pid).children() if "conhost" not in str(arguments_of(it)[:1])
    ]


def command_line(*words, settings=()):
    options = [word for setting in settings for word in ("--set", setting)]
    return [sys.executable, "-P", "-m", "crswarm", *map(str, words), *options]


@contextlib.contextmanager
def running(folder, *settings, words=(), prefix=()):
    """A `crswarm run` that has finished its first iteration, and its worker processes."""
    line = command_line("run", "--json", "--out", folder, *words, settings=settings)
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen([*prefix, *line], **OWN_TERMINAL, **pipes) as launcher:
        try:
            assert any(said.startswith("iteration") for said in launcher.stderr)
            children = children_of(launcher.pid)
            yield launcher, [it for it in children if "reporter" not in str(arguments_of(it)[-1:])]
        finally:
            launcher.kill()


@contextlib.contextmanager
def serving(*words, settings=()):
    """A command with a live page, and the address that it printed."""
    line = command_line(*words, "--no-browser", "--json", settings=settings)
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen(line, **OWN_TERMINAL, **pipes) as it:
        try:
            yield it, next(said.split()[-1] for said in it.stderr if "http://" in said)
        finally:
            it.kill()


def summary_of(launcher):
    output, said = launcher.communicate(timeout=120)
    assert "Traceback" not in said
    return json.loads(output)


def wait_until(condition, what):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline, f"gave up waiting until {what}"
        time.sleep(0.02)


def is_gone(pid):
    try:
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True

"""The `crswarm` command as a process of its own, and ways to wait on it."""

import contextlib
import json
import subprocess
import sys
import time

import psutil

SMALL = ("radio.users=4", "radio.carriers=8")


def command_line(*words, settings=()):
    options = [word for setting in settings for word in ("--set", setting)]
    return [sys.executable, "-P", "-m", "crswarm", *map(str, words), *options]


@contextlib.contextmanager
def running(folder, *settings, words=(), prefix=()):
    """A `crswarm run` that has finished its first iteration, and its child processes."""
    line = command_line("run", "--json", "--out", folder, *words, settings=settings)
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen([*prefix, *line], start_new_session=True, **pipes) as launcher:
        try:
            assert any(said.startswith("iteration") for said in launcher.stderr)
            yield launcher, psutil.Process(launcher.pid).children()
        finally:
            launcher.kill()


@contextlib.contextmanager
def serving(*words, settings=()):
    """A command with a live page, and the address that it printed."""
    line = command_line(*words, "--no-browser", "--json", settings=settings)
    with subprocess.Popen(line, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as it:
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

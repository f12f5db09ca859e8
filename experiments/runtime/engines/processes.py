"""Worker processes on this machine."""

import contextlib
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import msgspec
import zmq

from ....agents import control
from ....agents.control import Startup
from ...system.processes import child_environment

WORKER_MODULE = f"{control.__package__}.worker"
_LONGEST_IPC_FOLDER = 63  # of 107 characters for the whole path


class LocalProcess:
    host = "localhost"

    def __init__(self, startup: bytes) -> None:
        # -P keeps the user's own agents.py or random.py out of reach. In a session of its own the
        # worker does not get the terminal's Ctrl-C, and can still be asked for its counts.
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", WORKER_MODULE],
            stdin=subprocess.PIPE,
            stdout=2,
            env=child_environment(),
            start_new_session=True,
            bufsize=0,
        )
        self.pid = self._process.pid
        assert self._process.stdin is not None
        self._input = self._process.stdin
        with contextlib.suppress(BrokenPipeError):  # Its status will tell.
            self._input.write(startup)

    def status(self) -> int | None:
        """None while it runs; negative if a signal ended it."""
        return self._process.poll()

    def kill(self) -> None:
        self._process.kill()
        self._process.wait()
        self._input.close()


def startup_line(startup: Startup, **changes: str) -> bytes:
    return msgspec.json.encode(msgspec.structs.replace(startup, **changes)) + b"\n"


def private_folder() -> tempfile.TemporaryDirectory[str]:
    """For sockets and the counters: readable by this user alone, and with a short path."""
    too_long = len(os.fsencode(tempfile.gettempdir())) > _LONGEST_IPC_FOLDER and zmq.has("ipc")
    parent = "/tmp" if too_long else None
    return tempfile.TemporaryDirectory(prefix="crswarm-", dir=parent, ignore_cleanup_errors=True)


def local_place(folder: Path) -> str:
    return f"ipc://{folder}" if zmq.has("ipc") else "tcp://127.0.0.1"

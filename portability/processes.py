"""Child processes, the signals that stop a run, and what a process may use."""

import errno
import io
import math
import mmap
import os
import signal
import subprocess
import sys
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import IO, Self

# Only on Linux is it safe for a forked child to go on running Python with numpy.
CAN_FORK = sys.platform == "linux"
# ZeroMQ's sockets in the file system work on only some builds of Windows.
HAS_SOCKET_FILES = sys.platform != "win32"

# Ctrl-C, and the polite request to end. Windows has Ctrl-Break, and never sends SIGTERM.
STOP_SIGNALS = (signal.SIGINT, signal.SIGBREAK if sys.platform == "win32" else signal.SIGTERM)

_SIGNS_OF_A_SCREEN = ("DISPLAY", "WAYLAND_DISPLAY", "BROWSER")


def start_python(
    arguments: Sequence[str], environment: Mapping[str, str], output: int
) -> subprocess.Popen[bytes]:
    """Start this Python with a pipe as its input, out of reach of the terminal's Ctrl-C.

    `output` is the descriptor for its standard output, or `subprocess.PIPE` or `DEVNULL`.
    """
    program, flags = sys.executable, 0
    if sys.platform == "win32":
        flags = subprocess.CREATE_NEW_PROCESS_GROUP
        if sys.prefix != sys.base_prefix:
            # In a virtual environment, python.exe only starts the real one, under another pid.
            program = getattr(sys, "_base_executable", program)
            environment = {**environment, "__PYVENV_LAUNCHER__": sys.executable}
    if output >= 0 and sys.__stderr__ is None:  # A program without a console, such as IDLE.
        output = subprocess.DEVNULL
    return subprocess.Popen(
        [program, *arguments],
        stdin=subprocess.PIPE,
        stdout=output,
        env=environment,
        start_new_session=True,
        creationflags=flags,
    )


class ForkedPython:
    """A copy of this process that calls `main`, and is handled like a child of `start_python`.

    It needs `CAN_FORK`, and this process must not yet have started a thread or opened a file.
    """

    def __init__(self, main: Callable[[], object]) -> None:
        (requests, to_child), (from_child, answers) = os.pipe(), os.pipe()
        self.returncode: int | None = None
        self.pid = os.fork()
        if self.pid == 0:
            try:
                os.setsid()
                os.dup2(requests, 0)
                os.dup2(answers, 1)
                os.closerange(3, os.sysconf("SC_OPEN_MAX"))  # A sibling's pipes must not stay open.
                # The old streams remember what kind of file they were.
                sys.stdin, sys.stdout = (os.fdopen(n, "rw"[n], closefd=False) for n in (0, 1))
                main()
            finally:
                os._exit(1)
        os.close(requests)
        os.close(answers)
        self.stdin, self.stdout = os.fdopen(to_child, "wb"), os.fdopen(from_child, "rb")

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.stdout.close()
        self.stdin.close()
        self.wait()

    def kill(self) -> None:
        """End the process at once."""
        if self.returncode is None:
            os.kill(self.pid, signal.SIGKILL)

    def wait(self) -> int:
        """Wait for the process to end, and return its exit status."""
        if self.returncode is None:
            self.returncode = os.waitstatus_to_exitcode(os.waitpid(self.pid, 0)[1])
        return self.returncode


Child = subprocess.Popen[bytes] | ForkedPython


def attach_to_parent() -> IO[bytes]:
    """In a child of `start_python`: return the pipe from the parent, and leave stdin empty.

    On Windows, a thread that waits on standard input would block the import of native modules.
    """
    pipe = os.fdopen(os.dup(0), "rb")
    with Path(os.devnull).open("rb") as nothing:
        os.dup2(nothing.fileno(), 0)
    if sys.platform == "win32":  # Unlike Ctrl-C, it reaches every process of the console.
        signal.signal(signal.SIGBREAK, signal.SIG_IGN)
    if isinstance(sys.stdout, io.TextIOWrapper):  # A user's code may print any letter.
        sys.stdout.reconfigure(errors="backslashreplace")
    return pipe


def was_killed(status: int) -> bool:
    """Return True if this exit status means that a process was ended from outside, or crashed."""
    if sys.platform == "win32":
        # taskkill and the Task Manager give 1, psutil 15, and crashes and Stop-Process the rest.
        return status in (1, 15) or status >= 2**31
    return status < 0


def is_broken_pipe(error: OSError) -> bool:
    """Return True if a write failed because the reader of the pipe has gone."""
    return error.errno == errno.EPIPE or (sys.platform == "win32" and error.errno == errno.EINVAL)


def shared_memory(path: Path, size: int) -> mmap.mmap:
    """Return `size` bytes, at first all zero, that every process shares which gives this path."""
    if sys.platform == "win32":
        # A mapped file could not be deleted, so here the path only names the memory.
        return mmap.mmap(-1, size, tagname="-".join(path.parts[-2:]))
    with path.open("a+b") as file:
        if file.tell() < size:
            file.truncate(size)
        return mmap.mmap(file.fileno(), size)


def has_screen() -> bool:
    """Return True if a graphical browser can be opened."""
    return sys.platform != "linux" or any(map(os.environ.get, _SIGNS_OF_A_SCREEN))


def file_limit() -> float:
    """Return the largest number of file descriptors that a process on this machine can open."""
    if sys.platform == "win32":
        return 512  # what select() can watch
    import resource

    hard = resource.getrlimit(resource.RLIMIT_NOFILE)[1]
    if sys.platform == "darwin":
        return min(hard, 10_240)
    return math.inf if hard == resource.RLIM_INFINITY else hard


def raise_file_limit() -> None:
    """Raise this process's limit on open file descriptors as far as the system allows."""
    if sys.platform != "win32":
        import resource

        soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
        resource.setrlimit(resource.RLIMIT_NOFILE, (max(soft, int(min(file_limit(), 2**20))), hard))

"""Calls of a researcher's own code: its mistakes are named, and it cannot hang the run."""

import contextlib
import ctypes
import inspect
import signal
import threading
import time
import traceback
from collections.abc import Iterator
from pathlib import Path
from types import FrameType
from typing import Protocol

from ..portability.alarm import ALARM, alarm_main_thread

_POLL = 0.1


class CodeError(Exception):
    """A mistake in a researcher's own code. The message says where."""


class _Overdue(BaseException):
    """Not an Exception, so that the code that it interrupts does not catch it by accident."""


class Clock(Protocol):
    """Anything that tells the emulated time."""

    @property
    def now(self) -> float:
        """The emulated time, in seconds."""
        ...


class Guard:
    """Runs the methods of a researcher's class `kind`, and names the mistakes in them.

    user: whose instance it is, or None for a class that belongs to no user, such as a goal.
    timeout: the real seconds that one call may take.
    """

    def __init__(self, kind: type, user: int | None, clock: Clock, timeout: float) -> None:
        self._kind, self._clock, self._timeout = kind, clock, timeout
        self._whose = "" if user is None else f" of user {user}"

    @contextlib.contextmanager
    def running(self, method: str) -> Iterator[None]:
        """Turn any exception in the block into a CodeError that names `method` and its line.

        If the class is built in, the fault is ours, so the error is a RuntimeError.
        """
        try:
            with time_limit(self._timeout):
                yield
        except (Exception, SystemExit) as error:
            function = inspect.unwrap(getattr(self._kind, method))
            code = getattr(function, "__code__", None)
            place = None if code is None else (code.co_filename, code.co_firstlineno)
            is_built_in = self._kind.__module__.startswith(f"{__package__}.")
            raise (RuntimeError if is_built_in else CodeError)(
                f"{self._kind.__name__}.{method}{self._whose} failed at "
                f"{self._clock.now:.6g} s with {describe(error, place)}"
            ) from error


def describe(error: BaseException, place: tuple[str, int] | None) -> str:
    """Describe an error, with the last line that ran in the file of `place`, or else `place`."""
    frames = traceback.extract_tb(error.__traceback__)
    if isinstance(error, TimeoutError) and isinstance(error.__cause__, _Overdue):
        frames = traceback.extract_tb(error.__cause__.__traceback__)
    own = [frame for frame in frames if place is None or frame.filename == place[0]]
    file, line = (own[-1].filename, own[-1].lineno) if own else place or ("?", 0)
    return f"{type(error).__name__}: {error} ({Path(file).name}, line {line})"


@contextlib.contextmanager
def time_limit(seconds: float) -> Iterator[None]:
    """Raise TimeoutError if the block takes longer than this many real seconds.

    Outside the main thread, a call that blocks cannot be ended.
    """
    thread = threading.get_ident()
    _WATCHDOG.start()
    try:
        try:
            _WATCHDOG.deadlines[thread] = time.monotonic() + seconds
            yield
        finally:
            _WATCHDOG.deadlines.pop(thread, None)
    except _Overdue as overdue:
        raise TimeoutError(f"no return within algorithm.timeout = {seconds:g} s") from overdue


class _Watchdog:
    """A thread that lives while there are calls to watch, and for a moment longer."""

    def __init__(self) -> None:
        self.deadlines: dict[int, float] = {}  # by thread
        self._thread: threading.Thread | None = None
        self._lock = threading.Lock()
        self._used = self._handles_signal = False

    def start(self) -> None:
        if not self._handles_signal and threading.current_thread() is threading.main_thread():
            self._handles_signal = True
            signal.signal(ALARM, self._raise_if_overdue)
        with self._lock:
            self._used = True
            if self._thread is None or not self._thread.is_alive():
                self._thread = threading.Thread(target=self._watch, daemon=True)
                self._thread.start()

    def _watch(self) -> None:
        while True:
            time.sleep(_POLL)
            for thread in list(self.deadlines):
                if self._is_overdue(thread):
                    self._interrupt(thread)
            with self._lock:
                if not (self._used or self.deadlines):
                    self._thread = None
                    return
                self._used = False

    def _is_overdue(self, thread: int) -> bool:
        return time.monotonic() > self.deadlines.get(thread, float("inf"))

    def _interrupt(self, thread: int) -> None:
        if self._handles_signal and thread == threading.main_thread().ident:
            alarm_main_thread()  # Unlike an exception, a signal also ends a sleep.
        else:
            arguments = ctypes.c_ulong(thread), ctypes.py_object(_Overdue)
            ctypes.pythonapi.PyThreadState_SetAsyncExc(*arguments)

    def _raise_if_overdue(self, _number: int, _frame: FrameType | None) -> None:
        if self._is_overdue(threading.get_ident()):
            raise _Overdue


_WATCHDOG = _Watchdog()

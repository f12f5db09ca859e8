"""Handling of Ctrl-C, so that a run can stop and save its results first."""

import contextlib
import signal
import threading
from collections.abc import Iterator
from types import FrameType

from ...portability.processes import STOP_SIGNALS


@contextlib.contextmanager
def interruptible() -> Iterator[threading.Event]:
    """Yield an event that is set by the first Ctrl-C or SIGTERM (on Windows, Ctrl-Break).

    A second signal raises KeyboardInterrupt. Outside the main thread, no signal sets the event.
    """
    interrupted = threading.Event()

    def handle(_number: int, _frame: FrameType | None) -> None:
        if interrupted.is_set():
            raise KeyboardInterrupt
        interrupted.set()

    in_main_thread = threading.current_thread() is threading.main_thread()
    numbers = STOP_SIGNALS if in_main_thread else ()
    previous = {number: signal.signal(number, handle) for number in numbers}
    try:
        yield interrupted
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler)

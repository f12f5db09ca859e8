"""A signal with which one thread makes the main thread run a handler, even while it sleeps."""

import _thread
import ctypes
import signal
import sys
import threading

# Nothing else uses it: Windows never sends SIGTERM, and elsewhere SIGURG is ignored by default.
ALARM = signal.SIGTERM if sys.platform == "win32" else signal.SIGURG


def alarm_main_thread() -> None:
    """Run the handler of ALARM in the main thread.

    On Windows this ends a computation or a sleep, but not a wait for a lock, a socket or input.
    """
    if sys.platform != "win32":
        signal.pthread_kill(threading.main_thread().ident or 0, ALARM)
        return
    _thread.interrupt_main(ALARM)
    # There, time.sleep looks for signals only when the event for Ctrl-C is set.
    if sleep_event := getattr(ctypes.pythonapi, "_PyOS_SigintEvent", None):
        sleep_event.restype = ctypes.c_void_p
        ctypes.windll.kernel32.SetEvent(ctypes.c_void_p(sleep_event()))

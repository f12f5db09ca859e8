"""Use of a second core for jobs that only write files, such as saving figures."""

import os
import threading
import warnings
from collections.abc import Callable, Sequence

from ...portability.processes import CAN_FORK
from .processes import core_count


def call_all(jobs: Sequence[Callable[[], object]]) -> None:
    """Call every job, and let a forked child process call half of them where a fork is safe.

    If the child fails, this process repeats its jobs, so that any error reaches the caller.
    """
    is_safe = CAN_FORK and threading.active_count() == 1
    child_jobs = jobs[1::2] if is_safe and core_count() > 1 else ()
    child = _start_child(child_jobs) if child_jobs else None
    try:
        for job in jobs[::2] if child else jobs:
            job()
    finally:
        has_failed = child and os.waitpid(child, 0)[1]
    for job in child_jobs if has_failed else ():
        job()


def _start_child(jobs: Sequence[Callable[[], object]]) -> int | None:
    """Fork a child that calls the jobs. Return its process id, or None if the fork fails."""
    try:
        # The only other threads are those of BLAS and ZeroMQ, and both tolerate a fork.
        with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
            child = os.fork()
    except OSError:
        return None
    if child:
        return child
    try:
        for job in jobs:
            job()
        os._exit(0)
    finally:
        os._exit(1)

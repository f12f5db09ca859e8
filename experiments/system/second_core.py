"""Use of a second core for jobs that only write files, such as saving figures."""

import os
import threading
import warnings
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from itertools import chain

from ...portability.processes import CAN_FORK
from .processes import core_count

_MOST_JOBS = 256


def call_all(jobs: Sequence[Callable[[], object]]) -> None:
    """Call every job, together with a forked child process where a fork is safe.

    Each process takes the next job when it is free, so long jobs should come first. If the child
    fails, this process repeats its jobs, so that any error reaches the caller.
    """
    is_safe = CAN_FORK and threading.active_count() == 1
    left = dict(enumerate(jobs))
    if is_safe and core_count() > 1 and 1 < len(jobs) <= _MOST_JOBS:
        reading, writing = os.pipe()  # The queue: a byte for each job that neither has taken.
        os.write(writing, bytes(range(2, len(jobs))))
        os.close(writing)
        waiting = map(ord, iter(partial(os.read, reading, 1), b""))
        child = _start_child(jobs[index] for index in chain([1], waiting))
        try:
            for index in chain([0], waiting):
                left.pop(index)()
        finally:
            os.close(reading)
            if child and not os.waitpid(child, 0)[1]:
                left.clear()
    for job in left.values():
        job()


def _start_child(jobs: Iterable[Callable[[], object]]) -> int | None:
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

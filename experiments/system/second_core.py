"""Use of a second core for jobs that write files and return little, such as saving figures."""

import os
import threading
import warnings
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from itertools import chain
from types import GenericAlias
from typing import TypeVar

import msgspec
import psutil

from ...portability.processes import CAN_FORK
from .processes import core_count

T = TypeVar("T")

_MOST_JOBS = 256
# A larger process is not forked, because the child would come to copy much of its memory.
_MOST_BYTES = 500_000_000


def call_all(jobs: Sequence[Callable[[], T]], returned: object = None) -> list[T]:
    """Call every job and return the results, with a forked child process where a fork is safe.

    Each process takes the next job when it is free, so long jobs should come first. If the child
    fails, this process repeats its jobs, so that any error reaches the caller.

    returned: the type of the results, which MessagePack must be able to carry.
    """
    is_safe = CAN_FORK and threading.active_count() == 1
    is_safe = is_safe and psutil.Process().memory_info().rss <= _MOST_BYTES
    results: dict[int, T] = {}
    if is_safe and core_count() > 1 and 1 < len(jobs) <= _MOST_JOBS:
        reading, writing = os.pipe()  # The queue: a byte for each job that neither has taken.
        os.write(writing, bytes(range(2, len(jobs))))
        os.close(writing)
        waiting = map(ord, iter(partial(os.read, reading, 1), b""))
        join_child = _start_child((index, jobs[index]()) for index in chain([1], waiting))
        try:
            results = {index: jobs[index]() for index in chain([0], waiting)}
        finally:
            os.close(reading)
            packed = join_child()
        if packed:
            results |= msgspec.msgpack.decode(packed, type=GenericAlias(dict, (int, returned)))
    return [results[index] if index in results else job() for index, job in enumerate(jobs)]


def _start_child(results: Iterable[tuple[int, object]]) -> Callable[[], bytes]:
    """Fork a child that computes the results. Return a function that waits for them.

    That function returns them packed, or no bytes if the fork or the child has failed.
    """
    reading, writing = os.pipe()
    try:
        # The only other threads are those of BLAS and ZeroMQ, and both tolerate a fork.
        with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
            child = os.fork()
    except OSError:
        child = None
    if child == 0:
        try:
            with os.fdopen(writing, "wb") as pipe:
                pipe.write(msgspec.msgpack.encode(dict(results)))
            os._exit(0)
        finally:
            os._exit(1)
    os.close(writing)

    def join() -> bytes:
        with os.fdopen(reading, "rb") as pipe:
            packed = pipe.read()
        return packed if child and not os.waitpid(child, 0)[1] else b""

    return join

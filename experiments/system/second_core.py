"""Sharing work that only writes files with a forked copy of this process."""

import os
import sys
import threading
import warnings
from collections.abc import Callable, Sequence

from .processes import core_count


def call_all(jobs: Sequence[Callable[[], object]]) -> None:
    """Every second job runs in a child, where a fork is safe. What fails there is repeated here."""
    is_safe = sys.platform == "linux" and threading.active_count() == 1
    theirs = jobs[1::2] if is_safe and core_count() > 1 else ()
    child = _forked(theirs) if theirs else None
    try:
        for job in jobs[::2] if child else jobs:
            job()
    finally:
        has_failed = child and os.waitpid(child, 0)[1]
    for job in theirs if has_failed else ():
        job()


def _forked(jobs: Sequence[Callable[[], object]]) -> int | None:
    """The child's id; None if there is no room for one."""
    try:
        # The only other threads are those of BLAS and ZeroMQ, which are made to survive a fork.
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

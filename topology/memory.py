"""The memory that this process may still take, under each limit of the system."""

import os
import sys
from collections.abc import Iterator
from functools import cache
from pathlib import Path, PurePosixPath
from typing import TYPE_CHECKING, NamedTuple

if TYPE_CHECKING:
    import psutil

_OWN_GROUPS = Path("/proc/self/cgroup")
_GROUPS = Path("/sys/fs/cgroup")


class Room(NamedTuple):
    """The memory that is left under one limit.

    size: the bytes that are left.
    limit: the name of the limit, for messages.
    shared: whether child processes count against the same limit.
    """

    size: int
    limit: str
    shared: bool = True

    def __str__(self) -> str:
        return f"{self.limit} leaves {in_gigabytes(max(self.size, 0))}"


def rooms() -> Iterator[Room]:
    """Yield the memory left under each limit: the machine's, the cgroups' and the ulimits.

    The memory of other programs is not subtracted, so that the same input is always accepted or
    always refused.
    """
    used = _process(os.getpid()).memory_info()
    for limit, name in _lasting_limits():
        yield Room(limit - used.rss, name)
    if sys.platform == "linux":
        import resource

        for kind, taken, name in (
            (resource.RLIMIT_AS, used.vms, "the limit on address space (ulimit -v)"),
            (resource.RLIMIT_DATA, used.data, "the limit on data (ulimit -d)"),
        ):
            if (limit := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
                yield Room(limit - taken, name, shared=False)


@cache
def _process(pid: int) -> "psutil.Process":
    import psutil

    return psutil.Process(pid)


@cache
def _lasting_limits() -> list[tuple[int, str]]:
    """Return the bytes and the name of the machine's limit and of each cgroup's, read only once."""
    import psutil

    groups = [(it, "the limit of this container or job (its cgroup)") for it in _group_limits()]
    return [(psutil.virtual_memory().total, "this machine"), *groups]


def _group_limits() -> Iterator[int]:
    """Yield the memory limits, in bytes, of this process's control group and its parents.

    The parents matter because a batch system sets a job's limit on a parent group.
    """
    for line in _text_of(_OWN_GROUPS).splitlines():
        _, controllers, group = line.split(":", 2)
        if not controllers:
            root, name = _GROUPS, "memory.max"
        elif "memory" in controllers.split(","):
            root, name = _GROUPS / "memory", "memory.limit_in_bytes"
        else:
            continue
        own = PurePosixPath(group.lstrip("/"))
        limits = (_text_of(root / folder / name).strip() for folder in (own, *own.parents))
        yield from (int(limit) for limit in limits if limit.isdecimal())


def _text_of(path: Path) -> str:
    try:
        return path.read_text(errors="replace")
    except OSError:
        return ""


def in_gigabytes(size: int) -> str:
    """Format a number of bytes for a message, such as "1.25 GB"."""
    return f"{size / 1e9:,.{1 if size >= 1e10 else 2}f} GB"

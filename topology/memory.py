"""How much more memory this process may take."""

import sys
from collections.abc import Iterator
from pathlib import Path, PurePosixPath
from typing import NamedTuple

_OWN_GROUPS = Path("/proc/self/cgroup")
_GROUPS = Path("/sys/fs/cgroup")


class Room(NamedTuple):
    """size: bytes left. limit: what bounds them. shared: child processes draw on them too."""

    size: int
    limit: str
    shared: bool = True

    def __str__(self) -> str:
        return f"{self.limit} leaves {in_gigabytes(max(self.size, 0))}"


def rooms() -> Iterator[Room]:
    """Under each limit. Other programs' use is left out, so that a refusal does not come and go."""
    import psutil

    used = psutil.Process().memory_info()
    yield Room(psutil.virtual_memory().total - used.rss, "this machine")
    for limit in _group_limits():
        yield Room(limit - used.rss, "the limit of this container or job (its cgroup)")
    if sys.platform == "linux":
        import resource

        for kind, taken, name in (
            (resource.RLIMIT_AS, used.vms, "the limit on address space (ulimit -v)"),
            (resource.RLIMIT_DATA, used.data, "the limit on data (ulimit -d)"),
        ):
            if (limit := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
                yield Room(limit - taken, name, shared=False)


def _group_limits() -> Iterator[int]:
    """Of this process's control group and all above it: a batch job's limit is on a parent."""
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
    return f"{size / 1e9:,.{1 if size >= 1e10 else 2}f} GB"

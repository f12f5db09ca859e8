"""Whether a run fits in memory, judged from its settings before anything is allocated."""

import math
from pathlib import Path

import psutil

from ...topology.limits import MEBIBYTE, require_array_bytes
from ..errors import InputError
from .instances import cutoff, rules_of
from .settings import RadioSettings, Scenario

_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")
_SHRINK = "Use fewer users or carriers, or a shorter radio.cutoff."
_USER_BYTES = 20_000
_WORKER_BYTES = 30 * MEBIBYTE
_VIEW_BYTES = 160  # what a user keeps for each other user, unless a tree spares it


def expected_pairs(radio: RadioSettings) -> int:
    """Cross channels of a generated instance, rather too few than too many."""
    reach = min(cutoff(radio) / (radio.separation + 1), radio.users)
    return radio.users * min(radio.users - 1, math.floor(1.2 * reach**2))


def require_memory(scenario: Scenario, pairs: int | None = None, *, remote: bool = False) -> None:
    """Refuse what cannot fit. `pairs` counts the cross channels, if they are known already."""
    radio = scenario.radio
    needs = _needs(scenario, expected_pairs(radio) if pairs is None else pairs, remote)
    needed, capacity = sum(needs.values()), memory_capacity()
    what = f"{radio.users:,} users on {radio.carriers:,} carriers"
    if needed > capacity:
        raise InputError(
            f"{what} would need at least {needed / 1e9:,.1f} GB of memory, and this machine has "
            f"{capacity / 1e9:,.1f} GB. {max(needs, key=needs.__getitem__)}"
        )
    if pairs is None:
        channels = expected_pairs(radio) + radio.primaries * radio.users
        require_array_bytes(8 * channels * radio.carriers, f"The channels of {what}", _SHRINK)


def _needs(scenario: Scenario, pairs: int, remote: bool) -> dict[str, int]:
    """Bytes, by the cure that would save them."""
    radio = scenario.radio
    rows = pairs + radio.users * (10 + 2 * radio.primaries)
    copies = 3 if scenario.engine == "zmq" else 2
    needs = {_SHRINK: 8 * copies * rows * radio.carriers + _USER_BYTES * radio.users}
    if scenario.engine == "direct" or remote:
        return needs
    if scenario.engine == "zmq":
        needs["Use fewer workers."] = _WORKER_BYTES * min(scenario.workers or 1, radio.users)
    if rules_of(scenario).needs_signaling and scenario.consensus.protocol != "tree":
        needs['Use consensus.protocol = "tree".'] = _VIEW_BYTES * radio.users**2
    return needs


def memory_capacity() -> int:
    """The machine's memory in bytes, or the container's where that is less."""
    limits = [psutil.virtual_memory().total]
    for path in map(Path, _CONTAINER_LIMITS):
        if path.exists() and (text := path.read_text().strip()).isdigit():
            limits.append(int(text))
    return min(limits)

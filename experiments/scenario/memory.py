"""Estimates the memory of a run from its settings, before anything is allocated.

The factors were fitted to the measured peaks of whole runs, including the proof. A row is one float
per carrier.
"""

import math

from ...topology.limits import MEBIBYTE, require_array_bytes
from ...topology.memory import in_gigabytes, rooms
from ..errors import InputError
from .instances import cutoff
from .settings.radio import RadioSettings
from .settings.scenario import Scenario

_SHRINK = "Use fewer users or carriers, or a shorter radio.cutoff."
_FEWER_WORKERS = "Use fewer workers."
_REPORT_BYTES = 70 * MEBIBYTE
_USER_BYTES = 20_000
_AGENT_BYTES = 30_000  # for a user's links and protocol
_WORKER_BYTES = 40 * MEBIBYTE
_VIEW_BYTES = 160  # per pair of users, if the protocol stores the whole graph


def expected_pairs(radio: RadioSettings) -> int:
    """Estimate the number of cross channels of a generated instance, erring on the low side."""
    reach = min(cutoff(radio) / (radio.separation + 1), radio.users)
    return radio.users * min(radio.users - 1, math.floor(1.2 * reach**2))


def require_memory(scenario: Scenario, pairs: int | None = None, *, remote: bool = False) -> None:
    """Raise InputError if the run will not fit in memory.

    `pairs` is the number of cross channels, if they are already in memory. `remote` means that the
    users will run on other machines.
    """
    radio = scenario.radio
    needs = memory_needs(scenario, expected_pairs(radio) if pairs is None else pairs, remote)
    held = 8 * (pairs or 0) * radio.carriers
    what = f"{radio.users:,} users on {radio.carriers:,} carriers"
    for room in sorted(rooms()):
        # A limit on a single process does not count the interpreters of the other workers.
        parts = {cure: n for cure, n in needs.items() if room.shared or cure != _FEWER_WORKERS}
        if (needed := sum(parts.values()) - held) > room.size:
            raise InputError(
                f"{what} would need about {in_gigabytes(needed)} of memory, and {room}. "
                + max(parts, key=parts.__getitem__)
            )
    if pairs is None:
        channels = expected_pairs(radio) + radio.primaries * radio.users
        require_array_bytes(8 * channels * radio.carriers, f"The channels of {what}", _SHRINK)


def memory_needs(scenario: Scenario, pairs: int, remote: bool = False) -> dict[str, int]:
    """Return the bytes at the peak of a run, grouped by the advice that would save them."""
    radio, on_sockets = scenario.radio, scenario.engine_traits.has_processes and not remote
    rows = _game_rows(scenario, pairs)
    if on_sockets:  # The gains are packed and sent to the channel, and messages wait in queues.
        rows += 2 * pairs + 15 * radio.users
    needs = {_SHRINK: _REPORT_BYTES + 8 * rows * radio.carriers + _USER_BYTES * radio.users}
    if not scenario.engine_traits.has_network or remote:
        return needs
    needs[_SHRINK] += _AGENT_BYTES * radio.users
    if on_sockets:
        needs[_FEWER_WORKERS] = _WORKER_BYTES * (1 + min(scenario.workers or 2, radio.users))
    if scenario.rules.needs_signaling and scenario.consensus.traits.stores_whole_graph:
        needs['Use consensus.protocol = "tree".'] = _VIEW_BYTES * radio.users**2
    return needs


def _game_rows(scenario: Scenario, pairs: int) -> int:
    """Return the rows needed by the instance, all users' solvers and the certificate."""
    radio = scenario.radio
    limits = (radio.local_carrier_limit_db, radio.global_carrier_limit_db)
    per_primary = 7 + 10 * sum(limit < math.inf for limit in limits)
    return 60 + pairs + radio.users * (37 + per_primary * radio.primaries)

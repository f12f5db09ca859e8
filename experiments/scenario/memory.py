"""Whether a run fits in memory, judged from its settings before anything is allocated.

The factors are fitted to the peaks of whole runs, proof included. A row is a float per carrier.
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
_AGENT_BYTES = 30_000  # its links and its protocol
_WORKER_BYTES = 40 * MEBIBYTE
_VIEW_BYTES = 160  # what a user keeps for each other user, unless a tree spares it


def expected_pairs(radio: RadioSettings) -> int:
    """Cross channels of a generated instance, rather too few than too many."""
    reach = min(cutoff(radio) / (radio.separation + 1), radio.users)
    return radio.users * min(radio.users - 1, math.floor(1.2 * reach**2))


def require_memory(scenario: Scenario, pairs: int | None = None, *, remote: bool = False) -> None:
    """Refuse what cannot fit. `pairs` counts the cross channels, if they are in memory already."""
    radio = scenario.radio
    needs = memory_needs(scenario, expected_pairs(radio) if pairs is None else pairs, remote)
    held = 8 * (pairs or 0) * radio.carriers
    what = f"{radio.users:,} users on {radio.carriers:,} carriers"
    for room in sorted(rooms()):
        # Any one process may hold all the messages that wait, but only its own interpreter.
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
    """Bytes at the peak of a run, by the cure that would save them."""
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
    """The instance, each user's solver and the certificate."""
    radio = scenario.radio
    limits = (radio.local_carrier_limit_db, radio.global_carrier_limit_db)
    per_primary = 7 + 10 * sum(limit < math.inf for limit in limits)
    return 60 + pairs + radio.users * (37 + per_primary * radio.primaries)

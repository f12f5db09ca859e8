"""Choosing the engine that a scenario asks for."""

from collections import Counter
from collections.abc import Sequence

from ....agents.consensus.protocols import OwnProtocol
from ....agents.consensus.view import hops
from ....agents.nodes import SwarmPlan
from ....transport.drivers.sockets import file_limit
from ...errors import InputError
from ...scenario.settings import OWN_PROTOCOL, Scenario
from ...system.processes import core_count
from .cluster import Cluster
from .engine import Engine
from .sockets import SocketEngine
from .virtual import VirtualEngine

_SPARE_FILES = 64
_USERS_PER_WORKER = 4


def swarm_engine(
    scenario: Scenario, swarm: SwarmPlan, users: int, own: OwnProtocol, scheduler: str | None
) -> Engine:
    """An engine that has not started yet. Raises InputError."""
    if scenario.engine == "sim":
        return VirtualEngine(swarm, own)
    cluster = Cluster(scheduler) if scheduler else None
    local = max(2, min(core_count(), users // _USERS_PER_WORKER))
    workers = scenario.workers or (len(cluster.workers()) if cluster else local)
    shares = _shares(swarm, users, min(workers, users))
    if (needed := _files_needed(swarm, shares)) > file_limit():
        if cluster:
            cluster.close()
        raise InputError(
            f"One process of this swarm would need {needed:,} open files, and the limit here is "
            f'{file_limit():,}. Raise it (ulimit -Hn), use more workers, or use engine = "sim".'
        )
    name = scenario.consensus.protocol.removeprefix(OWN_PROTOCOL) if own else None
    return SocketEngine(swarm, shares, name, cluster)


def _shares(swarm: SwarmPlan, users: int, workers: int) -> list[tuple[int, ...]]:
    """Equal shares of the users, in breadth-first order so that neighbours tend to be together."""
    receivers: dict[int, list[int]] = {}
    for link in swarm.links:
        if max(link.sender, link.receiver) < users:
            receivers.setdefault(link.sender, []).append(link.receiver)
    order = list(hops(receivers, 0) | dict.fromkeys(range(users)))
    shares = (order[i * users // workers : (i + 1) * users // workers] for i in range(workers))
    return sorted(tuple(sorted(share)) for share in shares)


def _files_needed(swarm: SwarmPlan, shares: Sequence[tuple[int, ...]]) -> int:
    """Each socket takes a descriptor, and so does each end of a connection between processes."""
    worker_of = {user: index for index, share in enumerate(shares) for user in share}
    files = Counter({index: 2 * len(share) for index, share in enumerate(shares)})
    for link in swarm.links:
        sender, receiver = worker_of.get(link.sender, -1), worker_of.get(link.receiver, -1)
        files.update([sender] if sender == receiver else [sender, sender, receiver])
    return max(*files.values(), 2 * len(shares)) + _SPARE_FILES

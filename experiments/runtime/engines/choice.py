"""Builds the engine that a scenario asks for, and divides the users among its workers."""

from ....agents.consensus.view import hops
from ....agents.nodes import SwarmPlan
from ....agents.user_code import Classes
from ....portability.processes import file_limit
from ...errors import InputError
from ...scenario.players.user_code import portable
from ...scenario.settings.scenario import Scenario
from ...system.processes import core_count
from .engine import Engine
from .in_process import VirtualEngine

_FILES_PER_PEER, _SPARE_FILES = 3, 64  # a peer needs a socket and two connections
_USERS_PER_WORKER = 4


def swarm_engine(
    scenario: Scenario, swarm: SwarmPlan, users: int, own: Classes, scheduler: str | None
) -> Engine:
    """Return the engine `sim` or `zmq` for this swarm, not yet started.

    `scheduler` is the address of a Dask cluster, if any. Raise InputError if the workers cannot
    import the user's own classes, or would need too many open files.
    """
    if scenario.engine_traits.has_virtual_time:
        return VirtualEngine(swarm, own)
    from .clocks import clock_for  # ZeroMQ and asyncio are slow to import.
    from .processes import Cluster
    from .sockets import SocketEngine

    code = portable(own)
    cluster = Cluster(scheduler) if scheduler else None
    local = max(2, min(core_count(), users // _USERS_PER_WORKER))
    workers = scenario.workers or (len(cluster.workers()) if cluster else local)
    shares = _split_users(swarm, users, min(workers, users))
    if (needed := _FILES_PER_PEER * len(shares) + _SPARE_FILES) > file_limit():
        if cluster:
            cluster.close()
        raise InputError(
            f"One process of this swarm would need {needed:,} open files, and the limit here is "
            f'{file_limit():,}. Raise it (ulimit -Hn), use fewer workers, or use engine = "sim".'
        )
    clock = clock_for(scenario, swarm, len(shares) + swarm.node_count - users)
    return SocketEngine(swarm, shares, code, scenario.algorithm.timeout, cluster, clock)


def _split_users(swarm: SwarmPlan, users: int, workers: int) -> list[tuple[int, ...]]:
    """Split the users evenly, in breadth-first order so that neighbours often share a worker."""
    receivers: dict[int, list[int]] = {}
    for link in swarm.links:
        if max(link.sender, link.receiver) < users:
            receivers.setdefault(link.sender, []).append(link.receiver)
    order = list(hops(receivers, 0) | dict.fromkeys(range(users)))
    shares = (order[i * users // workers : (i + 1) * users // workers] for i in range(workers))
    return sorted(tuple(sorted(share)) for share in shares)

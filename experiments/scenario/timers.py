"""The timing settings that a scenario leaves on `auto`.

Those that reach an agent follow from its own radio and frame, and the size of the swarm. Only the
launcher's time-out looks at the faults and the network.
"""

from collections.abc import Iterator

import networkx as nx

from ...agents.plans import LARGE_SWARM, crossing_time
from ...transport.faults.netem import Netem
from .links import changed_faults, control_links, failure_rate, measurement_links
from .medium import least_timers
from .settings.keys import KEYS, with_values
from .settings.scenario import ConsensusSettings, Scenario

FIRST_ROUND_TRIP = 0.01  # seconds; measurements replace it
_PATIENCE = 20
# A heartbeat outlasts the time between two consensus runs, so links that carry them need none.
_RUNS_PER_HEARTBEAT = 1.5

_LEAST_TIMEOUT = 60.0
_WORST_LOSS = 0.99


def resolve(scenario: Scenario, graph: nx.Graph, frame: float) -> Scenario:
    """Fill in what is on `auto`. A swarm that only averages has no channel and no responses."""
    if not scenario.engine_traits.has_network:
        return scenario
    period = max(frame, scenario.schedule.period or 0)
    round_trip, heartbeat = least_timers(scenario.medium)
    between_runs = period
    if len(graph) > LARGE_SWARM and not scenario.world.links_change:
        between_runs = max(period, crossing_time(len(graph), FIRST_ROUND_TRIP))
    automatic = {
        "schedule.period": frame,
        "consensus.round_trip": float(f"{max(FIRST_ROUND_TRIP, round_trip):.6g}"),
        "consensus.heartbeat": float(f"{max(_RUNS_PER_HEARTBEAT * between_runs, heartbeat):.6g}"),
        "consensus.patience": _PATIENCE,
        "stop.timeout": float(f"{_timeout(scenario, graph, period):.2g}"),
    }
    unset = {name: value for name, value in automatic.items() if KEYS[name].of(scenario) is None}
    return with_values(scenario, unset)


def _timeout(scenario: Scenario, graph: nx.Graph, period: float) -> float:
    """Time for all the iterations allowed, after the last event that is set by the clock."""
    faults, users = scenario.faults, len(graph)
    iteration = period * max((slow.factor for slow in faults.slow), default=1)
    if not scenario.has_game or scenario.schedule.kind != "async":
        crossing = max(map(_crossing_time, set(_all_links(scenario, graph))), default=0.0)
        crossing += 4 * least_timers(scenario.medium)[0]
        hops = _rounds(scenario.consensus, graph)
        hops += 2 * (users if scenario.schedule.kind == "sequential" else 1)
        iteration = max(iteration, hops * (crossing + scenario.schedule.compute_time))
    events = [event.time or 0 for event in faults.events]
    churn = faults.churn.until + 20 * faults.churn.mean_down if faults.churn.mean_down else 0
    iterations = max(scenario.stop.max_iterations, scenario.consensus.repeat)
    playing = max(_LEAST_TIMEOUT, 1.5 * iteration * iterations)
    return min(max([churn, *events]) + scenario.stop.after_events + playing, 1e9)


def _all_links(scenario: Scenario, graph: nx.Graph) -> Iterator[Netem]:
    faults = scenario.faults
    for event in (None, *(event for event in faults.events if event.action == "faults")):
        changed = faults if event is None else changed_faults(faults, event)
        yield from control_links(changed, graph).values()
        yield from measurement_links(changed, len(graph)).values()


def _crossing_time(link: Netem) -> float:
    """Roughly the seconds to get a message across, with repeats. No wait suits a dead link."""
    if (loss := failure_rate(link)) == 1:
        return 0.0
    tries = max(link.burst_length, 1 / (1 - min(loss, _WORST_LOSS)))
    return tries * (2 * link.long_delay + (1e4 / link.rate if link.rate else 0) + 1e-3)


def _rounds(consensus: ConsensusSettings, graph: nx.Graph) -> float:
    """Roughly those of one consensus run."""
    reach = max(nx.single_source_shortest_path_length(graph, 0).values())
    return consensus.traits.rough_rounds(len(graph), reach, consensus.rounds)

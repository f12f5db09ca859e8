"""The timing settings that a scenario leaves on `auto`.

They follow from the scenario alone, never from a measurement of this machine, so that signaling
per iteration does not depend on the CPU. Under `zmq` they include a fixed allowance for it.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import networkx as nx

from ...transport.faults.netem import Netem
from .instances import rules_of
from .keys import KEYS, with_values
from .links import Links, control_links, failure_rate, measurement_links
from .settings import Scenario

# Allowances under `zmq`, in seconds.
_PER_MESSAGE = 100e-6
_PER_RESPONSE = 2e-3
_PER_CARRIER = 1.5e-6

_LEAST_HOP = 5e-4
_LEAST_PERIOD = 0.02
_LEAST_PATIENCE = 20
# At the least patience a heartbeat outlasts a period, so links that carry consensus runs need none.
_PERIODS_TO_NOTICE = 30
_FALSE_SUSPICION = 1e-6  # per link and heartbeat
_WORST_LOSS = 0.99
_TYPICAL_MESSAGE_BITS = 1000


@dataclass(frozen=True)
class Quality:
    """The worst of some links. Dead ones do not count, since no wait is long enough for them.

    hop: seconds that a message takes. persistence: the chance that a loss follows a loss.
    """

    hop: float
    loss: float
    persistence: float

    @classmethod
    def of(cls, links: Iterable[Netem], bits: int = _TYPICAL_MESSAGE_BITS) -> "Quality":
        alive = [link for link in set(links) if failure_rate(link) < 1] or [Netem()]
        hop = max(link.long_delay + (bits / link.rate if link.rate else 0) for link in alive)
        loss = min(max(map(failure_rate, alive)), _WORST_LOSS)
        bursts = max(1 - 1 / link.burst_length for link in alive)
        return cls(hop + _LEAST_HOP, loss, min(max(loss, bursts), _WORST_LOSS))

    def tries(self, links: int) -> float:
        """Roughly the repeats until the unluckiest of that many links has got a message across."""
        return math.log(1 + links * self.loss) / -math.log(self.persistence) if self.loss else 0.0


def resolve(scenario: Scenario, graph: nx.Graph, *, plays: bool = True) -> Scenario:
    """Fill in what is on `auto`. A swarm that only averages has no channel and no responses."""
    if scenario.engine == "direct":
        return scenario
    users, real = len(graph), scenario.engine == "zmq"
    signals = not plays or rules_of(scenario).needs_signaling
    links = control_links(scenario.faults, graph) if signals else {}
    tree = scenario.consensus.protocol == "tree"
    control = Quality.of(_backbone(links) if tree else links.values())
    round_trip = 2 * control.hop + real * _PER_MESSAGE * (users if tree else len(links) / 4)
    round_trip = scenario.consensus.round_trip or round_trip

    average, messages = _cost_of_average(scenario, graph, control, round_trip) if links else (0, 0)
    period, work = max(_LEAST_PERIOD, average), _PER_MESSAGE * (messages + len(links))
    if plays:
        work += users * (_PER_RESPONSE + _PER_CARRIER * scenario.radio.carriers + 4 * _PER_MESSAGE)
        channel = channel_quality(scenario, users)
        exchange = 4 * channel.hop / (1 - channel.loss) + 2 * scenario.schedule.compute_time
        period = max(period, exchange)
    period = _tidy(max(period, real * work))
    slower = max(period, scenario.schedule.period or 0)

    persistence = control.persistence
    needed = math.ceil(math.log(_FALSE_SUSPICION, persistence)) if persistence else 0
    patience = max(_LEAST_PATIENCE, needed)
    automatic = {
        "schedule.period": period,
        "consensus.round_trip": _tidy(round_trip),
        "consensus.heartbeat": _tidy(_PERIODS_TO_NOTICE * slower / patience),
        "consensus.patience": patience,
        "stop.timeout": _tidy(_timeout(scenario, users, slower)),
    }
    unset = {name: value for name, value in automatic.items() if KEYS[name].of(scenario) is None}
    return with_values(scenario, unset)


def channel_quality(scenario: Scenario, users: int) -> Quality:
    links = measurement_links(scenario.faults, users).values()
    return Quality.of(links, 64 * scenario.radio.carriers)


def channel_round_trip(scenario: Scenario, users: int) -> float:
    queueing = (scenario.engine == "zmq") * 2 * _PER_MESSAGE * users
    return 2 * channel_quality(scenario, users).hop + queueing


def _cost_of_average(
    scenario: Scenario, graph: nx.Graph, control: Quality, round_trip: float
) -> tuple[float, float]:
    """Roughly the seconds that a consensus run takes, and the messages that it sends."""
    users, arcs = len(graph), sum(len(neighbours) for _, neighbours in graph.adjacency())
    far = max(hops := nx.single_source_shortest_path_length(graph, 0), key=hops.__getitem__)
    diameter = max(nx.single_source_shortest_path_length(graph, far).values())
    match scenario.consensus.protocol:
        case "tree":
            waits = 2 * diameter * control.loss / (1 - control.loss) + control.tries(2 * users)
            return 2 * diameter * control.hop + waits * round_trip, 4 * users
        case "ratio":
            steps = (12 * diameter**2 + 40) / (1 - control.loss)
            return steps * round_trip / 2, steps * arcs
        case _:
            return users * (control.hop + control.tries(arcs) * round_trip), users * arcs


def _backbone(links: Links) -> list[Netem]:
    """The links that a tree cannot do without: those of the most reliable one."""
    if len(set(links.values())) <= 1:
        return list(links.values())
    two_way = nx.Graph()
    for (sender, receiver), link in links.items():
        if (back := links.get((receiver, sender))) is not None:
            two_way.add_edge(sender, receiver, weight=max(failure_rate(link), failure_rate(back)))
    edges = nx.minimum_spanning_tree(two_way).edges
    return [links[arc] for one, other in edges for arc in ((one, other), (other, one))]


def _timeout(scenario: Scenario, users: int, period: float) -> float:
    """Time for all the iterations allowed, after the last event that is set by the clock."""
    faults = scenario.faults
    iteration = period * max((slow.factor for slow in faults.slow), default=1)
    if scenario.schedule.kind == "sequential":
        iteration += users * (channel_round_trip(scenario, users) + scenario.schedule.compute_time)
    events = [event.time or 0 for event in faults.events]
    churn = faults.churn.until + 20 * faults.churn.mean_down if faults.churn.mean_down else 0
    return min(max([churn, *events]) + max(60, 1.5 * iteration * scenario.stop.max_iterations), 1e9)


def _tidy(seconds: float) -> float:
    return float(f"{seconds:.2g}")

"""The directed links of a swarm, each with its faults.

The channel emulator's address is the number of users.
"""

from collections.abc import Iterable

import networkx as nx
from msgspec.structs import replace

from ...topology.graphs import arcs
from ...transport.drivers.links import HOP
from ...transport.faults.netem import QUANTILES, Netem
from ...transport.faults.parser import parse_netem
from ...transport.orders import Link
from .settings.faults import Event, FaultSettings

Links = dict[tuple[int, int], Netem]


def control_links(faults: FaultSettings, graph: nx.Graph) -> Links:
    """Return the faults of each link between users.

    An entry of `faults.links` takes precedence over the loss and delay measured in a network file,
    and those take precedence over `faults.control`.
    """
    common = parse_netem(faults.control)
    links = {
        arc: common.with_measured(measured.get("loss"), measured.get("delay"))
        if measured and faults.measured
        else common
        for arc, measured in sorted(arcs(graph).items())
    }
    return _overridden(links, faults, len(graph))


def measurement_links(faults: FaultSettings, users: int) -> Links:
    """Return the faults of the links from each user to the channel emulator, and back."""
    ends = [arc for user in range(users) for arc in ((user, users), (users, user))]
    return _overridden(dict.fromkeys(ends, parse_netem(faults.measurement)), faults, users)


def changed_faults(faults: FaultSettings, event: Event) -> FaultSettings:
    """Return the settings after a `faults` event, as if its values had been given at the start."""
    control, measurement = event.control or faults.control, event.measurement or faults.measurement
    return replace(faults, control=control, measurement=measurement)


def numbered(control: Links, measurement: Links) -> list[Link]:
    """Return all links, numbered by their row in the counters. Links between users come first."""
    links = enumerate((control | measurement).items())
    return [Link(row, *arc, netem, row < len(control)) for row, (arc, netem) in links]


def least_delay(links: Iterable[Link]) -> float:
    """Return the shortest time, in seconds, in which a message can cross any of the links."""
    delays = (
        0.0 if netem.reorder else netem.delay + netem.jitter * QUANTILES[netem.distribution](1e-9)
        for netem in {link.netem for link in links}
    )
    return HOP + max(min(delays, default=0.0), 0.0)


def failure_rate(link: Netem) -> float:
    """Return the probability that a message on this link is lost or corrupted."""
    return 1 - (1 - link.mean_loss) * (1 - link.corrupt)


def _overridden(links: Links, faults: FaultSettings, channel: int) -> Links:
    for override in faults.links:
        for arc in links.keys() & override.arcs(channel):
            links[arc] = parse_netem(override.netem)
    return links

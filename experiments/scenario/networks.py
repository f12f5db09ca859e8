"""Builds the signaling network of a scenario, and checks that its faults and protocol suit it."""

import dataclasses
from collections.abc import Iterator
from os import PathLike
from pathlib import Path

import networkx as nx

from ...agents.consensus.protocols import protocol_traits
from ...game.model.instance import Instance
from ...topology.graphs import arcs, components
from ...topology.kinds import Hearing, Shape, build_graph
from ...topology.placement import Placement
from ...topology.readers.networks.network import from_networkx, read_network
from ...topology.readers.networks.reading import Reading
from ...topology.readers.options import NetworkOptions
from ..errors import InputError
from .consistency import as_input_error
from .load import load_scenario
from .settings.faults import FaultSettings
from .settings.keys import shown
from .settings.scenario import Scenario, TopologySettings
from .settings.units import from_decibels


def read_topology(path: str | PathLike[str], **settings: object) -> nx.Graph:
    """Return the network in a file as a graph with the nodes 0 to Q − 1.

    Keyword arguments are `topology` settings, such as `radius=6`.
    """
    overrides = {f"topology.{name}": value for name, value in (settings | {"file": path}).items()}
    topology = load_scenario(None, overrides).topology
    reading = read_given_network(topology)
    return (reading.connected(True) if topology.component == "largest" else reading).graph


def read_given_network(settings: TopologySettings) -> Reading:
    """Read the user's file or graph in `topology.file`, whether it is connected or not."""
    names = (field.name for field in dataclasses.fields(NetworkOptions))
    options = NetworkOptions(**{name: getattr(settings, name) for name in names})
    with as_input_error():
        if isinstance(settings.file, str):
            return read_network(Path(settings.file), options)
        if isinstance(settings.file, nx.Graph):
            return from_networkx(settings.file, options)
    raise InputError(
        f"topology.file = {shown(settings.file)}: expected a path or a networkx graph."
    )


def generate_network(
    scenario: Scenario, instance: Instance | None, placement: Placement | None
) -> nx.Graph:
    """Return a network of the kind `topology.kind`.

    The kind `interference` needs the instance. That kind and `geometric` use the placement, if
    there is one.
    """
    settings = scenario.topology
    shape = Shape(
        kind=settings.kind,
        degree=settings.degree,
        threshold=None if settings.threshold_db is None else from_decibels(settings.threshold_db),
        radius=settings.radius,
        directed=bool(settings.directed),
    )
    hearing = None
    if instance is not None:
        gains = instance.gains
        hearing = Hearing(gains.receiver, gains.transmitter, gains.cross.mean(axis=1))
    has_layout = scenario.radio.layout != "none"
    positions = placement.transmitters if placement and has_layout else None
    return build_graph(shape, scenario.radio.users, scenario.seed, hearing, positions)


def require_faults_fit(faults: FaultSettings, graph: nx.Graph) -> None:
    """Raise InputError if a fault names a user or a link that the network does not have."""
    for name, user in _named_users(faults):
        if user >= len(graph):
            raise InputError(f"{name} names user {user}, but the users are 0 to {len(graph) - 1}.")
    for index, link in enumerate(faults.links):
        name = f"faults.links[{index}]"
        if link.sender == link.receiver:
            raise InputError(f"{name} needs two different ends.")
        if isinstance(link.sender, int) and isinstance(link.receiver, int):
            _require_link(name, graph, link.sender, link.receiver)
    for index, event in enumerate(faults.events):
        if event.action == "cut":
            _require_link(f"faults.events[{index}]", graph, *event.users)


def _named_users(faults: FaultSettings) -> Iterator[tuple[str, int]]:
    for name, entries in (("events", faults.events), ("slow", faults.slow)):
        for index, entry in enumerate(entries):
            yield from ((f"faults.{name}[{index}]", user) for user in entry.users)
    for index, link in enumerate(faults.links):
        ends = (link.sender, link.receiver)
        yield from ((f"faults.links[{index}]", end) for end in ends if isinstance(end, int))


def _require_link(name: str, graph: nx.Graph, sender: int, receiver: int) -> None:
    if not graph.has_edge(sender, receiver):
        neighbours = ", ".join(map(str, sorted(graph[sender])[:20]))
        raise InputError(
            f"{name}: there is no link from user {sender} to user {receiver}. "
            f"User {sender} sends to {neighbours}."
        )


def require_protocol_fits(protocol: str, graph: nx.Graph) -> None:
    """Raise InputError if the protocol needs two-way links, and those do not connect all users."""
    if not protocol_traits(protocol).needs_two_way_links or not graph.is_directed():
        return
    groups = components(nx.DiGraph(graph).to_undirected(reciprocal=True))
    if len(groups) > 1:
        raise InputError(
            f'consensus.protocol = "{protocol}" needs two-way links. With only those, this network '
            f"is in {len(groups)} parts (the largest has {len(groups[0])} of {len(graph)} users). "
            'Use "finite-time" or "ratio", which work over one-way links.'
        )


def cost_notes(protocol: str, graph: nx.Graph) -> list[str]:
    """Return a note if the protocol will be slow on this network."""
    links = arcs(graph).values()
    worst_loss = max((link.get("loss", 0) for link in links), default=0)
    warning = protocol_traits(protocol).cost_warning(len(graph), len(links), worst_loss)
    return [warning] if warning else []

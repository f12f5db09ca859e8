"""The graph that every part agrees on.

Nodes are 0..Q-1, with a `label` and perhaps a `pos` (x, y). A `Graph` has two-way links. A
`DiGraph` has arcs, which may carry a measured `loss` (probability) and `delay` (s). Where the
links are two-way but were measured in each direction, the `DiGraph` has `graph["two_way"]` set.
"""

from collections.abc import Iterable

import networkx as nx

FAULTS = ("loss", "delay")


def arcs(graph: nx.Graph) -> dict[tuple[int, int], dict[str, float]]:
    """Every (sender, receiver), with its `loss` and `delay` where they were measured."""
    return {
        (sender, receiver): {name: link[name] for name in FAULTS if name in link}
        for sender, neighbours in graph.adjacency()
        for receiver, link in neighbours.items()
    }


def is_directed(graph: nx.Graph) -> bool:
    """Whether the network is one of arcs, rather than of two-way links."""
    return graph.is_directed() and not graph.graph.get("two_way", False)


def link_count(graph: nx.Graph) -> int:
    """Arcs of a directed network; linked pairs of any other."""
    stored_twice = graph.is_directed() and not is_directed(graph)
    return graph.number_of_edges() // (2 if stored_twice else 1)


def components(graph: nx.Graph) -> list[set[int]]:
    """The groups in which everyone can reach everyone, largest first."""
    if isinstance(graph, nx.DiGraph):
        groups = nx.strongly_connected_components(graph)
    else:
        groups = nx.connected_components(graph)
    return sorted(groups, key=lambda group: (-len(group), min(group)))


def in_order(graph: nx.Graph, nodes: Iterable[int]) -> nx.Graph:
    """A copy with these nodes, numbered afresh from 0, and with its links sorted.

    A run walks over neighbours in the order of their links, so equal networks must agree on it.
    """
    number = {node: index for index, node in enumerate(sorted(nodes))}
    ordered = type(graph)(**graph.graph)
    ordered.add_nodes_from((index, graph.nodes[node]) for node, index in number.items())
    ordered.add_edges_from(
        (index, number[other], graph.adj[node][other])
        for node, index in number.items()
        for other in sorted(graph.adj[node])
        if other in number
    )
    return ordered

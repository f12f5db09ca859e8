"""The conventions for signaling graphs, and functions that inspect such graphs.

The nodes are 0..Q-1. Each has a `label`, and may have a `pos` (x, y). A `Graph` has two-way links.
A `DiGraph` has arcs, which may carry a measured `loss` (a probability) and `delay` (s). Two-way
links with measurements are stored as a `DiGraph` with `graph["two_way"]` set.
"""

from collections.abc import Iterable

import networkx as nx

FAULTS = ("loss", "delay")


def arcs(graph: nx.Graph) -> dict[tuple[int, int], dict[str, float]]:
    """Map every (sender, receiver) pair to its `loss` and `delay`, where they were measured."""
    return {
        (sender, receiver): {name: link[name] for name in FAULTS if name in link}
        for sender, neighbours in graph.adjacency()
        for receiver, link in neighbours.items()
    }


def is_directed(graph: nx.Graph) -> bool:
    """Return True if the network consists of one-way arcs, and False for two-way links."""
    return graph.is_directed() and not graph.graph.get("two_way", False)


def link_count(graph: nx.Graph) -> int:
    """Return the number of arcs of a directed network, or else the number of linked pairs."""
    stored_twice = graph.is_directed() and not is_directed(graph)
    return graph.number_of_edges() // (2 if stored_twice else 1)


def components(graph: nx.Graph) -> list[set[int]]:
    """Return the groups of nodes that can all reach each other, largest first."""
    if isinstance(graph, nx.DiGraph):
        groups = nx.strongly_connected_components(graph)
    else:
        groups = nx.connected_components(graph)
    return sorted(groups, key=lambda group: (-len(group), min(group)))


def in_order(graph: nx.Graph, nodes: Iterable[int]) -> nx.Graph:
    """Return a copy of the graph with only these nodes, renumbered from 0, and sorted links.

    A run visits neighbours in the order of their links. Sorting makes equal networks give equal
    runs.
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

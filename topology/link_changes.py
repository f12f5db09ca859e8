"""Two-way links that come and go."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import networkx as nx
import numpy as np

from .errors import TopologyError
from .graphs import in_order
from .kinds import pairs_within
from .movement import Paths

_MOST_CHANGES = 2_000_000


class LinkChange(NamedTuple):
    """At `time` (s) a link comes up or goes down. one < other."""

    time: float
    one: int
    other: int
    is_up: bool


def changes_along(paths: Paths, radius: float, times: Iterable[float]) -> Iterator[LinkChange]:
    """Users within `radius` (m) are linked, as seen at those times."""
    linked: set[tuple[int, int]] = set()
    for time in times:
        near = set(pairs_within(paths.at(time), radius))
        yield from (LinkChange(time, *pair, pair in near) for pair in sorted(near ^ linked))
        linked = near


def as_table(changes: Iterable[LinkChange]) -> np.ndarray:
    """(K, 4), in the order of time."""
    rows = []
    for change in changes:
        rows.append(change)
        if len(rows) > _MOST_CHANGES:
            raise TopologyError(
                f"Links would come and go over {_MOST_CHANGES:,} times. Lower stop.duration."
            )
    table = np.array(rows, dtype=float).reshape(-1, 4)
    return table[np.argsort(table[:, 0], kind="stable")]


def linked_by(table: np.ndarray, nodes: nx.Graph, time: float) -> nx.Graph:
    """A graph of those nodes, with every link that has come up by then."""
    graph = nx.Graph()
    graph.add_nodes_from(nodes.nodes(data=True))
    graph.add_edges_from(table[table[:, 0] <= time, 1:3].astype(int).tolist())
    return in_order(graph, graph)

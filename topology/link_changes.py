"""Two-way links that come up and go down during a run."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import networkx as nx
import numpy as np

from .errors import TopologyError
from .graphs import in_order
from .kinds import pairs_within
from .movement import Paths

_MOST_CHANGES = 2_000_000
_TIME_FOR_GOODBYES = 1.0  # seconds


class LinkChange(NamedTuple):
    """The link between two users comes up or goes down at `time` (s). `one` is below `other`."""

    time: float
    one: int
    other: int
    is_up: bool


def changes_along(
    paths: Paths, radius: float, times: Iterable[float], presence: np.ndarray | None = None
) -> Iterator[LinkChange]:
    """Yield the link changes of moving users, sampled at `times` (s).

    Two users are linked while they are at most `radius` (m) apart. `presence` (Q, 2) holds the
    times at which they enter and leave. They have links from the first until 1 s after the second.
    """
    linked: set[tuple[int, int]] = set()
    for time in times:
        places = paths.at(time)
        users = np.arange(len(places))
        if presence is not None:
            users = users[(presence[:, 0] <= time) & (time < presence[:, 1] + _TIME_FOR_GOODBYES)]
        number = users.tolist()
        near = {(number[one], number[other]) for one, other in pairs_within(places[users], radius)}
        yield from (LinkChange(time, *pair, pair in near) for pair in sorted(near ^ linked))
        linked = near


def as_table(changes: Iterable[LinkChange]) -> np.ndarray:
    """Return K changes as an array (K, 4), sorted by time, with the columns of `LinkChange`."""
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
    """Return a graph with the nodes of `nodes` and every link that has come up by `time`.

    A link that has gone down again is included.
    """
    graph = nx.Graph()
    graph.add_nodes_from(nodes.nodes(data=True))
    graph.add_edges_from(table[table[:, 0] <= time, 1:3].astype(int).tolist())
    return in_order(graph, graph)

"""Generated signaling graphs. Each is connected, whatever its size and seed."""

import itertools
import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Literal

import networkx as nx
import numpy as np
import scipy

from .errors import TopologyError
from .graphs import components, in_order
from .limits import require_links
from .placement import place_in_cells
from .streams import Stream

Kind = Literal[
    "interference",
    "geometric",
    "ring",
    "path",
    "star",
    "grid",
    "complete",
    "small-world",
    "random",
]
Pair = tuple[int, int]

_REWIRING = 0.2


@dataclass(frozen=True)
class Shape:
    """Which graph to build.

    degree: the mean number of neighbours that `interference`, `geometric`, `small-world` and
        `random` aim at.
    threshold: for `interference`, the mean cross gain that makes a link, in place of `degree`.
    radius: for `geometric`, the distance that makes a link, in place of `degree`.
    directed: for `interference`, an arc wherever one user hears another.
    """

    kind: Kind = "interference"
    degree: float = 5.0
    threshold: float | None = None
    radius: float | None = None
    directed: bool = False


@dataclass(frozen=True)
class Hearing:
    """Who hears whom, and with what power gain on average over the carriers. Each is (E,)."""

    receiver: np.ndarray
    transmitter: np.ndarray
    gain: np.ndarray


def build_graph(
    shape: Shape,
    users: int,
    seed: int,
    hearing: Hearing | None = None,
    positions: np.ndarray | None = None,
) -> nx.Graph:
    """The graph on users 0..Q-1. `interference` needs `hearing`; `positions` are (Q, 2)."""
    if shape.directed and shape.kind != "interference":
        raise TopologyError(
            f'A "{shape.kind}" graph has two-way links. Leave topology.directed out, or use '
            'topology.kind = "interference".'
        )
    graph = nx.DiGraph() if shape.directed else nx.Graph()
    graph.add_nodes_from((user, {"label": str(user)}) for user in range(users))
    if shape.kind == "interference":
        if hearing is None:
            raise TypeError("an interference graph needs to know who hears whom")
        _link_by_hearing(graph, shape, hearing)
        _connect(graph, _bridges(users, positions))
    elif shape.kind == "geometric":
        if positions is None:
            positions = place_in_cells(users, primaries=0, separation=3, seed=seed).transmitters
        graph.add_edges_from(_near_pairs(positions, shape))
        _connect(graph, _bridges(users, positions))
    else:
        _link_by_pattern(graph, shape, Stream.GRAPH.generator(seed))
        positions = None
    if positions is not None:
        nx.set_node_attributes(graph, dict(enumerate(map(tuple, positions.tolist()))), "pos")
    return in_order(graph, graph)


def pairs_within(points: np.ndarray, radius: float) -> list[Pair]:
    """The pairs of points at most `radius` apart, in order."""
    tree = scipy.spatial.KDTree(points)
    # Points that a file puts exactly one radius apart must not be parted by rounding.
    reach = radius * (1 + 1e-9)
    count = (int(tree.count_neighbors(tree, reach)) - len(points)) // 2
    require_links(count, f"At topology.radius = {radius:g} the network")
    return sorted(tree.query_pairs(reach))


def _link_by_hearing(graph: nx.Graph, shape: Shape, hearing: Hearing) -> None:
    """Link the loudest pairs, then join what is left apart along a maximum spanning tree."""
    pairs, gain = np.column_stack([hearing.transmitter, hearing.receiver]), hearing.gain
    if not shape.directed:
        pairs, gain = _mutual(pairs, gain)
    order = np.argsort(-gain, kind="stable")[: np.count_nonzero(gain > 0)]
    if shape.threshold is None:
        count = min(_link_budget(shape, len(graph)), len(order))
    else:
        count = int(np.count_nonzero(gain[order] >= shape.threshold))
    require_links(count, "The interference graph")
    graph.add_edges_from(pairs[order[:count]].tolist())
    _connect(graph, pairs[order].tolist())


def _mutual(arcs: np.ndarray, gain: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each pair once, with the gain of its weaker direction."""
    pairs, pair, directions = np.unique(
        np.sort(arcs, axis=1), axis=0, return_inverse=True, return_counts=True
    )
    weaker = np.where(directions == 2, np.inf, 0.0)
    np.minimum.at(weaker, pair.ravel(), gain)
    return pairs, weaker


def connecting_radius(positions: np.ndarray, degree: float) -> float:
    """The least that gives the mean degree and connects everyone."""
    radius = _radius_for(positions, Shape(degree=degree)) or 0.0
    graph = nx.empty_graph(len(positions))
    graph.add_edges_from(pairs_within(positions, radius))
    _connect(graph, _bridges(len(positions), positions))
    return max([radius, *(math.dist(positions[a], positions[b]) for a, b in graph.edges)])


def _near_pairs(positions: np.ndarray, shape: Shape) -> list[Pair]:
    radius = shape.radius or _radius_for(positions, shape)
    return [] if radius is None else pairs_within(positions, radius)


def _radius_for(positions: np.ndarray, shape: Shape) -> float | None:
    users = len(positions)
    count = _link_budget(shape, users)
    if count == 0:
        return None
    require_links(count, "The geometric graph")
    nearest = min(users, 4 * math.ceil(shape.degree) + 2)
    distances = np.sort(scipy.spatial.KDTree(positions).query(positions, k=nearest)[0], axis=None)
    distances = distances[users:]  # Each point is nearest to itself.
    return float(distances[2 * count - 1])


def _link_by_pattern(graph: nx.Graph, shape: Shape, random: np.random.Generator) -> None:
    users = len(graph)
    if shape.kind == "complete":
        require_links(math.comb(users, 2), f"A complete graph of {users:,} users")
    if shape.kind in ("small-world", "random"):
        require_links(_link_budget(shape, users), f"The {shape.kind} graph")
    graph.add_edges_from(pair for pair in _pattern(shape, users, random) if pair[0] != pair[1])
    _connect(graph, itertools.pairwise(random.permutation(users).tolist()))


def _pattern(shape: Shape, users: int, random: np.random.Generator) -> Iterable[Pair]:
    match shape.kind:
        case "ring":
            return nx.cycle_graph(users).edges
        case "path":
            return nx.path_graph(users).edges
        case "star":
            return nx.star_graph(users - 1).edges
        case "complete":
            return itertools.combinations(range(users), 2)
        case "grid":
            return _grid(users)
        case "small-world":
            neighbours = min(max(2, int(shape.degree)), users)
            return nx.watts_strogatz_graph(users, neighbours, _REWIRING, seed=random).edges
        case _:
            return nx.gnm_random_graph(users, _link_budget(shape, users), seed=random).edges


def _grid(users: int) -> Iterator[Pair]:
    """A near-square lattice, whose last row may be short."""
    columns = math.ceil(math.sqrt(users))
    yield from ((user - 1, user) for user in range(users) if user % columns)
    yield from ((user - columns, user) for user in range(columns, users))


def _link_budget(shape: Shape, users: int) -> int:
    """The number of links, or of arcs, that gives the mean degree asked for."""
    ends = min(shape.degree, users - 1) * users
    return round(ends if shape.directed else ends / 2)


def _connect(graph: nx.Graph, candidates: Iterable[Pair]) -> None:
    """Kruskal's algorithm: link, both ways, each candidate that joins two components."""
    groups = components(graph)
    joined, missing = nx.utils.UnionFind(), len(groups) - 1
    if not missing:
        return
    for group in groups:
        joined.union(*group)
    for one, other in candidates:
        if joined[one] != joined[other]:
            joined.union(one, other)
            graph.add_edges_from([(one, other), (other, one)])
            missing -= 1
            if not missing:
                return


def _bridges(users: int, positions: np.ndarray | None) -> Iterator[Pair]:
    """Pairs that connect everyone: the shortest first, where there are positions."""
    if positions is not None and users > 1:
        if users < 5:
            pairs = np.array(list(itertools.combinations(range(users), 2)))
        else:
            # The shortest spanning tree lies in the triangulation. QJ copes with points in line.
            corners = scipy.spatial.Delaunay(
                positions - positions.mean(axis=0), qhull_options="QJ"
            ).simplices
            pairs = corners[:, [[0, 1], [1, 2], [2, 0]]].reshape(-1, 2)
        length = np.linalg.norm(positions[pairs[:, 0]] - positions[pairs[:, 1]], axis=1)
        yield from pairs[np.argsort(length, kind="stable")].tolist()
    yield from itertools.pairwise(range(users))

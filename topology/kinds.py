"""The generators behind `topology.kind`. Every graph is connected, for any size and seed."""

import itertools
import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import networkx as nx
import numpy as np
import scipy

from .errors import TopologyError
from .graphs import components, in_order
from .limits import require_links
from .options import Kind
from .placement import place_in_cells
from .streams import Stream

Pair = tuple[int, int]

_REWIRING = 0.2


@dataclass(frozen=True)
class Shape:
    """The settings that say which graph to build.

    degree: the mean number of neighbours that `interference`, `geometric`, `small-world` and
        `random` aim at.
    threshold: for `interference`, the least mean cross gain of a link. It replaces `degree`.
    radius: for `geometric`, the greatest length of a link. It replaces `degree`.
    directed: for `interference`, whether each direction of a pair is a separate arc.
    """

    kind: Kind = "interference"
    degree: float = 5.0
    threshold: float | None = None
    radius: float | None = None
    directed: bool = False


@dataclass(frozen=True)
class Hearing:
    """The cross channels and their power gains, averaged over the carriers. Each array is (E,)."""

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
    """Build a connected graph on the users 0..Q-1.

    The kind `interference` needs `hearing`. `positions`, if given, has the shape (Q, 2).
    """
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
        radius = shape.radius or _radius_for(positions, shape)
        graph.add_edges_from([] if radius is None else pairs_within(positions, radius))
        _connect(graph, _bridges(users, positions))
    else:
        _link_by_pattern(graph, shape, Stream.GRAPH.generator(seed))
        positions = None
    if positions is not None:
        nx.set_node_attributes(graph, dict(enumerate(map(tuple, positions.tolist()))), "pos")
    return in_order(graph, graph)


def pairs_within(points: np.ndarray, radius: float) -> list[Pair]:
    """Return the sorted pairs of points that are at most `radius` apart."""
    tree = scipy.spatial.KDTree(points)
    # Rounding must not separate points that a file puts exactly one radius apart.
    reach = radius * (1 + 1e-9)
    count = (int(tree.count_neighbors(tree, reach)) - len(points)) // 2
    require_links(count, f"At topology.radius = {radius:g} the network")
    return sorted(tree.query_pairs(reach))


def _link_by_hearing(graph: nx.Graph, shape: Shape, hearing: Hearing) -> None:
    """Link the pairs with the highest gains, and connect the rest by a maximum spanning tree."""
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
    """Return each pair of users once, with the gain of its weaker direction."""
    (low, high), base = np.sort(arcs, axis=1).T, arcs.max(initial=0) + 1
    codes, pair, directions = np.unique(low * base + high, return_inverse=True, return_counts=True)
    weaker = np.where(directions == 2, np.inf, 0.0)
    np.minimum.at(weaker, pair, gain)
    return np.column_stack(np.divmod(codes, base)), weaker


def connecting_radius(positions: np.ndarray, degree: float) -> float:
    """Return the smallest radius that gives the mean degree and connects all positions."""
    radius = _radius_for(positions, Shape(degree=degree)) or 0.0
    graph = nx.empty_graph(len(positions))
    graph.add_edges_from(pairs_within(positions, radius))
    _connect(graph, _bridges(len(positions), positions))
    return max([radius, *(math.dist(positions[a], positions[b]) for a, b in graph.edges)])


def _radius_for(positions: np.ndarray, shape: Shape) -> float | None:
    """Return the radius that gives the mean degree, or None if that degree needs no link."""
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
    """Yield the links of a nearly square lattice, whose last row may be short."""
    columns = math.ceil(math.sqrt(users))
    yield from ((user - 1, user) for user in range(users) if user % columns)
    yield from ((user - columns, user) for user in range(columns, users))


def _link_budget(shape: Shape, users: int) -> int:
    """Return the number of links, or of arcs, that gives the requested mean degree."""
    ends = min(shape.degree, users - 1) * users
    return round(ends if shape.directed else ends / 2)


def _connect(graph: nx.Graph, candidates: Iterable[Pair]) -> None:
    """Add each candidate that joins two components as a two-way link (Kruskal's algorithm)."""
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
    """Yield enough pairs to connect all users, the shortest first if there are positions."""
    if positions is not None and users > 1:
        if users < 5:
            pairs = np.array(list(itertools.combinations(range(users), 2)))
        else:
            # The triangulation contains the minimum spanning tree. QJ handles collinear points.
            corners = scipy.spatial.Delaunay(
                positions - positions.mean(axis=0), qhull_options="QJ"
            ).simplices
            pairs = corners[:, [[0, 1], [1, 2], [2, 0]]].reshape(-1, 2)
        length = np.linalg.norm(positions[pairs[:, 0]] - positions[pairs[:, 1]], axis=1)
        yield from pairs[np.argsort(length, kind="stable")].tolist()
    yield from itertools.pairwise(range(users))

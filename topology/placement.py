"""The positions of the secondary transmitters, their receivers and the primaries."""

import itertools
import math
from collections import defaultdict
from dataclasses import dataclass

import networkx as nx
import numpy as np
import scipy

from .streams import Stream

# Each user gets a square whose side is this factor times (separation + 1) link lengths. Random
# placement runs out of space at a factor of 1.2, so there is always room.
_ELBOW_ROOM = 1.4
_TRIES_INSIDE_CELL = 200
_GOLDEN_ANGLE = math.pi * (3 - math.sqrt(5))


@dataclass(frozen=True)
class Placement:
    """The positions of Q transmitters and Q receivers, each (Q, 2), and of M primaries, (M, 2).

    Any unit of length will do, because path loss depends on distances in link lengths. `area` is
    the area that the users cover, in the square of that unit.
    """

    transmitters: np.ndarray
    receivers: np.ndarray
    primaries: np.ndarray
    area: float

    @property
    def link_length(self) -> np.ndarray:
        """The distance from each transmitter to its own receiver, (Q,)."""
        return np.linalg.norm(self.receivers - self.transmitters, axis=1)


def place_together(users: int, primaries: int) -> Placement:
    """Return a stand-in for no positions: every path is one link long, so its mean gain is 1."""
    far_end = np.array([1.0, 0.0])
    receivers = np.tile(far_end, (users, 1))
    return Placement(np.zeros((users, 2)), receivers, np.tile(far_end, (primaries, 1)), 1.0)


def place_in_cells(users: int, primaries: int, separation: float, seed: int) -> Placement:
    """Place links of length 1 at random in square cells, each with a primary at its centre.

    No transmitter is nearer than `separation` to a primary or to another link's receiver. The cells
    grow with the number of users, so that the density stays fixed.
    """
    random = Stream.PLACEMENT.generator(seed)
    cells = max(primaries, 1)
    side = _ELBOW_ROOM * (separation + 1) * math.sqrt(users / cells + 1)
    centres = side * _cell_centres(cells)
    ground = _PlacedRadios(separation)
    for centre in centres[:primaries]:
        ground.receivers.add(complex(centre))
    links = np.array([ground.drop(centres[user % cells], side, random) for user in range(users)])
    transmitters, receivers = _points(links[:, 0]), _points(links[:, 1])
    return Placement(transmitters, receivers, _points(centres[:primaries]), cells * side**2)


def place_on_network(graph: nx.Graph, primaries: int, separation: float, seed: int) -> Placement:
    """Place the transmitters at the nodes' `pos`, or in cells if no two positions differ.

    A node without a position is placed among its neighbours, and nodes that share a position are
    spread around it. All links have the same length, except that the links of crowded nodes are
    shortened to keep `separation`.
    """
    if not has_positions(graph):
        return place_in_cells(len(graph), primaries, separation, seed)
    transmitters = node_positions(graph)
    nearest = _nearest_distance(transmitters)
    length = np.minimum(nearest, np.median(nearest)) / (separation + 1)
    return place_around(transmitters, length, primaries, separation, seed)


def place_around(
    transmitters: np.ndarray, length: np.ndarray, primaries: int, separation: float, seed: int
) -> Placement:
    """Place receivers and primaries around given transmitters (Q, 2).

    Each receiver lies in a random direction from its transmitter, at the distance `length` (Q,).
    """
    angle = Stream.PLACEMENT.generator(seed).uniform(0, 2 * math.pi, len(transmitters))
    receivers = transmitters + _points(length * np.exp(1j * angle))
    spacing = float(np.median(_nearest_distance(transmitters)))
    extent = np.ptp(transmitters, axis=0) + (spacing if 0 < spacing < math.inf else length.max())
    stations = _base_stations(transmitters, primaries, separation * length)
    return Placement(transmitters, receivers, stations, float(extent.prod()))


def far_corner(placement: Placement) -> np.ndarray:
    """Return the far corner (2,) of the rectangle that holds the cells of `place_in_cells`.

    The opposite corner is the origin.
    """
    cells = max(len(placement.primaries), 1)
    return math.sqrt(placement.area / cells) * (_points(_cell_centres(cells)).max(axis=0) + 0.5)


def has_positions(graph: nx.Graph) -> bool:
    """Return True if the nodes have at least two different positions."""
    return len({tuple(place) for place in nx.get_node_attributes(graph, "pos").values()}) > 1


def node_positions(graph: nx.Graph) -> np.ndarray:
    """Return a distinct position for each node, (Q, 2).

    The graph must be connected, and `has_positions` must hold for it.
    """
    known = {node: np.array(at, float) for node, at in nx.get_node_attributes(graph, "pos").items()}
    two_way = graph.to_undirected(as_view=True)
    for layer in itertools.islice(nx.bfs_layers(two_way, list(known)), 1, None):
        known |= {
            node: np.mean([known[other] for other in two_way[node] if other in known], axis=0)
            for node in layer
        }
    return _spread(np.array([known[node] for node in range(len(graph))]))


class _PointGrid:
    """Points of the complex plane, sorted into squares so that near ones are found quickly."""

    def __init__(self, clearance: float) -> None:
        self._clearance = clearance
        self._side = max(clearance, 1.0)
        self._squares: defaultdict[tuple[int, int], list[complex]] = defaultdict(list)

    def add(self, point: complex) -> None:
        """Remember a point."""
        self._squares[self._square(point)].append(point)

    def is_clear(self, point: complex) -> bool:
        """Return True if no remembered point is nearer to `point` than the clearance."""
        column, row = self._square(point)
        return all(
            abs(point - other) >= self._clearance
            for square in itertools.product(range(column - 1, column + 2), range(row - 1, row + 2))
            for other in self._squares.get(square, ())
        )

    def _square(self, point: complex) -> tuple[int, int]:
        return math.floor(point.real / self._side), math.floor(point.imag / self._side)


class _PlacedRadios:
    """The transmitters and receivers that have been placed so far. Primaries are receivers."""

    def __init__(self, separation: float) -> None:
        self.transmitters = _PointGrid(separation)
        self.receivers = _PointGrid(separation)

    def drop(self, centre: complex, side: float, random: np.random.Generator) -> list[complex]:
        """Place one more link in a cell, and return its transmitter and its receiver."""
        tries = 0
        while True:
            tries += 1
            # If the cell is full, the search widens beyond it, so that the loop always ends.
            width = side * max(1.0, tries / _TRIES_INSIDE_CELL)
            x, y, turn = random.uniform(-0.5, 0.5, 3).tolist()
            transmitter = complex(centre) + width * complex(x, y)
            receiver = transmitter + (-1 + 0j) ** (2 * turn)
            if self.receivers.is_clear(transmitter) and self.transmitters.is_clear(receiver):
                self.transmitters.add(transmitter)
                self.receivers.add(receiver)
                return [transmitter, receiver]


def _cell_centres(cells: int) -> np.ndarray:
    """Return the centres of unit squares in a nearly square block, as complex numbers."""
    row, column = np.divmod(np.arange(cells), math.ceil(math.sqrt(cells)))
    return (column + 0.5) + 1j * (row + 0.5)


def _base_stations(transmitters: np.ndarray, count: int, clearance: np.ndarray) -> np.ndarray:
    """Divide the users into `count` equal strips, and place a primary in the middle of each.

    Each primary keeps the distance `clearance` (Q,) from the transmitters.
    """
    if count == 0:
        return np.empty((0, 2))
    long_side = np.argmax(np.ptp(transmitters, axis=0))
    in_order = transmitters[np.argsort(transmitters[:, long_side], kind="stable")]
    in_order = np.repeat(in_order, math.ceil(count / len(in_order)), axis=0)
    centres = [np.median(strip, axis=0) for strip in np.array_split(in_order, count)]
    return np.array([_clear_spot_near(centre, transmitters, clearance) for centre in centres])


def _clear_spot_near(
    centre: np.ndarray, transmitters: np.ndarray, clearance: np.ndarray
) -> np.ndarray:
    step, spot = 0, centre
    while np.any(np.linalg.norm(transmitters - spot, axis=1) < clearance):
        step += 1
        spot = centre + _points(clearance.max() * step / 16 * np.exp(1j * _GOLDEN_ANGLE * step))
    return spot


def _spread(points: np.ndarray) -> np.ndarray:
    """Move coincident points apart on a small spiral that stays well clear of other points."""
    # Round, so that means of neighbours that differ only in their last bits count as one position.
    grid = np.round((points - points.min(axis=0)) / np.ptp(points, axis=0).max(), 9)
    _, first, site, crowd = np.unique(
        grid, axis=0, return_index=True, return_inverse=True, return_counts=True
    )
    nearest = _nearest_distance(points[first])
    room = np.minimum(nearest, np.median(nearest)) / 3
    spread = points.copy()
    for shared in np.flatnonzero(crowd > 1):
        rank = np.arange(crowd[shared])
        spiral = np.sqrt(rank / rank[-1]) * np.exp(1j * _GOLDEN_ANGLE * rank)
        spread[site.ravel() == shared] += _points(room[shared] * spiral)
    return spread


def _nearest_distance(points: np.ndarray) -> np.ndarray:
    return np.asarray(scipy.spatial.KDTree(points).query(points, k=2)[0])[:, 1]


def _points(numbers: np.ndarray) -> np.ndarray:
    return np.stack([np.real(numbers), np.imag(numbers)], axis=-1)

"""Where to draw the users of a run."""

from collections.abc import Iterable, Sequence
from itertools import pairwise

import networkx as nx
import numpy as np

from ...game.goals.builtin import terms_of
from ...topology.placement import has_positions, node_positions
from ..scenario.setup import Setup

_MOST_FOR_SPRINGS = 150


def layout(setup: Setup, links: Iterable[Sequence[int]] = ()) -> tuple[np.ndarray, np.ndarray]:
    """Return where to draw the users, (Q, 2), and the primaries, (M, 2) or none.

    Users stand at their starting positions if those shaped the network. Otherwise the graph is
    laid out by its hop counts. `links` holds further pairs of users, which are linked after time 0.
    """
    graph, settings, nowhere = setup.graph, setup.scenario.topology, np.empty((0, 2))
    follows_radios = settings.file is None and settings.kind in ("interference", "geometric")
    follows_radios |= setup.scenario.world.users_move
    is_placed = settings.file is not None and has_positions(graph)
    if setup.placement is not None and (follows_radios or is_placed):
        has_game = terms_of(setup.goal_name).has_game
        return setup.placement.transmitters, setup.placement.primaries if has_game else nowhere
    if is_placed:
        return node_positions(graph), nowhere
    two_way = nx.Graph(graph)
    two_way.add_edges_from((first, second) for first, second in links)
    # Link the separate parts, since a layout needs a distance between any two users.
    two_way.add_edges_from(list(pairwise(map(min, nx.connected_components(two_way)))))
    if len(graph) > _MOST_FOR_SPRINGS:
        return _pivot_layout(two_way), nowhere
    places = nx.kamada_kawai_layout(two_way, weight=None)  # pyright: ignore[reportArgumentType]
    return np.array([places[user] for user in range(len(graph))]), nowhere


def _pivot_layout(graph: nx.Graph, pivots: int = 16) -> np.ndarray:
    """Lay out a large graph by classical scaling of the hop counts to a few distant nodes."""
    hops, pivot = [], 0
    for _ in range(pivots):
        reached = nx.single_source_shortest_path_length(graph, pivot)
        hops.append([reached[node] for node in range(len(graph))])
        pivot = int(np.argmax(np.min(hops, axis=0)))
    squares = np.square(hops, dtype=float).T
    centred = squares - squares.mean(axis=0) - squares.mean(axis=1)[:, None] + squares.mean()
    directions, strengths, _ = np.linalg.svd(centred, full_matrices=False)
    places = directions[:, :2] * np.sqrt(strengths[:2])
    places *= np.max(hops) / np.ptp(places[:, 0])
    # Nodes with the same hop counts, such as a star's leaves, would share one spot.
    return places + np.random.default_rng(0).uniform(-0.3, 0.3, places.shape)

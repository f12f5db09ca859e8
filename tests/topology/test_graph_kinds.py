"""The generated signaling graphs."""

from typing import get_args

import networkx as nx
import numpy as np
import pytest

from crswarm.experiments.scenario.settings import scenario as settings
from crswarm.topology import channels
from crswarm.topology.errors import TopologyError
from crswarm.topology.graphs import components
from crswarm.topology.kinds import Hearing, Shape, build_graph
from crswarm.topology.options import Kind
from crswarm.topology.placement import place_in_cells


def build(shape, users, seed=0):
    placement = place_in_cells(users, 1, 3, seed)
    drawn = channels.draw_channels(placement, 2, channels.Propagation(cutoff=8), seed)
    gain = drawn["gain_cross"].mean(axis=1)
    hearing = Hearing(drawn["gain_receiver"], drawn["gain_transmitter"], gain)
    return build_graph(shape, users, seed, hearing, placement.transmitters)


def hearing_of(gain):
    receiver, transmitter = np.nonzero(gain)
    return Hearing(receiver, transmitter, np.array(gain)[receiver, transmitter])


def test_the_settings_offer_every_kind():
    assert get_args(settings.Kind) == get_args(Kind)


@pytest.mark.parametrize("shape", [*((kind,) for kind in get_args(Kind)), ("interference", True)])
@pytest.mark.parametrize("degree", [0.1, 5, 1000])
def test_every_kind_is_connected_at_every_size(shape, degree):
    for users in (1, 2, 3, 4, 5, 6, 40):
        graph = build(Shape(shape[0], degree, directed=len(shape) > 1), users, seed=users)
        assert components(graph) == [set(range(users))]
        assert nx.number_of_selfloops(graph) == 0


@pytest.mark.parametrize(
    ("kind", "expected"),
    [
        ("ring", nx.cycle_graph(9)),
        ("path", nx.path_graph(9)),
        ("star", nx.star_graph(8)),
        ("grid", nx.grid_2d_graph(3, 3)),
        ("complete", nx.complete_graph(9)),
    ],
)
def test_patterns(kind, expected):
    assert nx.is_isomorphic(build(Shape(kind), 9), expected)


@pytest.mark.parametrize("kind", ["geometric", "small-world", "random"])
def test_the_degree_is_met_and_the_seed_decides(kind):
    graph = build(Shape(kind, degree=8), 100)
    assert 400 <= graph.number_of_edges() <= 405
    assert list(graph.edges) == list(build(Shape(kind, degree=8), 100).edges)
    assert list(graph.edges) != list(build(Shape(kind, degree=8), 100, seed=1).edges)


def test_interference_links_those_who_hear_each_other_then_the_loudest_bridge():
    gain = [[0, 9, 9, 1], [8, 0, 3, 1], [2, 4, 0, 7], [1, 1, 6, 0]]
    graph = build_graph(Shape(threshold=5), 4, 0, hearing_of(gain))
    assert list(graph.edges) == [(0, 1), (1, 2), (2, 3)]


def test_a_directed_arc_runs_from_transmitter_to_receiver():
    gain = [[0, 1, 9], [9, 0, 1], [1, 9, 0]]
    graph = build_graph(Shape(threshold=5, directed=True), 3, 0, hearing_of(gain))
    assert list(graph.edges) == [(0, 1), (1, 2), (2, 0)]


def test_geometric_joins_points_in_line_by_the_shortest_bridges():
    positions = np.array([[x, 0.0] for x in (0, 30, 1, 10, 31, 11)])
    graph = build_graph(Shape("geometric", radius=1), 6, 0, positions=positions)
    assert list(graph.edges) == [(0, 2), (1, 4), (1, 5), (2, 3), (3, 5)]


def test_impossible_graphs_are_refused():
    with pytest.raises(TopologyError, match="two-way"):
        build_graph(Shape("ring", directed=True), 5, 0)
    with pytest.raises(TopologyError, match="limit"):
        build_graph(Shape("complete"), 2000, 0)

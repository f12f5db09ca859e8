"""Random networks are written in each format and read back; damaged, they are read or refused."""

import contextlib
import json
from typing import NamedTuple

import networkx as nx
import numpy as np
import pytest
import scipy
from hypothesis import given, settings
from hypothesis import strategies as st
from readings import EDITS, damaged, labels, named_arcs, saved_by

from crswarm.topology.errors import TopologyError
from crswarm.topology.readers.networks.network import read_network
from crswarm.topology.readers.options import NetworkOptions


class Writer(NamedTuple):
    """kept: the losses that the format holds: "none", one for a "link", or one for each "arc"."""

    write: object
    format: str
    kept: str = "none"
    options: dict | None = None


@st.composite
def networks(draw):
    """Connected, of two-way links that have a loss of their own each way."""
    size = draw(st.integers(5, 9))
    links = [(draw(st.integers(0, node - 1)), node) for node in range(1, size)]
    links += draw(st.lists(st.sampled_from(list(nx.complete_graph(size).edges)), max_size=6))
    graph = nx.DiGraph()
    graph.add_nodes_from(range(size))
    for one, other in links:
        for pair in ((one, other), (other, one)):
            graph.add_edge(*pair, loss=draw(st.sampled_from([0.0, 0.5, 0.75, 0.875])))
    return graph


def links(graph):
    """Each link once, with its delivery ratio there and back."""
    losses = graph.edges(data="loss")
    return [(a, b, 1 - loss, 1 - graph[b][a]["loss"]) for a, b, loss in losses if a < b]


def rows(template, records, header=""):
    return header + "".join(template.format(*record) + "\n" for record in records)


def matrix(graph):
    return nx.to_numpy_array(graph, weight=None)


def contact_times(graph):
    meetings = [link[:2] for link in links(graph)] * 2
    return rows(
        "{}\t{}\t{}",
        [(1_000_000_000 + 20 * k, *pair) for k, pair in enumerate(meetings)],
        "t i j\n",
    )


def tossim(graph):
    gains = [(a, b, -70 if graph.has_edge(a, b) else -99) for a in graph for b in graph if a != b]
    return rows("gain {} {} {}", gains) + rows("noise {} -105 4", zip(graph))


def inet(graph):
    counts = f"{len(graph)} {len(links(graph))}\n"
    return counts + rows("{0} {0}7 3{0}", zip(graph)) + rows("{} {} 12", links(graph))


def ndnsim(graph):
    routers = rows("{0} NA 1 {0}", zip(graph), "router\n")
    return routers + rows("{} {} 1Mbps", links(graph), "link\n")


def rocketfuel(graph):
    listed = [(node, " ".join(f"<{other}>" for other in graph[node])) for node in graph]
    return rows("{} @Oslo,+Norway (1) -> {} =host r0", listed)


def k7(graph):
    samples = [(a, b, c, 1 - loss) for a, b, loss in graph.edges(data="loss") for c in (11, 12)]
    return rows("{},{},{},{}", samples, '{"channels": [11, 12]}\nsrc,dst,channel,pdr\n')


def meshviewer(graph):
    names = ("source", "target", "source_tq", "target_tq")
    records = [dict(zip(names, link, strict=True)) for link in links(graph)]
    nodes = [{"node_id": node, "location": {"latitude": node, "longitude": 8}} for node in graph]
    return json.dumps({"nodes": nodes, "links": records})


def olsr(graph):
    names = ("lastHopIP", "destinationIP", "neighborLinkQuality", "linkQuality")
    topology = [dict(zip(names, link, strict=True)) for link in links(graph)]
    return json.dumps({"topology": topology, "mid": [{"ipAddress": 0, "aliases": ["x"]}]})


def batman(graph):
    def neighbours(node):
        return [
            {"router": node, "neighbor": f"wifi{other}", "metric": f"{1 / (1 - arc['loss']):.3f}"}
            for other, arc in graph[node].items()
        ]

    nodes = [{"primary": n, "secondary": [f"wifi{n}"], "neighbors": neighbours(n)} for n in graph]
    return json.dumps({"vis": nodes})


WRITERS = {
    "graphml": Writer(lambda graph: "\n".join(nx.generate_graphml(graph)), "graphml", "arc"),
    "gml": Writer(lambda graph: "\n".join(nx.generate_gml(graph)), "gml", "arc"),
    "meshviewer": Writer(meshviewer, "json", "arc"),
    "olsr": Writer(olsr, "olsr", "arc"),
    "batman": Writer(batman, "batman", "arc"),
    "k7": Writer(k7, "k7", "arc"),
    "csv": Writer(lambda g: rows("{};{};{}", links(g), "from;to;pdr\n;;-\n"), "edge-list", "link"),
    "weighted": Writer(lambda graph: rows("{} {} {}", links(graph)), "edge-list"),
    "counted": Writer(lambda graph: rows("{} {}", links(graph), f"{len(graph)}\n"), "edge-list"),
    "networkx": Writer(lambda graph: "\n".join(nx.generate_edgelist(graph)), "edge-list", "arc"),
    "adjacency": Writer(
        lambda graph: "\n".join(nx.generate_adjlist(graph)),
        "adjacency-list",
        options={"format": "adjacency-list"},
    ),
    "tossim": Writer(tossim, "tossim", options={"threshold_db": -90}),
    "events": Writer(lambda g: rows("{0} CONN {0} {1} up", links(g)), "contact-events"),
    "contacts": Writer(contact_times, "contact-times"),
    "inet": Writer(inet, "inet"),
    "ndnsim": Writer(ndnsim, "ndnsim"),
    "rocketfuel": Writer(rocketfuel, "rocketfuel"),
    "matrix": Writer(lambda graph: saved_by(np.savetxt, matrix(graph), fmt="%d"), "matrix"),
    "npy": Writer(lambda graph: saved_by(np.save, matrix(graph)), "matrix"),
    "mat": Writer(lambda graph: saved_by(scipy.io.savemat, {"A": matrix(graph)}), "matrix"),
    "mat 4": Writer(lambda g: saved_by(scipy.io.savemat, {"A": matrix(g)}, format="4"), "matrix"),
    "mtx": Writer(
        lambda g: saved_by(scipy.io.mmwrite, scipy.sparse.coo_array(matrix(g)))[1:], "matrix-market"
    ),
}
PLACE_WRITERS = {
    "positions": lambda places: rows("{},{},{}", places, "id,x,y\n"),
    "ns2": lambda places: rows(
        '$node_({0}) set X_ {1}\n$node_({0}) set Y_ {2}\n$ns_ at 3 "$node_({0}) setdest 1 1 2"',
        places,
    ),
}


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("round trips") / "network"

    def save_and_read(content, options):
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_network(path, NetworkOptions(**options or {}))

    return save_and_read


@pytest.mark.slow
@pytest.mark.parametrize("name", WRITERS)
@settings(max_examples=15)
@given(graph=networks())
def test_a_network_reads_back(read, name, graph):
    writer = WRITERS[name]
    reading = read(writer.write(graph), writer.options)
    faults = {
        "none": lambda a, b: {},
        "link": lambda a, b: graph[min(a, b)][max(a, b)],
        "arc": lambda a, b: graph[a][b],
    }[writer.kept]
    assert (reading.format, labels(reading)) == (writer.format, list(map(str, graph)))
    assert named_arcs(reading) == {(str(a), str(b)): faults(a, b) for a, b in graph.edges}


@pytest.mark.parametrize("name", PLACE_WRITERS)
@settings(max_examples=15)
@given(points=st.lists(st.tuples(*[st.integers(-40, 40)] * 2), min_size=2, max_size=9))
def test_positions_read_back(read, name, points):
    places = [(node, x / 4, y / 4) for node, (x, y) in enumerate(points)]
    graph = read(PLACE_WRITERS[name](places), {"radius": 5}).graph
    near = [(a, b) for a, x, y in places for b, u, v in places if (x - u) ** 2 + (y - v) ** 2 <= 25]
    assert [(node, *at) for node, at in graph.nodes(data="pos")] == places
    assert list(graph.edges) == [(a, b) for a, b in near if a < b]


def assert_read_or_refused(read, content, edits, options):
    content = damaged(content if isinstance(content, bytes) else content.encode(), edits)
    with contextlib.suppress(TopologyError):
        graph = read(content, options).graph
        assert list(graph) == list(range(len(graph)))
        assert all(0 <= loss < 1 for *_, loss in graph.edges(data="loss", default=0))
        assert nx.number_of_selfloops(graph) == 0


@pytest.mark.slow
@pytest.mark.parametrize("name", WRITERS)
@settings(max_examples=30)
@given(graph=networks(), edits=EDITS)
def test_a_damaged_network_is_read_or_refused(read, name, graph, edits):
    assert_read_or_refused(read, WRITERS[name].write(graph), edits, WRITERS[name].options)


@pytest.mark.parametrize("name", PLACE_WRITERS)
@settings(max_examples=60)
@given(edits=EDITS)
def test_damaged_positions_are_read_or_refused(read, name, edits):
    content = PLACE_WRITERS[name]([(0, 1.5, 2), (1, 4, 2.5), (2, 9, 0)])
    assert_read_or_refused(read, content, edits, {"radius": 5})

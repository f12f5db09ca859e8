"""GML, GraphML, JSON and k7 files, networkx graphs, and the rules that all formats share."""

import gzip
import json
import math

import networkx as nx
import pytest
from hypothesis import given
from hypothesis import strategies as st

from crswarm.topology.errors import TopologyError
from crswarm.topology.graphs import arcs, components, is_directed, link_count
from crswarm.topology.kinds import Shape, build_graph
from crswarm.topology.readers.networks.formats.json import write_network
from crswarm.topology.readers.networks.network import from_networkx, read_network
from crswarm.topology.readers.options import NetworkOptions

GML = """Creator "a graph [ tool" graph [
  node [ id 5 label "Köln" ] node [ id 2 label "Köln" ] node [ id 9 ]
  edge [ source 5 target 2 key 0 loss 1e-3 ]
  edge [ source 2 target 5 key 0 loss 0.5 ]
  edge [ source 2 target 9 ] edge [ source 9 target 9 ]
]"""
K7 = """{"channels": [11, 12], "node_count": 3}
datetime,src,dst,channel,mean_rssi,pdr,tx_count
2018-01-11 16:33:07,0,1,11,-53.2,0.9,100
2018-01-11 16:33:08,0,1,12,-53.2,0.7,100
2018-01-11 16:33:09,0,1,,,0.2,
2018-01-11 16:33:07,1,0,11,-60,1.0,100
2018-01-11 16:33:07,1,10,11,-60,0.25,100
2018-01-11 16:33:07,10,1,,,0.0,
2018-01-11 16:33:07,10,,11,-70,0.4,100
"""


def graphml(body, keys=""):
    return (
        '<?xml version="1.0"?><graphml xmlns="http://graphml.graphdrawing.org/xmlns">'
        f'{keys}<graph edgedefault="undirected">{body}</graph></graphml>'
    )


def node_link(*links, nodes="ab", **document):
    nodes = [{"id": node} if isinstance(node, str) else node for node in nodes]
    links = [{"source": "a", "target": "b"} | link for link in links]
    return json.dumps({"nodes": nodes, "links": links} | document)


def labels(graph):
    return [graph.nodes[node]["label"] for node in graph]


def everything(graph):
    adjacency = [(node, list(neighbours.items())) for node, neighbours in graph.adjacency()]
    return type(graph), graph.graph, list(graph.nodes(data=True)), adjacency


@pytest.mark.parametrize("encoding", ["utf-8", "latin-1", "utf-16"])
def test_gml_with_repeated_labels_and_edges(read, encoding):
    reading = read(GML.encode(encoding))
    assert labels(reading.graph) == ["Köln", "Köln", "9"]
    assert arcs(reading.graph) == {
        (0, 1): {"loss": 0.001},
        (1, 0): {"loss": 0.001},
        (1, 2): {},
        (2, 1): {},
    }
    assert "Ignored 1 self-loop." in reading.notes
    assert any(note.startswith("Merged 1 repeated link") for note in reading.notes)


@pytest.mark.parametrize("kind", [nx.Graph, nx.DiGraph])
@pytest.mark.parametrize("pack", [bytes, gzip.compress])
@pytest.mark.parametrize(
    "write",
    [
        lambda graph: "\n".join(nx.generate_gml(graph)),
        lambda graph: "\n".join(nx.generate_graphml(graph)),
        lambda graph: json.dumps(nx.node_link_data(graph, edges="links")),
        lambda graph: json.dumps(nx.node_link_data(graph, edges="edges")),
    ],
)
def test_reads_what_networkx_writes(read, kind, pack, write):
    original = nx.cycle_graph("cabd", create_using=kind)
    nx.set_edge_attributes(original, "5 ms", "delay")
    original.nodes["a"].update(x=1.5, y=-2.0)
    graph = read(pack(write(original).encode())).graph
    assert everything(graph) == everything(from_networkx(original).graph)
    assert labels(graph) == list("cabd")
    assert (link_count(graph), is_directed(graph)) == (4, original.is_directed())
    assert graph.nodes[1]["pos"] == (1.5, -2.0)
    assert graph.edges[0, 1] == {"delay": 0.005}


def test_graphml_defaults_apply(read):
    key = '<key id="k" for="edge" attr.name="loss" attr.type="double"><default>0.1</default></key>'
    body = '<node id="a"/><node id="b"/><edge source="a" target="b"/>'
    assert read(graphml(body, key)).graph.edges[1, 0] == {"loss": 0.1}


def test_graphml_in_the_encoding_that_it_declares(read):
    text = graphml('<node id="Köln"/>').replace('"1.0"', '"1.0" encoding="ISO-8859-1"')
    assert labels(read(text.encode("latin-1")).graph) == ["Köln"]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (graphml('<node id="a"/><edge source="a" target="z"/>'), "'z', which is not among"),
        (graphml('<node id="a"/><node id="a"/>'), "two nodes have the id 'a'"),
        (graphml('<node id="a"><graph><node id="b"/></graph></node>'), "nested graphs"),
        (graphml('<node id="a">'), "not valid XML"),
        (graphml(""), "no nodes"),
        ("<gexf/>", "not GraphML"),
        ("graph [ node [ id 0 ] edge [ source 0 target 1 ] ]", "'1', which is not among"),
        ("digraph G {\n a -> b\n}", "Graphviz"),
        (node_link({"target": "z"}), "'z', which is not among"),
        (node_link({}, nodes="aab"), "two nodes have the id 'a'"),
        (node_link({}, directed="false"), "true or false"),
        (node_link({}, edges=[]), 'both "links" and "edges"'),
        (node_link({"loss": 5}), '"loss-percent"'),
        (node_link({"pdr": -0.1}), "between 0 and 1"),
        (node_link({"delay": 5}), '"delay-ms"'),
        (node_link({"delay": "soon"}), "from 'a' to 'b', delay is 'soon'"),
        (node_link({}, nodes=[{"id": "a", "lat": 120, "lon": 40}, "b"]), "not on the globe"),
        (node_link({}, nodes=[{"id": "a", "x": 1}, "b"]), "two or three plain numbers"),
        ('{"links": [], "links": []}', "'links' twice"),
        ('{"links": [],}', "not valid JSON"),
        ('{"nodes": []}', 'no "links"'),
        (K7.replace("0.25", "25"), "line 7"),
        (gzip.compress(GML.encode(), mtime=0)[:-9], "damaged"),
        (b"\x80\x04\x95", "pickle"),
        (b"\x7fELF\x02\x01\x01\0\0\0\0\0", "binary"),
        ("", "empty"),
    ],
)
def test_refusals_name_the_cause(refusal, content, cause):
    assert cause in refusal(content)


def test_missing_file_and_folder(tmp_path):
    with pytest.raises(TopologyError, match="There is no file"):
        read_network(tmp_path / "absent.gml")
    with pytest.raises(TopologyError, match="cannot be read"):
        read_network(tmp_path)


@pytest.mark.parametrize(
    ("link", "options", "forward", "backward"),
    [
        ({"source_tq": 0.75, "target_tq": 0.5}, {}, {"loss": 0.25}, {"loss": 0.5}),
        ({"properties": {"nlq": 0.75, "lq": 0.5}}, {}, {"loss": 0.25}, {"loss": 0.5}),
        ({"PDR": "75%"}, {}, {"loss": 0.25}, {"loss": 0.25}),
        ({"Loss (%)": 25}, {}, {"loss": 0.25}, {"loss": 0.25}),
        ({"loss": 25}, {"weight": "loss-percent"}, {"loss": 0.25}, {"loss": 0.25}),
        ({"latency_us": 250}, {}, {"delay": 250e-6}, {"delay": 250e-6}),
        ({"delay": 5}, {"weight": "delay-ms"}, {"delay": 0.005}, {"delay": 0.005}),
        ({"weight": 0.75}, {"weight": "delivery"}, {"loss": 0.25}, {"loss": 0.25}),
        ({"weight": 0.75}, {}, {}, {}),
        ({"loss": 87.5}, {"weight": "ignore"}, {}, {}),
    ],
)
def test_measurements_become_faults(read, link, options, forward, backward):
    graph = read(node_link(link), **options).graph
    assert arcs(graph) == {(0, 1): forward, (1, 0): backward}
    assert (link_count(graph), is_directed(graph)) == (1, False)


def test_an_unexplained_weight_names_its_setting(read):
    assert "topology.weight" in " ".join(read(node_link({"weight": 2})).notes)


@pytest.mark.parametrize(("metric", "faults"), [("ETX", {"loss": 0.5}), ("ff_dat_metric", {})])
def test_netjson_cost_is_a_loss_only_under_etx(read, metric, faults):
    reading = read(node_link({"cost": 4}, type="NetworkGraph", metric=metric))
    assert (reading.format, reading.graph.edges[0, 1]) == ("netjson", faults)


def test_a_link_that_delivers_one_way_is_an_arc(read):
    graph = read(node_link({"source_tq": 0.5, "target_tq": 0})).graph
    assert (is_directed(graph), arcs(graph)) == (True, {(0, 1): {"loss": 0.5}})


def test_d3_links_by_place(read):
    content = node_link({"source": 2, "target": 0}, nodes=[{"name": name} for name in "xyz"])
    assert list(read(content).graph.edges) == [(0, 2)]


def test_k7_averages_over_channels_and_drops_dead_arcs(read):
    reading = read(gzip.compress(K7.encode()))
    assert labels(reading.graph) == ["0", "1", "10"]
    losses = {pair: faults["loss"] for pair, faults in arcs(reading.graph).items()}
    delivered = {(0, 1): (0.9 + 0.7 + 2 * 0.2) / 4, (1, 0): 1 / 2, (1, 2): 0.25 / 2}
    assert losses == pytest.approx({pair: 1 - share for pair, share in delivered.items()})
    assert is_directed(reading.graph)
    assert list(arcs(read(K7, directed=False).graph)) == [(0, 1), (1, 0)]


@pytest.mark.parametrize(
    ("one", "other", "degrees_apart"),
    [((0, 179.5), (0, -179.5), 1), ((50, 8), (52, 8), 2), ((89, 0), (89, 180), 2)],
)
def test_degrees_become_metres(read, one, other, degrees_apart):
    nodes = [{"id": n, "Latitude": y, "Longitude": x} for n, (y, x) in (("a", one), ("b", other))]
    places = nx.get_node_attributes(read(node_link({}, nodes=nodes)).graph, "pos")
    assert math.dist(*places.values()) == pytest.approx(degrees_apart * 111_194.9, rel=1e-6)


def test_north_is_up_and_east_is_right(read):
    nodes = [{"id": "a", "lat": 40, "lon": -74}, {"id": "b", "location": {"lat": 41, "lng": -73}}]
    graph = read(node_link({}, nodes=nodes)).graph
    assert all(b > a for a, b in zip(graph.nodes[0]["pos"], graph.nodes[1]["pos"], strict=True))


def test_disconnected_is_refused_or_cut_to_the_largest():
    reading = from_networkx(nx.Graph([("x", "y"), ("c", "a"), ("a", "b")]))
    with pytest.raises(TopologyError, match=r'3, 2 nodes.*topology.component = "largest"'):
        reading.connected(largest=False)
    graph = reading.connected(largest=True).graph
    assert (labels(graph), list(graph.edges)) == (["c", "a", "b"], [(0, 1), (1, 2)])


def test_directed_networks_must_be_strongly_connected():
    chain = nx.DiGraph([(0, 1), (1, 2)])
    with pytest.raises(TopologyError, match=r"topology\.directed = false"):
        from_networkx(chain).connected(largest=False)
    assert len(components(from_networkx(chain, NetworkOptions(directed=False)).graph)) == 1


@st.composite
def networks(draw):
    graph = draw(st.sampled_from([nx.Graph(), nx.DiGraph(), nx.DiGraph(two_way=True)])).copy()
    coordinate = st.floats(-1e9, 1e9)
    place = {"pos": st.tuples(coordinate, coordinate)}
    for node in range(size := draw(st.integers(1, 5))):
        graph.add_node(node, **draw(st.fixed_dictionaries({"label": st.text()}, optional=place)))
    faults = {"loss": st.floats(0, 0.999), "delay": st.floats(0, 10)}
    ends = st.integers(0, size - 1)
    for pair in draw(st.lists(st.tuples(ends, ends))):
        graph.add_edge(*pair, **draw(st.fixed_dictionaries({}, optional=faults)))
    return from_networkx(graph).graph


@pytest.mark.slow
@given(graph=networks())
def test_a_stored_network_reads_back_exactly(tmp_path_factory, graph):
    path = tmp_path_factory.getbasetemp() / "network.json"
    write_network(graph, path)
    assert everything(read_network(path).graph) == everything(graph)


@pytest.mark.parametrize("kind", ["ring", "geometric", "small-world", "random"])
def test_a_stored_network_ignores_the_first_files_settings(tmp_path, kind):
    graph = build_graph(Shape(kind), 12, seed=1)
    write_network(graph, tmp_path / "network.json")
    options = NetworkOptions("positions", radius=6, encoding="utf-16", weight="ignore")
    assert everything(read_network(tmp_path / "network.json", options).graph) == everything(graph)

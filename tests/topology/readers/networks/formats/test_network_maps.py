"""Mesh maps, GraphML and matrices as they are published, bad records and all."""

import json
import warnings

import numpy as np
import pytest
import scipy
from readings import deliveries, has_note, labels, named_arcs, pairs, saved_by

from crswarm.topology.errors import TopologyError
from crswarm.topology.graphs import is_directed, link_count
from crswarm.topology.readers.gains.instances import read_instance

RING = ["ab", "bc", "cd", "de", "ea"]
PATH = np.eye(4, k=1) + np.eye(4, k=-1)


def mesh(*links, nodes=()):
    """A ring of five, and more."""
    placed = [
        {"node_id": name, "location": {"latitude": 51 + k / 1000, "longitude": 12}}
        for k, name in enumerate("abcde")
    ]
    ring = [tq(*pair, 0.5, 0.5) for pair in RING]
    return json.dumps({"nodes": [*placed, *nodes], "links": [*ring, *links]})


def tq(source, target, there, back):
    return {"source": source, "target": target, "source_tq": there, "target_tq": back}


def olsr(last_hop, destination, hears, is_heard):
    ends = {"lastHopIP": last_hop, "destinationIP": destination}
    return ends | {"linkQuality": hears, "neighborLinkQuality": is_heard, "tcEdgeCost": 1024}


def graphml(edges, keys="", default="undirected"):
    nodes = "".join(f'<node id="{name}"/>' for name in "abcde")
    return f'<graphml>{keys}<graph edgedefault="{default}">{nodes}{edges}</graph></graphml>'


def edge(pair, more="", data=""):
    return f'<edge source="{pair[0]}" target="{pair[1]}" {more}>{data}</edge>'


def test_a_pair_listed_from_both_ends_keeps_the_better_record_of_each_arc(read):
    reading = read(mesh(tq("b", "a", 0, 0), tq("c", "b", 0.25, 0.75)))
    found = deliveries(reading)
    assert [found[tuple(pair)] for pair in ("ab", "ba", "bc", "cb")] == [0.5, 0.5, 0.75, 0.5]
    assert (link_count(reading.graph), is_directed(reading.graph)) == (5, False)
    assert has_note(reading, "Merged 2 repeated links")


@pytest.mark.parametrize(
    ("content", "problem"),
    [
        (mesh(tq("a", "z", 1, 1)), "'z', which is not among the nodes"),
        (mesh(tq("a", None, 1, 1)), "link 5 lacks an end"),
        (mesh(tq("a", "c", 1.5, 1)), "source_tq is 1.5"),
        (mesh(nodes=[{"node_id": "a"}]), "two nodes have the id 'a'"),
        (mesh().replace("51.002", "5100.2"), "not on the globe"),
        (mesh().replace("51.002", '"north"'), "node 'c' is at"),
        (graphml("".join(map(edge, [*RING, "za"]))), "'z', which is not among the nodes"),
    ],
    ids=lambda value: value[-20:],
)
def test_one_bad_record_is_set_aside(read, content, problem):
    reading = read(content)
    assert (labels(reading), pairs(reading)) == (list("abcde"), "a-b a-e b-c c-d d-e")
    [note] = [note for note in reading.notes if note.startswith("Set aside")]
    assert problem in note


def test_a_gml_edge_to_no_node_is_set_aside(read):
    nodes = "".join(f"node [ id {k} ] " for k in range(4))
    edges = "".join(f"edge [ source {k} target {end} ] " for k, end in enumerate([1, 2, 3, 9]))
    reading = read(f"graph [ {nodes}{edges}]")
    assert (labels(reading), pairs(reading)) == (list("0123"), "0-1 1-2 2-3")
    assert has_note(reading, "'9', which is not among")


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (mesh(tq("a", "y", 1, 1), tq("a", "z", 1, 1)), "Of 7 links, 2 are bad"),
        (mesh({"source": "a", "target": "c", "loss": 5}), '"loss-percent"'),
        (mesh({"source": "a", "target": "c", "delay": 5}), '"delay-ms"'),
        (
            json.dumps({"nodes": list(range(5)), "links": [[k, k + 1] for k in range(1, 5)]}),
            "count from different numbers",
        ),
        (
            "from,to,pdr\n" + "".join(f"{a},{b},0.5\n" for a, b in RING) + "a,c,1.5\n",
            "pdr is '1.5'",
        ),
        ("id,lat,lon\na,1,1\nb,1,2\nc,1,3\nd,1,4\ne,100,5\n", "not on the globe"),
    ],
    ids=lambda value: value[-20:],
)
def test_a_record_that_casts_doubt_on_the_rest_is_refused(refusal, content, cause):
    assert cause in refusal(content)


@pytest.mark.parametrize(
    "document",
    [
        lambda topology: {
            "links": [{"localIP": "A", "remoteIP": "B"}],
            "topology": topology,
            "mid": [{"main": {"ipAddress": "B"}, "aliases": [{"ipAddress": "B2"}]}],
        },
        lambda topology: {
            "data": [
                {"topology": topology},
                {"mid": [{"ipAddress": "B", "aliases": [{"ipAddress": "B2"}]}]},
            ]
        },
    ],
)
def test_olsr_knows_a_node_by_all_its_addresses(read, document):
    reading = read(json.dumps(document([olsr("A", "B", 0.75, 0.5), olsr("C", "B2", 1, 0.25)])))
    assert (reading.format, is_directed(reading.graph)) == ("olsr", False)
    assert deliveries(reading) == {
        ("A", "B"): 0.5,
        ("B", "A"): 0.75,
        ("C", "B"): 0.25,
        ("B", "C"): 1,
    }


def test_olsr_as_a_table_of_text(read):
    table = "Table: Topology\nDest. IP\tLast hop IP\tLQ\tNLQ\tCost\nB\tA\t0.750\t0.500\t2.667\n"
    assert deliveries(read(table)) == {("A", "B"): 0.5, ("B", "A"): 0.75}


BATMAN_DOCUMENT = {
    "vis": [
        {"primary": "a", "neighbors": [{"router": "a", "neighbor": "B2", "metric": "2.000"}]},
        {
            "primary": "b",
            "secondary": ["b2"],
            "neighbors": [
                {"router": "b2", "neighbor": "a", "metric": "1.000"},
                {"router": "b", "neighbor": "c", "metric": "4.000"},
            ],
            "clients": ["phone"],
        },
        {"primary": "c"},
    ]
}
BATMAN_LINES = [
    {"primary": "a"},
    {"router": "a", "neighbor": "b2", "label": "2.000"},
    {"primary": "b"},
    {"secondary": "b2", "of": "b"},
    {"router": "b2", "neighbor": "a", "label": "1.000"},
    {"router": "b", "neighbor": "c", "label": "4.000"},
    {"router": "b", "gateway": "phone", "label": "TT"},
    {"primary": "c"},
]


@pytest.mark.parametrize("objects", [[BATMAN_DOCUMENT], BATMAN_LINES], ids=["jsondoc", "json"])
def test_batman_joins_interfaces_and_leaves_out_clients(read, objects):
    reading = read("\n".join(map(json.dumps, objects)))
    assert (reading.format, labels(reading)) == ("batman", ["a", "b", "c"])
    assert (link_count(reading.graph), is_directed(reading.graph)) == (2, False)
    assert deliveries(reading) == {
        ("a", "b"): 0.5,
        ("b", "a"): 1,
        ("b", "c"): 0.25,
        ("c", "b"): 0.25,
    }
    assert has_note(reading, "1 client")


@pytest.mark.parametrize("domain", ['for="all"', ""])
def test_a_graphml_default_for_all(read, domain):
    key = f'<key id="d" {domain} attr.name="loss" attr.type="float"><default>0.25</default></key>'
    reading = read(graphml(edge("ab") + edge("bc", data='<data key="d">0.5</data>'), key))
    assert (deliveries(reading)["a", "b"], deliveries(reading)["c", "b"]) == (0.75, 0.5)


def test_a_graphml_key_without_a_name_goes_by_its_id(read):
    keys = '<key id="delay" for="edge"/><key id="label" for="node"><default/></key>'
    reading = read(graphml(edge("ab", data='<data key="delay">4 ms</data>'), keys))
    assert named_arcs(reading)["b", "a"] == {"delay": 0.004}


@pytest.mark.parametrize(
    ("edges", "default"),
    [
        (edge("ab") + edge("cb", 'directed="true"'), "undirected"),
        (edge("ab", 'directed="false"') + edge("cb"), "directed"),
    ],
)
def test_graphml_mixes_arcs_and_two_way_edges(read, edges, default):
    reading = read(graphml(edges, default=default))
    assert list(named_arcs(reading)) == [("a", "b"), ("b", "a"), ("c", "b")]


def test_yed_gives_labels_and_positions(read):
    shape = '<y:ShapeNode><y:Geometry x="3" y="4"/><y:NodeLabel>Roof</y:NodeLabel></y:ShapeNode>'
    reading = read(
        '<graphml xmlns="http://graphml.graphdrawing.org/xmlns" '
        'xmlns:y="http://www.yworks.com/xml/graphml">'
        '<key for="node" id="d6" yfiles.type="nodegraphics"/>'
        f'<graph><node id="n0"><data key="d6">{shape}</data></node></graph></graphml>'
    )
    assert reading.graph.nodes[0] == {"label": "Roof", "pos": (3, 4)}


@pytest.mark.parametrize("banner", ["%MatrixMarket", "%%matrixmarket", "A title\n%%MatrixMarket"])
def test_matrix_market_banners(read, banner):
    with warnings.catch_warnings(action="error"):
        reading = read(f"{banner} matrix coordinate real symmetric\n5 5 2\n2 1 7\n\n% x\n5 2 9\n")
    assert (reading.format, len(reading.graph), pairs(reading)) == ("matrix-market", 5, "0-1 1-4")


@pytest.mark.parametrize("matrix", [PATH, scipy.sparse.csc_array(PATH)], ids=["dense", "sparse"])
def test_mat_version_4(read, matrix):
    content = saved_by(scipy.io.savemat, {"about": "text", "A": matrix}, format="4")
    assert pairs(read(content)) == "0-1 1-2 2-3"


def test_ragged_cells_are_refused_as_such(saved, refusal):
    cells = np.array([np.array([2.0]), np.array([1.0, 3.0]), np.array([2.0])], dtype=object)
    for variables, options in [
        ({"near": cells}, {}),
        ({"near": cells, "n": 3}, {}),
        ({"near": cells, "A": PATH}, {"variable": "near"}),
    ]:
        message = refusal(saved_by(scipy.io.savemat, variables), **options)
        assert "near (cell). A cell array is not read" in message
    instance = saved(saved_by(scipy.io.savemat, {"gain": cells, "noise": PATH}))
    with pytest.raises(TopologyError, match=r"gain \(cell\)"):
        read_instance(instance)

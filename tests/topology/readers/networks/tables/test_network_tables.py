"""Edge lists, matrices, positions and values, as people really save them."""

import networkx as nx
import numpy as np
import pytest
import scipy
from readings import saved_by

from crswarm.topology.errors import TopologyError
from crswarm.topology.graphs import arcs, is_directed
from crswarm.topology.readers.values import read_values

EDGES = "source,target,loss,delay\nZürich,New York,0.001,5 ms\nNew York,Bern,0.25,12.5 ms\n"
MATRIX = ",Zürich,B,C\nZürich,0,0.75,0\nB,0.5,0,0.001\nC,0,1,0\n"
POSITIONS = "id,x,y\nZürich,0.5,1\nB,4.5,0.001\nC,9,-2.25\n"
VALUES = "Größe\n1.5\n-2.25\n0.001\n1200\n"
PATH = nx.to_numpy_array(nx.path_graph(5))
PATH_LINKS = [(0, 1), (1, 2), (2, 3), (3, 4)]

SAVINGS = {
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "utf-16 with tabs": lambda text: text.replace(",", "\t").encode("utf-16"),
    "utf-16 without a mark": lambda text: text.encode("utf-16-be"),
    "windows line ends": lambda text: text.replace("\n", "\r\n"),
    "mac line ends": lambda text: text.replace("\n", "\r"),
    "decimal commas": lambda text: text.replace(",", ";").replace(".", ","),
    "separator hint": lambda text: "sep=|\n" + text.replace(",", "|"),
    "title": lambda text: "Survey of the north campus\n\n" + text,
    "comments": lambda text: f"# made by a script\n{text}% the end\n",
    "empty rows": lambda text: text.replace("\n", "\n  \n") + "\n\n",
    "padding": lambda text: text.replace(",", " , ").replace("\n", ",,\n") + ",,\n",
    "exponents": lambda text: text.replace("0.001", "1E-3"),
    "separate accents": lambda text: text.replace("ü", "u\u0308"),
    "header case": lambda text: text.replace("source,target,loss", "SOURCE,Target,LOSS"),
    "code fence": lambda text: f"```csv\n{text}```\n",
}


def contents(graph):
    return list(graph.nodes(data=True)), arcs(graph)


def test_the_clean_tables(read):
    edges = read(EDGES).graph
    assert dict(edges.nodes(data="label")) == {0: "Zürich", 1: "New York", 2: "Bern"}
    assert edges.edges[1, 0] == {"loss": 0.001, "delay": 0.005}
    assert edges.edges[1, 2] == {"loss": 0.25, "delay": 0.0125}
    matrix = read(MATRIX, weight="delivery").graph
    assert list(matrix.edges(data="loss")) == [(0, 1, 0.25), (1, 0, 0.5), (1, 2, 0.999), (2, 1, 0)]
    assert not is_directed(matrix)
    positions = read(POSITIONS, radius=5).graph
    assert list(positions.edges) == [(0, 1)]
    assert positions.nodes[2] == {"label": "C", "pos": (9, -2.25)}


@pytest.mark.parametrize("saving", SAVINGS)
@pytest.mark.parametrize(
    ("text", "options"),
    [(EDGES, {}), (MATRIX, {"weight": "delivery"}), (POSITIONS, {"radius": 5})],
    ids=["edges", "matrix", "positions"],
)
def test_every_way_of_saving_gives_the_same_network(read, text, options, saving):
    clean = contents(read(text, **options).graph)
    assert contents(read(SAVINGS[saving](text), **options).graph) == clean


@pytest.mark.parametrize("saving", SAVINGS)
def test_every_way_of_saving_gives_the_same_values(saved, saving):
    assert read_values(saved(SAVINGS[saving](VALUES))) == [1.5, -2.25, 0.001, 1200]


def test_a_western_code_page_is_assumed_aloud(read):
    reading = read(EDGES.encode("cp1252"))
    assert contents(reading.graph) == contents(read(EDGES).graph)
    assert "cp1252" in reading.notes[0]
    assert read(EDGES.encode("cp1252"), encoding="cp1252").notes == read(EDGES).notes


@pytest.mark.parametrize(
    ("name", "encoding"), [("Москва", "cp1251"), ("北京", "gbk"), ("東京", "sjis")]
)
def test_another_script_needs_its_code_page(read, refusal, name, encoding):
    content = EDGES.replace("Zürich", name).encode(encoding)
    assert "line 2" in refusal(content)
    assert "topology.encoding" in refusal(content)
    assert "no encoding 'klingon'" in refusal(content, encoding="klingon")
    assert read(content, encoding=encoding).graph.nodes[0]["label"] == name


def test_a_mixture_of_encodings_is_refused(refusal):
    assert "line 2" in refusal("Köln,Bonn\n".encode() + "Köln,Trier\n".encode("cp1252"))


@pytest.mark.parametrize(
    "content",
    [
        "3 4\n0 1\n2 1\n2 3\n1 0\n",
        "10,11\n11,12\n12,13\n13,14",
        "Mesh links\nu v\n0 1\n1 2\n2 3\n3 4\n",
        "node1,node2\nnode2,node3\nnode3,node4\nnode4,node5\n",
        "from,to\na,b\nb,c\nfrom,to\nc,d\nd,e\n",
        "The lab network\nA B\nB C\nC D\nD E\n",
        '"room a" "room b"\n"room b" c\nc d\nd e\n',
        "0 1 2,5\n1 2 1,5\n2 3 1\n3 4 0,5\n",
        "Id;Source;Target;Type\n9;a;b;x\n8;b;c;x\n7;c;d;x\n6;d;e;x\n",
        "\n".join(nx.generate_edgelist(nx.path_graph(5))),
        saved_by(np.savetxt, PATH_LINKS),
        saved_by(np.savetxt, PATH, header="made by numpy"),
        saved_by(np.savetxt, np.triu(PATH), fmt="%d", delimiter="\t"),
        saved_by(np.savetxt, np.where(PATH, 2.5, np.inf), delimiter=","),
        saved_by(np.savetxt, PATH + np.eye(5), fmt="%d", header="0 1 2 3 4", comments=""),
        saved_by(np.savetxt, PATH, fmt="%d", header="A title\na b c d e", comments=""),
        ",0,1,2,3,4\n0,,1,,,\n1,1,,1,,\n2,,1,,1,\n3,,,1,,1\n4,,,,1,\n",
        saved_by(scipy.io.mmwrite, scipy.sparse.coo_array(PATH)),
        saved_by(scipy.io.mmwrite, PATH),
        saved_by(np.save, PATH.astype(bool)),
        saved_by(np.savez_compressed, A=PATH, xy=np.ones((5, 2))),
        saved_by(scipy.sparse.save_npz, scipy.sparse.csr_array(PATH)),
        saved_by(scipy.io.savemat, {"A": PATH, "n": 5, "about": "text"}),
        saved_by(scipy.io.savemat, {"A": scipy.sparse.csc_array(PATH)}, do_compression=True),
    ],
    ids=lambda content: repr(content[:24]),
)
def test_many_ways_to_write_a_path(read, content):
    graph = read(content).graph
    assert (type(graph), len(graph), list(graph.edges)) == (nx.Graph, 5, PATH_LINKS)


@pytest.mark.parametrize(
    ("content", "faults"),
    [
        ("from to delay (ms)\na s 5\n", {"delay": 0.005}),
        ("src dst delay loss\na s 5 ms 25 %\n", {"delay": 0.005, "loss": 0.25}),
        ("# src dst pdr\n0 1 0.75\n", {"loss": 0.25}),
        ("a b {'loss': np.float64(0.25), 'colour': 'red'}\n", {"loss": 0.25}),
        ("source,target,loss,delay\na,b,n/a,\n", {}),
    ],
)
def test_columns_give_faults(read, content, faults):
    assert arcs(read(content).graph) == {(0, 1): faults, (1, 0): faults}


def test_an_edge_list_is_two_way_unless_told(read):
    content = "src,dst,loss\na,b,0.5\nb,a,0.25\nb,c,0.1\n"
    losses = [(0, 1, 0.5), (1, 0, 0.25), (1, 2, 0.1)]
    assert list(read(content).graph.edges(data="loss")) == [*losses, (2, 1, 0.1)]
    assert list(read(content, directed=True).graph.edges(data="loss")) == losses


def test_a_matrix_sends_from_row_to_column(read):
    assert list(read("0 1 0\n0 0 1\n1 0 0\n").graph.edges) == [(0, 1), (1, 2), (2, 0)]
    assert list(arcs(read("0 1\n0 0\n", directed=True).graph)) == [(0, 1)]


def test_labelled_rows_may_be_in_another_order_and_case(read):
    graph = read(",A,B,C\nc,1,0,0\na,0,1,0\nb,0,0,1\n").graph
    assert list(graph.edges) == [(0, 1), (1, 2), (2, 0)]


def test_positions_link_by_distance_in_space_and_on_the_globe(read):
    assert list(read("1 0 0 0\n2 3 4 0\n3 0 0 5.1\n", radius=5).graph.edges) == [(0, 1)]
    on_globe = "name,lon,lat\na,7,50\nb,7,50.001\nc,7,50.003\n"
    assert list(read(on_globe, radius=112).graph.edges) == [(0, 1)]
    array = saved_by(np.save, np.array([[0.5, 0], [3, 0], [9, 0]]))
    assert list(read(array, radius=3).graph.edges) == [(0, 1)]


@pytest.mark.parametrize(
    ("content", "cause", "deciding", "nodes"),
    [
        ("1 21.5 23\n2 24.5 20\n3 19.5 19\n4 2 1\n", "topology.radius", {"radius": 6}, 4),
        ("1 20 23\n2 24 20\n3 19 19\n4 7 7\n", "topology.radius", {"format": "edge-list"}, 8),
        ("x,y\n0,0\n1,1\n", "topology.radius", {"radius": 6}, 2),
        ("0 1\n2 0\n", "topology.format", {"format": "edge-list"}, 3),
        ("4 3\n0 1\n1 2\n2 3\n", "may count the nodes", {"format": "edge-list"}, 5),
        ("Ann,Bob\nBOB,Cy\n", "letter case", {"format": "edge-list"}, 4),
        ("0,1\n1,2\n2,3\n3,NaN\n", "'NaN'", {"format": "edge-list"}, 5),
        (saved_by(np.savez, a=PATH, b=np.eye(2)), "topology.variable", {"variable": "b"}, 2),
    ],
    ids=lambda value: repr(value)[:24],
)
def test_ambiguity_names_the_setting_that_decides(read, refusal, content, cause, deciding, nodes):
    assert cause in refusal(content)
    assert len(read(content, **deciding).graph) == nodes


@pytest.mark.parametrize(
    ("content", "options", "cause"),
    [
        ("0 1 2\n1 2\n2 3\n3\n", {}, "number of columns"),
        ("source,target,loss\na,b,0,5\n", {}, "more columns than the header"),
        ("source,target\na,\n", {}, "line 2"),
        ("source,target\n", {}, "no row"),
        ("source,target,loss,Loss\na,b,0,1\n", {}, "twice"),
        ('a,"b\nb,c\n', {}, "quote"),
        ("0 1 0 1\n1 0 1 0\n0 1 0 1\n", {}, "A matrix is square"),
        ("0 1 0 1\n1 0 1\n0 1 0 1\n1 0 1 0\n", {}, "line 2"),
        ("0 1 0 1\n1 0 x 0\n0 1 0 1\n1 0 1 0\n", {}, "line 2 has 'x'"),
        ("0 -70 0 0\n-70 0 1 0\n0 1 0 1\n0 0 1 0\n", {}, "row 1, column 2 holds -70"),
        ("%%MatrixMarket matrix coordinate real general\n2 2 1\n1 2 0,5\n", {}, "plain numbers"),
        (saved_by(np.save, np.ones((2, 3))), {}, "shape (2, 3)"),
        ("id,x,y\n1,0,0\n1,2,2\n", {"radius": 1}, "repeats the id"),
        ("id,x,y\n1,0,0\n2,2,\n", {"radius": 1}, "lacks a coordinate"),
        ("id,x,y\n1,1,0\n2,2,1\nTotal,3,1\n", {"radius": 1}, "total"),
        ("a\t1,200\t0\nb\t2,400\t0\n", {"radius": 1}, "decimals or thousands"),
    ],
    ids=lambda value: repr(value)[:24],
)
def test_broken_tables_are_refused(refusal, content, options, cause):
    assert cause in refusal(content, **options)


@pytest.mark.parametrize(
    "content",
    [
        "1.5\n-2\n1234.5",
        "1,5\n−2\n1.234,5\n",
        'value\n1.5\n-2\n"1,234.5"\n',
        "1.5, -2, 1234.5\n",
        ",0\n0,1.5\n1,-2\n2,1234.5\n",
        "user,reading\nann,1.5\nbob,-2\ncy,1234.5\n",
        "value;checked\n1,5;yes\n-2;no\n1234,5;no\n",
        "Größe\n1.5\n-2\n1234.5\n".encode("cp1252"),
    ],
)
def test_many_ways_to_write_values(saved, content):
    assert read_values(saved(content)) == [1.5, -2, 1234.5]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("1\nnan\n", "line 2"),
        ("NaN\n1\n", "line 1"),
        ("1\n1e999\n", "finite"),
        ("1.5x\n2\n", "line 1"),
        ("about 1.5\n2\n3\n", "title or a value"),
        ("1\n5 ms\n3\n", "line 2"),
        ("1,200\n3,400\n", "decimals or thousands"),
        ("1,5\n1.200\n3,5\n", "decimals or thousands"),
        ("0,5\n1,7\n2,4\n", "follow an index"),
        ("1.5 2\n3.5 4\n", "not a single number"),
        ("values\n", "no numbers"),
        ('value\n1\n""\n3\n', "line 3 is an empty cell"),
    ],
)
def test_doubtful_values_are_refused(saved, content, cause):
    with pytest.raises(TopologyError, match=cause):
        read_values(saved(content))

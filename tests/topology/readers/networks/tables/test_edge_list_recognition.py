"""A table is an edge list only if it looks like one, and then however it was saved."""

import random

import networkx as nx
import pytest
from readings import has_note, labels, named_arcs, pairs

from crswarm.topology.limits import MAX_NODES
from crswarm.topology.readers.networks.tables import edge_list, recognition


def contacts(times, people=6):
    draw = random.Random(1)
    return "".join("{} {} {}\n".format(time, *draw.sample(range(people), 2)) for time in times)


@pytest.mark.parametrize(
    ("content", "seen", "option"),
    [
        ("link 1 2\nlink 2 3\nlink 3 1\n", "first column holds only 'link'", "edge-list"),
        ("add a b\nadd b c\ncut a b\nadd c d\n", "only 'add', 'cut'", "edge-list"),
        ("a -> b\na -> c\n", "second column holds only '->'", "edge-list"),
        ("a pp b\nb pp c\n", "second column holds only 'pp'", "edge-list"),
        ("5 meet 1 2\n9 meet 2 3\n9 meet 3 1\n", "second column holds only 'meet'", "edge-list"),
        ("2020-01-01,a,b\n2020-01-02,c,d\n", "holds dates", "edge-list"),
        ("when,who,whom\n7,a,b\n3,b,c\n9,c,a\n4,a,c\n", "share names", "contact-times"),
        ("Time,who,whom\n7,a,b\n", "called 'Time'", "contact-times"),
        ("0.5 1 2\n0.5 3 4\n0.75 5 6\n1 7 8\n", "only rises", "contact-times"),
        (contacts(1_600_000_000 + 7 * (k // 2) for k in range(40)), "only rises", "contact-times"),
        (contacts(k // 10 for k in range(50)), "only rises", "contact-times"),
        ("".join(f"{1_700_000_000 + 20 * k} 7\n" for k in range(5)), "in steps", "edge-list"),
        (contacts([900, 300, 600] * 10), "share names", "contact-times"),
        ("0 1 2 3\n1 0\n2 0 3\n3 0 2\n5 3\n", "number of columns", "adjacency-list"),
        ("0 1 4\n1 0 2\n2 1 3\n3 2 4\n4 3 0\n", "all its neighbours", "adjacency-list"),
        ("30 9\n" + "".join(f"{k} {k + 1}\n" for k in range(9)), "may count", "edge-list"),
    ],
    ids=lambda value: repr(value)[:20],
)
def test_a_refusal_says_what_was_seen_and_what_settles_it(read, refusal, content, seen, option):
    message = refusal(content)
    assert seen in message
    assert f'topology.format = "{option}"' in message
    assert read(content, format=option).format == option


@pytest.mark.parametrize(
    ("content", "name"),
    [
        ("0.0 nem:1 pathloss nem:2,90 nem:3,95\n0.0 nem:2 pathloss nem:3,90\n", "EMANE"),
        ("-Inf nem:1 location gps 40.03,-74.52,3.0\n", "EMANE"),
        ("Topology: ( 2 Nodes, 1 Edges )\nNodes: ( 2 )\n", "BRITE"),
        ("c a graph\np edge 3 2\ne 1 2\ne 2 3\n", "DIMACS"),
        ("*Vertices 2\n*Edges\n1 2\n", "Pajek"),
        ("[nodes]\na: _\nb: _\n[links]\na:b delay=10ms\n", "Mini-NDN"),
        ('HTTP/1.1 200 OK\n\n{"topology": []}', "JSON starts on line 3"),
        ('// by hand\n{\n"links": []}', "JSON starts on line 2"),
    ],
)
def test_other_formats_are_refused_by_name(refusal, content, name):
    assert name in refusal(content)


@pytest.mark.parametrize(
    "content",
    [
        "hub 1 5\nhub 2 3\nhub 3 7\nhub 4 5\n",
        "n1 gw 3 5\nn2 gw 5 4\nn3 gw 4 3\n",
        "0 1 3\n0 2 1\n1 3 2\n",
        "100 101 5\n100 200 1\n200 101 5\n200 300 1\n300 301 5\n",
        "20 40 60\n20 60 40\n40 60 20\n60 40 20\n60 80 40\n",
        "a b wifi\nb c wifi\nc d vpn\n",
        "gain b\nb noise\nnoise gain\n",
        "Main hall,Room 1\nMain hall,Room 2\n",
    ],
)
def test_edge_lists_that_resemble_other_formats_are_read(read, content):
    rows = [line.split("," if "," in line else " ") for line in content.splitlines()]
    expected = nx.Graph(row[:2] for row in rows).to_directed().edges
    assert set(named_arcs(read(content))) == set(expected)


@pytest.mark.parametrize(
    ("content", "links"),
    [
        ("Oslo,+NO1 Lund,+SE2 4\n", "Lund,+SE2-Oslo,+NO1"),
        (
            "Oslo,NO Lund,SE 4\nLund,SE Kiel,DE 2.5\nKiel,DE Bonn 1\n",
            "Bonn-Kiel,DE Kiel,DE-Lund,SE Lund,SE-Oslo,NO",
        ),
    ],
)
def test_names_may_hold_commas_between_blanks(read, content, links):
    assert pairs(read(content)) == links


@pytest.mark.parametrize(
    ("counts", "nodes", "note"),
    [
        ("3\n", "123", "number of nodes"),
        ("A title\n3\n", "123", "number of nodes"),
        ("2\n", "123", "number of links"),
        ("4\n2\n", "1234", "number of links"),
    ],
)
def test_counts_above_an_edge_list(read, counts, nodes, note):
    reading = read(counts + "1 2\n2 3\n" if "title" in counts else counts + "1 2 .5\n2 3 .5\n")
    assert (labels(reading), pairs(reading)) == (list(nodes), "1-2 2-3")
    assert has_note(reading, note)


def test_counts_above_other_tables(read, refusal):
    assert pairs(read("3\n0 1 0\n1 0 1\n0 1 0\n")) == "0-1 1-2"
    assert pairs(read("3\n0.5 0\n1 0\n7 0\n", radius=1)) == "0-1"
    assert "there are 5 and 4" in refusal("3\n0 1\n1 2\n2 3\n3 4\n")


@pytest.mark.parametrize(
    "content",
    [
        "from,to,delay,loss\n,,ms,%\na,b,8,0.5\n",
        "from\tto\tdelay\tloss\n\t\t[msec]\t(percent)\na\tb\t8\t0.5\n",
        "from\tto\tdelay_ms\tloss\n\t\t\t%\na\tb\t8\t0.5\n",
        "loss;delay;from;to\n%;s;;\n0,5;0,008;a;b\n",
        "from,to,delay,loss,rssi\nname,name,µs,-,dBm\na,b,8000,0.005,-70\n",
        'from,to,"delay\n(ms)",loss,remark\na,b,8,0.5%,"two\n\n# lines, and ""more"""\n',
    ],
)
def test_units_and_line_breaks_in_a_spreadsheet(read, content):
    faults = {"delay": 0.008, "loss": 0.005}
    assert named_arcs(read(content)) == {("a", "b"): faults, ("b", "a"): faults}


def test_units_under_a_header_of_positions(read):
    assert pairs(read("id,x,y\n,m,m\na,0,0\nb,3,4\nc,9,9\n", radius=5)) == "a-b"


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("from to delay loss\nms %\na b 8 0.5\n", "seems to hold units"),
        ("from,to,loss\n,,dB\na,b,0.5\n", "loss is '0.5 db'"),
        ('a,"b\nb,c\nc,"d\n', "line 1 has a quote that it does not close"),
        ('from,to,remark\na,b,"two\nlines"\nc,,\n', "line 4"),
    ],
)
def test_doubtful_spreadsheets_are_refused(refusal, content, cause):
    assert cause in refusal(content)


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("loss,target,kind,source\n", "0.1,n{},wifi,m{}\n"),
        (",,from,to\n", ",,n{},m{}\n"),
        ("", '"node {}" "mote {}"\n'),
        ("# " + "a long preface " * 3000 + "\n", "Node {};Mote {};0,5\n"),
        ("", "n{} m{} {{'loss': 0.1}}\n"),
    ],
    ids=["reordered", "margin", "quoted", "preface", "networkx"],
)
def test_too_many_nodes_are_refused_before_the_rows_are_parsed(refusal, monkeypatch, header, row):
    monkeypatch.delattr(recognition, "draft_table")
    monkeypatch.delattr(edge_list, "ast")
    content = header + "".join(row.format(k, k) for k in range(MAX_NODES // 2 + 99))
    assert "100,000" in refusal(content)


def test_times_are_not_blamed_on_the_limit_of_nodes(refusal):
    assert "contact-times" in refusal(
        contacts(1_600_000_000 + 3 * k for k in range(MAX_NODES + 99))
    )

"""The files of simulators and traces, with a record on each line."""

import gzip
import json
import tracemalloc

import pytest
from readings import deliveries, has_note, labels, named_arcs, pairs

from crswarm.experiments.scenario.load import load_scenario
from crswarm.experiments.scenario.setup import prepare
from crswarm.topology.graphs import is_directed
from crswarm.topology.readers.networks.formats.contact_events import ContactEvent, contact_events
from crswarm.topology.readers.networks.formats.contact_times import ContactTime, contact_times
from crswarm.topology.readers.networks.formats.ns2 import Coordinate, Destination, movements
from crswarm.topology.readers.networks.network import read_network
from crswarm.topology.readers.text.decoding import opened
from crswarm.topology.readers.text.text_file import TextFile

TOSSIM = """\
gain 7 8 -60.5
gain 8 7 -90.0
gain 8 10 -85.25
gain 10 8 -90.5
gain 7 10 -110.0
gain 10 7 -108.5
noise 7 -105.5 4.0
noise 8 -104.0 4.0
noise 10 -106.0 4.0
"""
EVENTS = """\
0.5 CONN 3 4 up
2.25 CONN 4 5 up
9 CONN 3 4 down
11 CONN 4 3 up
12.5 CONN 5 6 up
"""
CONTACTS = """\
140 31 8
140 8 15
160 31 8
220 15 2
240 8 31
"""
NS2 = """\
#
# nodes: 3, pause: 2.00
set god_ [God instance]
$node_(10) set X_ 95.0
$node_(10) set Y_ 0.0
$ns_ at 0.0 "$node_(10) setdest 95.0 0.0 0.00"
$ns_ at 30.5 "$node_(2) setdest 5.0e2 40.0 1.5"
$god_ set-dist 0 1 16777215
$node_(2) set X_ 45.0 ;# a remark
$node_(2) set Y_ 0.0
$node_(2) set Z_ 0.0
$ns_ at 9.0 "$node_(2) set X_ 700.0"
$ns_ at 4.0 "$node_(1) set X_ 0.0"
$ns_ at 4.0 "$node_(1) set Y_ 0.0"
$ns_ at 5.0 "$god_ set-dist 1 2 1"
"""
INET = "4 3\n0 10 20\n1 35 40\n2 50 5\n3 7 7\n0 1 32\n1 2 38\n0 2 43\n"
NDNSIM = """\
# node comment yPos xPos
router
Cons NA 3 1
Core NA 0 0
Prod NA 1 2.5

link
Cons Core 10Mbps 1 10ms 20
Core Prod 1Mbps 1 250us 20 ns3::RateErrorModel,ErrorRate=0.25,ErrorUnit=ERROR_UNIT_PACKET
"""
SAVINGS = {
    "tabs": lambda text: text.replace(" ", "\t"),
    "commas": lambda text: text.replace(" ", ","),
    "commas and blanks": lambda text: text.replace(" ", ", "),
    "decimal commas": lambda text: text.replace(" ", ";").replace(".", ","),
    "tabs and decimal commas": lambda text: text.replace(" ", "\t").replace(".", ","),
    "quotes": lambda text: '"' + text.replace(" ", '","').replace("\n", '"\n"')[:-1],
    "padding": lambda text: text.replace(" ", ",").replace("\n", ",,\n") + ",,,\n",
    "capitals": str.upper,
    "title": lambda text: "Campus survey of 2019\n\n" + text,
    "comments and empty rows": lambda text: "# by a script\n" + text.replace("\n", " # ok\n \n"),
    "windows": lambda text: f"Größe\n{text}".replace("\n", "\r\n").encode("cp1252") + b"\x1a",
    "utf-16": lambda text: text.replace("\n", "\r").encode("utf-16"),
    "gzip": lambda text: gzip.compress(text.encode("utf-8-sig")),
    "code fence": lambda text: f"```\n{text}```\n",
}


@pytest.fixture
def records(saved):
    def parse(reader, content):
        with opened(saved(content)) as file:
            return list(reader(TextFile(file)))

    return parse


@pytest.mark.parametrize("saving", SAVINGS)
@pytest.mark.parametrize(
    ("text", "options"),
    [(TOSSIM, {"threshold_db": -90.25}), (EVENTS, {}), (CONTACTS, {}), (INET, {})],
    ids=["tossim", "events", "contacts", "inet"],
)
def test_every_way_of_saving_gives_the_same_network(read, text, options, saving):
    clean, other = read(text, **options), read(SAVINGS[saving](text), **options)
    assert (other.format, labels(other)) == (clean.format, labels(clean))
    assert named_arcs(other) == named_arcs(clean)


def test_tossim_lists_every_pair(read):
    reading = read(TOSSIM)
    assert (reading.format, labels(reading)) == ("tossim", ["7", "8", "10"])
    assert (len(named_arcs(reading)), is_directed(reading.graph)) == (6, True)
    assert has_note(reading, "topology.threshold")


def test_a_threshold_keeps_the_gains_that_reach_it(read):
    assert list(named_arcs(read(TOSSIM, threshold_db=-90))) == [("7", "8"), ("8", "7"), ("8", "10")]
    assert pairs(read(TOSSIM, threshold_db=-90, directed=False)) == "7-8"
    assert labels(read(TOSSIM, threshold_db=0)) == ["7", "8", "10"]
    assert pairs(read(TOSSIM + "gain 7 8 -99\n", threshold_db=-70)) == ""
    assert has_note(read("a b\n", threshold_db=-90), "topology.threshold has no effect")


def test_tossim_without_its_keyword(read):
    content = "1 2 -54.0\n2 1 -55.0\n1 3 -95.0\n3 1 -96.0\n"
    assert pairs(read(content, format="tossim", threshold_db=-90)) == "1-2"


def test_contact_events_link_the_pairs_that_ever_meet(read):
    reading = read(EVENTS + "13 C M1 3 9 500k\n14 CONN p6 p3 UP wlan\n15 CONN 3 5 down\n")
    assert (reading.format, pairs(reading)) == ("contact-events", "3-4 3-6 4-5 5-6")
    assert has_note(reading, "Ignored 1 event of messages")


def test_contact_events_keep_their_times(records):
    assert records(contact_events, EVENTS)[1:3] == [
        ContactEvent(2.25, "4", "5", True),
        ContactEvent(9, "3", "4", False),
    ]


@pytest.mark.parametrize(
    "content",
    [
        CONTACTS,
        CONTACTS.replace("\n", "\t1A\tTeachers\n"),
        "t i j\n7 31 8\n3 8 15\n4.5 15 2\n",
        ",contact_time,day,id1,id2\n0,0,1,31,8\n1,20,1,8,15\n2,20,1,15,2\n",
        "i,j,Timestamp\n31,8,5\n8,15,6\n15,2,7\n",
    ],
)
def test_contact_times_link_the_pairs_that_ever_meet(read, content):
    reading = read(content)
    assert (reading.format, labels(reading)) == ("contact-times", ["2", "8", "15", "31"])
    assert (pairs(reading), is_directed(reading.graph)) == ("15-2 15-8 31-8", False)


def test_contact_times_keep_their_times(records):
    assert records(contact_times, CONTACTS)[-2:] == [
        ContactTime(220, "15", "2"),
        ContactTime(240, "8", "31"),
    ]


def test_named_ends_make_an_edge_list_beside_a_time(read):
    reading = read("time,source,target,loss\n20,1,2,0.5\n40,2,3,0.5\n60,1,2,0.25\n")
    assert (reading.format, deliveries(reading)["1", "2"]) == ("edge-list", 0.75)


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_a_long_contact_list_is_not_held_in_memory(saved, pack):
    padding = "x" * 200
    lines = (
        f"{20 * (k // 3)} {k % 7} {7 + k % 5 - k % 7 // 6 * 6} {padding}\n" for k in range(30_000)
    )
    path = saved(pack("".join(lines).encode()))
    tracemalloc.start()
    try:
        reading = read_network(path)
        _, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert has_note(reading, "30,000 contacts")
    assert peak < 30_000 * len(padding) * 0.6


def test_ns2_nodes_stand_at_their_first_positions(read, refusal):
    reading = read(NS2, radius=50)
    assert (reading.format, labels(reading), pairs(reading)) == (
        "ns2",
        ["1", "2", "10"],
        "1-2 10-2",
    )
    assert [at for _, at in reading.graph.nodes(data="pos")] == [(0, 0), (45, 0), (95, 0)]
    assert "ns-2 movement, of 3 nodes. Set topology.radius" in refusal(NS2)


def test_ns2_movement_keeps_its_times(records):
    moves = [record for record in records(movements, NS2) if record.node == "2"]
    assert moves[0] == Destination(30.5, "2", 500, 40, None, 1.5)
    assert (moves[1], moves[-1]) == (Coordinate(0, "2", "x", 45), Coordinate(9, "2", "x", 700))
    [climb] = records(movements, '$ns at 1 "$node_(0) setdest 1 2 3 4"')
    assert climb == Destination(1, "0", 1, 2, 3, 4)


def test_inet(read):
    reading = read(INET)
    assert (reading.format, len(reading.graph), pairs(reading)) == ("inet", 4, "0-1 0-2 1-2")
    assert reading.graph.nodes[1]["pos"] == (35, 40)


def test_ndnsim(read):
    reading = read(NDNSIM)
    assert (reading.format, labels(reading)) == ("ndnsim", ["Cons", "Core", "Prod"])
    assert named_arcs(reading)["Core", "Cons"] == {"delay": 0.01}
    assert named_arcs(reading)["Core", "Prod"] == {"delay": 250e-6, "loss": 0.25}
    assert dict(reading.graph.nodes(data="pos")) == {0: (1, 3), 1: None, 2: (2.5, 1)}
    assert has_note(read(NDNSIM.replace("PACKET", "BYTE")), "error_model")


def test_a_rocketfuel_map(read):
    reading = read(
        "12 @Oslo,+Norway + bb\t(2) &1 -> <40> <7> {-9}  =a.example r0\n"
        "40 @Bergen,+Norway  (1) -> <12>  =b.example! r1\n"
        "7 @? (1) -> <12>  =c.example r1\n"
        "-9 =d.example r1\n"
    )
    assert (reading.format, pairs(reading)) == ("rocketfuel", "12-40 12-7")


def k7(*rows, **header):
    return "\n".join(
        [json.dumps(header), "datetime,src,dst,channel,pdr", *(f"t,{r}" for r in rows)]
    )


@pytest.mark.parametrize(
    ("rows", "delivery"),
    [
        (["0,1,15,0.8"], 0.2),
        (["0,1,15,1", "0,1,15,0.5", "0,1,15,0", "0,1,20.0,1"], 1.5 / 4),
        (["0,1,,0.5"], 0.5),
        (["0,1,,0.5", "0,1,15,1"], (0.75 + 3 * 0.5) / 4),
        (['0,1,"[15, 20]",1', "0,1,[25],0.5"], 2.5 / 4),
    ],
)
def test_in_k7_each_channel_counts_alike(read, rows, delivery):
    reading = read(k7(*rows, channels=[15, 20, 25, 26]))
    assert deliveries(reading) == pytest.approx({("0", "1"): delivery})


def test_k7_without_a_list_of_channels_has_those_of_its_rows(read):
    reading = read(k7("0,1,11,1", "1,0,11,1", "1,0,12,1"))
    assert deliveries(reading) == {("0", "1"): 0.5, ("1", "0"): 1}
    assert has_note(reading, "1 of 2 arcs have no row")


@pytest.mark.parametrize(
    ("content", "options", "cause"),
    [
        (TOSSIM + "gain 7 8\n", {}, "line 10 ('gain 7 8') does not fit TOSSIM"),
        ("gain 7 8 loud\n" + TOSSIM, {}, "line 1"),
        ("noise 0 -105 4\n", {}, "no gains"),
        (EVENTS + "20 CONN 1 2 sideways\n", {}, "line 6"),
        ("1 C M1 0 1 500\n2 C M2 1 2 500\n", {}, "none is `time CONN a b up`"),
        (CONTACTS + "260 8\n", {}, "line 6"),
        (CONTACTS + "260 8 -1\n", {}, "line 6"),
        ("20,1,2,A\n40,,3,A\n", {"format": "contact-times"}, "line 2"),
        ("20 1 2 A B\n40 3 A B\n", {"format": "contact-times"}, "line 2"),
        ("1,700,000\t1\t2\n", {"format": "contact-times"}, "line 1"),
        ("1 700 000\t1\t2\n", {"format": "contact-times"}, "line 1"),
        ("$node_($i) set X_ [expr rand()]\n", {}, "Tcl is not run"),
        (NS2 + '$ns_ at 1 "$node_(5) setdest 1 1 1"', {}, "node '5' has no first position"),
        (NS2.replace("95.0", "95,0"), {}, "line 4"),
        (INET.replace("4 3", "4 5"), {}, "counts 4 nodes and 5 links, but 4 and 3 follow"),
        (NDNSIM.replace("Prod NA", "Core NA"), {}, "a name of its own"),
        ("a b\n", {"format": "ndnsim"}, "a line `router`"),
    ],
    ids=lambda value: repr(value)[-24:],
)
def test_refusals_name_the_cause(refusal, content, options, cause):
    assert cause in refusal(content, **options)


def test_a_run_takes_its_threshold_to_the_file(saved):
    settings = {"topology.file": saved(TOSSIM), "topology.threshold": "-91 dB", "radio.carriers": 4}
    setup = prepare(load_scenario(None, settings))
    assert list(setup.graph.edges) == [(0, 1), (1, 0), (1, 2), (2, 1)]
    assert not any("effect" in note for note in setup.notes)

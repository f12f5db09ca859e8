"""Files of movement, as networks and as paths."""

import gzip
import math
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from readings import EDITS, damaged, has_note, labels, pairs

from crswarm.topology.errors import TopologyError
from crswarm.topology.readers.networks.network import read_network
from crswarm.topology.readers.options import NetworkOptions
from crswarm.topology.readers.traces.movement import read_movement
from crswarm.topology.readers.traces.window import Window

SAMPLES = Path(__file__).parents[1] / "samples"
# The format, a radius that links the three nodes in a row, and how far the first goes in 1 s.
MOVEMENT = {
    "gps-log.csv": ("movement-table", 60, 1.488),
    "gps-time-first.csv": ("movement-table", 60, 1.488),
    "walk.movements": ("bonnmotion", 45, 1),
    "walk-bonnmotion.csv": ("movement-table", 45, 1),
    "walk.one": ("one-movement", 45, 1),
    "fcd.xml": ("sumo-fcd", 45, 5),
    "fcd.csv": ("movement-table", 45, 5),
}
SAVINGS = {
    "as it is": lambda text: text,
    "gzipped": lambda text: gzip.compress(text.encode()),
    "Windows": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "empty rows": lambda text: text.replace("\n", "\n\n"),
}
TABLE_SAVINGS = {
    "a title": lambda text: f"Our trace of May 2020\n\n{text}",
    "capitals": str.upper,
    **{
        f"separator {mark!r}": lambda text, mark=mark: separated(text, mark)
        for mark in (",", ";", "\t", " ", "|")
    },
    "decimal commas": lambda text: separated(text, ";").replace(".", ","),
}


def separated(text, mark):
    return text.replace(next(old for old in ";, " if old in text), mark)


@pytest.fixture
def play(saved):
    def read(content, start=None, duration=None, presence=None, **options):
        window = Window(start, duration)
        return read_movement(saved(content), NetworkOptions(**options), window, presence), window

    return read


@pytest.mark.parametrize(
    ("name", "saving"),
    [
        (name, saving)
        for name in MOVEMENT
        for saving in (SAVINGS if name.endswith(".xml") else SAVINGS | TABLE_SAVINGS)
    ],
)
def test_each_sample_is_three_nodes_in_a_row_however_it_is_saved(read, play, name, saving):
    format, radius, step = MOVEMENT[name]
    content = (SAVINGS | TABLE_SAVINGS)[saving]((SAMPLES / name).read_text("utf-8"))
    reading = read(content, radius=radius)
    assert (reading.format, list(reading.graph.edges)) == (format, [(0, 1), (1, 2)])
    trace, _ = play(content)
    assert trace.names == labels(reading)
    assert trace.paths.at(1)[0] - trace.paths.at(0)[0] == pytest.approx([step, 0], abs=1e-3)
    assert (trace.presence is not None) == name.startswith("fcd")


@pytest.mark.parametrize("name", MOVEMENT)
def test_without_a_radius_the_refusal_asks_for_one(refusal, name):
    assert "of 3 nodes. Set topology.radius" in refusal((SAMPLES / name).read_bytes())


@pytest.mark.parametrize(
    ("before", "after"),
    [
        ("2020-01-31 23:59:55", "2020-02-01 00:00:05"),
        ("2020-01-31T23:59:55.5Z", "2020-02-01T01:00:05.5+01:00"),
        ("2020/1/31 23:59:55", "2020/2/1 0:00:05"),
        ("31.01.2020 23:59:55", "01.02.2020 00:00:05"),
        ("1/31/2020 11:59:55 PM", "2/1/2020 12:00:05 AM"),
        ("01/02/2020 23:59:55", "02/02/2020 00:00:05"),
        ("02/01/2020 23:59:55", "02/02/2020 00:00:05"),
        ("31-Jan-2020 23:59:55", "01-Feb-2020 00:00:05"),
        ('"January 31, 2020 23:59:55"', '"February 1, 2020 00:00:05"'),
        ("20200131235955", "20200201000005"),
        ("1580515195", "1580515205"),
        ("1580515195000", "1580515205000"),
        ("43861.9999421296", "43862.0000578704"),
        ("09:59:55", "10:00:05"),
    ],
)
def test_ten_seconds_in_any_spelling(play, before, after):
    trace, _ = play(f"id,time,x,y\na,{before},0,0\na,{after},100,0\n")
    assert trace.paths.at(4)[0] == pytest.approx([40, 0], abs=1e-3)


@pytest.mark.parametrize(
    "content",
    [
        "x,y,Time (ms),Taxi\n0,0,0,7\n100,0,10000,7\n",
        "date,time,U_id,x,y\n2020-01-31,23:59:55,7,0,0\n2020-02-01,00:00:05,7,100,0\n",
        "id,frame,deviceId,pos_x,pos_y\n1,0,7,0,0\n2,10,7,100,0\n",
        "plate,when,x,y\n7,2020-01-01 10:00:00,0,0\n7,2020-01-01 10:00:10,100,0\n",
        ",node,t,x,y\n0,7,10,100,0\n1,7,5,,\n2,7,0,0,0\n",
        "# id time x y\n7.0e+00 0.0 0.0 0.0\n7.0e+00 10.0 100.0 0.0\n",
        "7 0.0 0.0 0.0\n7 10.0 100.0 0.0\n",
        "0.0 7 0.0 0.0 9.5\n10.0 7 100.0 0.0 9.5\n",
    ],
)
def test_columns_in_any_order_and_under_other_names(play, content):
    trace, _ = play(content)
    assert (trace.names, trace.paths.at(4).tolist()) == (["7"], [[40, 0]])


def test_an_unused_id_or_time_is_named(read):
    log = "trip_id,taxi_id,time,upload_time,x,y\n1,a,0,3,0,0\n1,a,1,4,1,0\n2,a,2,5,2,0\n"
    assert has_note(read(log), "To use 'trip_id' or 'upload_time' instead")
    sites = read("timestamp,site_id,x,y\n5,a,0,0\n5,b,1,0\n", radius=2)
    assert (sites.format, labels(sites)) == ("positions", ["a", "b"])
    assert has_note(sites, "Nothing was read from 'timestamp'")


def test_sites_with_dates_and_kinds_are_no_movement(read):
    sites = "site,kind,date,x,y\nroof,ap,2020-01-01,0,0\nhall,ap,2021-01-01,1,0\n"
    assert labels(read(sites, radius=2)) == ["roof", "hall"]


def test_a_log_without_a_header_shows_its_longitude_by_size(read, refusal):
    log = "".join(
        f"{n},2008-02-02 15:3{t}:08,116.51172,39.921{4 * n}3\n" for n in (0, 1) for t in "12"
    )
    places = [at for _, at in read(log, radius=1).graph.nodes(data="pos")]
    assert math.dist(*places) == pytest.approx(0.0004 * 111_195, rel=1e-4)
    assert "Add a header" in refusal(log.replace("116.", "16."), radius=1)


def test_a_lost_signal_and_points_of_a_database(play):
    log = "1,2008-02-02 15:00:00,0.0,0.0\n1,2008-02-02 15:00:09,116.51172,39.92123\n"
    assert has_note(play(log)[1], "id, time, lon, lat")
    log = "".join(f"7;2014-02-01 00:00:0{t}.5+01;POINT(41.88{t}0 12.4877)\n" for t in (0, 1))
    with pytest.raises(TopologyError, match="Add a header"):
        play(log)
    paths = play("id;time;lat;lon\n" + log)[0].paths
    assert paths.at(1)[0] - paths.at(0)[0] == pytest.approx([0, 111.195], abs=1e-2)


def test_sumo_with_persons_empty_steps_and_degrees(play):
    head = "timestep_time;vehicle_id;vehicle_x;vehicle_y;person_id;person_x;person_y\n0.00;;;;;;\n"
    rows = "".join(f"{t};v;13.400000;52.500000;;;\n{t};;;;p;13.400000;52.501000\n" for t in (1, 2))
    step = '<vehicle id="v" x="13.400000" y="52.500000"/><person id="p" x="13.4" y="52.501"/>'
    steps = "".join(f'<timestep time="00:00:0{t}">{step}</timestep>' for t in (1, 2))
    xml = f'<!-- made by sumo -->\n<fcd-export><timestep time="0"/>{steps}</fcd-export>'
    for content in (head + rows, xml):
        trace, window = play(content)
        assert (trace.names, window.start, window.duration) == (["v", "p"], 1, 1)
        assert math.dist(*trace.paths.at(0)) == pytest.approx(111.195, rel=1e-4)


def test_bonnmotion_in_three_dimensions_and_standing_still(read, play):
    trace, window = play("#3D\n0.0 1.0 2.0 3.0 4.0 5.0 2.0 9.0\n0.0 7.0 8.0 0.0\n")
    assert trace.paths.at(1).tolist() == [[2, 2], [7, 8]]
    assert has_note(window, "Heights")
    assert pairs(read("0.0 1.5 2.5\n0.0 4.5 6.5\n0.0 90.5 2.5\n", radius=5)) == "0-1"


def test_bonnmotion_typed_in_whole_numbers_and_starting_late(play, refusal):
    typed = "5 0 0 15 40 0 25 40 40\n5 30 30 15 70 30 25 70 70"
    assert "BonnMotion's movement, of 2 nodes" in refusal(typed)
    assert play(typed)[0].paths.at(5).tolist() == [[20, 0], [50, 30]]


def test_sumo_export_for_ns2_is_told_from_other_ns2_files(play):
    export = (SAMPLES / "late-vehicles.ns2").read_text("utf-8")
    assert play(export)[0].presence.tolist() == [[0, 35], [0, 60], [30, 60], [40, 60]]
    assert play(export, presence=False)[0].presence is None
    assert play(export.replace("setdest 0.0 0.0 0.00", "setdest 9 0 1"))[0].presence is None


def test_a_long_trace_leaves_out_vehicles_that_are_never_on_the_air(play):
    rows = (f"{n},{t},{t},0\n" for n in range(200) for t in (10 * n, 10 * n + 15))
    trace, window = play("id,time,x,y\n" + "".join(rows), start=100, duration=20, presence=True)
    assert trace.names == ["9", "10", "11"]
    assert has_note(window, "Left out 197 nodes")


def long_trace(format, steps):
    """Two nodes, each at x = t² / 1000 on every whole second."""
    fixes = [(node, t, t * t / 1000) for node in (0, 1) for t in range(steps)]
    if format == "bonnmotion":
        return "\n".join(" ".join(f"{t}.0 {x} 0.5" for _, t, x in fixes[:steps]) for _ in (0, 1))
    return "node,time,x,y\n" + "".join(f"{n},{t},{x},0.5\n" for n, t, x in reversed(fixes))


@pytest.mark.slow
@pytest.mark.parametrize("format", ["bonnmotion", "movement-table"])
def test_only_the_played_stretch_is_kept(saved, format):
    path = saved(long_trace(format, 15_000))
    tracemalloc.start()
    try:
        trace = read_movement(path, NetworkOptions(), Window(9000.5, 10))
        _, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert len(trace.paths.times) == 2 * 12
    np.testing.assert_allclose(trace.paths.at(9.5), [[9010**2 / 1000, 0.5]] * 2)
    assert peak < 3_500_000  # All 30,000 fixes would take 5 MB more.


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("a b\nb c\n", "no movement that is known"),
        ("id,time,x,y\na,0,0,0\na,soon,1,0\n", "line 3"),
        ("id,time,lat,lon\na,0,116,39\na,1,116,39\n", "latitudes within"),
        ("<fcd-export><timestep time='0'/></fcd-export>", "empty"),
        ("<fcd-export><timestep time='0'><vehicle id='a' x='1'/>", "lacks a usable"),
        ("<fcd-export><timestep time='0'><vehicle id='a' x='1' y='1'/>", "stopped early"),
        ("<!DOCTYPE a [<!ENTITY b 'c'>]><fcd-export/>", "entity"),
    ],
)
def test_refusals_name_the_cause(play, content, cause):
    with pytest.raises(TopologyError, match=cause):
        play(content)


@pytest.mark.slow
@pytest.mark.parametrize("name", [*MOVEMENT, "late-vehicles.ns2", "intervals.dat", "ring.lgl"])
@settings(max_examples=40)
@given(edits=EDITS)
def test_a_damaged_trace_is_read_or_refused(tmp_path_factory, name, edits):
    path = tmp_path_factory.getbasetemp() / "damaged-trace"
    path.write_bytes(damaged((SAMPLES / name).read_bytes(), edits))
    try:
        assert read_network(path, NetworkOptions(radius=45 if name in MOVEMENT else None)).graph
        paths = read_movement(path, NetworkOptions(), Window(None, None)).paths
        assert np.isfinite(paths.at(1)).all()
    except TopologyError as error:
        assert str(error).startswith(str(path))

"""Runs on published traces, and users that enter and leave with their records."""

import shutil
from pathlib import Path

import numpy as np
import pytest

import crswarm

SAMPLES = Path(__file__).parents[2] / "topology/readers/samples"
SMALL = {"engine": "sim", "radio.carriers": 2, "game.sensing": "free", "stop.samples": 1}
LATE = SMALL | {"world.movement": SAMPLES / "late-vehicles.ns2", "schedule.period": "1 s"}


def on_air_at(moments, settings, source=None, out=None):
    with crswarm.Session(source, settings, out=out, report=False) as session:
        found = []
        for step in np.diff([0, *moments]):
            session.advance(seconds=step)
            state = session.snapshot()
            assert not state["power"][~state["active"]].any()
            found.append(np.flatnonzero(state["active"]).tolist())
        return found, session.finish()


@pytest.mark.slow
def test_vehicles_are_on_the_air_in_their_time_and_the_folder_repeats(tmp_path):
    copy = Path(shutil.copy(LATE["world.movement"], tmp_path))
    moments, expected = [29, 34, 39, 44], [[0, 1], [0, 1, 2], [1, 2], [1, 2, 3]]
    settings = LATE | {"world.movement": copy, "stop.duration": "45 s"}
    found, first = on_air_at(moments, settings, out=tmp_path / "out")
    assert found == expected
    assert any("world.presence = false" in note for note in first.summary["notes"])
    copy.unlink()
    found, again = on_air_at(moments, {}, source=tmp_path / "out")
    assert (found, again.summary["signaling"]) == (expected, first.summary["signaling"])


@pytest.mark.slow
def test_vehicles_enter_and_leave_on_sockets(tmp_path):
    log = "id,time,x,y\na,0,0,0\na,2,9,0\nb,0,40,0\nb,9,49,0\nc,1,80,0\nc,9,89,0\n"
    (tmp_path / "log.csv").write_text(log)
    settings = {"world.movement": tmp_path / "log.csv", "world.presence": True, "engine": "zmq"}
    found, _ = on_air_at([0.9, 1.9, 2.9], SMALL | settings | {"stop.duration": "3 s"})
    assert found == [[0, 1], [0, 1, 2], [1, 2]]


@pytest.mark.parametrize(
    ("settings", "expected"),
    [
        ({"world.presence": False}, [0, 1, 2, 3]),
        ({"world.start": "36 s"}, [1, 2]),
        ({"faults.events": [{"time": "0.5 s", "action": "restart", "users": [0, 3]}]}, [0, 1]),
    ],
)
def test_presence_with_other_settings(settings, expected):
    assert on_air_at([2.9], LATE | {"stop.duration": "3 s"} | settings)[0] == [expected]


@pytest.mark.parametrize(
    "name",
    [path.name for start in ("gps", "walk", "fcd") for path in sorted(SAMPLES.glob(f"{start}*"))],
)
def test_every_format_plays(name):
    settings = {"world.movement": SAMPLES / name, "topology.radius": 60, "stop.duration": "2 s"}
    with crswarm.Session(None, SMALL | settings) as session:
        assert session.snapshot()["arcs"].tolist() == [[0, 1], [1, 0], [1, 2], [2, 1]]
        assert session.finish().summary["status"] == "completed"


def test_intervals_replay():
    settings = {"topology.file": SAMPLES / "intervals.dat", "world.contacts": True}
    with crswarm.Session(None, SMALL | settings | {"world.start": "159 s"}) as session:
        assert session.snapshot()["arcs"].tolist() == [[0, 1], [1, 0]]
        session.advance(seconds=1.5)
        assert not session.snapshot()["arcs"].size


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"stop.warm_up": "5 s"}, "fcd.xml plays for 1 s"),
        ({"world.start": "-9 s", "stop.duration": "2 s"}, "no node is on the air"),
        ({"topology.format": "edge-list"}, "is no movement"),
    ],
)
def test_what_cannot_be_played_is_refused(settings, words):
    with pytest.raises(crswarm.InputError, match=words):
        crswarm.run(None, SMALL | {"world.movement": SAMPLES / "fcd.xml"} | settings)

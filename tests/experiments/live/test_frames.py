"""What the page is shown, held against the run's own files and snapshots."""

import json

import numpy as np
import pytest

import crswarm
from crswarm.experiments.live.curves import curves_of, thinned
from crswarm.experiments.live.frames import frame_at, scene_of
from crswarm.experiments.live.messages import encode_answer
from crswarm.experiments.live.recording import Recording
from crswarm.experiments.results.spectra import coarse_spectra
from crswarm.experiments.runtime import loop

SMALL = {"engine": "sim", "radio.users": 5, "radio.carriers": 8, "game.constraints": "global"}
RING = SMALL | {"topology.kind": "ring"}


def now(session):
    return frame_at(Recording.of_session(session.setup, session.so_far()))


@pytest.mark.parametrize("most", [256, 4])
def test_a_replay_shows_each_moment_as_it_was(monkeypatch, most):
    monkeypatch.setitem(loop._KEYFRAMES, True, most)
    with crswarm.Session(None, RING) as session:
        seen = {}
        for iteration in range(1, 15):
            session.advance(iterations=1)
            seen[iteration] = session.snapshot()
            if iteration == 5:
                session.inject("crash", users=[2])
    recording = Recording.of_result(session.result)
    assert len(recording.history["keyframe_iteration"]) <= most + 1
    for iteration in range(4, 14):
        frame, state = frame_at(recording, recording.times[iteration - 1]), seen[iteration]
        assert frame["iteration"] == iteration
        assert [it == "playing" for it in frame["states"]] == state["active"].tolist()
        assert frame["signaling"]["sent"] == state["signaling"]["sent"]
        np.testing.assert_allclose(np.nan_to_num(frame["throughput"]), state["throughput"])
        spectra = frame["spectra"]
        assert spectra["iteration"] == (iteration if most > 14 else iteration // 4 * 4)
        watts = np.frombuffer(spectra["levels"], np.uint8).reshape(5, 8) / 255 * spectra["peak"]
        assert np.abs(watts - seen[spectra["iteration"]]["power"]).max() <= spectra["peak"] / 510


@pytest.mark.parametrize(
    "events",
    [
        [("cut", [0, 1])],
        [("partition", [0, 1]), ("cut", [3, 2])],
        [("partition", [0, 1]), ("heal", [1])],
        [("cut", [0, 1]), ("heal", []), ("cut", [2, 3])],
    ],
)
def test_the_links_shown_as_cut_are_those_that_dropped_messages_so(events):
    with crswarm.Session(None, RING) as session:
        session.advance(iterations=2)
        for action, users in events:
            session.inject(action, users=users)
        session.advance(seconds=1)
        links = now(session)["links"]
    dropping = {(it["sender"], it["receiver"]) for it in session.result.links if it["cut"]}
    shown = np.column_stack([links["sender"], links["receiver"]])[links["cut"]]
    assert set(map(tuple, shown.tolist())) == dropping != set()


def test_traffic_and_suspicions_are_on_the_right_links():
    with crswarm.Session(None, RING) as session:
        session.advance(iterations=3)
        links = now(session)["links"]
    for name in ("sender", "receiver", "sent", "delivered", "dropped"):
        assert links[name].tolist() == [link[name] for link in session.result.links]
    crash = {"faults.events": [{"iteration": 3, "action": "crash", "users": [2]}]}
    frame = frame_at(Recording.of_result(crswarm.run(None, RING | crash)))
    assert frame["suspicions"].tolist() == [[1, 2], [3, 2]]


@pytest.mark.parametrize(
    "settings",
    [
        {"engine": "direct"},
        {"radio.users": 1},
        {"stop.timeout": "1 us"},
        {"algorithm.name": "gossip", "game.sensing": "free", "stop.max_iterations": 5},
        {"faults.events": [{"iteration": 1, "action": "crash", "users": [0, 1, 2, 3, 4]}]},
    ],
)
def test_every_moment_of_an_unusual_run_can_be_shown(settings):
    result = crswarm.run(None, SMALL | settings)
    recording = Recording.of_result(result)
    frames = [frame_at(recording, time) for time in recording.moments]
    told = json.loads(encode_answer([scene_of(result.setup, ()), curves_of(recording), frames[-1]]))
    assert np.isfinite(np.array(told[0]["places"], float)).all()
    assert told[2]["verdict"]["status"] == result.status
    iterations = [frame["iteration"] for frame in frames]
    assert iterations == sorted(iterations)
    assert iterations[-1] == result.summary["iterations"]


@pytest.mark.parametrize("most", [256, 8])
def test_a_moving_world_is_shown_as_it_stood_both_live_and_from_its_folder(
    tmp_path, monkeypatch, most
):
    monkeypatch.setitem(loop._KEYFRAMES, True, most)
    monkeypatch.setattr("crswarm.experiments.results.reports.run.write_run_report", lambda *_: None)
    moving = {"world.speed": "30 m/s", "stop.duration": "2 s", "stop.samples": 1}
    moving |= {"topology.radius": 120}
    with crswarm.Session(None, SMALL | moving, out=tmp_path) as session:
        seen = []
        for _ in range(6):
            session.advance(seconds=0.31)
            seen.append((session.snapshot(), now(session)))
    recording = Recording.of_result(crswarm.load(tmp_path))
    assert len({state["arcs"].tobytes() for state, _ in seen}) > 1
    # A straight line strays from the true path by at most the way walked between two keyframes.
    kept = [0, *recording.times[recording.history["keyframe_iteration"] - 1], recording.end]
    reach = 30 * (np.diff(kept).max() + session.setup.scenario.world.frame)
    assert np.abs(seen[0][0]["position"] - seen[-1][0]["position"]).max() > 2 * reach
    for state, live in seen:
        replayed = frame_at(recording, state["time_s"])
        np.testing.assert_equal(live["position"], state["position"])
        np.testing.assert_allclose(replayed["position"], state["position"], atol=reach)
        for links in (live["links"], replayed["links"]):
            np.testing.assert_equal([links["sender"], links["receiver"]], state["arcs"].T)


def test_no_line_is_drawn_across_a_rest():
    result = crswarm.run(
        None, RING | {"faults.events": [{"time": "9 s", "action": "crash", "users": [2]}]}
    )
    [curve] = curves_of(Recording.of_result(result))["charts"]["throughput"]
    [gap] = np.flatnonzero(np.isnan(curve["y"]))
    assert curve["x"][gap - 1] < 9 < curve["x"][gap + 1]
    assert np.delete(curve["y"], gap).tolist() == [it["sum_throughput"] for it in result.iterations]


def test_a_long_curve_keeps_its_peaks_and_its_ends():
    values = np.random.default_rng(0).normal(size=20_000)
    values[[0, 7001, 13_003]] = np.nan, 50, -50
    kept = thinned(values)
    assert len(kept) < 1000
    assert {1, 7001, 13_003, 19_999} <= set(kept)


def test_many_carriers_are_averaged_in_bands():
    levels, peak = coarse_spectra(np.tile([0.0, 0.0, 1.0, 3.0], (2, 256)) * [[1], [0.2]])
    assert (levels.shape, peak) == ((2, 256), 1.0)
    assert (levels == [[255], [51]]).all()

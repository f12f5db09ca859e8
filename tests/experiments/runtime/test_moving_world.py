"""Channels that fade, users that move, links that come and go, and runs with a duration."""

import networkx as nx
import numpy as np
import pytest
from random_runs import SumAudit
from scipy.special import j0
from swarms import PERFECT, PRICED, PROTOCOLS, SMALL, assert_balanced, equilibrium_of, events, play

import crswarm

FREE = {"game.sensing": "free"}
BRIEF = {"stop.duration": "2 s", "stop.samples": 2}
MOVING = {"world.doppler": "0.5 Hz", "world.speed": "10 m/s"}
# Node 2 is 60 m from node 1 at 3 s and again at 18.5 s. Node 0 jumps out of range at 10 s.
MOVEMENT = """\
$node_(0) set X_ 0
$node_(0) set Y_ 0
$node_(1) set X_ 50
$node_(1) set Y_ 0
$node_(2) set X_ 100
$node_(2) set Y_ 0
$ns_ at 2.0 "$node_(2) setdest 900 0 10"
$ns_ at 10.0 "$node_(0) set Y_ 70"
$ns_ at 14.0 "$node_(2) setdest 100 0 24.4444"
"""


def links_at(settings, moments, out=None, source=None):
    with crswarm.Session(source, settings, out=out) as session:
        found = []
        for step in np.diff([0, *moments]):
            session.advance(seconds=step)
            found.append({(a, b) for a, b in session.snapshot()["arcs"].tolist() if a < b})
        return found, session.finish()


def test_power_gains_decorrelate_as_clarke_says_and_start_from_the_static_instance():
    settings = SMALL | FREE | {"radio.users": 15, "radio.carriers": 10, "schedule.period": "10 s"}
    static = crswarm.Session(None, settings).setup.instance.to_arrays()
    timed = {"world.doppler": "2 Hz", "stop.duration": "99 s", "stop.samples": 1}
    with crswarm.Session(None, settings | timed) as session:
        states = [session.snapshot()]
        for _ in range(200):
            session.advance(seconds=0.05)
            states.append(session.snapshot())
    for name in ("gain", "weight"):
        np.testing.assert_array_equal(states[0][name], static[name])
        gains = np.array([state[name] for state in states])
        gains /= gains.mean(axis=(0, 3), keepdims=True)
        for lag in (1, 2, 4):
            found = np.corrcoef(gains[lag:].ravel(), gains[:-lag].ravel())[0, 1]
            assert found == pytest.approx(j0(2 * np.pi * 0.1 * lag) ** 2, abs=0.03)


@pytest.mark.slow
def test_sockets_see_the_same_world():
    settings = SMALL | FREE | MOVING | BRIEF | {"radio.users": 3}
    with crswarm.Session(None, settings | {"engine": "zmq"}) as session:
        session.advance(seconds=0.7)
        on_sockets = session.snapshot()
        assert session.finish().status == "completed"
    with crswarm.Session(None, settings) as session:
        session.advance(seconds=on_sockets["time_s"])
        for name in ("gain", "weight", "position", "arcs"):
            np.testing.assert_array_equal(session.snapshot()[name], on_sockets[name])


def test_a_user_knows_its_gains_as_of_its_last_measurement():
    seen_at = {}

    class Watching(crswarm.Algorithm):
        def respond(self, seen):
            seen_at[seen.time - seen.age] = self.user, self.radio.direct_gain, self.radio.weight
            return self.best_response(seen.heard)

    settings = SMALL | FREE | MOVING | BRIEF | {"faults.measurement": "delay 200ms"}
    crswarm.run(None, settings, algorithm=Watching)
    with crswarm.Session(None, settings) as session:
        for time in sorted(seen_at)[::10]:
            session.advance(seconds=max(time - session.snapshot()["time_s"], 0))
            state, (user, direct, weight) = session.snapshot(), seen_at[time]
            np.testing.assert_allclose(direct, state["gain"][user, user], rtol=1e-9)
            np.testing.assert_allclose(weight, state["weight"][:, user], rtol=1e-9)


def test_gains_and_links_follow_the_positions():
    settings = SMALL | FREE | BRIEF | {"world.speed": "36 km/h", "topology.radius": 150}
    with crswarm.Session(None, settings | {"radio.cutoff": 12}) as session:
        first, placement = session.snapshot(), session.setup.placement
        session.advance(seconds=0.1)
        step = np.linalg.norm(session.snapshot()["position"] - first["position"], axis=1)
        session.advance(seconds=1.8)
        later = session.snapshot()
    np.testing.assert_allclose(step, 1.0)

    def distances(state):
        receivers = state["position"] + placement.receivers - placement.transmitters
        return np.linalg.norm(receivers[:, None] - state["position"], axis=2)

    heard = (first["gain"] > 0) & (later["gain"] > 0)
    expected = np.broadcast_to(
        ((distances(first) / distances(later)) ** 3.5)[..., None], heard.shape
    )
    np.testing.assert_allclose(later["gain"][heard], (first["gain"] * expected)[heard], rtol=1e-3)
    np.testing.assert_array_equal(later["gain"].any(axis=2), distances(later) <= 12 * 20)
    apart = np.linalg.norm(later["position"][:, None] - later["position"], axis=2)
    assert later["arcs"].tolist() == np.argwhere((apart <= 150) & (apart > 0)).tolist()


@pytest.mark.slow
def test_a_moving_run_repeats_from_its_folder_and_in_steps(tmp_path):
    settings = SMALL | PRICED | MOVING | BRIEF
    _, first = links_at(settings, [0.33, 1.0], tmp_path / "first")
    again = crswarm.run(tmp_path / "first")
    assert again.iterations == first.iterations
    assert again.summary["tracking"] == first.summary["tracking"]
    assert (first.status, first.summary["stopped_by"]) == ("completed", "duration")
    assert {"tracking.pdf", "paths.pdf"} <= {f.name for f in (first.folder / "figures").iterdir()}


@pytest.mark.slow
def test_an_ns2_file_gives_the_graph_worked_out_by_hand(tmp_path):
    (tmp_path / "walk.tcl").write_text(MOVEMENT)
    settings = {"engine": "sim", "radio.carriers": 4, "topology.radius": 60, "stop.samples": 1}
    settings |= {"world.movement": tmp_path / "walk.tcl", "schedule.period": "1 s"}
    expected = [{(0, 1), (1, 2)}, {(0, 1)}, {(0, 1)}, set(), set(), {(1, 2)}]
    moments = [2.9, 3.2, 9.9, 10.1, 18.4, 18.7]
    assert links_at(settings, moments, tmp_path / "out")[0] == expected
    (tmp_path / "walk.tcl").unlink()
    assert links_at({}, moments, source=tmp_path / "out")[0] == expected
    assert (
        links_at(
            settings | {"world.movement": tmp_path / "out/movement.ns2", "world.start": "10 s"},
            [8.4, 8.7],
        )[0]
        == expected[-2:]
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    "text",
    [
        "0 CONN 7 8 up\n40 CONN 8 7 down\n20 CONN 8 9 up\n"
        "60 CONN 9 8 down\n60 CONN 7 8 up\n80 CONN 7 8 down\n",
        "1020 7 8\n1040 7 8\n1040 8 9\n1060 9 8\n1080 7 8\n",
    ],
)
def test_a_contact_file_gives_the_graph_worked_out_by_hand(tmp_path, text):
    (tmp_path / "met.txt").write_text(text)
    settings = {"engine": "sim", "radio.carriers": 4, "schedule.period": "5 s", "stop.samples": 1}
    settings |= {"topology.file": tmp_path / "met.txt", "world.contacts": True}
    expected = [{(0, 1)}, {(0, 1), (1, 2)}, {(1, 2)}, {(0, 1)}]
    found, result = links_at(settings, [19, 21, 41, 61], tmp_path / "out")
    assert (found, result.summary["timing"]["run_s"]) == (expected, 80)
    assert [user["label"] for user in crswarm.load(tmp_path / "out").users] in (
        list("789"),
        [7, 8, 9],
    )
    assert crswarm.run(tmp_path / "out").iterations == result.iterations


@pytest.mark.slow
@pytest.mark.parametrize("protocol", PROTOCOLS)
def test_users_find_each_other_and_then_reach_the_equilibrium(tmp_path, protocol):
    meetings = [(1, 0, 1), (1, 2, 3), (2, 1, 2), (2, 0, 3)]
    text = "".join(f"{time} CONN {a} {b} up\n" for time, a, b in meetings) + "3 CONN 0 1 down\n"
    (tmp_path / "met.txt").write_text(text)
    settings = {"topology.file": tmp_path / "met.txt", "world.contacts": True, "stop.samples": 1}
    result = play(PRICED, settings, {"consensus.protocol": protocol, "stop.duration": "12 s"})
    assert result.summary["nash_gap"] < 1e-5
    assert result.summary["membership"]["false_suspicions"] == 0
    expected = equilibrium_of(result, [0, 1, 2, 3])
    np.testing.assert_allclose(result.solution["price"], expected["price"], rtol=1e-2)


@pytest.mark.slow
@pytest.mark.parametrize("protocol", PROTOCOLS)
@pytest.mark.parametrize("seed", [0, 1])
def test_a_sum_over_a_changing_graph_is_right_or_none(protocol, seed):
    settings = SMALL | PRICED | events((20, "restart", [1])) | {"seed": seed, "stop.samples": 1}
    settings |= {"world.speed": "40 m/s", "world.frame": "100 ms", "stop.duration": "8 s"}
    settings |= {"topology.degree": 2, "consensus.protocol": protocol, "consensus.patience": 3}
    audit = SumAudit()
    assert_balanced(audit.run(settings).summary["signaling"])
    assert len({group for group, _ in audit.outputs}) > 3


def test_an_algorithm_learns_of_neighbours_only_by_hearing_them(tmp_path):
    (tmp_path / "met.txt").write_text("0 CONN 0 1 up\n1 CONN 0 2 up\n2 CONN 0 1 down\n")
    known = {}

    class Greeting(crswarm.Algorithm):
        def respond(self, seen):
            if self.user == 0:
                known[int(seen.time)] = self.neighbours
            if self.user != 2 or seen.time > 3:
                self.broadcast("hello")
            return self.best_response(seen.heard)

    settings = {"topology.file": tmp_path / "met.txt", "world.contacts": True, "stop.samples": 1}
    play(FREE, PERFECT, settings, {"stop.duration": "6 s"}, algorithm=Greeting)
    assert [known[second] for second in (0, 2, 3, 5)] == [(1,), (1,), (1, 2), (2,)]


@pytest.mark.slow
@pytest.mark.parametrize("algorithm", ["best-response", "gossip"])
def test_the_gap_grows_with_the_doppler_shift(algorithm):
    settings = SMALL | PRICED | {"stop.duration": "9 s", "stop.warm_up": "7 s", "stop.samples": 4}
    runs = (
        play(settings, {"world.doppler": f"{f} Hz"}, algorithm=algorithm) for f in (0.01, 0.1, 1)
    )
    slow, medium, fast = (run.summary["tracking"]["nash_gap"] for run in runs)
    assert slow < medium < fast


@pytest.mark.slow
def test_a_static_run_with_a_duration_plays_on_at_its_equilibrium(cli):
    words = (
        "--set radio.users=4 --set radio.carriers=8 --set engine=sim --set stop.max_iterations=5"
    )
    status, summary, _ = cli(f"run {words} --set stop.duration=6s --set stop.warm_up=4s")
    assert (status, summary["status"], summary["timing"]["run_s"]) == (0, "completed", 6)
    assert summary["iterations"] == pytest.approx(60, abs=5)
    assert summary["tracking"]["nash_gap"] < 1e-6
    assert summary["tracking"]["throughput_ratio"] == pytest.approx(1, abs=1e-3)
    assert summary["tracking"]["time_over_limit"] == 0


def test_the_time_over_a_limit_is_what_dense_snapshots_show():
    settings = SMALL | PRICED | BRIEF | {"world.doppler": "0.3 Hz", "radio.primaries": 1}
    with crswarm.Session(None, settings) as session:
        over, limit = [], session.setup.instance.global_limit * (1 + 1e-4)
        while not session.ended:
            session.advance(seconds=0.002)
            over.append((session.snapshot()["interference"] > limit).any())
        share = session.finish().summary["tracking"]["time_over_limit"]
    assert 0.1 < share < 0.99
    assert share == pytest.approx(np.mean(over), abs=0.01)


def test_moments_without_an_equilibrium_are_counted(monkeypatch):
    monkeypatch.setattr("crswarm.game.goals.equilibrium.find_equilibrium", lambda *_: None)
    found = play(FREE, MOVING, BRIEF).summary["tracking"]
    assert (found["without_equilibrium"], found["throughput_ratio"]) == (2, None)


@pytest.mark.slow
def test_compare_varies_the_doppler_shift(cli, tmp_path):
    sizes = "--set radio.users=3 --set radio.carriers=4 --set stop.duration=1s --set stop.samples=2"
    both = "--algorithm gossip --algorithm gradient --vary world.doppler=0.1Hz,1Hz"
    status, rows, _ = cli(f"compare {sizes} {both} --seeds 1 --jobs 1 --out out")
    assert status == 0
    assert [row["status"] for row in rows] == ["completed"] * 4
    assert all(row["tracking_nash_gap"] > 0 for row in rows)
    assert (tmp_path / "out" / "figures" / "sweep.pdf").exists()
    assert cli("stress --set world.doppler=1Hz")[0] == 2


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"world.doppler": "1 Hz", "engine": "direct"}, "needs a clock"),
        ({"world.doppler": "1 Hz", "radio.gains": np.eye(3)}, "no taps"),
        ({"world.speed": "1 m/s", "topology.file": nx.path_graph(3)}, "Leave topology.file out"),
        ({"world.speed": 1.5}, "m/s, km/h"),
        ({"world.contacts": True}, "file of contacts"),
        ({"world.movement": __file__ + ".absent"}, "There is no file"),
        ({"world.doppler": "1 Hz", "stop.warm_up": "30 s"}, "nothing to judge"),
        ({"world.doppler": "9 kHz", "stop.duration": "1000 s"}, "raise world.frame"),
    ],
)
def test_what_cannot_move_is_refused_by_name(settings, words):
    with pytest.raises(crswarm.InputError, match=words):
        play(settings)

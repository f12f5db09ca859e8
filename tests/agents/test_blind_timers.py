"""Agents are told nothing of the faults or the graph, and learn their links themselves."""

import networkx as nx
import pytest
from swarms import PERFECT, PRICED, PROTOCOLS, SMALL, both_links, events, play

import crswarm
from crswarm.agents.consensus.base import FailureDetector
from crswarm.agents.retransmission import RoundTrip, stamp_of
from crswarm.agents.user import SecondaryUser
from crswarm.experiments.runtime.plans import swarm_plan
from crswarm.transport.packing import pack

pytestmark = pytest.mark.slow

RING = PRICED | {"topology.kind": "ring"}
SILENT = {"game.sensing": "free"}
HOSTILE = both_links("delay 80ms 20ms loss 90% rate 1mbit") | events((50, "crash", [3]))


def told_at_the_start(monkeypatch, *settings):
    """User 0's plan and instructions, and all that the channel is told about time."""
    told = []
    monkeypatch.setattr(SecondaryUser, "obey", lambda _, instruction: told.append(instruction))
    overrides = SMALL | PRICED
    for part in settings:
        overrides = overrides | part
    with crswarm.Session(None, overrides) as session:
        plans = swarm_plan(session.setup).plans
        if overrides["engine"] == "sim":
            session.advance(seconds=0.2)
    return pack(plans[0]), told, plans[6].schedule, plans[6].interval


@pytest.mark.parametrize("protocol", PROTOCOLS)
def test_an_agent_starts_the_same_whatever_the_faults_the_far_graph_and_the_engine(
    protocol, monkeypatch
):
    ring, dense = nx.cycle_graph(6), nx.cycle_graph(6)
    dense.add_edges_from([(1, 3), (1, 4), (2, 4), (2, 5)])
    nx.set_edge_attributes(dense, 0.7, "loss")
    game = {"consensus.protocol": protocol, "radio.instance": play().setup.instance.to_arrays()}
    plain = told_at_the_start(monkeypatch, game, {"topology.file": ring}, PERFECT)
    for other in (HOSTILE, {"topology.file": dense}, {"engine": "zmq"}):
        assert told_at_the_start(monkeypatch, game, {"topology.file": ring}, other) == plain
    assert told_at_the_start(monkeypatch, game, {"topology.file": nx.path_graph(6)}) != plain


def test_the_period_is_the_frame_and_given_timers_are_kept():
    assert play({"radio.frame": "40ms"}).setup.scenario.schedule.period == 0.04
    given = {"consensus.heartbeat": "7ms", "consensus.patience": 9, "consensus.round_trip": "3ms"}
    consensus = play(given).setup.scenario.consensus
    assert (consensus.heartbeat, consensus.patience, consensus.round_trip) == (0.007, 9, 0.003)


def test_the_timeout_follows_the_round_trip_up_and_down():
    trip, now = RoundTrip(0.01), 0.0
    for true in (0.2, 0.004, 0.05, 0.002):
        for _ in range(60):
            trip.measure(stamp_of(now), now := now + true)
        assert true < trip.timeout() < 1.1 * true + 0.0011


def beats_until_given_up(detector):
    return next(beat for beat in range(1, 10_000) if 0 in detector.beat([]))


def test_patience_grows_with_the_loss_that_is_seen_and_comes_back():
    def after(*phases):
        detector = FailureDetector([0], 20)
        for heard_every, beats in phases:
            for beat in range(1, beats + 1):
                assert not detector.beat([] if beat % heard_every else [0])
        return beats_until_given_up(detector)

    assert after((1, 100)) == after((2, 100)) == 20
    assert after((10, 100)) == 6 * 8
    assert after((10, 100), (1, 100)) == 20


@pytest.mark.parametrize("protocol", PROTOCOLS)
def test_a_crash_on_a_clean_network_is_noticed_within_21_heartbeats(protocol):
    result = play(RING, PERFECT, events((4, "crash", [2])), {"consensus.protocol": protocol})
    membership, heartbeat = result.summary["membership"], result.setup.scenario.consensus.heartbeat
    assert (membership["suspicions"], membership["false_suspicions"]) == (2, 0)
    assert 19 * heartbeat <= membership["detection_s"] <= 21 * heartbeat


@pytest.mark.parametrize("action", ["pause", "partition"])
def test_giving_up_one_that_is_really_out_of_reach_is_no_false_suspicion(action):
    membership = play(RING, events((4, action, [2]))).summary["membership"]
    assert membership["suspicions"] >= 2
    assert (membership["false_suspicions"], membership["detection_s"]) == (0, None)


@pytest.mark.parametrize("protocol", PROTOCOLS)
def test_a_jump_of_the_loss_in_mid_run_is_survived(protocol):
    jump = {"time": "0.35s", "action": "faults", "control": "loss 60%", "measurement": "loss 60%"}
    settings = {"faults.events": [jump], "consensus.protocol": protocol, "journal.enabled": True}
    result = play(RING, PERFECT, settings)
    assert (result.status, result.summary["stopped_by"]) == ("converged", "users")
    before = [row["fate"] for row in result.journal if row["time"] < 0.35]
    after = [row["fate"] for row in result.journal if row["time"] > 0.351]
    assert "loss" not in before
    assert after.count("loss") / len(after) == pytest.approx(0.6, abs=0.05)


def test_injected_faults_are_repeated_and_total_loss_splits_until_it_ends(tmp_path):
    with crswarm.Session(None, SMALL | RING, out=tmp_path) as session:
        session.advance(iterations=3)
        session.inject("faults", control="loss 100%")
        session.advance(seconds=60)
        assert session.ended
        session.inject("faults", control="delay 1ms")
        result = session.finish()
    assert result.converged
    assert result.summary["membership"]["false_suspicions"] == 0
    assert crswarm.run(tmp_path).iterations == result.iterations


@pytest.mark.parametrize(
    ("event", "words"),
    [
        ({"action": "faults"}, "needs at least one of them"),
        ({"action": "crash", "users": [1], "control": "loss 5%"}, "go with"),
        ({"action": "faults", "control": "loss 5%", "users": [1]}, "leave users out"),
        ({"action": "faults", "control": "lose 5%"}, r"events\[0\].control"),
    ],
)
def test_a_bad_faults_event_is_refused(event, words):
    with pytest.raises(crswarm.InputError, match=words):
        play({"faults.events": [event | {"time": "1s"}]})


@pytest.mark.parametrize("delay", ["90ms", "450ms"])
@pytest.mark.parametrize(
    ("game", "by"), [(PRICED, "users"), ({"game.sensing": "free"}, "observer")]
)
def test_users_come_to_rest_although_measurements_are_late(game, by, delay):
    late = {"schedule.period": "100ms", "faults.measurement": f"delay {delay}"}
    summary = play(game, late).summary
    assert (summary["status"], summary["stopped_by"]) == ("converged", by)

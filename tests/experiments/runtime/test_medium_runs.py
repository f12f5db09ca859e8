"""Whole runs on a shared radio channel."""

import networkx as nx
import pytest
from broadcasts import broadcast, delivered_share
from swarms import PRICED, PROTOCOLS, SMALL, assert_balanced, events, play

import crswarm
from crswarm.experiments.results.reports.run import write_run_report
from crswarm.experiments.runtime.plans import swarm_plan
from crswarm.transport.packing import pack

pytestmark = pytest.mark.slow

TREE, GOSSIP = {"consensus.protocol": "tree"}, {"algorithm.name": "gossip"}


def on(radio, access="csma"):
    return {"medium.radio": radio, "medium.access": access}


@pytest.mark.parametrize(
    ("graph", "period", "by_ns3"),
    [
        (nx.complete_graph(10), 0.01, 0.9815),
        (nx.complete_graph(10), 0.005, 0.9332),
        (nx.complete_graph(20), 0.01, 0.9175),
        (nx.path_graph(3), 0.002, 0.8077),
        (nx.star_graph(5), 0.01, 0.8738),
        (nx.cycle_graph(12), 0.005, 0.8609),
    ],
)
def test_broadcasts_are_delivered_as_in_ns3(graph, period, by_ns3):
    summary = broadcast(graph, 200, period, 3000 // len(graph), {})
    assert summary["signaling"]["bytes"] == 200 * summary["signaling"]["sent"]
    assert delivered_share(summary) == pytest.approx(by_ns3, abs=0.02)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("graph", "period", "by_ns3"),
    [(nx.complete_graph(10), 0.03, 0.855), (nx.path_graph(3), 0.015, 0.905)],
)
def test_802_15_4_delivers_as_in_ns3(graph, period, by_ns3):
    summary = broadcast(graph, 38, period, 4000 // len(graph), on("802.15.4"))
    assert delivered_share(summary) == pytest.approx(by_ns3, abs=0.02)


def test_airtime_energy_and_channel_use_follow_from_the_frames():
    summary = broadcast(nx.complete_graph(3), 38, 0.1, 30, on("802.15.4", "tdma"))
    counts, medium, lasted = summary["signaling"], summary["medium"], summary["timing"]["run_s"]
    airtime = medium["frames"] * 32e-6 * (38 + 17)
    assert counts["broadcasts"] - 3 <= medium["frames"] <= counts["broadcasts"]
    assert counts["airtime_s"] == pytest.approx(airtime)
    assert counts["energy_j"] == pytest.approx(3 * airtime * (17.4e-3 + 2 * 18.8e-3))
    assert counts["payload_bytes"] == counts["sent"] * (38 - 5)
    assert medium["channel_use"] == pytest.approx(airtime / lasted)
    assert medium["idle_energy_per_user_j"] == pytest.approx(3 * 18.8e-3 * (lasted - airtime))


def test_netem_applies_on_top():
    lossy = broadcast(nx.path_graph(3), 200, 0.002, 1000, {"faults.control": "loss 50%"})
    assert delivered_share(lossy) == pytest.approx(0.8077 / 2, abs=0.03)
    assert lossy["faults"]["control"]["loss_rate"] == pytest.approx(0.5, abs=0.03)


@pytest.mark.parametrize(
    ("radio", "players"), [("802.11a", TREE), ("802.15.4", TREE), ("802.15.4", GOSSIP)]
)
def test_crowded_is_certified_over_csma(radio, players):
    result = crswarm.run("crowded", {"engine": "sim", "stop.proof": False} | on(radio) | players)
    assert result.converged
    assert result.summary["signaling"]["dropped_by"]["collision"]
    assert not result.summary["membership"]["false_suspicions"]


@pytest.mark.parametrize("protocol", PROTOCOLS)
@pytest.mark.parametrize("access", ["ideal", "csma", "aloha", "tdma"])
def test_each_protocol_survives_its_own_traffic_among_hidden_users(protocol, access):
    star = {"topology.kind": "star", "consensus.protocol": protocol, "stop.proof": False}
    assert play(PRICED, on("802.11a", access), star).converged


def test_gossip_survives_a_schedule_in_which_all_send_at_once():
    summary = play(PRICED, on("802.11a"), GOSSIP, {"schedule.kind": "jacobi"}).summary
    assert summary["status"] == "converged"


def test_lora_carries_a_swarm_whose_period_suits_it():
    summary = play(PRICED, on("lora", "aloha"), TREE, {"schedule.period": "120 s"}).summary
    assert summary["status"] == "converged"
    assert summary["medium"]["offered_duty"] < 0.01
    assert not any("channel" in note for note in summary["notes"])


@pytest.mark.parametrize(
    ("radio", "players", "finding"),
    [
        ("lora", TREE, "cannot carry"),
        ("lora", GOSSIP, "cannot carry"),
        (
            "802.15.4",
            {"consensus.protocol": "ratio", "stop.max_iterations": 20},
            "no consensus run has finished",
        ),
    ],
)
def test_a_channel_that_cannot_carry_the_run_is_named_with_the_load(radio, players, finding):
    summary = play(PRICED, on(radio, "aloha"), {"stop.max_iterations": 60} | players).summary
    assert summary["status"] == "not_converged"
    assert finding in summary["reason"]
    assert "offered load" in summary["reason"]


def test_a_dead_network_is_not_blamed_on_the_channel():
    dead = {"faults.control": "loss 100%", "stop.max_iterations": 60}
    assert "offered load" not in play(PRICED, on("802.11a"), TREE, dead).summary["reason"]


@pytest.mark.parametrize("engine", [{}, {"engine": "zmq", "workers": 6}])
def test_a_swarm_recovers_from_a_crash_on_either_engine(engine):
    outage = events((3, "crash", [2]), (8, "restart", [2]))
    summary = play(PRICED, on("802.11a"), TREE, outage, engine).summary
    assert summary["status"] == "converged"
    assert summary["signaling"]["dropped_by"]["offline"]
    assert_balanced(summary["signaling"])


@pytest.mark.parametrize(("players", "access"), [(TREE, "csma"), (GOSSIP, "tdma")])
def test_users_that_move_share_the_channel_with_whoever_is_in_range(players, access):
    world = {"world.speed": "40 m/s", "stop.duration": "4 s", "stop.check_spacing": "none"}
    summary = play(PRICED, on("802.11a", access), players, world).summary
    counts = summary["signaling"]
    assert summary["status"] == "completed"
    assert counts["delivered"] > counts["sent"] / 2
    assert summary["medium"]["frames"] == pytest.approx(counts["broadcasts"], abs=6)
    assert bool(counts["dropped_by"]["collision"]) == (access == "csma")


def test_sockets_see_the_collisions_of_virtual_time():
    def collisions(engine):
        summary = broadcast(nx.path_graph(3), 200, 0.002, 100, {"engine": engine})
        return summary["signaling"]["dropped_by"]["collision"]

    assert collisions("zmq") == pytest.approx(collisions("sim"), abs=4)


def test_a_user_is_told_nothing_of_the_far_graph_not_even_under_tdma():
    def plan(graph):
        given = SMALL | PRICED | on("802.15.4", "tdma") | {"topology.file": graph}
        with crswarm.Session(None, given) as session:
            plan = swarm_plan(session.setup).plans[0]
        return pack([plan.consensus, plan.pacing, plan.schedule])

    dense = nx.cycle_graph(6)
    dense.add_edges_from([(1, 3), (1, 4), (2, 4), (2, 5)])
    assert plan(nx.cycle_graph(6)) == plan(dense)


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        (on("lora"), "carrier sense"),
        (on("802.11a") | {"medium.capture": True}, "medium.capture is modelled only"),
        (on("802.15.4") | {"medium.header": 127}, "no room"),
        (PRICED | {"consensus.bits": 16, "game.protection": "always"}, "rounds the permits"),
    ],
)
def test_what_cannot_work_is_refused(settings, cause):
    with pytest.raises(crswarm.InputError, match=cause):
        play(settings)


def test_the_folder_reports_the_medium_and_repeats_the_run(tmp_path):
    first = play(PRICED, on("802.15.4"), TREE, {"consensus.bits": 24}, out=tmp_path / "run")
    assert crswarm.run(tmp_path / "run").summary["signaling"] == first.summary["signaling"]
    loaded = crswarm.load(tmp_path / "run")
    total = sum(user["energy_j"] for user in loaded.users)
    assert total == pytest.approx(first.summary["signaling"]["energy_j"])
    page = write_run_report(loaded, tmp_path / "run").read_text()
    assert all(word in page for word in ("Airtime", "Channel use", "Energy per user", "Collided"))

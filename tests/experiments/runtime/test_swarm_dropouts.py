import networkx as nx
import numpy as np
import pytest
from random_runs import checked_status
from swarms import (
    PERFECT,
    PRICED,
    PROTOCOLS,
    assert_same_equilibrium,
    both_links,
    equilibrium_of,
    events,
    play,
)

RING = PRICED | {"topology.kind": "ring"}
EVERYONE = list(range(6))


def without(user):
    return [other for other in EVERYONE if other != user]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("protocol", "user"), [("finite-time", 0), ("ratio", 3), *(("tree", u) for u in EVERYONE)]
)
def test_after_a_crash_the_rest_keep_to_their_share(protocol, user):
    result = play(RING, events((5, "crash", [user])), {"consensus.protocol": protocol})
    assert result.converged
    assert np.flatnonzero(result.solution["active"]).tolist() == without(user)
    assert not result.solution["power"][user].any()
    expected = equilibrium_of(result, without(user), share=5 / 6)
    assert_same_equilibrium(result.solution, expected, without(user))


@pytest.mark.parametrize("protocol", ["finite-time", "tree"])
@pytest.mark.parametrize(("action", "silent"), [("leave", "reserve"), ("crash", "reclaim")])
def test_a_goodbye_or_reclaim_frees_the_share(action, silent, protocol):
    settings = {"game.silent": silent, "consensus.protocol": protocol}
    result = play(RING, events((5, action, [2])), settings)
    assert result.converged
    assert_same_equilibrium(result.solution, equilibrium_of(result, without(2)), without(2))


@pytest.mark.slow
@pytest.mark.parametrize("protocol", ["finite-time", "tree"])
@pytest.mark.parametrize("schedule", ["async", "jacobi"])
@pytest.mark.parametrize(
    ("away", "back", "users"),
    [
        ("crash", "restart", [1]),
        ("leave", "restart", [1]),
        ("pause", "resume", [1]),
        ("partition", "heal", [0, 1]),
    ],
)
def test_whoever_returns_is_taken_back(away, back, users, schedule, protocol):
    settings = {"schedule.kind": schedule, "consensus.protocol": protocol, "game.sensing": "common"}
    result = play(RING, events((4, away, users), (60, back, users)), settings)
    assert result.converged
    assert [event["iteration"] for event in result.summary["events"]] == [4, 60]
    assert_same_equilibrium(result.solution, equilibrium_of(result, EVERYONE))


@pytest.mark.parametrize("protocol", PROTOCOLS)
def test_a_lasting_partition_stays_within_the_limit_and_says_so(protocol):
    result = play(RING, events((3, "partition", [0, 1])), {"consensus.protocol": protocol})
    assert result.status == "not_converged"
    assert "split into 2 groups (of 4, 2 users)" in result.summary["reason"]
    assert result.iterations[-1]["interference"] <= 1 + 1e-4
    assert len(np.unique(result.solution["user_price"], axis=0)) == 2


def test_one_way_cuts_split_a_tree_but_not_the_others():
    cuts = events((2, "cut", [0, 1]), (2, "cut", [3, 4]))
    assert play(RING, cuts).converged
    assert "form 2 groups" in play(RING, cuts, {"consensus.protocol": "tree"}).summary["reason"]


def test_a_paused_user_keeps_interfering_and_nothing_piles_up_behind_it():
    result = play(RING, events((3, "pause", [4])))
    counts = result.summary["signaling"]
    assert "user 4 is still paused" in result.summary["reason"]
    assert result.solution["active"][4]
    assert result.solution["power"][4].any()
    assert counts["in_flight"] < 20 < counts["dropped_by"]["offline"]


@pytest.mark.parametrize("game", [RING, {"game.sensing": "free"}])
@pytest.mark.parametrize("moment", [{"iteration": 60}, {"time": "3 s"}])
def test_a_settled_run_waits_for_its_events(moment, game):
    result = play(game, {"faults.events": [moment | {"action": "crash", "users": [0]}]})
    assert result.converged
    assert result.summary["early_stops"] == 0
    assert result.solution["active"].tolist() == [False] + [True] * 5
    expected = equilibrium_of(result, without(0), share=5 / 6)
    assert_same_equilibrium(result.solution, expected, without(0))


@pytest.mark.parametrize("protocol", ["finite-time", "tree"])
def test_false_suspicions_heal(protocol):
    jumpy = {"consensus.protocol": protocol, "consensus.patience": 3, "consensus.heartbeat": "5ms"}
    result = play(RING, both_links("delay 1ms loss 50%"), jumpy)
    membership = result.summary["membership"]
    assert membership["suspicions"] == membership["false_suspicions"] > 0
    assert result.converged
    assert_same_equilibrium(result.solution, equilibrium_of(result, EVERYONE))


def test_churn_ends_with_everyone_back():
    churn = {"faults.churn": {"mean_up": "2 s", "mean_down": "0.5 s", "until": "3 s"}}
    result = play(RING, churn)
    assert result.converged
    assert result.solution["active"].all()
    assert len(result.summary["events"]) >= 4


@pytest.mark.parametrize("link", ["faults.control", "faults.measurement"])
@pytest.mark.parametrize("protocol", PROTOCOLS)
def test_total_loss_is_named(link, protocol):
    result = play(PRICED, {link: "loss 100%", "consensus.protocol": protocol})
    assert result.status == "not_converged"
    assert "100% loss" in result.summary["reason"]


def test_measured_losses_and_overrides_reach_their_own_links():
    graph = nx.DiGraph(nx.cycle_graph(4))
    graph.edges[0, 1]["loss"] = 0.4
    override = {"sender": 2, "receiver": 3, "netem": "duplicate 100%", "both_ways": False}
    settings = {"topology.file": graph, "faults.control": "none", "faults.links": [override]}
    links = {(row["sender"], row["receiver"]): row for row in play(PRICED, settings).links}
    assert [arc for arc, row in links.items() if row["dropped"]] == [(0, 1)]
    assert links[0, 1]["loss"] / links[0, 1]["sent"] == pytest.approx(0.4, abs=0.15)
    assert links[2, 3]["duplicated"] == links[2, 3]["sent"]
    assert links[3, 2]["duplicated"] == 0


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(24))
def test_random_fault_schedules(seed):
    assert checked_status(seed) in ("converged", "not_converged")


def test_averages_are_still_counted_after_everyone_has_restarted():
    again = events((20, "crash", EVERYONE), (21, "restart", EVERYONE))
    tree = {"consensus.protocol": "tree", "schedule.kind": "jacobi"}
    summary = play(RING, PERFECT, tree, again).summary
    assert summary["signaling"]["by_kind"]["data"] == 2 * 5 * summary["averages"]


def test_a_user_that_cannot_hear_the_channel_matters_no_more_once_it_has_crashed():
    deaf = {"faults.links": [{"sender": 1, "receiver": "channel", "netem": "loss 100%"}]}
    assert "user 1 is cut off" in play(RING, deaf).summary["reason"]
    assert play(RING, deaf, events((0, "crash", [1]))).converged


def test_waiting_for_a_timed_event_uses_up_no_iterations_and_is_pointed_out():
    late = {"faults.events": [{"time": "20 s", "action": "resume", "users": [0]}]}
    silent = play({"game.sensing": "free", "stop.max_iterations": 30}, late)
    assert silent.converged
    assert silent.summary["events"][0]["users"] == []
    resting = play(RING, PERFECT, late, {"consensus.protocol": "tree"})
    assert any("kept up membership" in note for note in resting.summary["notes"])


def test_a_longer_period_costs_no_more_heartbeats():
    counts = play(RING, PERFECT, {"schedule.period": "1 s"}).summary["signaling"]
    assert counts["by_kind"]["membership"] == 0

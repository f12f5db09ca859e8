"""How a state is judged follows from the game and the network, and never from the algorithm."""

import numpy as np
import pytest

import crswarm

S = {"engine": "sim", "radio.users": 5, "radio.carriers": 4, "topology.kind": "path"}


def run(*settings, **options):
    return crswarm.run(
        "crowded", S | {k: v for part in settings for k, v in part.items()}, **options
    )


def at(*events):
    return {"faults.events": [{"time": t, "action": a, "users": u} for t, a, u in events]}


SPLIT = at(("1 s", "partition", [0, 1]))


@pytest.mark.slow
def test_gossip_is_judged_group_by_group_as_the_papers_algorithm_is():
    timed = {"stop.duration": "40 s", "stop.warm_up": "35 s", "stop.samples": 3}
    paper, gossip = (run(SPLIT, timed, algorithm=name) for name in ("best-response", "gossip"))
    np.testing.assert_allclose(gossip.solution["power"], paper.solution["power"], atol=1e-3)
    for result in (paper, gossip):
        assert result.summary["tracking"]["nash_gap"] < 1e-6
        assert not result.summary["no_effect"]


def test_a_partition_that_cuts_gossip_has_an_effect_and_a_recovery_time():
    summary = run(at(("1 s", "partition", [0, 1]), ("9 s", "heal", [])), algorithm="gossip").summary
    assert summary["status"] == "converged"
    assert summary["signaling"]["dropped_by"]["cut"] > 0
    assert not summary["no_effect"]
    assert summary["recovery"]["equilibrium_s"] == pytest.approx(summary["timing"]["run_s"] - 9)


def replaying(solution, sums):
    """Return an algorithm that only holds the given strategies and prices."""

    class Replay(crswarm.Algorithm):
        def respond(self, seen):
            user = self.user if solution["active"][self.user] else 0
            self.price = solution["user_price"][user]
            parts = (solution[name][user] for name in ("power", "sensing_time", "false_alarm"))
            return crswarm.Strategy(*parts)

    summing = {"contribute": lambda _: [1.0], "absorb": lambda *_: None}
    return type("Summing", (Replay,), summing) if sums else Replay


EVENTS = {
    "crash": [("1 s", "crash", [2])],
    "leave": [("1 s", "leave", [4])],
    "leave and split": [("1 s", "leave", [2])],
    "leave unheard": [("1 s", "partition", [4]), ("2 s", "leave", [4])],
    "leave behind a partition": [("1 s", "partition", [0, 1]), ("2 s", "leave", [4])],
    "restart": [("1 s", "leave", [4]), ("2 s", "restart", [4])],
    "pause": [("1 s", "pause", [3])],
    "resume": [("1 s", "pause", [3]), ("6 s", "resume", [3])],
    "partition": [("1 s", "partition", [0, 1])],
    "cut": [("1 s", "cut", [1, 2])],
    "heal": [("1 s", "cut", [1, 2]), ("6 s", "heal", [])],
}


@pytest.mark.parametrize(
    "game",
    [
        {},
        pytest.param(
            {"game.constraints": "local", "game.sensing": "penalty"}, marks=pytest.mark.slow
        ),
    ],
    ids=["global", "penalty"],
)
@pytest.mark.parametrize("events", EVENTS.values(), ids=EVENTS)
def test_equal_states_get_equal_gaps(events, game):
    settings = at(*events), game, {"stop.proof": False, "stop.max_iterations": 200}
    paper = run(*settings)
    assert paper.summary["nash_gap"] < 1e-6
    for sums, protocol in ((False, "finite-time"), (True, "tree")):
        replay = run(*settings, algorithm=replaying(paper.solution, sums), protocol=protocol)
        assert replay.summary["nash_gap"] == pytest.approx(paper.summary["nash_gap"], abs=1e-12)
        assert replay.status == paper.status


def test_lost_links_split_the_groups_of_any_algorithm():
    dead = {"faults.events": [{"time": "1 s", "action": "faults", "control": "loss 100%"}]}
    dead["stop.max_iterations"] = 20
    for name in ("best-response", "gossip", "water-filling"):
        assert "split into 5 groups" in run(dead, algorithm=name).summary["reason"]


def test_a_protocol_that_cannot_use_one_way_links_does_not_change_the_groups():
    cuts = at(("1 s", "cut", [0, 1]), ("1 s", "cut", [2, 3])), {"topology.kind": "ring"}
    assert run(*cuts, protocol="finite-time").converged
    summary = run(*cuts, protocol="tree").summary
    assert summary["status"] == "not_converged"
    assert "only links that work both ways" in summary["reason"]
    assert summary["stopped_by"] == "users"


def test_a_partition_does_not_matter_under_local_limits_with_free_sensing():
    class Silent(crswarm.Algorithm):
        def respond(self, seen):
            return self.best_response(seen.heard)

    for algorithm in ("best-response", Silent):
        summary = run(SPLIT, {"game.constraints": "local"}, algorithm=algorithm).summary
        assert summary["status"] == "converged"
        assert any("faults.events[0]" in note for note in summary["no_effect"])

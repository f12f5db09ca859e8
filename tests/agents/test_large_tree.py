"""In a large swarm the users start their first waves in turn, and send heartbeats less often."""

import math

import pytest

import crswarm
from crswarm.agents.consensus import tree

USERS = 144
GRID = {
    "engine": "sim",
    "algorithm.name": "average",
    "consensus.protocol": "tree",
    "topology.kind": "grid",
    "radio.users": USERS,
}
FIRST = max(range(USERS), key=lambda user: (user + 1) * 2654435761 % 2**32)


def is_exact(result):
    values, playing = result.solution["values"], result.solution["active"]
    estimates = result.solution["estimates"][playing].tolist()
    return result.converged and estimates == pytest.approx([values[playing].mean()] * playing.sum())


def test_the_set_up_takes_little_more_than_one_wave(monkeypatch):
    perfect = GRID | {"faults.control": "delay 2ms"}
    staggered = crswarm.run(None, perfect)
    monkeypatch.setattr(tree, "LARGE_SWARM", USERS)
    at_once = crswarm.run(None, perfect)
    # One wave sends a Join over each arc, and a Census up and down the tree, all acknowledged.
    one_wave = 2 * (4 * 12 * 11 + 2 * (USERS - 1))
    setups = [it.summary["signaling"]["by_kind"]["setup"] for it in (staggered, at_once)]
    assert is_exact(staggered)
    assert one_wave <= setups[0] < 1.5 * one_wave < 0.7 * setups[1]


@pytest.mark.parametrize(
    "faults",
    [
        {"faults.control": "delay 80ms 40ms loss 30%"},
        {"faults.events": [{"time": "0 s", "action": "crash", "users": [FIRST]}]},
        {"faults.events": [{"time": "1 ms", "action": "leave", "users": [FIRST, 0]}]},
        {"faults.events": [{"time": "2 ms", "action": "restart", "users": [5]}]},
        {"consensus.heartbeat": "2 ms", "consensus.patience": 2, "faults.control": "loss 2%"},
    ],
)
def test_the_mean_is_exact_whatever_happens_before_the_first_wave(faults):
    assert is_exact(crswarm.run(None, GRID | faults))


@pytest.mark.parametrize(("users", "seconds"), [(100, 0.15), (400, 0.15), (1600, 0.3)])
def test_the_heartbeat_grows_with_the_root_of_the_size(users, seconds):
    with crswarm.Session(None, GRID | {"radio.users": users}) as session:
        assert math.isclose(session.setup.scenario.consensus.heartbeat, seconds)

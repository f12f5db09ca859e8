"""Users of a large swarm save work while a consensus run is slow, and lose no accuracy."""

import numpy as np
import pytest

import crswarm
from crswarm.agents import nodes, thrifty_user
from crswarm.game.dynamics.player import Player

SLOW_SUMS = {
    "engine": "sim",
    "radio.users": 8,
    "radio.carriers": 4,
    "topology.kind": "path",
    "consensus.protocol": "tree",
    "faults.control": "delay 40ms 5ms loss 5%",
}


@pytest.fixture
def thrifty(monkeypatch):
    """Makes every swarm count as large."""
    monkeypatch.setattr(nodes, "LARGE_SWARM", 0)


@pytest.mark.slow
def test_the_same_equilibrium_takes_far_fewer_responses(monkeypatch):
    plain = crswarm.run("crowded", SLOW_SUMS)
    statuses, absorb = [], Player.absorb

    def noting(player, sums):
        statuses.append(sums[0])
        return absorb(player, sums)

    monkeypatch.setattr(Player, "absorb", noting)
    monkeypatch.setattr(nodes, "LARGE_SWARM", 0)
    saving = crswarm.run("crowded", SLOW_SUMS)
    assert plain.summary["proven"]
    assert saving.summary["proven"]
    assert saving.summary["early_stops"] == 0
    for name in ("power", "price", "sensing_time"):
        wanted = plain.solution[name]
        np.testing.assert_allclose(saving.solution[name], wanted, atol=1e-3 * wanted.max())
    assert saving.summary["iterations"] < 0.5 * plain.summary["iterations"]
    assert max(statuses) < 0.5, "a consensus run was wasted on stale terms"


@pytest.mark.slow
@pytest.mark.usefixtures("thrifty")
@pytest.mark.parametrize(
    "changes",
    [
        {"game.sensing": "common"},
        {"game.sensing": "penalty", "game.constraints": "local"},
        {"game.protection": "always"},
        {"faults.events": [{"iteration": 12, "action": "leave", "users": [7]}]},
    ],
    ids=str,
)
def test_other_games_and_events_still_end_certified(changes):
    assert crswarm.run("crowded", SLOW_SUMS | changes | {"stop.proof": False}).converged


@pytest.mark.usefixtures("thrifty")
def test_iterations_go_on_while_no_sums_come():
    never = {"faults.control": "delay 1000s", "consensus.patience": 10_000}
    result = crswarm.run("crowded", SLOW_SUMS | never | {"stop.max_iterations": 8})
    assert result.summary["stopped_by"] == "max_iterations"
    longest_wait = (thrifty_user._MOST_PASSES + 1) * 0.1
    assert 2 * longest_wait < result.summary["timing"]["run_s"] < 8 * longest_wait

"""A run is judged by its goal: the mean under `average`, or a goal of the user's own."""

from pathlib import Path

import numpy as np
import pytest
from own_goals import Equalizing, Fair
from swarms import play

import crswarm

ENGINES = ["sim", pytest.param("zmq", marks=pytest.mark.slow)]
RING = {"topology.kind": "ring", "radio.users": 9, "faults.control": "delay 10ms"}
OWN = Path(__file__).parents[2] / "support" / "own_goals.py"
FREE = {"radio.users": 3, "radio.carriers": 4, "game.sensing": "free", "stop.max_iterations": 150}


def at(*events):
    return {"faults.events": [{"time": t, "action": a, "users": u} for t, a, u in events]}


def time_in_mid_consensus():
    """Halfway between the end of the set-up and the result, in a run without events."""
    timing = play(RING, algorithm="average").summary["timing"]
    return f"{(timing['setup_s'] + timing['run_s']) / 2} s"


@pytest.mark.parametrize("engine", ENGINES)
def test_a_ring_that_loses_a_user_finds_the_mean_of_the_others(engine, tmp_path):
    crash = at((time_in_mid_consensus(), "crash", [4]))
    play(RING, crash, {"engine": engine}, algorithm="average", out=tmp_path / "ring")
    loaded = crswarm.load(tmp_path / "ring")
    mean = np.delete(loaded.solution["values"], 4).mean()
    expected = [None if user == 4 else pytest.approx(mean, abs=1e-9) for user in range(9)]
    assert loaded.converged
    assert loaded.summary["estimates"] == expected
    assert loaded.summary["true_mean"] == pytest.approx(mean)
    assert (tmp_path / "ring" / "report.html").stat().st_size
    again = crswarm.run(tmp_path / "ring")
    assert again.summary["estimates"] == expected
    assert engine == "zmq" or again.summary["signaling"] == loaded.summary["signaling"]


@pytest.mark.parametrize("protocol", ["finite-time", "tree", "ratio"])
@pytest.mark.parametrize(
    "events",
    [
        [("0.1 s", "crash", [2]), ("9 s", "restart", [2])],
        [("0.1 s", "partition", [0, 1]), ("9 s", "heal", [])],
    ],
    ids=["restart", "heal"],
)
def test_users_that_come_back_bring_their_values(protocol, events):
    result = play(RING, at(*events), {"consensus.protocol": protocol}, algorithm="average")
    assert result.converged
    assert result.summary["estimates"] == pytest.approx([result.solution["values"].mean()] * 9)


def test_a_network_that_stays_split_has_no_common_mean():
    result = play(RING, at(("0.1 s", "partition", [0, 1, 2])), algorithm="average")
    values, estimates = result.solution["values"], result.summary["estimates"]
    assert result.status == "not_converged"
    assert "split into 2 groups" in result.summary["reason"]
    assert estimates == pytest.approx([values[:3].mean()] * 3 + [values[3:].mean()] * 6)


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize(("step", "status"), [(0.5, "converged"), (0.0, "not_converged")])
def test_an_algorithm_converges_or_fails_by_its_own_goal(engine, step, status):
    own = {"engine": engine, "algorithm.step": step, "schedule.period": "20 ms"}
    result = play(FREE, own, algorithm=Equalizing)
    summary, spread = result.summary, np.ptp(result.solution["throughput"])
    assert (result.status, summary["goal"], summary["nash_gap"]) == (
        status,
        "own:own_goals:Fair",
        None,
    )
    assert summary["goal_gap"] == pytest.approx(spread)
    assert (spread <= 1e-6) == result.converged


@pytest.mark.slow
def test_compare_judges_each_algorithm_by_its_goal(cli):
    sizes = " ".join(f"--set {name}={value}" for name, value in FREE.items())
    both = f'--algorithm "{OWN.as_posix()}:Equalizing" --algorithm best-response'
    _, rows, _ = cli(f"compare default {sizes} {both} --seeds 1 --jobs 1 --out out")
    found = {(row["goal"], row["status"]) for row in rows}
    assert found == {("own:own_goals:Fair", "converged"), ("equilibrium", "converged")}


def test_a_setting_judges_any_algorithm_by_the_equilibrium():
    summary = play(FREE, {"game.goal": "equilibrium"}, algorithm=Equalizing).summary
    assert (summary["status"], summary["goal"]) == ("not_converged", "equilibrium")
    assert summary["nash_gap"] == summary["goal_gap"] > 1e-3


@pytest.mark.parametrize(
    ("gap", "cause"),
    [
        (lambda self, state: state["missing"], r"Broken.gap failed .* KeyError.*test_goals.py"),
        (lambda self, state: float("nan"), "gap returned nan"),
        (lambda self, state: -1.0, "gap returned -1.0"),
        (lambda self, state: None, "gap returned None"),
    ],
)
def test_a_mistake_in_a_goal_is_reported_as_ones_own(gap, cause):
    goal = type("Broken", (Fair,), {"gap": gap})
    with pytest.raises(crswarm.InputError, match=cause):
        play(FREE, algorithm=type("Mine", (Equalizing,), {"goal": goal}))


def test_a_parameter_named_goal_is_still_a_parameter():
    """Release 2 did not use that name, so an algorithm could."""

    class Aiming(crswarm.Algorithm):
        goal: float = 2.0

        def respond(self, seen):
            assert self.goal == 3.0
            return self.best_response(seen.heard)

    summary = play(FREE, {"algorithm.goal": 3.0}, algorithm=Aiming).summary
    assert (summary["status"], summary["goal"]) == ("converged", "equilibrium")

"""An algorithm's methods are called in the order that the manual states."""

from pathlib import Path

import pytest
from swarms import PRICED, PROTOCOLS, play

import crswarm

ROOT = Path(__file__).parents[2]
FEW = PRICED | {"radio.users": 4, "radio.carriers": 2, "stop.max_iterations": 40}
EVENTS = {
    "restart": [("0.2 s", "restart", [1])],
    "crash and restart": [("0.1 s", "crash", [0, 3]), ("5 s", "restart", [0, 3])],
    "pause before the first response": [("0 s", "pause", [2]), ("0.3 s", "resume", [2])],
    "two restarts": [("0.2 s", "restart", [3]), ("0.201 s", "restart", [0, 3])],
}


class Strict(crswarm.Algorithm):
    def start(self):
        self.calls = []

    def respond(self, seen):
        self.calls.append("respond")
        return crswarm.Strategy([1e-9 * len(self.calls)] * 2, 0.02, 0.1)

    def contribute(self):
        assert "respond" in self.calls
        self.calls.append("contribute")
        return [1.0]

    def absorb(self, sums, members):
        assert [call for call in self.calls if call != "respond"][-1] == "contribute"
        self.calls.append("absorb")


@pytest.mark.parametrize("schedule", ["async", "jacobi", "sequential"])
@pytest.mark.parametrize("events", EVENTS.values(), ids=EVENTS)
def test_contribute_comes_after_a_response_and_play_goes_on(schedule, events):
    listed = [{"time": time, "action": action, "users": users} for time, action, users in events]
    more = {"schedule.kind": schedule, "faults.events": listed, "stop.max_iterations": 10**6}
    more |= {"stop.timeout": "7 s", "schedule.compute_time": "20 ms"}
    result = play(FEW, more, algorithm=Strict)
    assert result.solution["active"].all()
    assert result.iterations[-1]["time"] > 6.5


@pytest.mark.slow
@pytest.mark.parametrize("schedule", ["async", "jacobi", "sequential"])
def test_the_priced_example_survives_a_restart(schedule):
    restart = {"faults.events": [{"iteration": 5, "action": "restart", "users": [1]}]}
    own = f"{ROOT / 'examples' / 'priced.py'}:Priced"
    result = play(
        FEW, restart, {"schedule.kind": schedule, "stop.max_iterations": 300}, algorithm=own
    )
    assert result.converged
    assert result.summary["iterations"] > 5


UNEVEN = """
import crswarm

class Uneven(crswarm.Algorithm):
    def respond(self, seen):
        return self.best_response(seen.heard)

    def contribute(self):
        return [1.0] * (2 + (self.user == 1))

    def absorb(self, sums, members):
        pass
"""


@pytest.mark.parametrize("engine", ["sim", pytest.param("zmq", marks=pytest.mark.slow)])
@pytest.mark.parametrize("protocol", [*PROTOCOLS, "metropolis"])
def test_contributions_of_unequal_length_are_the_users_mistake(engine, protocol, tmp_path):
    (tmp_path / "uneven.py").write_text(UNEVEN, "utf-8")
    with pytest.raises(crswarm.InputError, match=r"Uneven.contribute .* equally many numbers"):
        play(FEW, {"engine": engine}, protocol=protocol, algorithm=f"{tmp_path}/uneven.py:Uneven")

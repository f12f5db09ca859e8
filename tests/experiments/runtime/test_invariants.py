"""`Goal.check`, `stop.after_events`, and the summary's `audit`."""

import pytest
from swarms import PRICED, play

import crswarm
from crswarm.agents.consensus.base import Consensus

TINY = {"radio.users": 2, "radio.carriers": 1, "game.sensing": "free", "stop.proof": False}


def playing_for(goal):
    def respond(self, seen):
        return self.best_response(seen.heard)

    return type("Plain", (crswarm.Algorithm,), {"goal": goal, "respond": respond})


def test_check_sees_every_iteration_and_alone_leaves_the_goal_an_equilibrium():
    seen = []

    class Counts(crswarm.Goal):
        def check(self, state):
            seen.append(state["iteration"])

    summary = play(TINY, algorithm=playing_for(Counts)).summary
    assert (summary["status"], summary["goal"]) == ("converged", "equilibrium")
    assert seen == list(range(1, summary["iterations"] + 1))


@pytest.mark.parametrize(
    "settings",
    [{}, {"stop.duration": "1 s"}, pytest.param({"engine": "zmq"}, marks=pytest.mark.slow)],
)
def test_a_broken_invariant_ends_any_run(settings, tmp_path):
    (file := tmp_path / "own.py").write_text(
        "import crswarm\n"
        "class Brief(crswarm.Goal):\n"
        "    def gap(self, state): return 1.0\n"
        "    def check(self, state): assert state['iteration'] < 3, 'too long'\n"
        "class Plain(crswarm.Algorithm):\n"
        "    goal = Brief\n"
        "    def respond(self, seen): return self.best_response(seen.heard)\n"
    )
    summary = play(TINY, settings, algorithm=f"{file}:Plain").summary
    assert (summary["status"], summary["stopped_by"]) == ("not_converged", "check")
    assert "too long (own.py, line 4)" in summary["reason"]
    assert summary["iterations"] == 3 or "engine" in settings


def test_any_other_error_in_check_is_a_mistake_in_the_code():
    class Typo(crswarm.Goal):
        def check(self, state):
            assert state["powr"]

    with pytest.raises(crswarm.InputError, match=r"Typo\.check failed .* KeyError"):
        play(TINY, algorithm=playing_for(Typo))


@pytest.mark.parametrize("algorithm", ["best-response", "gossip", "average"])
@pytest.mark.parametrize("when", [None, {"time": "0.5 s"}, {"iteration": 2}])
def test_a_run_goes_on_after_its_last_event(algorithm, when):
    events = [when | {"action": "restart", "users": [1]}] if when else []
    settings = {"faults.events": events, "stop.after_events": "2 s", "stop.max_iterations": 12}
    summary = play(TINY, settings, algorithm=algorithm).summary
    last = summary["events"][-1]["time_s"] if when else 0
    assert summary["status"] == "converged"
    assert last + 2 <= summary["timing"]["run_s"] < last + 3


@pytest.mark.parametrize("algorithm", ["best-response", "average"])
@pytest.mark.parametrize(("error", "words"), [(0, None), (1e-3, "off by"), (1e-12, "different")])
def test_the_audit_names_a_wrong_sum(algorithm, error, words, monkeypatch):
    finish = Consensus.finish

    def spoiled(self, sums, rounds):
        finish(self, [value * (1 + error * self.plan.user) for value in sums], rounds)

    monkeypatch.setattr(Consensus, "finish", spoiled)
    audit = play(TINY, PRICED, {"stop.max_iterations": 5}, algorithm=algorithm).summary["audit"]
    assert words in audit if words else audit is None

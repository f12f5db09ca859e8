import threading
from pathlib import Path

import numpy as np
import psutil
import pytest
from commands import is_gone, wait_until
from swarms import (
    ON_SOCKETS,
    PRICED,
    SMALL,
    assert_balanced,
    assert_same_equilibrium,
    equilibrium_of,
    events,
    play,
)

import crswarm

GAME = SMALL | PRICED | {"topology.kind": "complete"}
REAL = GAME | ON_SOCKETS | {"radio.users": 4}
ENDLESS = {"faults.events": [{"time": "1000 s", "action": "heal"}]}


@pytest.fixture(autouse=True)
def no_report(monkeypatch):
    """A report takes longer than any of these runs."""
    monkeypatch.setattr("crswarm.experiments.results.reports.run.write_run_report", lambda *_: None)


def assert_same_run(one, other):
    tables = ("iterations", "links", "users", "journal")
    assert [getattr(one, name) for name in tables] == [getattr(other, name) for name in tables]
    for name in ("status", "signaling", "channel_traffic", "events", "nash_gap", "early_stops"):
        assert one.summary[name] == other.summary[name]
    np.testing.assert_array_equal(one.solution["power"], other.solution["power"])


@pytest.mark.slow
@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"schedule.kind": "jacobi", "consensus.protocol": "tree"},
        {"game.constraints": "local"},
        events((3, "crash", [1]), (5, "partition", [2])),
        {"stop.max_iterations": 4},
        {"engine": "direct"},
    ],
    ids=str,
)
def test_steps_and_looks_give_exactly_the_run(settings):
    with crswarm.Session(None, GAME | settings) as session:
        while not session.ended:
            session.advance(iterations=1)
            if settings.get("engine") != "direct":
                session.advance(seconds=0.0137)
            for value in session.snapshot().values():
                if isinstance(value, np.ndarray):
                    value[...] = 0
        stepped = session.finish()
    assert_same_run(stepped, play(GAME, settings))


def test_a_snapshot_is_the_state_that_the_folder_will_hold():
    with crswarm.Session(None, GAME) as session:
        assert not session.snapshot()["active"].any()
        session.advance(iterations=3)
        third = session.snapshot()
        session.advance(seconds=0.05)
        assert session.snapshot()["time_s"] == third["time_s"] + 0.05
        session.advance(iterations=10**6)
        last = session.snapshot()
        session.advance(seconds=5)
        assert session.snapshot()["time_s"] == last["time_s"]
        result = session.finish()
    assert (third["iteration"], third["time_s"]) == (3, result.iterations[2]["time"])
    assert third["signaling"]["sent"] == sum(row["messages"] for row in result.iterations[:3])
    assert_balanced(third["signaling"])
    for name in ("throughput", "interference", "price", "sensing_time"):
        np.testing.assert_array_equal(third[name], result.history[name][2])
    for name, array in result.solution.items():
        np.testing.assert_array_equal(last[name], array)
    assert last["signaling"] == result.summary["signaling"]
    assert last["gain"].shape == (6, 6, 8)


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["async", "jacobi"])
@pytest.mark.parametrize("first", [{"iterations": 0}, {"iterations": 3}, {"iterations": 10**6}])
def test_what_was_injected_is_repeated_exactly_from_the_folder(first, kind, tmp_path):
    perfect = {"faults.control": "none", "faults.measurement": "none"} if kind == "jacobi" else {}
    with crswarm.Session(None, GAME | perfect | {"schedule.kind": kind}, out=tmp_path) as session:
        session.advance(**first)
        session.inject("crash", users=[3])
        assert not session.snapshot()["active"][3]
        session.inject("partition", users=[0])
        session.advance(seconds=100)
        session.inject("heal")
        result = session.finish()
    assert result.converged
    assert [event["action"] for event in result.summary["events"]] == ["crash", "partition", "heal"]
    assert_same_run(crswarm.run(tmp_path), result)
    survivors = [0, 1, 2, 4, 5]
    assert_same_equilibrium(result.solution, equilibrium_of(result, survivors, 5 / 6), survivors)


@pytest.mark.slow
def test_on_sockets_a_crash_ends_in_the_survivors_equilibrium():
    with crswarm.Session(None, REAL) as session:
        session.advance(iterations=3)
        session.inject("crash", users=[1])
        result = session.finish()
    assert result.converged
    assert_same_equilibrium(result.solution, equilibrium_of(result, [0, 2, 3], 3 / 4), [0, 2, 3])


@pytest.mark.slow
async def test_on_sockets_the_swarm_runs_on_between_calls_even_under_an_event_loop():
    with crswarm.Session(None, REAL) as session:
        assert session.snapshot()["iteration"] == 0
        wait_until(lambda: session.ended, "the swarm has come to rest by itself")
        result = session.finish()
    assert result.converged
    assert all(row["messages"] for row in result.iterations[1:4])


def test_an_exception_leaves_no_process_and_a_folder_that_opens(tmp_path):
    threads = threading.active_count()
    with pytest.raises(ZeroDivisionError), crswarm.Session(None, REAL | ENDLESS, out=tmp_path) as s:
        s.advance(iterations=2)
        children = psutil.Process().children()
        raise ZeroDivisionError
    assert len(children) >= 3
    assert all(is_gone(process["pid"]) for process in s.result.summary["processes"])
    assert threading.active_count() <= threads
    stored = crswarm.load(tmp_path)
    assert (stored.status, len(stored.iterations) >= 2) == ("interrupted", True)
    assert_balanced(stored.summary["signaling"])


@pytest.mark.parametrize("engine", ["direct", "sim", "zmq"])
def test_a_session_that_is_left_before_its_first_call_is_saved_too(engine, tmp_path):
    with crswarm.Session(None, GAME | {"engine": engine}, out=tmp_path):
        pass
    assert crswarm.load(tmp_path).status == "interrupted"
    assert not Path(tmp_path, ".claimed").exists()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("engine", "call", "words"),
    [
        ("direct", lambda s: s.inject("crash", users=[1]), "inject.*direct"),
        ("direct", lambda s: s.advance(seconds=1), "seconds.*direct"),
        ("sim", lambda s: s.advance(), "iterations or seconds"),
        ("sim", lambda s: s.advance(iterations=1.5), "whole number"),
        ("sim", lambda s: s.advance(seconds=float("nan")), "seconds=nan"),
        ("sim", lambda s: s.inject("crush", users=[1]), "did you mean crash"),
        ("sim", lambda s: s.inject("crash"), "needs users"),
        ("sim", lambda s: s.inject("crash", users=[6]), "user 6"),
        ("sim", lambda s: s.inject("crash", users=[1], time="2s"), "acts now"),
    ],
)
def test_what_cannot_be_done_is_refused_by_name_and_changes_nothing(engine, call, words):
    with crswarm.Session(None, GAME | {"engine": engine}) as session:
        with pytest.raises(crswarm.InputError, match=words):
            call(session)
        assert_same_run(session.finish(), play(GAME, {"engine": engine}))


@pytest.mark.parametrize("name", ["advance", "snapshot", "inject", "finish"])
def test_calls_after_finish_are_refused(name):
    session = crswarm.Session(None, GAME)
    session.finish()
    with pytest.raises(crswarm.InputError, match=f"Session.{name} was called after finish"):
        getattr(session, name)(*{"advance": [1], "inject": ["heal"]}.get(name, []))


def test_an_injection_into_a_run_that_was_cut_off_warns_and_is_not_recorded():
    with crswarm.Session(None, GAME | {"stop.max_iterations": 2}) as session:
        session.advance(iterations=5)
        with pytest.warns(UserWarning, match="No crash happened"):
            session.inject("crash", users=[1])
        result = session.finish()
    assert result.setup.scenario.faults.events == ()
    assert result.solution["active"].all()

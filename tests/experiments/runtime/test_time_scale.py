import pytest
from swarms import PRICED, events, play

pytestmark = pytest.mark.slow

ON_SOCKETS = {"engine": "zmq"}


def could_not_keep_time(result):
    return any("could not keep time" in note for note in result.summary["notes"])


def test_on_auto_a_run_on_sockets_costs_what_it_does_in_virtual_time():
    slower = {"time": "0.25s", "action": "faults", "control": "delay 4ms 2ms loss 30%"}
    settings = PRICED | {"faults.events": [slower]}
    real, virtual = play(settings, ON_SOCKETS), play(settings)
    assert real.summary["iterations"] == pytest.approx(virtual.summary["iterations"], rel=0.25)
    sent = (result.summary["signaling"]["sent"] for result in (real, virtual))
    assert next(sent) == pytest.approx(next(sent), rel=0.25)
    assert real.summary["events"][0]["time_s"] == 0.25
    timing = real.summary["timing"]
    assert timing["time_scale"] >= 1
    assert {late["pid"] for late in timing["lateness"]} == {
        process["pid"] for process in real.summary["processes"]
    }
    assert not could_not_keep_time(real)


def test_long_frames_are_not_waited_out():
    timing = play(ON_SOCKETS, {"radio.frame": "100s", "game.sensing": "free"}).summary["timing"]
    assert timing["run_s"] > 300
    assert timing["time_scale"] < 1


def test_a_scale_that_is_too_small_is_pointed_out():
    result = play(PRICED, ON_SOCKETS, {"time_scale": 0.002})
    assert result.summary["timing"]["time_scale"] == 0.002
    assert could_not_keep_time(result)


def test_a_given_scale_takes_events_and_a_new_process():
    own = {"time_scale": 2, "radio.users": 3, "workers": 3, "schedule.period": "20ms"}
    result = play(PRICED, ON_SOCKETS, own, events((3, "crash", [1]), (10, "restart", [1])))
    assert result.converged
    assert result.solution["active"].all()

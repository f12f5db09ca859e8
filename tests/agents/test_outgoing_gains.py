"""`self.radio.outgoing`: whose gains it holds, that they are current, and what it costs."""

import numpy as np
import pytest
from power_games import control

import crswarm
from crswarm.agents.algorithms.builtin import BUILT_IN
from crswarm.agents.algorithms.outgoing import uses_outgoing

SEEN = []


def gains_of(algorithm):
    return algorithm.radio.outgoing


class Quiet(crswarm.Algorithm):
    def respond(self, seen):
        self.broadcast(0)
        return crswarm.Strategy(np.full(self.radio.carriers, 0.1))


class Looks(Quiet):
    def start(self):
        self.heard = set(self.neighbours)

    def receive(self, sender, message):
        self.heard.add(sender)
        assert set(gains_of(self)) == self.heard

    def respond(self, seen):
        SEEN.append((self.user, seen.time - seen.age, dict(gains_of(self))))
        return super().respond(seen)


class Hidden(Quiet):
    def start(self):
        getattr(self.radio, "gniogtuo"[::-1])


@pytest.mark.parametrize(
    "world",
    [
        {"topology.kind": "ring"},
        {"topology.kind": "ring", "world.doppler": "0.1 Hz"},
        {
            "radio.layout": "cells",
            "world.speed": "30 m/s",
            "topology.degree": 2,
            "world.frame": "0.1 s",
        },
    ],
    ids=["static", "fading", "moving"],
)
def test_it_holds_the_true_gains_to_those_that_were_heard(world):
    SEEN.clear()
    settings = {"engine": "sim", "radio.users": 6, "radio.carriers": 2, "stop.duration": "2 s"}
    with crswarm.Session("power-control", settings | world, algorithm=Looks) as session:
        truth = []
        for frame in range(20):
            session.advance(seconds=0.1 * frame + 0.05 - session.snapshot()["time_s"])
            truth.append(session.snapshot()["gain"])
        assert session.finish().status == "completed"
    for user, measured_at, outgoing in SEEN:
        for other, gain in outgoing.items():
            np.testing.assert_allclose(gain, truth[int(measured_at / 0.1 + 1e-6)][other, user])
    sizes = [len(outgoing) for *_, outgoing in SEEN]
    assert len(sizes) > 100 and min(sizes) < 5
    assert (sum(sizes[-6:]) > sum(sizes[:6])) == ("world.speed" in world)


def test_only_algorithms_that_read_it_pay_for_it():
    fading = {"world.doppler": "0.1 Hz", "stop.duration": "1 s"}
    quiet, looks = (control(kind, fading).summary["channel_traffic"] for kind in (Quiet, Looks))
    assert quiet["sent"] == looks["sent"] and quiet["bytes"] < looks["bytes"]
    assert [name for name, kind in BUILT_IN.items() if uses_outgoing(kind)] == ["pricing", "wmmse"]


def test_a_use_that_cannot_be_seen_is_told_to_declare_itself():
    class Declared(Hidden):
        uses_outgoing = True

    with pytest.raises(crswarm.InputError, match="uses_outgoing = True"):
        control(Hidden)
    assert control(Declared, {"stop.duration": "0.3 s"}).status == "completed"

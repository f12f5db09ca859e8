"""`game.protection = "always"`: permits keep every global limit at every moment."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from random_runs import PROTECTED, checked_status
from scipy.stats import norm
from swarms import PRICED, SMALL, assert_same_equilibrium, equilibrium_of, events, play

import crswarm
from crswarm.agents.permits import Permits

ALWAYS = PRICED | PROTECTED


def interference(instance, state):
    """From the energy detector's Gaussian law, written out."""
    on = state["active"]
    samples = (state["sensing_time"] * instance.sample_rate)[on, None]
    snr, margin = instance.detection_snr[on], norm.isf(state["false_alarm"][on, None])
    miss = norm.cdf((margin - snr * np.sqrt(samples)) / (1 + snr))
    return (state["weight"][:, on] * miss * state["power"][on]).sum(axis=(1, 2))


@pytest.mark.slow
@pytest.mark.parametrize("algorithm", ["best-response", "gossip", "gradient"])
def test_the_same_equilibrium_is_reached_without_any_excess(algorithm):
    assert (
        play(ALWAYS, {"game.protection": "equilibrium"}, algorithm=algorithm).summary["excess"][
            "worst"
        ]
        > 0.1
    )
    result = play(ALWAYS, {"stop.tolerance": 1e-7}, algorithm=algorithm)
    assert (result.summary["excess"]["worst"], result.summary["proven"]) == (0, True)
    assert_same_equilibrium(result.solution, equilibrium_of(result, list(range(6))))


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(12))
def test_random_faults_never_cost_safety(seed):
    assert checked_status(seed, protected=True) in ("converged", "not_converged")


@pytest.mark.slow
def test_on_sockets_too():
    faults = events((3, "crash", [1]), (8, "restart", [1]))
    result = play(ALWAYS, faults, {"engine": "zmq", "radio.users": 4, "schedule.period": "20 ms"})
    assert result.converged
    assert result.summary["excess"]["worst"] <= 1e-9


def test_under_fading_the_limit_is_reached_and_never_passed():
    settings = SMALL | ALWAYS | {"world.doppler": "1 Hz", "stop.duration": "2 s", "stop.samples": 1}
    with crswarm.Session(None, settings) as session:
        instance, loads = session.setup.instance, []
        while not session.ended:
            session.advance(seconds=0.005)
            loads.append(max(interference(instance, session.snapshot()) / instance.global_limit))
        summary = session.finish().summary
    assert 0.8 < max(loads) <= 1 + 1e-9
    assert summary["excess"]["worst"] <= 1e-9
    assert summary["tracking"]["time_over_limit"] == 0


def test_without_the_wait_for_the_lower_power_that_check_fails(monkeypatch):
    monkeypatch.setattr(Permits, "sent", lambda *_: None)
    with pytest.raises(AssertionError, match="a limit was exceeded"):
        for seed in range(100):
            checked_status(seed, protected=True)


def test_survivors_that_lack_permits_say_so():
    settings = {"game.silent": "reclaim", "topology.kind": "complete"}
    summary = play(ALWAYS, settings, events((5, "crash", [0, 1, 2]))).summary
    assert (summary["status"], summary["excess"]["worst"]) == ("not_converged", 0)
    assert "cannot take over the permits" in summary["reason"]


@given(st.randoms(use_true_random=False))
def test_permits_never_add_up_to_more_than_the_limit(draw):
    """Responses, late acknowledgements, restarts, and sums of any group that members may miss."""
    users = [Permits(1, 4, False, 1e-6, 0.0) for _ in range(4)]
    sent, on_air, grants = [[] for _ in users], [0.0] * 4, {}
    for stamp in range(60):
        user, step = draw.randrange(4), draw.randrange(8)
        if step < 2:
            permit = users[user].permit(np.array([draw.uniform(0, 2)]))
            users[user].sent(permit, stamp)
            sent[user].append((stamp, permit[0]))
        elif step < 4 and sent[user]:
            del sent[user][: draw.randrange(len(sent[user]))]
            on_air[user] = sent[user][0][1]
            if step == 3:
                users[user].acknowledged(sent[user][0][0])
        elif step == 4:
            group = draw.sample(range(4), draw.choice((2, 3, 4, 4)))
            for member in group:
                users[member].regroup(len(group))
            sums = np.sum([users[member].contribute(True) for member in group], axis=0)
            grants |= dict.fromkeys(group, sums.tolist())
        elif step < 7 and user in grants:
            users[user].absorb(grants.pop(user))
        elif step == 7 and draw.random() < 0.2:
            users[user], sent[user], on_air[user] = Permits(1, 4, True, 1e-6, 0.0), [], 0.0
            grants.pop(user, None)
        assert sum(on_air) <= 1
        assert sum(user.owned[0] for user in users) <= 1


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"consensus.protocol": "metropolis"}, "exact sums"),
        ({"radio.global_carrier_limit": "-40 dB"}, "not for each carrier"),
        ({"engine": "direct"}, "needs a network"),
    ],
)
def test_what_permits_cannot_protect_is_refused_by_name(settings, words):
    with pytest.raises(crswarm.InputError, match=words):
        play(ALWAYS, settings)

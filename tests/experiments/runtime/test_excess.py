"""No run says that the limits held when they did not."""

import numpy as np
import pytest
from scipy.stats import norm

import crswarm
from crswarm.experiments.results.reports.terminal import facts_of

S = {"engine": "sim", "radio.users": 5, "radio.carriers": 4}
ALWAYS = {"game.protection": "always"}
FADING = {"world.doppler": "1 Hz", "stop.duration": "3 s", "stop.samples": 1}
ALL_CLEAR = "no primary's limit was broken"


def caused(instance, state, weight):
    """(M, Q, N) watts, from the energy detector's Gaussian law."""
    root = np.sqrt(state["sensing_time"] * instance.sample_rate)[:, None]
    snr, margin = instance.detection_snr, norm.isf(state["false_alarm"][:, None])
    return weight * np.nan_to_num(norm.cdf((margin - snr * root) / (1 + snr)) * state["power"])


def highest_local_load(settings):
    """Look at a run in small steps. Return the highest load of a local limit, and the Result."""
    highest = 0.0
    with crswarm.Session("crowded", S | FADING | settings) as session:
        instance = session.setup.instance
        while not session.ended:
            session.advance(seconds=0.02)
            state = session.snapshot()
            watts = caused(instance, state, state["weight"])
            highest = max(highest, (watts.sum(axis=2) / instance.local_limit).max())
            if instance.local_carrier_limit is not None:
                highest = max(highest, (watts / instance.local_carrier_limit).max())
        return highest, session.finish()


@pytest.mark.parametrize(
    "limits",
    [
        {"game.constraints": "both"},
        {"game.constraints": "local"},
        {"game.constraints": "local", "radio.local_carrier_limit": "-31 dB"},
    ],
    ids=["both", "local", "carriers"],
)
def test_always_holds_for_local_limits_which_fading_breaks_without_it(limits):
    highest, result = highest_local_load(limits)
    assert result.summary["excess"]["worst"] + 1e-9 >= highest - 1 > 0.1
    assert ALL_CLEAR not in facts_of(result)["Worst excess"]
    highest, result = highest_local_load(limits | ALWAYS)
    assert 0.99 < highest <= 1 + 1e-9
    assert result.summary["tracking"]["time_over_limit"] == 0
    assert ALL_CLEAR in facts_of(result)["Worst excess"]


@pytest.mark.parametrize("weights", ["path-loss", "poisson"])
def test_the_true_excess_stands_beside_the_assumed_one(weights):
    game = S | ALWAYS | {"radio.carriers": 8, "seed": 1}
    true = crswarm.Session("crowded", game).setup.instance
    result = crswarm.run("crowded", game | {"radio.weights": weights})
    final = (caused(true, result.solution, true.weight).sum(axis=(1, 2)) / true.global_limit).max()
    excess = result.summary["excess"]
    assert excess["worst"] <= 1e-9
    assert excess["true_worst"] >= final - 1 - 1e-9
    assert any("radio.weights" in note for note in result.summary["notes"])
    if weights == "path-loss":
        assert final == pytest.approx(1.21, abs=0.01)
        assert facts_of(result)["Worst excess"].startswith("through the true channels 2")


def test_the_true_excess_follows_channels_that_change():
    class Steady(crswarm.Algorithm):
        def respond(self, seen):
            return crswarm.Strategy(np.full(4, self.radio.budget / 4), 0.02, 0.1)

    moving = S | FADING | {"world.speed": "10 m/s"}
    known, assumed = (
        crswarm.run("crowded", moving | {"radio.weights": weights}, algorithm=Steady).summary[
            "excess"
        ]
        for weights in ("channel", "poisson")
    )
    assert assumed["true_worst"] == pytest.approx(known["worst"])
    assert assumed["worst"] != pytest.approx(known["worst"])


def test_a_small_excess_is_reported_with_its_limit_and_its_user():
    class Greedy(crswarm.Algorithm):
        def respond(self, seen):
            strategy = crswarm.Strategy(np.full(4, 1e-6), 0.02, 0.1)
            load = (self.caused(strategy) / self.radio.local_limit).max()
            return crswarm.Strategy(
                strategy.power / load * (1 + 3e-5 * (self.user == 2)), 0.02, 0.1
            )

    local = {"game.constraints": "local", "radio.local_limit": "-50 dB", "stop.max_iterations": 3}
    result = crswarm.run("crowded", S | local, algorithm=Greedy)
    assert result.summary["excess"]["worst"] == pytest.approx(3e-5)
    assert facts_of(result)["Worst excess"].startswith("0.003% over a local limit of user 2")


def test_an_own_protocol_that_rounds_its_sums_gets_no_all_clear():
    class Rounding(crswarm.RoundProtocol):
        def total(self, values):
            known = {self.view.user: values}
            for _ in range(self.view.diameter):
                for theirs in (yield known).values():
                    known = known | theirs
            sums = np.sum([known[user] for user in sorted(known)], axis=0)
            return (np.trunc(1e5 * sums) / 1e5).tolist()

    excesses = []
    for seed in range(3):
        game = S | ALWAYS | {"stop.max_iterations": 60, "stop.proof": False, "seed": seed}
        result = crswarm.run("crowded", game, protocol=Rounding)
        instance = result.setup.instance
        loads = caused(instance, result.solution, instance.weight).sum(axis=(1, 2))
        excesses.append((loads / instance.global_limit).max() - 1)
        assert excesses[-1] <= 1e-9 or ALL_CLEAR not in facts_of(result)["Worst excess"]
    assert 1e-9 < max(excesses) < 1e-4


def test_a_limit_on_one_carrier_counts_too():
    limits = {"radio.global_limit": "0 dB", "radio.global_carrier_limit": "-30 dB"}
    result = crswarm.run(
        "crowded", S | limits | {"stop.max_iterations": 5}, algorithm="water-filling"
    )
    instance = result.setup.instance
    load = caused(instance, result.solution, instance.weight).sum(axis=1)
    excess = (load / instance.global_carrier_limit).max() - 1
    assert result.summary["excess"]["final"] == pytest.approx(excess)
    assert excess > 0


def test_a_violation_names_its_constraint_and_whose_it_is():
    class Careless(crswarm.Algorithm):
        def respond(self, seen):
            return crswarm.Strategy(np.full(4, 1e-9), 0.09, 0.995 if self.user == 3 else 0.4)

    summary = crswarm.run("crowded", S | {"stop.max_iterations": 3}, algorithm=Careless).summary
    assert summary["violation"] == pytest.approx(0.99)
    assert summary["violated"] == "the false-alarm bound of user 3"
    assert "violation 0.99, of the false-alarm bound of user 3" in summary["reason"]

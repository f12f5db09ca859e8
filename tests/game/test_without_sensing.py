"""`game.sensing = "none"` and `radio.layout = "none"`, with the features that came before them."""

import numpy as np
import pytest
from power_games import UNDERLAY, control, sinr_of, sum_rate
from scipy import stats
from scipy.optimize import minimize

import crswarm
from crswarm.experiments.scenario.load import load_scenario
from crswarm.experiments.scenario.setup import prepare

# The detector could never meet its bounds here, which must not matter.
GAME = {
    "radio.users": 3,
    "radio.carriers": 4,
    "radio.snr": "-3 dB",
    "radio.detection_snr": "-60 dB",
    "radio.max_miss": 0.01,
}
GLOBAL = {"radio.primaries": 1, "game.constraints": "global", "radio.global_limit": "-3 dB"}


@pytest.mark.parametrize(
    ("algorithm", "engine"),
    [
        *((name, "sim") for name in ("best-response", "gossip", "gradient", "water-filling")),
        ("best-response", "direct"),
        pytest.param("best-response", "zmq", marks=pytest.mark.slow),
    ],
)
def test_no_user_can_raise_its_shannon_rate_within_limits_on_its_whole_power(algorithm, engine):
    result = control(algorithm, GAME, UNDERLAY, {"engine": engine})
    instance, solution = result.setup.instance, result.solution
    power = solution["power"]
    assert result.converged and result.summary["proven"]
    assert not solution["sensing_time"].any() and not solution["false_alarm"].any()
    assert result.summary["sum_throughput"] == pytest.approx(sum_rate(instance, power))
    np.testing.assert_allclose(solution["sinr"], sinr_of(instance, power))
    for user in range(3):

        def rate(own, user=user):
            return np.log1p(sinr_of(instance, np.where(np.c_[:3] == user, own, power))[user]).sum()

        def room(own, user=user):
            return np.append(1 - own.sum(), 10**-0.3 - instance.weight[:, user] @ own)

        limits = {"bounds": [(0, 1)] * 4, "constraints": {"type": "ineq", "fun": room}}
        best = minimize(lambda own: -rate(own), np.zeros(4), method="SLSQP", tol=1e-12, **limits)
        assert rate(power[user]) == pytest.approx(-best.fun, rel=1e-5)


@pytest.mark.parametrize("protection", ["equilibrium", "always"])
def test_a_global_limit_holds_for_the_whole_interference(protection):
    result = control("best-response", GAME, GLOBAL, {"game.protection": protection})
    caused = (result.setup.instance.weight * result.solution["power"]).sum()
    assert result.converged and caused == pytest.approx(10**-0.3, rel=1e-3)
    assert protection == "equilibrium" or result.summary["excess"]["worst"] <= 1e-9


def test_a_sensing_time_is_ignored_and_its_absence_is_explained():
    class Senses(crswarm.Algorithm):
        def respond(self, seen):
            return crswarm.Strategy(np.ones(1), 0.02, 0.3)

    class Blind(crswarm.Algorithm):
        def respond(self, seen):
            return crswarm.Strategy(np.ones(1))

    result = control(Senses)
    assert result.summary["sum_throughput"] == pytest.approx(
        sum_rate(result.setup.instance, np.ones((5, 1)))
    )
    with pytest.raises(crswarm.InputError, match='sensing = "none"'):
        control(Blind, {"game.sensing": "free"})


def test_water_filling_without_primaries_is_pointed_to_the_setting():
    notes = control("water-filling", {"game.sensing": "free", "stop.max_iterations": 2}).summary[
        "notes"
    ]
    assert any('game.sensing = "none"' in note for note in notes)
    assert not control("water-filling").summary["notes"]


def test_the_learning_environment_pays_the_log_of_the_shannon_rate():
    pytest.importorskip("pettingzoo")
    settings = {"radio.users": 3, "radio.carriers": 4}
    result = control("best-response", settings)
    environment = crswarm.parallel_env("power-control", settings)
    environment.reset()
    _, rewards, *_ = environment.step(environment.actions_of(result.solution))
    nats = np.log1p(result.solution["sinr"]).sum(axis=1)
    np.testing.assert_allclose(list(rewards.values()), np.log(nats), atol=1e-5)
    assert environment.evaluate()["nash_gap"] < 1e-5


def test_without_a_layout_all_channels_are_independent_with_unit_mean():
    settings = {"radio.users": 60, "radio.carriers": 4, "radio.primaries": 10}
    setup = prepare(load_scenario("power-control", settings))
    gains = setup.instance.gains
    assert setup.placement is None and len(gains.cross) == 60 * 59
    for drawn in (gains.direct, gains.cross, setup.instance.weight):
        assert stats.kstest(drawn.ravel(), "expon").pvalue > 1e-3
    assert np.abs(np.corrcoef(gains.cross.T) - np.eye(4)).max() < 4 / 60


@pytest.mark.parametrize(
    ("settings", "named"),
    [
        ({"real_sensing.frames": 10}, "real_sensing.frames"),
        ({"world.speed": "1 m/s"}, "radio.layout"),
    ],
)
def test_what_needs_a_detector_or_positions_is_refused(settings, named):
    with pytest.raises(crswarm.InputError, match=named):
        control("best-response", settings)

"""The certificate accepts an equilibrium, and nothing else."""

import math

import numpy as np
import pytest
from games import solve
from msgspec.structs import replace
from small_games import REFERENCE, reference_case, small_game

from crswarm.game.analysis.certificate import certify
from crswarm.game.model.profile import (
    Profile,
    primary_interference,
    thresholds,
    throughputs,
    user_interference,
)
from crswarm.game.model.rules import Rules

pytestmark = pytest.mark.filterwarnings("error")


def reference_profile(name):
    instance, rules, expected = reference_case(name)
    fields = [np.array(expected[key]) for key in ("power", "sensing_time", "false_alarm", "price")]
    return instance, rules, Profile(*fields, None, np.ones(instance.users, dtype=bool))


@pytest.mark.slow
@pytest.mark.parametrize("name", REFERENCE)
def test_the_reference_equilibria_are_certified(name):
    assert certify(*reference_profile(name)).holds


@pytest.mark.parametrize("name", ["local", "penalty", "global"])
@pytest.mark.parametrize("field", ["power", "sensing_time", "false_alarm"])
@pytest.mark.parametrize("factor", [0.95, 1.05])
def test_one_user_out_of_place_is_rejected(name, field, factor):
    instance, rules, profile = reference_profile(name)
    getattr(profile, field)[1] *= factor
    assert not certify(instance, rules, profile).holds


@pytest.mark.parametrize("field", ["power", "sensing_time", "false_alarm", "price"])
@pytest.mark.parametrize("value", [math.nan, math.inf, -1.0])
def test_nonsense_is_never_certified(field, value):
    instance, rules, profile = reference_profile("global")
    getattr(profile, field).flat[0] = value
    certificate = certify(instance, rules, profile)
    assert (certificate.nash_gap, certificate.holds) == (math.inf, False)


def test_a_mute_user_has_an_infinite_gap():
    instance, rules, profile = reference_profile("local")
    profile.power[2] = 0
    assert certify(instance, rules, profile).nash_gap == math.inf


def test_a_price_that_is_too_high_leaves_a_gap():
    instance, rules, profile = reference_profile("global")
    roomier = replace(instance, global_limit=1.5 * instance.global_limit)
    certificate = certify(roomier, rules, profile)
    assert certificate.nash_gap == pytest.approx(profile.price[0] * 0.02 / 4, rel=1e-4)
    assert certificate.violation < 1e-5


def test_a_group_is_held_to_its_share():
    certificate = certify(*reference_profile("global"), share=0.8)
    assert certificate.violation == pytest.approx(0.25, rel=1e-4)


@pytest.mark.parametrize(
    "bound", ["budget", "mask", "local_limit", "max_time", "max_miss", "max_false_alarm"]
)
def test_every_bound_is_checked(bound):
    instance, rules, profile = reference_profile("local")
    tighter = replace(instance, **{bound: getattr(instance, bound) / 100})
    assert certify(tighter, rules, profile).violation > 1


def test_per_carrier_limits_are_checked():
    instance, rules, profile = reference_profile("global")
    tighter = replace(instance, global_carrier_limit=np.full((1, 8), 0.04 / 8))
    assert certify(tighter, rules, profile).violation > 0.1
    instance, rules, profile = reference_profile("local")
    tighter = replace(instance, local_carrier_limit=np.full((1, 4, 8), 0.01 / 8))
    assert certify(tighter, rules, profile).violation > 0.1


def test_a_common_time_must_be_equal_and_the_best():
    instance, rules, profile = reference_profile("fixed-time")
    equal = certify(instance, replace(rules, sensing="common"), profile)
    assert equal.violation < 1e-5 < equal.nash_gap
    instance, rules, profile = reference_profile("local")
    assert certify(instance, replace(rules, sensing="common"), profile).violation > 0.5


def test_inactive_users_are_silent_and_ignored():
    instance, rules = small_game(), Rules(constraints="global", sensing="penalty")
    arrays = instance.to_arrays()
    pair = {"gain": arrays["gain"][:2, :2], "weight": arrays["weight"][:, :2]}
    two = small_game(users=2, noise=arrays["noise"][:2], **pair)
    played = solve(two, rules).profile
    profile = replace(
        played,
        power=np.vstack([played.power, np.full(4, math.nan)]),
        sensing_time=np.r_[played.sensing_time, math.nan],
        false_alarm=np.r_[played.false_alarm, math.nan],
        active=np.array([True, True, False]),
    )
    assert certify(instance, rules, profile).holds
    assert throughputs(instance, profile) == pytest.approx([*throughputs(two, played), 0])
    assert primary_interference(instance, rules, profile) == pytest.approx(
        primary_interference(two, rules, played)
    )
    assert not certify(instance, rules, replace(profile, active=np.zeros(3, dtype=bool))).holds


def test_the_figures_of_a_profile_worked_by_hand():
    gain = np.array([[[3.0], [1.0]], [[0.0], [1.0]]])
    weight = np.array([[[2.0], [4.0]]])
    instance = small_game(users=2, carriers=1, gain=gain, noise=1.0, weight=weight)
    # With 400 samples and u = 2, the threshold lies at the primary's mean energy.
    false_alarm = math.erfc(math.sqrt(2)) / 2
    fields = np.array([[2.0], [1.0]]), np.full(2, 0.004), np.full(2, false_alarm), np.zeros(1)
    profile, rules = Profile(*fields, None, np.ones(2, dtype=bool)), Rules()
    assert throughputs(instance, profile) == pytest.approx(0.96 * (1 - false_alarm) * np.r_[2, 1])
    assert thresholds(instance, rules, profile) == pytest.approx(np.full((2, 1), 1.1))
    assert primary_interference(instance, rules, profile) == pytest.approx([4.0])
    assert user_interference(instance.radio(1), rules, profile.strategy(1)) == pytest.approx([2.0])

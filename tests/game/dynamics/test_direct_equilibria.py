"""Whole games on the direct engine, against the reference equilibria and other computations."""

from itertools import islice

import numpy as np
import pytest
from games import solve
from msgspec.structs import replace
from pricing import random_instance
from scipy.optimize import brentq, minimize_scalar
from small_games import REFERENCE, reference_case, small_game

from crswarm.game.dynamics.iteration import play
from crswarm.game.model.profile import primary_interference
from crswarm.game.model.rules import Rules
from crswarm.game.solver.best_response import best_response, payoff
from crswarm.game.solver.problem import Problem, UserModel

pytestmark = pytest.mark.filterwarnings("error")

SCHEDULES = ["jacobi", "sequential", "async"]
PRICINGS = ["scaled", "proximal"]
CASES = [(name, "scaled") for name in REFERENCE]
CASES += [(name, "proximal") for name in REFERENCE if name.startswith("global")]


def first_stop(instance, rules, schedule="jacobi"):
    steps = islice(play(instance, rules, schedule), 2000)
    return next(step.profile for step in steps if step.finished)


def certified(instance, rules, schedule="jacobi"):
    equilibrium = solve(instance, rules, schedule=schedule, max_iterations=600)
    assert equilibrium.certified
    return equilibrium.profile


@pytest.mark.slow
@pytest.mark.parametrize("schedule", SCHEDULES)
@pytest.mark.parametrize(("name", "pricing"), CASES)
def test_the_first_stop_is_the_reference_equilibrium(name, pricing, schedule):
    instance, rules, expected = reference_case(name)
    profile = first_stop(instance, replace(rules, pricing=pricing), schedule)
    power = np.array(expected["power"])
    assert profile.power == pytest.approx(power, abs=1e-4 * power.max())
    assert profile.sensing_time == pytest.approx(expected["sensing_time"], rel=1e-4)
    assert profile.false_alarm == pytest.approx(expected["false_alarm"], rel=1e-3)
    assert profile.price == pytest.approx(expected["price"], rel=1e-3)


@pytest.mark.parametrize("pricing", PRICINGS)
@pytest.mark.parametrize("other_limit", [0.5, 100.0, np.inf])
def test_a_slack_limit_is_exactly_free(pricing, other_limit):
    instance = small_game(global_limit=[0.02, other_limit])
    rules = Rules(constraints="global", pricing=pricing)
    profile = certified(instance, rules)
    assert profile.price[0] > 0
    assert profile.price[1] == 0
    assert primary_interference(instance, rules, profile)[0] == pytest.approx(0.02, rel=1e-4)


@pytest.mark.parametrize("pricing", PRICINGS)
def test_one_user_meets_a_global_limit_as_it_would_a_local_one(pricing):
    instance = small_game(users=1, local_limit=0.01, global_limit=0.01)
    priced = certified(instance, Rules(constraints="global", pricing=pricing))
    assert priced.power == pytest.approx(certified(instance, Rules()).power, abs=1e-4)


@pytest.mark.parametrize("pricing", PRICINGS)
def test_one_user_meets_global_carrier_limits_as_it_would_local_ones(pricing):
    limits = {"local_carrier_limit": 3e-3, "global_carrier_limit": 3e-3}
    instance = small_game(users=1, mask=np.inf, local_limit=1.0, global_limit=1.0, **limits)
    priced = certified(instance, Rules(constraints="global", pricing=pricing))
    assert priced.power == pytest.approx(certified(instance, Rules()).power, abs=1e-4)
    assert 0 < np.count_nonzero(priced.carrier_price) < priced.carrier_price.size


@pytest.mark.parametrize("schedule", ["jacobi", "async"])
def test_both_pricing_rules_agree_under_both_kinds_of_limit(schedule):
    instance = small_game(local_limit=[0.004, 0.03, 0.03], global_limit=0.04, primaries=1)
    scaled, proximal = (
        certified(instance, Rules(constraints="both", pricing=pricing), schedule)
        for pricing in PRICINGS
    )
    assert scaled.price[0] > 0
    assert proximal.price == pytest.approx(scaled.price, rel=1e-3)
    assert proximal.power == pytest.approx(scaled.power, abs=1e-4)


@pytest.mark.parametrize("tuning", [{"proximal_gain": 100.0}, {"relaxation": 0.5}])
def test_proximal_pricing_takes_a_gain_and_a_relaxation(tuning):
    instance, rules, expected = reference_case("global")
    profile = certified(instance, replace(rules, pricing="proximal", **tuning))
    assert profile.price == pytest.approx(expected["price"], rel=1e-3)


def test_a_fixed_price_equal_to_the_clearing_one_gives_the_same_equilibrium():
    instance, _, expected = reference_case("global")
    unlimited = replace(instance, local_limit=np.full((1, 4), np.inf))
    profile = certified(unlimited, Rules(price=expected["price"][0]))
    assert profile.power == pytest.approx(np.array(expected["power"]), abs=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize("schedule", ["jacobi", "async"])
@pytest.mark.parametrize("name", ["local", "local-unequal-users"])
def test_the_common_time_is_the_best_of_all_fixed_times(name, schedule):
    instance, rules, _ = reference_case(name)
    profile = certified(instance, replace(rules, sensing="common"), schedule)
    heard = instance.noise + instance.gains.interference(profile.power)

    def loss(sensing_time):
        fixed = replace(rules, sensing="fixed", sensing_time=sensing_time)
        models = [UserModel(instance.radio(user), fixed) for user in range(instance.users)]
        problems = [Problem(model, own, 0 * own) for model, own in zip(models, heard, strict=True)]
        return -sum(payoff(problem, best_response(problem).strategy) for problem in problems)

    best = minimize_scalar(loss, bounds=(1e-3, 0.02), options={"xatol": 1e-8}).x
    assert profile.sensing_time == pytest.approx(best, rel=1e-3)
    assert np.ptp(profile.sensing_time) < 1e-4 * best


@pytest.mark.parametrize(
    ("bounds", "held_at"),
    [({"max_time": [0.05, 4e-3, 0.05]}, 4e-3), ({"min_time": [0, 0.04, 0]}, 0.04)],
)
def test_one_users_bound_holds_the_common_time(bounds, held_at):
    profile = certified(small_game(detection_snr=0.2, **bounds), Rules(sensing="common"))
    assert profile.sensing_time == pytest.approx(held_at, rel=1e-4)


def test_a_stiff_penalty_does_not_stop_early():
    instance, rules, _ = reference_case("penalty")
    stiff = replace(rules, penalty=1e4)
    exact = first_stop(instance, replace(stiff, tolerance=1e-9))
    assert first_stop(instance, stiff).sensing_time == pytest.approx(exact.sensing_time, rel=1e-4)


@pytest.mark.parametrize(
    "seed", [83, 241], ids=["after oscillations", "on a plateau before a cliff"]
)
def test_a_stubborn_price_is_the_root_of_the_excess(seed):
    instance, rules = random_instance(seed, primaries=1), Rules(constraints="global")
    unlimited = replace(instance, local_limit=np.inf * instance.local_limit)

    def excess(price):
        profile = certified(unlimited, Rules(price=price), "sequential")
        return (primary_interference(instance, rules, profile) - instance.global_limit).item()

    root = brentq(excess, 1e-3, 0.02, rtol=1e-5)
    assert certified(instance, rules).price == pytest.approx([root], rel=1e-2)


def test_damping_leaves_alone_responses_that_die_down():
    instance, rules, _ = reference_case("penalty")
    steps = islice(play(instance, replace(rules, penalty=1e4)), 100)
    assert not any(step.damped for step in steps)


def test_a_game_without_primaries_needs_no_price():
    profile = certified(small_game(primaries=0), Rules(constraints="global"))
    assert profile.price.shape == (0,)


def test_a_run_that_is_cut_short_is_not_certified():
    instance, rules, _ = reference_case("global")
    equilibrium = solve(instance, rules, max_iterations=2)
    assert equilibrium.iterations == 2
    assert not equilibrium.certified


def test_async_play_repeats_with_its_seed():
    instance, rules, _ = reference_case("global")
    first, again, other = (
        [step.residual for step in islice(play(instance, rules, "async", seed), 4)]
        for seed in (1, 1, 2)
    )
    assert first == again != other

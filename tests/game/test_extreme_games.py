"""The solver and the certificate give finite answers on every game that is not refused."""

import math
from itertools import islice

import numpy as np
import pytest
from extreme_games import RULES, instance_arrays
from hypothesis import given, reject, settings
from small_games import small_arrays, small_game

from crswarm.game.analysis.certificate import certify
from crswarm.game.dynamics.iteration import play
from crswarm.game.model.errors import GameError
from crswarm.game.model.feasibility import require_feasible
from crswarm.game.model.instance import Instance
from crswarm.game.model.rules import Rules
from crswarm.game.solver.best_response import best_response, payoff
from crswarm.game.solver.branching import global_maximum
from crswarm.game.solver.gradient import GradientAscent
from crswarm.game.solver.problem import Problem, UserModel, charge_of

pytestmark = pytest.mark.filterwarnings("error")


def playable(arrays, given_rules):
    try:
        instance, rules = Instance.from_arrays(arrays), Rules(**given_rules)
        require_feasible(instance, rules)
    except GameError:
        reject()
    return instance, rules


def first_problem(instance, rules):
    radio, price = instance.radio(0), np.full(instance.primaries, rules.price)
    return Problem(UserModel(radio, rules), radio.noise, charge_of(radio, price, None))


def assert_allowed(strategy, radio):
    assert strategy.power.any()
    assert (strategy.power >= 0).all()
    assert (strategy.power <= radio.mask * (1 + 1e-9)).all()
    assert strategy.power.sum() <= radio.budget * (1 + 1e-9)
    assert 0 < strategy.sensing_time < radio.frame
    assert 0 < strategy.false_alarm <= radio.max_false_alarm * (1 + 1e-9)


@pytest.mark.slow
@settings(max_examples=100)
@given(instance_arrays(), RULES)
def test_a_best_response_is_allowed_and_below_the_proven_bound(arrays, rules):
    problem = first_problem(*playable(arrays, rules))
    response = best_response(problem)
    assert_allowed(response.strategy, problem.model.radio)
    earned = payoff(problem, response.strategy)
    assert math.isfinite(earned)
    search = global_maximum(problem, response.position, earned + 1e-6, 1e-6, budget=100)
    assert search.bound >= earned - 1e-9 * (1 + abs(earned))


@pytest.mark.slow
@settings(max_examples=100)
@given(instance_arrays(), RULES)
def test_gradient_steps_are_allowed(arrays, rules):
    instance, rules = playable(arrays, rules)
    radio, price = instance.radio(0), np.full(instance.primaries, rules.price)
    ascent = GradientAscent(radio, rules)
    for _ in range(8):
        assert_allowed(ascent.step(radio, radio.noise, price, 0.5), radio)


@pytest.mark.slow
@settings(max_examples=30)
@given(instance_arrays(), RULES)
def test_the_certificate_of_a_played_profile_is_finite(arrays, rules):
    instance, rules = playable(arrays, rules)
    *_, last = islice(play(instance, rules, "sequential"), 4)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("crswarm.game.analysis.proof.BASE_CELLS", 100)
        certificate = certify(instance, rules, last.profile)
    assert math.isfinite(certificate.nash_gap)
    assert math.isfinite(certificate.violation)


def first_response(arrays):
    instance = Instance.from_arrays(arrays)
    require_feasible(instance, Rules())
    return best_response(first_problem(instance, Rules())).strategy


@pytest.mark.parametrize(("watt", "loss"), [(1e-3, 1e-18), (1e6, 1e-40), (1e-40, 1e30)])
def test_the_units_of_power_and_gain_do_not_matter(watt, loss):
    plain = small_arrays()
    factors = dict.fromkeys(("budget", "mask"), watt) | dict.fromkeys(("gain", "weight"), loss)
    factors |= dict.fromkeys(("noise", "local_limit", "global_limit"), watt * loss)
    scaled = first_response(plain | {name: plain[name] * factors[name] for name in factors})
    assert scaled.power / watt == pytest.approx(first_response(plain).power, rel=1e-6)


@pytest.mark.parametrize("name", ["gain", "mask"])
def test_a_vanishing_carrier_is_as_good_as_none(name):
    plain = small_arrays()
    faint, dead = (plain | {name: plain[name] * np.array([x, 1, 1, 1])} for x in (1e-310, 0))
    assert first_response(faint).power == pytest.approx(first_response(dead).power, rel=1e-6)


def test_a_price_far_above_the_worth_of_any_rate_leaves_one_nat_to_pay():
    problem = first_problem(small_game(), Rules(sensing="fixed", sensing_time=5e-3, price=1e40))
    response = best_response(problem)
    miss = problem.model.detector.miss(*response.position[:2])
    assert (problem.charge * miss) @ response.strategy.power == pytest.approx(1, rel=1e-6)


@pytest.mark.parametrize(
    ("changes", "named"),
    [
        ({"noise": 1e-250}, "noise is 1e-250.*at least 1e-100"),
        ({"local_limit": 1e-90}, "weight × power / limit is .*at most 1e\\+60"),
    ],
)
def test_a_game_that_would_overflow_is_refused_by_name(changes, named):
    with pytest.raises(GameError, match=named):
        require_feasible(small_game(**changes), Rules())

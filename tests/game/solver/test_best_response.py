"""One user's best response, against known answers, a general solver and random rivals."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import minimize
from scipy.special import ndtr, ndtri
from small_games import small_arrays, small_game

from crswarm.game.model.instance import Instance
from crswarm.game.model.profile import user_interference
from crswarm.game.model.rules import Rules
from crswarm.game.solver.best_response import best_response, cutting_planes, payoff
from crswarm.game.solver.guesses import first_guesses
from crswarm.game.solver.lagrangian import GeneralPoint, UniformPoint, evaluate
from crswarm.game.solver.problem import NO_PULL, Problem, Pull, UserModel, charge_of

pytestmark = pytest.mark.filterwarnings("error")

UNEVEN_SNR = np.array([0.2, 0.35, 0.25, 0.3])
VARIANTS = {
    "two limits": ({}, {}, NO_PULL),
    "no primaries": ({"primaries": 0}, {}, NO_PULL),
    "five primaries": ({"primaries": 5, "local_limit": 1e-3}, {}, NO_PULL),
    "uneven detectors": ({"detection_snr": UNEVEN_SNR, "local_limit": 1e-3}, {}, NO_PULL),
    "masks that bind": ({"mask": 0.2}, {}, NO_PULL),
    "masks without a budget": ({"mask": 0.4, "budget": np.inf}, {}, NO_PULL),
    "dead carriers": ({"mask": np.array([0.6, 0, 0.6, 0])}, {}, NO_PULL),
    "tight α": (
        {"max_miss": np.array([0.01, 0.3, 0.1, 0.02]), "detection_snr": UNEVEN_SNR},
        {},
        NO_PULL,
    ),
    "tight β": ({"max_false_alarm": 1e-3}, {}, NO_PULL),
    "short time": ({"max_time": 3e-3}, {}, NO_PULL),
    "long time": ({"min_time": 0.04}, {}, NO_PULL),
    "fixed time": ({}, {"sensing": "fixed", "sensing_time": 0.01}, NO_PULL),
    "fixed price": ({"local_limit": np.inf}, {"price": 30.0}, NO_PULL),
    "per-carrier limits": ({"local_carrier_limit": 2e-3, "mask": np.inf}, {}, NO_PULL),
    "per-carrier limits and masks": ({"local_carrier_limit": 2e-3, "mask": 0.22}, {}, NO_PULL),
    "psk": ({"detection_snr": 0.5}, {"signal": "psk"}, NO_PULL),
    "noise uncertainty": ({"detection_snr": 0.5}, {"noise_uncertainty_db": 0.5}, NO_PULL),
    "a pull": ({}, {}, Pull(stiffness=300.0, target=0.1, force=0.4)),
}


def problem_of(instance, rules, pull=NO_PULL):
    radio = instance.radio(0)
    charge = charge_of(radio, np.full(radio.primaries, rules.price), None)
    return Problem(UserModel(radio, rules), instance.noise[0], charge, pull)


class Textbook:
    """The problem of user 0 in (τ/T, u, p), written out with no help from the package."""

    def __init__(self, instance, rules, pull):
        self.radio, self.noise, self.rules, self.pull = (
            instance.radio(0),
            instance.noise[0],
            rules,
            pull,
        )

    def of(self, strategy):
        share = strategy.sensing_time / self.radio.frame
        return np.r_[share, -ndtri(strategy.false_alarm), strategy.power]

    def miss(self, x):
        radio, factor = self.radio, 10 ** (self.rules.noise_uncertainty_db / 10)
        root_samples = math.sqrt(x[0] * radio.frame * radio.sample_rate)
        threshold = factor * (1 + x[1] / root_samples)
        mean = spread = 1 / factor + radio.detection_snr
        if self.rules.signal == "psk":
            spread = np.sqrt(1 + 2 * radio.detection_snr)
        return ndtr((threshold - mean) * root_samples / spread)

    def payoff(self, x):
        radio, power, root_time = self.radio, x[2:], math.sqrt(x[0] * self.radio.frame)
        rate = np.log1p(power * radio.direct_gain / self.noise).sum()
        cost = self.rules.price * (radio.weight * self.miss(x) * power).sum()
        cost += self.pull.force * root_time
        cost += self.pull.stiffness / 2 * (root_time - self.pull.target) ** 2
        return math.log((1 - x[0]) * ndtr(x[1]) * max(rate, 1e-300)) - cost

    def loads(self, x):
        radio, power = self.radio, x[2:]
        caused = radio.weight * self.miss(x) * power
        loads = [[power.sum() / radio.budget], caused.sum(axis=1) / radio.local_limit]
        if radio.local_carrier_limit is not None:
            loads.append((caused / radio.local_carrier_limit).ravel())
        return np.concatenate(loads)

    def slack(self, x):
        return 1 - np.r_[self.loads(x), self.miss(x) / self.radio.max_miss]

    def bounds(self):
        radio, fixed = self.radio, self.rules.sensing_time
        times = np.array([fixed or radio.min_time, fixed or radio.max_time]) / radio.frame
        masks = [(0, min(mask, radio.budget)) for mask in radio.mask]
        return np.array([times, (-ndtri(radio.max_false_alarm), 8), *masks])

    def allows(self, x):
        low, high = self.bounds().T
        return min(self.slack(x).min(), (x - low).min(), (high - x).min()) > -1e-9


@pytest.mark.parametrize("variant", VARIANTS)
def test_a_general_solver_finds_the_same_response(variant):
    changes, settings, pull = VARIANTS[variant]
    instance, rules = small_game(**changes), Rules(**settings)
    textbook = Textbook(instance, rules, pull)
    ours = textbook.of(best_response(problem_of(instance, rules, pull)).strategy)
    theirs = minimize(
        lambda x: -textbook.payoff(x),
        np.r_[0.1, 1.5, np.full(4, 0.05)],
        method="SLSQP",
        bounds=textbook.bounds(),
        constraints={"type": "ineq", "fun": textbook.slack},
        options={"ftol": 1e-13, "maxiter": 500},
    )
    assert textbook.allows(ours)
    assert textbook.payoff(ours) == pytest.approx(-theirs.fun, abs=1e-7)
    assert ours[2:] == pytest.approx(theirs.x[2:], abs=1e-3)
    assert ours[0] == pytest.approx(theirs.x[0], rel=1e-3)


@pytest.mark.parametrize("variant", VARIANTS)
def test_the_fallback_search_agrees_with_newton(variant, monkeypatch):
    changes, settings, pull = VARIANTS[variant]
    problem = problem_of(small_game(**changes), Rules(**settings), pull)
    expected = evaluate(problem, best_response(problem).position)
    monkeypatch.setattr("crswarm.game.solver.best_response.find_saddle", lambda *_: None)
    found = cutting_planes(first_guesses(problem)[0]).point
    assert found.value() == pytest.approx(expected.value(), abs=1e-8)
    assert found.setting == pytest.approx(expected.setting, rel=1e-5, abs=1e-6)


@pytest.mark.parametrize("variant", ["two limits", "uneven detectors", "per-carrier limits"])
def test_the_derivatives_match_differences(variant):
    problem = problem_of(small_game(**VARIANTS[variant][0]), Rules(price=0.3), Pull(50.0, 0.1, 0.2))
    position = np.array(best_response(problem).position) * 1.01 + 1e-3
    point = evaluate(problem, position.tolist())
    hessian = np.array(point.hessian())
    hessian[1, 1] -= point.margin_slope * (point.margin_slope + position[1])
    # Derivatives by a are relative, which adds its gradient to its second difference.
    hessian[2, 2] += point.gradient[2]
    for index, step in enumerate(1e-6 * np.diag([1, 1, position[2], 1, 1, 1])):
        ahead, behind = (evaluate(problem, (position + s).tolist()) for s in (step, -step))
        slope = (ahead.value() - behind.value()) / 2e-6
        curvature = (np.array(ahead.gradient) - behind.gradient) / 2e-6
        assert slope == pytest.approx(point.gradient[index], rel=1e-5, abs=1e-7)
        assert curvature == pytest.approx(hessian[index], rel=1e-5, abs=1e-7)


def test_the_shortcut_for_even_detectors_changes_nothing():
    problem = problem_of(small_game(), Rules(price=0.3))
    position = [1.02 * x + 0.01 for x in best_response(problem).position]
    even, uneven = UniformPoint(problem, position), GeneralPoint(problem, position)
    assert even.gradient == pytest.approx(uneven.gradient, rel=1e-10)
    assert np.array(even.hessian()) == pytest.approx(np.array(uneven.hessian()), rel=1e-10)


@pytest.mark.parametrize(("snr_db", "milliseconds"), [(-15, 2.5715), (-20, 14.164)])
def test_one_carrier_gives_the_known_sensing_time(snr_db, milliseconds):
    known = {"detection_snr": 10 ** (snr_db / 10), "max_miss": 0.1, "sample_rate": 6e6}
    instance = small_game(users=1, carriers=1, primaries=0, **known)
    strategy = best_response(problem_of(instance, Rules())).strategy
    assert strategy.sensing_time * 1e3 == pytest.approx(milliseconds, rel=1e-4)


def test_without_limits_it_is_plain_water_filling():
    plain = {"gain": np.ones((1, 1, 4)), "noise": [1, 4, 6, 3], "budget": 10, "mask": np.inf}
    problem = problem_of(small_game(users=1, primaries=0, **plain), Rules())
    assert best_response(problem).strategy.power == pytest.approx([5, 2, 0, 3], abs=1e-7)


def test_a_false_alarm_rate_never_underflows():
    instance = small_game(detection_snr=30.0, sample_rate=6e6)
    rules = Rules(sensing="fixed", sensing_time=0.02)
    strategy = best_response(problem_of(instance, rules)).strategy
    assert 1e-16 < strategy.false_alarm < 1e-14
    assert strategy.power.sum() == pytest.approx(1)


@pytest.mark.parametrize("changes", [{"noise": 1e19}, {"local_limit": 1e-20, "max_time": 1e-3}])
def test_a_vanishing_snr_puts_all_power_on_the_best_carrier(changes):
    instance = small_game(primaries=1, mask=np.inf, weight=np.ones((1, 3, 4)), **changes)
    strategy = best_response(problem_of(instance, Rules())).strategy
    best = np.argmax(instance.gains.direct[0] / instance.noise[0])
    assert np.flatnonzero(strategy.power).tolist() == [best]
    caused = user_interference(instance.radio(0), Rules(), strategy)
    assert caused == pytest.approx(instance.local_limit[:, 0], rel=1e-6, abs=0)


def decades(low, high):
    return st.floats(low, high).map(lambda exponent: 10**exponent)


RANDOM_ARRAYS = st.builds(
    small_arrays,
    seed=st.integers(0, 10_000),
    users=st.just(1),
    carriers=st.sampled_from([1, 3, 16]),
    primaries=st.integers(0, 3),
    noise=decades(-4, 1),
    mask=decades(-1, 1),
    local_limit=decades(-7, 1),
    detection_snr=decades(-1.3, 1),
    max_miss=st.sampled_from([0.5, 0.1]),
    max_false_alarm=st.sampled_from([0.5, 0.1]),
)


@settings(max_examples=50)
@given(RANDOM_ARRAYS, st.just(0.0) | decades(-2, 4), st.integers(0, 1000))
def test_no_random_feasible_point_beats_a_best_response(arrays, price, seed):
    instance, rules = Instance.from_arrays(arrays), Rules(price=price)
    textbook, random = Textbook(instance, rules, NO_PULL), np.random.default_rng(seed)
    best = textbook.of(best_response(problem_of(instance, rules)).strategy)
    assert textbook.allows(best)
    low, high = textbook.bounds().T
    for nearness in 10 ** random.uniform(-4, 0, 40):
        rival = best + nearness * (random.uniform(low, high) - best)
        rival[2:] /= max(textbook.loads(rival).max(), 1)
        assert not textbook.allows(rival) or textbook.payoff(rival) <= textbook.payoff(best) + 1e-7


@settings(max_examples=30)
@given(RANDOM_ARRAYS, decades(-15, 6), decades(-12, 3), decades(-4, 4))
def test_units_change_nothing(arrays, watt, gain, second):
    factors = {"gain": gain, "weight": gain, "noise": watt * gain, "local_limit": watt * gain}
    factors |= {"mask": watt, "budget": watt, "sample_rate": 1 / second}
    factors |= dict.fromkeys(("frame", "min_time", "max_time"), second)
    rescaled = {name: value * factors.get(name, 1) for name, value in arrays.items()}
    plain, other = (
        best_response(problem_of(Instance.from_arrays(given), Rules(price=price))).strategy
        for given, price in ((arrays, 2.0), (rescaled, 2 / watt / gain))
    )
    assert other.power / watt == pytest.approx(plain.power, abs=1e-6 * plain.power.max())
    assert other.sensing_time / second == pytest.approx(plain.sensing_time, rel=1e-6)
    assert other.false_alarm == pytest.approx(plain.false_alarm, rel=1e-5)


@pytest.mark.parametrize("louder", [1.01, 3.0, 1e4])
def test_a_warm_start_ends_where_a_cold_one_does(louder):
    instance, rules = small_game(carriers=32, detection_snr=1.0, local_limit=1e-5), Rules()
    start = best_response(problem_of(instance, rules))
    problem = Problem(UserModel(instance.radio(0), rules), louder * instance.noise[1], np.zeros(32))
    warm, cold = best_response(problem, start).strategy, best_response(problem).strategy
    assert payoff(problem, warm) == pytest.approx(payoff(problem, cold), abs=2e-8)
    assert warm.power == pytest.approx(cold.power, abs=1e-6)


def test_where_sensing_is_cheap_the_first_guess_is_next_to_the_optimum():
    game = small_game(local_limit=1e-3, sample_rate=1e8)
    problem = problem_of(game, Rules(), Pull(100.0, 0.01))
    [guess] = first_guesses(problem)
    assert guess.setting == pytest.approx(best_response(problem).position[:2], rel=2e-3)


def test_users_share_a_sensing_model_only_if_they_sense_alike():
    def model(rules=None, **changes):
        return UserModel(small_game(**changes).radio(0), rules or Rules()).sensing

    assert model() is model(budget=2.0)
    changes = {"detection_snr": 0.5, "max_miss": 0.2, "max_false_alarm": 0.2, "sample_rate": 3e5}
    changes |= {"frame": 0.3, "min_time": 0.02, "max_time": 0.03}
    assert all(model(**{name: value}) is not model() for name, value in changes.items())
    assert model(Rules(signal="psk")) is not model()


def test_a_start_on_a_limit_with_every_power_clipped_is_not_taken_for_an_optimum():
    """With all powers at 0 or their masks, the limit holds the setting still for a range of λ."""
    radio = small_game(local_limit=1e-3, sample_rate=1e8, mask=0.3).radio(0)
    model = UserModel(radio, Rules())
    problem = Problem(model, np.array([0.03, 0.003, 7.7, 0.72]) * model.signal, np.zeros(4))
    [guess] = first_guesses(problem)
    assert guess.power.tolist() == [0.3, 0.3, 0, 0]
    assert max(guess.loads[1:]) == pytest.approx(1)
    # Sensing is so cheap that the whole budget is spent, on the carriers in order of their floors.
    assert best_response(problem).strategy.power == pytest.approx([0.3, 0.3, 0.1, 0.3])

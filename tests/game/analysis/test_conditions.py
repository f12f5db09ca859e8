import math

import numpy as np
import pytest
from scipy.stats import norm
from small_games import gentle_game, small_arrays, small_game

from crswarm.game.analysis.conditions import hessian_bounds, iterations_to, sufficient_conditions
from crswarm.game.model.instance import Instance
from crswarm.game.model.rules import Rules


def margins(instance, rules):
    found = sufficient_conditions(instance, rules)
    return np.array([found.existence, found.uniqueness, found.convergence])


def lagrangian_gradient(game, rules, user, point, charge):
    """∇L of one user in its own (t, P, p), written out from the model. point: (Q, 2 + N)."""
    (t, false_alarm), power = point[user, :2], point[:, 2:]
    gain, snr = game.gains.dense()[user], game.detection_snr[user]
    spread = np.sqrt(1 + 2 * snr) if rules.signal == "psk" else 1 + snr
    margin = norm.isf(false_alarm)
    z = (margin - snr * t) / spread
    received = game.noise[user] + (gain * power).sum(axis=0)
    rate = np.log(received / (received - gain[user] * power[user])).sum()
    slope = charge * power[user] * norm.pdf(z) / spread
    return np.r_[
        2 * t / (game.sample_rate[user] * game.frame[user] - t**2) - (slope * snr).sum(),
        1 / (1 - false_alarm) - slope.sum() / norm.pdf(margin),
        charge * norm.cdf(z) - gain[user] / received / rate,
    ]


def hessian_block(game, rules, user, other, point, charge):
    columns = []
    for index, value in enumerate(point[other]):
        step = np.zeros_like(point)
        step[other, index] = 1e-5 * value
        up, down = (
            lagrangian_gradient(game, rules, user, point + s, charge) for s in (step, -step)
        )
        columns.append((up - down) / (2e-5 * value))
    return np.column_stack(columns)


def random_point(game, random):
    """A point of the strategy set at α = β = ½, often near the corner where couplings peak."""
    near_one = random.beta(0.5, 0.2, (game.users, 2 + game.carriers)).clip(1e-3, 1)
    time = game.min_time + near_one[:, 0] * (game.max_time - game.min_time)
    t = np.sqrt(time * game.sample_rate)
    margin = near_one[:, 1] * t * game.detection_snr.min(axis=1)
    power = near_one[:, 2:] * game.mask
    power /= np.maximum(power.sum(axis=1) / game.budget, 1)[:, None]
    return np.column_stack([t, norm.sf(margin), power])


@pytest.mark.parametrize("signal", ["gaussian", "psk"])
@pytest.mark.parametrize(("carriers", "snr", "cross"), [(1, 0.01, 0.01), (3, 0.04, 0.2)])
def test_the_bounds_hold_for_numerical_hessians(signal, carriers, snr, cross):
    game = small_game(users=2, carriers=carriers, detection_snr=snr, cross=cross, local_limit=2.0)
    rules = Rules(signal=signal, price=0.1)
    bounds = hessian_bounds(game, rules)
    curvature = np.c_[bounds.time_curvature, bounds.false_alarm_curvature, bounds.power_curvature]
    reach = curvature**-0.5
    random = np.random.default_rng(1)
    own, between = [], []
    for _ in range(25):
        point = random_point(game, random)
        blocks = [
            reach[0, :, None] * hessian_block(game, rules, 0, other, point, bounds.top_charge[0])
            for other in (0, 1)
        ]
        own.append(1 - np.linalg.eigvalsh(blocks[0] * reach[0])[0])
        coupled = blocks[0] * reach[0]
        coupled[2:, 2:] = 0
        np.fill_diagonal(coupled, 0)
        own.append(np.linalg.norm(coupled, 2))
        floor = (game.noise + game.gains.interference(point[:, 2:]))[0] / game.gains.direct[0]
        if np.log1p(point[0, 2:] / floor).sum() >= bounds.least_rate[0]:
            between.append(np.linalg.norm(blocks[1] * reach[1], 2))
    assert len(between) > 10
    # The lower limits show that the bounds are of the Hessians' order, not merely huge.
    assert 0.5 < max(own) / math.exp(bounds.log_own[0]) <= 1
    assert 0 < max(between) / math.exp(bounds.log_cross[0]) <= 1


@pytest.mark.parametrize("constraints", ["local", "global", "both"])
@pytest.mark.parametrize("sensing", ["free", "fixed", "penalty"])
def test_the_conditions_can_hold(constraints, sensing):
    rules = Rules(constraints=constraints, sensing=sensing, sensing_time=0.01)
    assert (margins(gentle_game(), rules) > 0).all()
    assert 0 < sufficient_conditions(gentle_game(), rules).contraction < 1


def test_strong_interference_costs_uniqueness_but_not_existence():
    existence, uniqueness, convergence = margins(gentle_game(cross=0.05), Rules())
    assert existence > 0 > max(uniqueness, convergence)
    assert sufficient_conditions(gentle_game(cross=0.05), Rules()).contraction is None


def test_a_margin_is_how_far_the_couplings_are_from_failing():
    existence = sufficient_conditions(gentle_game(), Rules()).existence
    critical = gentle_game(local_limit=20.0 / 10**existence)
    assert sufficient_conditions(critical, Rules()).existence == pytest.approx(0, abs=1e-12)


def test_an_exponential_that_overflows_stays_a_finite_margin():
    game = small_game(detection_snr=1.0, sample_rate=6e6)
    leading_term = -(1.0**2 * 6e6 * 0.05 / 2) / math.log(10)
    assert margins(game, Rules()) == pytest.approx(leading_term, rel=1e-4)


@pytest.mark.parametrize("constraints", ["local", "both"])
def test_units_change_no_margin(constraints):
    arrays = small_arrays(cross=2e-4, detection_snr=0.02, local_limit=20.0, global_limit=100.0)
    watt, second, model, primary = 1e-3, 1e3, 1e-10, 1e-7
    factors = {
        **dict.fromkeys(("mask", "budget"), watt),
        **dict.fromkeys(("frame", "min_time", "max_time"), second),
        **dict.fromkeys(("local_limit", "global_limit"), watt * primary),
        **{"gain": model, "noise": watt * model, "weight": primary, "sample_rate": 1 / second},
    }
    scaled = {name: value * factors.get(name, 1) for name, value in arrays.items()}
    rules = {"constraints": constraints, "sensing": "penalty"}
    before = margins(Instance.from_arrays(arrays), Rules(**rules, penalty=100, price=0.01))
    after = margins(
        Instance.from_arrays(scaled),
        Rules(**rules, penalty=100 / second, price=0.01 / watt / primary),
    )
    assert after == pytest.approx(before, abs=1e-9)


def test_a_dead_carrier_counts_as_absent():
    arrays = small_arrays(carriers=4)
    fewer = {k: v[..., :3] if np.ndim(v) > 1 else v for k, v in arrays.items()}
    expected = margins(Instance.from_arrays(fewer), Rules())
    masked = Instance.from_arrays(arrays | {"mask": [0.5, 0.5, 0.5, 0.0]})
    deaf = Instance.from_arrays(arrays | {"gain": arrays["gain"] * [1, 1, 1, 0]})
    assert margins(masked, Rules()) == pytest.approx(expected)
    assert margins(deaf, Rules()) == pytest.approx(expected)


def test_a_lone_user_without_limits_meets_every_condition():
    alone = sufficient_conditions(small_game(users=1, local_limit=np.inf), Rules(sensing="penalty"))
    assert alone.existence == alone.uniqueness == alone.convergence == math.inf
    assert alone.contraction == 0


def test_the_penalty_alone_contracts_as_its_curvature_says():
    game = small_game(cross=0.0, local_limit=np.inf, min_time=0.0)
    pull = 100 * (1 - 1 / 3) ** 2
    found = sufficient_conditions(game, Rules(sensing="penalty", penalty=100))
    assert found.contraction == pytest.approx(pull / (pull + 2 / 0.1))


def test_iterations_to_an_accuracy():
    assert [iterations_to(1e-3, factor) for factor in (0.0, 1e-9, 0.5)] == [1, 1, 10]

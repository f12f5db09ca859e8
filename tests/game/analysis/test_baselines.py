import math

import numpy as np
import pytest
from scipy.optimize import Bounds, LinearConstraint, minimize
from small_games import small_arrays, small_game

from crswarm.game.analysis.baselines import maximise_sum_rate, water_filling_game
from crswarm.game.model.instance import Instance

GAMES = {
    "tight limits": {"local_limit": 0.02},
    "limits beside the budget": {"local_limit": 0.5},
    "no limits": {"local_limit": np.inf},
    "no primaries": {"primaries": 0},
    "limits on carriers": {"local_limit": 0.3, "local_carrier_limit": 0.1},
    "a dead carrier and no budget": {"mask": [0.5, 0.0, 0.5, 0.2], "budget": np.inf},
    "primaries alike": {"weight": np.ones((2, 3, 4)), "local_limit": 0.4},
}


def nats(game, power):
    received = game.noise + np.einsum("qrk,rk->qk", game.gains.dense(), power)
    return np.log(received / (received - game.gains.direct * power)).sum(axis=1)


def solver_best(game, power, movers, objective):
    """SLSQP on the powers of `movers`, from silence, with the others' powers held."""

    def with_powers(flat):
        changed = power.copy()
        changed[movers] = flat.reshape(len(movers), -1)
        return changed

    top = game.mask
    if game.local_carrier_limit is not None:
        top = np.minimum(top, (game.local_carrier_limit / game.weight).min(axis=0))
    rows = []
    for place, user in enumerate(movers):
        own = np.eye(len(movers))[place]
        rows.append(np.kron(own, np.ones(game.carriers) / game.budget[user]))
        rows.extend(np.kron(own, game.weight[:, user] / game.local_limit[:, [user]]))
    found = minimize(
        lambda flat: -objective(nats(game, with_powers(flat))),
        np.zeros(len(movers) * game.carriers),
        method="SLSQP",
        bounds=Bounds(0, top[movers].ravel()),
        constraints=LinearConstraint(np.array(rows), ub=1),
        options={"ftol": 1e-12, "maxiter": 500},
    )
    return with_powers(found.x)


@pytest.mark.parametrize("changes", GAMES.values(), ids=GAMES)
def test_a_general_solver_gives_each_water_filler_the_same_powers(changes):
    game = small_game(cross=0.15, **changes)
    found = water_filling_game(game)
    assert found.converged
    assert found.rate == pytest.approx(nats(game, found.power) / game.carriers / math.log(2))
    for user in range(game.users):
        best = solver_best(game, found.power, [user], lambda rates, user=user: rates[user])
        assert found.power == pytest.approx(best, abs=1e-3 * best.max())


@pytest.mark.parametrize("changes", GAMES.values(), ids=GAMES)
def test_a_general_solver_finds_the_same_sum_rate(changes):
    game = small_game(cross=0.06, **changes)
    selfish = water_filling_game(game)
    found = maximise_sum_rate(game, selfish.power)
    best = solver_best(game, selfish.power, list(range(game.users)), np.sum)
    assert found.converged
    assert nats(game, found.power).sum() == pytest.approx(nats(game, best).sum(), rel=1e-6)
    assert found.load.max() <= 1 + 1e-9


def test_water_fills_to_one_level():
    arrays = {"gain": np.ones((1, 1, 4)), "noise": [1, 4, 6, 3], "budget": 10.0, "mask": np.inf}
    game = small_game(users=1, local_limit=np.inf, **arrays)
    assert water_filling_game(game).power[0] == pytest.approx([5, 2, 0, 3], abs=1e-4)


def test_under_strong_interference_the_centre_gives_each_user_a_carrier_of_its_own():
    gain = np.array([[[1.0, 0.9], [0.8, 0.8]], [[0.8, 0.8], [0.9, 1.0]]])
    game = small_game(users=2, carriers=2, gain=gain, noise=0.01, local_limit=np.inf)
    selfish = water_filling_game(game)
    central = maximise_sum_rate(game, selfish.power)
    assert central.power == pytest.approx(np.eye(2), abs=1e-6)
    assert central.rate.sum() > 2 * selfish.rate.sum()


def test_units_change_no_rate():
    arrays = small_arrays(local_limit=0.3)
    factors = {"gain": 1e-10, "noise": 1e-13, "budget": 1e-3, "mask": 1e-3, "local_limit": 1e-3}
    tiny = Instance.from_arrays({name: x * factors.get(name, 1) for name, x in arrays.items()})
    expected = water_filling_game(Instance.from_arrays(arrays)).rate
    assert water_filling_game(tiny).rate == pytest.approx(expected, rel=1e-7)


def test_too_few_sweeps_are_reported():
    assert not water_filling_game(small_game(), max_sweeps=1).converged

from itertools import islice

import numpy as np
import pytest
from games import solve
from small_games import gentle_game, small_game

from crswarm.game.analysis.conditions import sufficient_conditions
from crswarm.game.analysis.contraction import local_contraction
from crswarm.game.dynamics.iteration import play
from crswarm.game.model.rules import Rules


def factor_of(game, rules, schedule="jacobi"):
    found = solve(game, rules, schedule=schedule)
    assert found.certified
    return local_contraction(game, rules, found.profile)


def flat_game(users, cross):
    """A user takes from each carrier what interference adds to it, less the mean of that."""
    gain = np.full((users, users, 4), cross)
    gain[np.arange(users), np.arange(users)] = 1
    return small_game(users=users, gain=gain, noise=0.1, mask=np.inf, local_limit=np.inf)


@pytest.mark.parametrize(("users", "cross"), [(2, 0.3), (4, 0.1), (4, 0.6)])
@pytest.mark.parametrize("sensing", ["free", "common"])
def test_water_filling_contracts_by_the_sum_of_the_cross_gains(users, cross, sensing):
    factor = factor_of(flat_game(users, cross), Rules(sensing=sensing), "sequential")
    assert factor == pytest.approx((users - 1) * cross, rel=1e-3)


@pytest.mark.parametrize(
    ("changes", "rules"),
    [
        ({"cross": 0.4, "local_limit": 0.2}, {}),
        ({"cross": 0.4, "local_limit": 0.2}, {"price": 2.0, "signal": "psk"}),
        ({}, {"sensing": "penalty", "penalty": 1000.0}),
    ],
)
def test_the_factor_is_the_rate_at_which_steps_really_shrink(changes, rules):
    game, rules = small_game(**changes), Rules(**rules, tolerance=1e-12)
    steps = np.array([step.residual for step in islice(play(game, rules), 60)])
    late = steps[(steps < 1e-3) & (steps > 1e-9)]
    # An even number of steps, since the leading modes come in pairs of opposite sign.
    span = 2 * ((len(late) - 1) // 4)
    assert span >= 4
    observed = (late[-1] / late[-1 - span]) ** (1 / span)
    assert factor_of(game, rules) == pytest.approx(observed, rel=0.05)


def test_users_that_do_not_hear_each_other_are_done_at_once():
    assert factor_of(small_game(cross=0.0), Rules(constraints="global")) == pytest.approx(0)


@pytest.mark.parametrize("sensing", ["free", "penalty"])
def test_the_papers_factor_bounds_the_local_one(sensing):
    game, rules = gentle_game(), Rules(sensing=sensing)
    assert 0 < factor_of(game, rules) <= sufficient_conditions(game, rules).contraction

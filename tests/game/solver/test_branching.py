"""The bounds of branch and bound, against an independent search and against random points."""

import math

import numpy as np
import pytest
from proof import OneUser, check, measured_snr, rugged_game
from small_games import small_game

from crswarm.game.model.instance import Instance
from crswarm.game.model.rules import Rules
from crswarm.game.solver import branching
from crswarm.game.solver.best_response import best_response, payoff
from crswarm.game.solver.branching import global_maximum
from crswarm.game.solver.cells import ScoreIntervals, Triangles
from crswarm.game.solver.duality import Cells, Duals, cell_bounds, first_bounds
from crswarm.game.solver.lagrangian import evaluate
from crswarm.game.solver.newton import fill_water
from crswarm.game.solver.problem import NO_PULL, Problem, Pull, UserModel, charge_of

pytestmark = pytest.mark.filterwarnings("error")


def problem_of(instance, rules, pull=NO_PULL):
    radio = instance.radio(0)
    charge = charge_of(radio, np.full(radio.primaries, rules.price), None)
    return Problem(UserModel(radio, rules), instance.noise[0], charge, pull)


def rugged_problem(seed, alike=False):
    """The package's problem, and the independent account of it."""
    arrays, game = rugged_game(seed)
    if alike:
        arrays["detection_snr"][:] = arrays["detection_snr"].max()
    given = {name.replace("uncertainty", "uncertainty_db"): value for name, value in game.items()}
    return problem_of(Instance.from_arrays(arrays), Rules(**given)), OneUser(arrays, game)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(20))
def test_an_independent_search_never_beats_a_run(seed):
    found = check(seed)
    assert found.proven
    assert found.gain <= found.bound <= 1e-6


@pytest.mark.slow
@pytest.mark.parametrize("alike", [False, True])
@pytest.mark.parametrize("seed", range(20, 30))
def test_the_bound_holds_from_a_poor_start_and_after_any_amount_of_work(seed, alike):
    problem, user = rugged_problem(seed, alike)
    best, start = user.best_payoff(), best_response(problem).position
    start = [*problem.model.region.corners[-1], *(7 * x + 0.1 for x in start[2:])]
    peaks = [global_maximum(problem, start, -math.inf, 1e-6, work) for work in (0, 20, math.inf)]
    assert best <= peaks[2].bound <= peaks[1].bound <= peaks[0].bound
    assert peaks[2].found <= peaks[2].bound <= peaks[2].found + 1e-6


@pytest.mark.parametrize("seed", range(30, 40))
def test_the_bound_holds_if_water_filling_does_nothing(seed, monkeypatch):
    problem, user = rugged_problem(seed)
    monkeypatch.setattr(branching, "fill_water", lambda point, _: point)
    peak = global_maximum(problem, best_response(problem).position, -math.inf, 1e-6, 200)
    assert user.best_payoff() <= peak.bound < math.inf


def measured_problem(seed, limit, mask=1.0, price=0.0):
    """One user on 32 carriers whose detection SNRs scatter, and the independent account of it."""
    random = np.random.default_rng(seed)
    arrays = rugged_game(0)[0] | {"noise": 0.01, "local_limit": limit}
    arrays |= {"gain": random.exponential(size=(1, 1, 32)), "mask": np.full((1, 32), mask)}
    arrays |= {"weight": random.exponential(size=(2, 1, 32))}
    arrays["detection_snr"] = measured_snr(seed, 1, 32)
    problem = problem_of(Instance.from_arrays(arrays), Rules(sensing="free", price=price))
    return problem, OneUser(arrays, {"price": price})


@pytest.mark.parametrize(
    "game",
    [(0, 10.0), (1, 1e-2), (2, 1e-4), (3, 1e-3, 0.04), (4, 10.0, 1.0, 30.0)],
    ids=["slack", "binding", "tight", "masked", "priced"],
)
def test_on_measured_channels_the_best_payoff_is_proven_and_a_lower_one_refuted(game):
    problem, user = measured_problem(*game)
    best, start = user.best_payoff(), best_response(problem).position
    assert best <= global_maximum(problem, start, best + 1e-6, 1e-6).bound <= best + 1e-6
    elsewhere = [*problem.model.region.corners[1], *start[2:]]
    peak = global_maximum(problem, elsewhere, best - 1e-6, 1e-7)
    assert best - 1e-6 < peak.found <= best + 1e-7
    assert best <= peak.bound


def test_a_user_whose_limits_are_slack_needs_no_cell_halved():
    problem = measured_problem(0, 10.0)[0]
    response = best_response(problem)
    level = payoff(problem, response.strategy) + 1e-6
    assert global_maximum(problem, response.position, level, 1e-6, budget=0).bound <= level


@pytest.mark.parametrize("size", [1.0, 0.1, 0.01])
@pytest.mark.parametrize("seed", [40, 41, 44, 45, 49, None])
def test_no_point_of_a_triangle_beats_any_kind_of_bound(seed, size):
    problem, user = rugged_problem(seed) if seed else measured_problem(5, 1e-3)
    model, start = problem.model, best_response(problem).position
    random = np.random.default_rng(seed or 0)

    def filled(setting):
        point = fill_water(evaluate(problem, [*setting, *start[2:]]))
        return point, model.detector.miss(*setting)[model.usable]

    polygon = np.array(model.region.corners)
    for _ in range(4):
        corners = random.dirichlet(np.full(len(polygon), 0.3), 3) @ polygon
        corners = start[:2] + size * (corners - start[:2])
        parts = zip(*(Duals.at(*filled(corner)) for corner in corners.tolist()), strict=True)
        duals = Duals(*(np.array([part]) for part in parts))
        planes = Triangles(problem, model.region).planes(corners[None], start[:2])
        cells = Cells(planes, corners[None] @ model.tilt, duals)
        # With no level to reach, this is the least of all the kinds.
        (bound,) = cell_bounds(problem, cells, Duals.at(*filled(start[:2])))
        settings = np.vstack([corners, random.dirichlet(np.ones(3), 8) @ corners])
        power = np.array([filled(setting)[0].power for setting in settings.tolist()]) * model.unit
        (held,) = first_bounds(problem, planes, cells.score, Duals.at(*filled(start[:2])))
        assert user.feasible_payoff(*settings.T, power).max() <= min(bound, held)
        assert max(bound, held) < math.inf


@pytest.mark.parametrize("pull", [NO_PULL, Pull(300.0, 0.1, 0.4), Pull(force=-30.0)])
def test_one_dimension_and_two_agree_where_carriers_detect_alike(pull, monkeypatch):
    problem = problem_of(small_game(local_limit=1e-3), Rules(), pull)
    response = best_response(problem)
    best, peaks = payoff(problem, response.strategy), []
    for shape in (ScoreIntervals, Triangles):
        monkeypatch.setattr(branching, "ScoreIntervals", shape)
        peaks.append(global_maximum(problem, response.position, best + 1e-6, 1e-6))
    assert all(best <= peak.bound <= best + 1e-6 for peak in peaks)
    assert peaks[0].work != peaks[1].work  # They were two different searches.


def test_a_dead_carrier_still_limits_the_margin():
    dead = {"mask": np.array([0, 0.5, 0.5, 0.5]), "detection_snr": np.array([0.01, 0.3, 0.3, 0.3])}
    problem = problem_of(small_game(**dead), Rules())
    response = best_response(problem)
    best = payoff(problem, response.strategy)
    peak = global_maximum(problem, response.position, best + 1e-6, 1e-6)
    assert peak.found <= peak.bound <= best + 1e-6

"""Starting points for Newton's method, from a rough model of one user's payoff."""

import math

import numpy as np

from ..model import normal
from ..model.arrays import Array, smallest
from .cells import ScoreIntervals
from .lagrangian import TIME, Point, evaluate
from .newton import water_level
from .problem import Problem
from .region import Pair
from .sensing import Grid

_GROUPS = 8
_CHEAP = 0.03  # nats that sensing may cost, for the grid to be left out


def first_guesses(problem: Problem) -> list[Point]:
    """Return a starting point at each maximum of a rough model of the payoff.

    The model water-fills once, and scales all powers down together to meet the limits. It usually
    has one maximum. A second arises where sensing is so costly that it may pay to sense briefly and
    send little.
    """
    model = problem.model
    level, power = _plain_water_filling(problem)
    carriers = int(np.count_nonzero(power))  # A numpy scalar would slow every later step down.
    snr = math.expm1(float(np.log1p(power / problem.floor).sum()) / carriers)
    on_limit = _cheap_setting_on_limit(problem, power)
    starts = [(on_limit, math.log1p(snr))] if on_limit else _best_on_grid(problem, power, snr)
    guesses = []
    for setting, mean_rate in starts:
        worth = 1 / (carriers * mean_rate)
        multipliers = [min(worth / level, 1.0), *[0.0] * len(model.weight)]
        guesses.append(evaluate(problem, [*setting, worth, *multipliers]))
    return guesses


def _best_on_grid(problem: Problem, power: Array, snr: float) -> list[tuple[Pair, float]]:
    """Return the setting of each maximum on the grid, with its mean rate per carrier in nats."""
    model = problem.model
    root_samples, margin, sensing_payoff, _ = grid = model.sensing.grid
    charge, load = _rough_loads(problem, power, grid)
    scale = 1 / np.maximum(load, 1.0)
    rate = np.log1p(scale * snr)
    payoff = sensing_payoff + np.log(rate) - charge * scale
    payoff -= problem.pull.cost(root_samples / model.root_rate)
    return [
        (model.region.clamp(root_samples.item(row), margin.item(row, at)), rate.item(row, at))
        for row, at in _grid_maxima(payoff)
    ]


def _cheap_setting_on_limit(problem: Problem, power: Array) -> Pair | None:
    """Return the best setting at which `power` just meets its limits, if sensing is cheap there.

    The rough model then has no maximum elsewhere: fewer misses gain nothing without a price, and
    more misses soon cost more rate than all the sensing does.
    """
    model = problem.model
    _, charge, *loads = problem.basis.dot(power).tolist()
    highest = max(loads, default=0.0)
    is_plain = model.sensing.detects_alike and model.cap is None
    if not (is_plain and charge == problem.pull.force == 0 and 2 < highest < math.inf):
        return None
    setting = ScoreIntervals(problem, model.region).best_at(float(normal.quantile(1 / highest)))
    is_allowed = model.region.clamp(*setting) == setting
    return setting if is_allowed and problem.sensing_payoff(*setting) > -_CHEAP else None


def _plain_water_filling(problem: Problem) -> tuple[float, Array]:
    """Return the water level that spends a power of 1, and its powers clipped to the mask."""
    lowest = smallest(problem.floor)
    depth = problem.floor - lowest
    level = water_level(depth)
    return lowest + level, np.minimum(np.maximum(level - depth, 0.0), problem.model.mask)


def _rough_loads(problem: Problem, power: Array, grid: Grid) -> tuple[Array, Array]:
    """Return the charge over the grid, and the highest of it and the limits' loads, each (T, U).

    Carriers with similar detection SNRs share one miss probability.
    """
    model = problem.model
    load = problem.basis[1:] * power
    if model.cap is not None:
        load = np.vstack([load, power / model.cap / np.count_nonzero(power)])
    if model.sensing.detects_alike:
        totals = load.dot(problem.ones).tolist()
        return totals[0] * grid.first_miss, max(totals) * grid.first_miss
    used = np.flatnonzero(power)
    order, groups = used[np.argsort(model.tilt[TIME, used])], min(_GROUPS, len(used))
    bounds = np.arange(groups + 1) * len(used) // groups
    by_time, by_margin = model.tilt[:, order[(bounds[:-1] + bounds[1:]) // 2], None, None]
    load = np.add.reduceat(load[:, order], bounds[:-1], axis=1)
    miss = normal.cdf(by_time * grid.root_samples + by_margin * grid.margin)
    loads = load.dot(miss.reshape(len(miss), -1)).reshape(-1, *grid.margin.shape)
    return loads[0], loads.max(axis=0)


def _grid_maxima(payoff: Array) -> list[tuple[int, int]]:
    """Return the indices of the grid points that are the best among those with a similar t."""
    ridge = [-math.inf] * 3 + payoff.max(axis=1).tolist() + [-math.inf] * 3
    return [
        (row - 3, int(payoff[row - 3].argmax()))
        for row in range(3, len(ridge) - 3)
        if ridge[row - 1] < ridge[row] >= ridge[row + 1]
        and ridge[row] == max(ridge[row - 3 : row + 4])
    ]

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


def first_guesses(problem: Problem) -> list[Point]:
    """Return a starting point at each maximum of a rough model of the payoff.

    The model water-fills once, and scales all powers down together to meet the limits. It usually
    has one maximum. A second arises where sensing is so costly that it may pay to sense briefly and
    send little.
    """
    model, pull = problem.model, problem.pull
    level, power = _plain_water_filling(problem)
    carriers = int(np.count_nonzero(power))  # A numpy scalar would slow every later step down.
    snr = math.expm1(float(np.log1p(power / problem.floor).sum()) / carriers)
    root_samples, margin, sensing_payoff, _ = grid = model.sensing.grid
    charge, load = _rough_loads(problem, power, grid)
    scale = 1 / np.maximum(load, 1.0)
    rate = np.log1p(scale * snr)
    payoff = sensing_payoff + np.log(rate) - charge * scale
    payoff -= pull.cost(root_samples / model.root_rate)

    maxima = _grid_maxima(payoff)
    starts = [((root_samples.item(row), margin[row].item(at)), rate[row, at]) for row, at in maxima]
    if len(maxima) == 1 and (on_limit := _best_on_limit(problem, power)):
        setting, height = on_limit
        if height + math.log(whole_rate := math.log1p(snr)) >= payoff[maxima[0]]:
            starts = [(setting, whole_rate)]

    guesses = []
    for setting, mean_rate in starts:
        worth = 1 / (carriers * float(mean_rate))
        multipliers = [min(worth / level, 1.0), *[0.0] * len(model.weight)]
        guesses.append(evaluate(problem, [*model.region.clamp(*setting), worth, *multipliers]))
    return guesses


def _best_on_limit(problem: Problem, power: Array) -> tuple[Pair, float] | None:
    """Return the best setting at which `power` just meets its limits, and its payoff but log r.

    Where sensing is cheap, the optimum is near that setting. It is sought only if all carriers have
    one miss probability.
    """
    model = problem.model
    _, charge, *loads = problem.basis.dot(power).tolist()
    highest = max(loads, default=0.0)
    if not (model.sensing.detects_alike and model.cap is None and 2 < highest < math.inf):
        return None
    setting = ScoreIntervals(problem, model.region).best_at(float(normal.quantile(1 / highest)))
    if model.region.clamp(*setting) != setting:
        return None
    return setting, problem.sensing_payoff(*setting) - charge / highest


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

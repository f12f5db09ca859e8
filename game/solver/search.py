"""Where a best response starts when it knows nothing, and what it does when Newton fails."""

import math

import numpy as np
from scipy.special import ndtr

from ..model.arrays import Array
from .lagrangian import MARGIN, TIME, WORTH, Point, evaluate
from .newton import Top, fill_water, find_saddle, water_level
from .problem import Problem
from .region import Pair, Polygon, centroid, cut

_TIMES = np.linspace(0, 1, 40)[:, None]
_MARGINS = np.linspace(0, 1, 12)
_GROUPS = 8
FEW_CARRIERS = 24


def first_guesses(problem: Problem) -> list[Point]:
    """A start on each hill of a rough model, in which water-filled powers shrink all together.

    There is mostly one hill. A second arises where sensing is so expensive that it may pay to sense
    little and send little.
    """
    model, pull = problem.model, problem.pull
    level, power = _plain_water_filling(problem)
    carriers = np.count_nonzero(power)
    snr = math.expm1(float(np.log1p(power / problem.floor).sum()) / carriers)
    root_samples, margin = _grid(problem)
    loads = _rough_loads(problem, power, root_samples, margin)
    scale = 1 / loads.max(axis=0, initial=1.0)
    rate = np.log1p(scale * snr)
    airtime = 1 - root_samples**2 / model.frame_samples
    payoff = np.log(airtime * ndtr(margin) * rate) - loads[0] * scale
    payoff -= pull.cost(root_samples / model.root_rate)

    guesses = []
    for row, column in _hills(payoff):
        setting = model.region.clamp(float(root_samples[row, 0]), float(margin[row, column]))
        worth = 1 / (carriers * float(rate[row, column]))
        multipliers = [min(worth / level, 1.0), *[0.0] * len(model.weight)]
        guesses.append(evaluate(problem, [*setting, worth, *multipliers]))
    return guesses


def neighbours(top: Point) -> list[Point]:
    """Starts on either side of an optimum, where there may be others that the rough model hides.

    If few carriers are in use and they detect differently, each one that longer sensing makes
    worth using raises a small hill of its own.
    """
    model = top.problem.model
    if model.detects_alike or np.count_nonzero(top.power) > FEW_CARRIERS:
        return []
    t, u = top.setting
    settings = [model.region.clamp(t * factor, u) for factor in (0.6, 0.8, 0.9, 1.1, 1.25, 1.6)]
    settings += [model.region.clamp(t, u + shift) for shift in (-1.0, 1.0)]
    return [_filled_at(other, top, 1e-3) for other in dict.fromkeys(settings) if other != (t, u)]


def cutting_planes(start: Point) -> Top:
    """The best response by halving the region again and again, which needs no smoothness.

    The payoff is not concave, so a cut may lose the optimum. The search therefore repeats in a
    box around its answer until that stands.
    """
    model = start.problem.model
    best, polygon = fill_water(start), model.region.corners
    for attempt in range(20):
        found = _shrink(polygon, best)
        if isinstance(found, Top):
            return found
        if attempt > 0 and found.value() <= best.value() + model.accuracy / 100:
            return Top(found, 0.0)
        best, polygon = found, _box(model.region.corners, found.setting)
    return Top(best, 0.0)


def _shrink(polygon: Polygon, best: Point) -> Top | Point:
    """Cut through the centre, across the gradient, and try Newton's method now and then."""
    point, model = best, best.problem.model
    for cuts in range(1, 160):
        centre = model.region.clamp(*centroid(polygon))
        point = _filled_at(centre, point)
        uphill = point.gradient[TIME], point.gradient[MARGIN]
        if point.imbalance > 1e-3:
            # So little power is allowed here that it is lost in rounding: head for fewer misses.
            point, uphill = best, (-model.faintest_tilt[TIME], -model.faintest_tilt[MARGIN])
        best = max(best, point, key=Point.value)
        top = find_saddle(best, 10) if cuts in (6, 12, 24, 48) else None
        if top is not None and top.height() >= best.value() - model.accuracy / 10:
            return top
        polygon = cut(polygon, uphill, centre)
        if all(abs(t / centre[0] - 1) + abs(u - centre[1]) < model.accuracy for t, u in polygon):
            break
    # Near the top, values are too flat to choose by; the cuts are more exact.
    return point if point.value() >= best.value() - model.accuracy / 100 else best


def _filled_at(setting: Pair, near: Point, accuracy: float = 0.0) -> Point:
    return fill_water(evaluate(near.problem, [*setting, *near.position[WORTH:]]), accuracy)


def _box(polygon: Polygon, centre: Pair) -> Polygon:
    t, u = centre
    polygon = cut(cut(polygon, (1, 0), (0.9 * t, 0)), (-1, 0), (1.1 * t, 0))
    return cut(cut(polygon, (0, 1), (0, u - 0.2)), (0, -1), (0, u + 0.2)) or [centre]


def _plain_water_filling(problem: Problem) -> tuple[float, Array]:
    """The level that spends a power of 1, and the powers below it, cut to the mask."""
    lowest = float(problem.floor.min())
    depth = problem.floor - lowest
    level = water_level(depth)
    return lowest + level, np.minimum(np.maximum(level - depth, 0.0), problem.model.mask)


def _grid(problem: Problem) -> tuple[Array, Array]:
    """Values of t, (T, 1), and at each of them values of u from floor to roof, (T, U)."""
    region = problem.model.region
    shortest = max(region.shortest, 1e-4 * region.longest)
    steps = _TIMES if region.longest > shortest else _TIMES[:1]
    times = shortest * (region.longest / shortest) ** steps
    roof = np.min([slope * times + intercept for slope, intercept in region.roofs], axis=0)
    return times, region.least_margin + (roof - region.least_margin) * _MARGINS


def _rough_loads(problem: Problem, power: Array, root_samples: Array, margin: Array) -> Array:
    """(1 + J, T, U): the charge and the load on each limit; then on the per-carrier limits.

    Carriers with similar detection SNRs share one miss probability.
    """
    model = problem.model
    load = problem.basis[1:] * power
    if model.cap is not None:
        load = np.vstack([load, power / model.cap / np.count_nonzero(power)])
    if model.detects_alike:
        tilt, load = model.tilt[:, :1], load.sum(axis=1, keepdims=True)
    else:
        used = np.flatnonzero(power)
        order, groups = used[np.argsort(model.tilt[TIME, used])], min(_GROUPS, len(used))
        bounds = np.arange(groups + 1) * len(used) // groups
        tilt = model.tilt[:, order[(bounds[:-1] + bounds[1:]) // 2]]
        load = np.add.reduceat(load[:, order], bounds[:-1], axis=1)
    miss = ndtr(tilt[TIME, :, None, None] * root_samples + tilt[MARGIN, :, None, None] * margin)
    return load.dot(miss.reshape(len(miss), -1)).reshape(-1, *margin.shape)


def _hills(payoff: Array) -> list[tuple[int, int]]:
    """The cells of the grid that are the best among those with a similar t."""
    ridge = [-math.inf] * 3 + payoff.max(axis=1).tolist() + [-math.inf] * 3
    return [
        (row - 3, int(payoff[row - 3].argmax()))
        for row in range(3, len(ridge) - 3)
        if ridge[row - 1] < ridge[row] >= ridge[row + 1]
        and ridge[row] == max(ridge[row - 3 : row + 4])
    ]

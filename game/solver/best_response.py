"""One user's best response to the interference that it hears and the prices that it faces.

Newton's method does most of the work. This module chooses its starting points, falls back on
cutting planes where it fails, and calls branch and bound where there may be several optima.
"""

import math

import msgspec
import numpy as np

from ..model.arrays import is_identical
from ..model.detector import BLIND, margin_of
from ..model.strategy import Strategy
from .branching import global_maximum
from .guesses import first_guesses
from .lagrangian import MARGIN, TIME, WORTH, Point, Position, evaluate
from .newton import Optimum, fill_water, find_saddle
from .problem import Problem
from .region import Pair, Polygon, centroid, cut

FEW_CARRIERS = 24
_UNEVEN_SNR_RATIO = 2.0
# The global optimum is found long before it is proven, so a user stops after this many cells.
_MOST_CELLS = 5_000


class Response(msgspec.Struct, frozen=True, eq=False):
    """A best response, with the solver's state.

    position: the point at which the solver ended. The next solve can start from it.
    compliance: the change of √τ per unit change of `Pull.force`, in seconds per nat. It is 0 where
        a bound holds the sensing time.
    """

    strategy: Strategy
    position: Position
    compliance: float


def best_response(problem: Problem, start: Response | None = None) -> Response:
    """Return a locally optimal response.

    Newton's method begins at `start`. If there is none, or if that fails, it begins at the maxima
    of a coarse grid. Cutting planes take over where it fails again.
    """
    if not problem.model.senses:  # Only the powers are left, and their problem is concave.
        near = start.position[WORTH:] if start else [1.0] * (2 + len(problem.model.weight))
        return response_at(fill_water(evaluate(problem, [*BLIND, *near])))
    top = None
    if start is not None:
        setting = problem.model.region.clamp(*start.position[:WORTH])
        top = find_saddle(evaluate(problem, [*setting, *start.position[WORTH:]]), 15)
    if top is None:
        top = max(map(_climb, first_guesses(problem)), key=Optimum.height)
        rivals = [find_saddle(neighbour, 15) for neighbour in neighbours(top.point)]
        top = max([top, *filter(None, rivals)], key=Optimum.height)
    return response_at(*top)


def global_response(problem: Problem, response: Response, slack: float) -> Response:
    """Return `response`, or one that branch and bound finds to be over `slack` nats better."""
    level = payoff(problem, response.strategy) + slack
    peak = global_maximum(problem, response.position, level, slack, _MOST_CELLS)
    if peak.found <= level:
        return response
    best = peak.point
    if best.position[TIME] < problem.model.region.shortest:  # A user must take some samples.
        best = _filled_at(problem.model.region.clamp(*best.setting), best)
    climbed = response_at(*_climb(best))
    reached = payoff(problem, climbed.strategy) >= peak.found - slack / 10
    return climbed if reached else response_at(best)


def may_have_other_optima(problem: Problem, response: Response) -> bool:
    """Return True if few carriers are in use and their detection SNRs differ widely."""
    if problem.model.detects_alike:
        return False
    snr = problem.model.detector.snr[problem.model.usable]
    in_use = np.count_nonzero(response.strategy.power)
    return bool(in_use <= FEW_CARRIERS and snr.max() > _UNEVEN_SNR_RATIO * snr.min())


def payoff(problem: Problem, strategy: Strategy) -> float:
    """Return the payoff of a strategy in nats, or −inf if it sends nothing.

    The payoff is log(1 − τ/T) + log(1 − P_fa) + log r − Σ_k c_k m_k p_k − the cost of the pull.
    """
    model = problem.model
    root_samples = math.sqrt(strategy.sensing_time) * model.root_rate
    margin = float(margin_of(strategy.false_alarm))
    if strategy.sensing_time >= model.radio.frame or strategy.false_alarm >= 1:
        return -math.inf
    miss = model.detector.miss(root_samples, margin)[model.usable]
    return problem.payoff(root_samples, margin, strategy.power[model.usable] / model.unit, miss)


def _climb(guess: Point) -> Optimum:
    """Return a local optimum that is at least as good as `guess`."""
    top = find_saddle(guess, 25)
    if top is None:
        return cutting_planes(guess)
    # Newton's method may have moved to a worse optimum. The value of the guess is an upper bound on
    # its payoff, so the exact water-filling is needed only if that bound is higher.
    enough = top.height() + guess.problem.model.accuracy / 10
    if guess.value() > enough and (guess := fill_water(guess)).value() > enough:
        return cutting_planes(guess)
    return top


def response_at(point: Point, compliance: float = 0.0) -> Response:
    """Convert a point of the solver into a response in watts and seconds."""
    model = point.problem.model
    power = np.zeros(model.radio.carriers)
    power[model.usable] = point.feasible_power() * model.unit
    sensing_time = point.position[TIME] ** 2 / model.radio.sample_rate
    false_alarm = math.erfc(point.position[MARGIN] / math.sqrt(2)) / 2
    strategy = Strategy(power, sensing_time, false_alarm)
    return Response(strategy, point.position, compliance / model.radio.sample_rate)


# The interference changes after a first response, so that one may fall short by this many nats.
_FIRST_SLACK = 1e-3


class WarmSolver:
    """Solves one user's problems one after another, and starts each from the last solution.

    It moves to a distant optimum only if that is better by half of `tolerance`, in nats.
    """

    def __init__(self, tolerance: float) -> None:
        self._slack = tolerance / 2
        self._last: tuple[Problem, Response] | None = None

    def solve(
        self, problem: Problem, cold_start: bool = False, global_search: bool = False
    ) -> Response:
        """Return the best response.

        With `cold_start` it also solves from scratch, and keeps the better result. With
        `global_search` it also runs branch and bound.
        """
        asked, start = self._last or (None, None)
        if asked and start and not cold_start and _is_same(asked, problem):
            return start
        if asked and len(asked.model.weight) != len(problem.model.weight):
            start = None
        response = best_response(problem, start)
        if cold_start:
            rivals = response, best_response(problem)
            response = max(rivals, key=lambda rival: payoff(problem, rival.strategy))
        if global_search:
            response = global_response(problem, response, self._slack)
        elif start is None and may_have_other_optima(problem, response):
            response = global_response(problem, response, max(self._slack, _FIRST_SLACK))
        self._last = problem, response
        return response


def _is_same(old: Problem, new: Problem) -> bool:
    """Return True if the problem is unchanged, as it is while measurements and sums are lost."""
    return (
        old.model is new.model
        and old.pull == new.pull
        and is_identical(old.floor, new.floor)
        and is_identical(old.charge, new.charge)
    )


def neighbours(top: Point) -> list[Point]:
    """Return starting points around an optimum, to find others that the rough model hides.

    If few carriers are in use and their detection SNRs differ, then each carrier that longer
    sensing makes worth using can add a local optimum.
    """
    model = top.problem.model
    if model.detects_alike or np.count_nonzero(top.power) > FEW_CARRIERS:
        return []
    t, u = top.setting
    settings = [model.region.clamp(t * factor, u) for factor in (0.6, 0.8, 0.9, 1.1, 1.25, 1.6)]
    settings += [model.region.clamp(t, u + shift) for shift in (-1.0, 1.0)]
    return [_filled_at(other, top, 1e-3) for other in dict.fromkeys(settings) if other != (t, u)]


def cutting_planes(start: Point) -> Optimum:
    """Return an optimum found by halving the region repeatedly, which needs no smoothness.

    The payoff is not concave, so a cut may remove the optimum. The search therefore repeats in a
    box around its result until the result no longer improves.
    """
    model = start.problem.model
    best, polygon = fill_water(start), model.region.corners
    for attempt in range(20):
        found = _shrink(polygon, best)
        if isinstance(found, Optimum):
            return found
        if attempt > 0 and found.value() <= best.value() + model.accuracy / 100:
            return Optimum(found, 0.0)
        best, polygon = found, _box(model.region.corners, found.setting)
    return Optimum(best, 0.0)


def _shrink(polygon: Polygon, best: Point) -> Optimum | Point:
    """Cut the polygon through its centre, across the gradient, and try Newton's method at times."""
    point, model = best, best.problem.model
    for cuts in range(1, 160):
        centre = model.region.clamp(*centroid(polygon))
        point = _filled_at(centre, point)
        uphill = point.gradient[TIME], point.gradient[MARGIN]
        if point.imbalance > 1e-3:
            # The power allowed here is below the rounding error, so move towards fewer misses.
            point, uphill = best, (-model.faintest_tilt[TIME], -model.faintest_tilt[MARGIN])
        best = max(best, point, key=Point.value)
        top = find_saddle(best, 10) if cuts in (6, 12, 24, 48) else None
        if top is not None and top.height() >= best.value() - model.accuracy / 10:
            return top
        polygon = cut(polygon, uphill, centre)
        if all(abs(t / centre[0] - 1) + abs(u - centre[1]) < model.accuracy for t, u in polygon):
            break
    # Near the optimum the values differ too little to compare, and the last cut is more exact.
    return point if point.value() >= best.value() - model.accuracy / 100 else best


def _filled_at(setting: Pair, near: Point, accuracy: float = 0.0) -> Point:
    return fill_water(evaluate(near.problem, [*setting, *near.position[WORTH:]]), accuracy)


def _box(polygon: Polygon, centre: Pair) -> Polygon:
    t, u = centre
    polygon = cut(cut(polygon, (1, 0), (0.9 * t, 0)), (-1, 0), (1.1 * t, 0))
    return cut(cut(polygon, (0, 1), (0, u - 0.2)), (0, -1), (0, u + 0.2)) or [centre]

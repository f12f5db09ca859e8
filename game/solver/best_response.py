"""One user's best response to the interference it hears and the prices it faces."""

import math

import msgspec
import numpy as np

from ..model.detector import margin_of
from ..model.strategy import Strategy
from .branching import highest_peak
from .lagrangian import MARGIN, TIME, WORTH, Point, Position, evaluate
from .newton import Top, fill_water, find_saddle
from .problem import Problem
from .search import FEW_CARRIERS, cutting_planes, first_guesses, neighbours

_RUGGED_RATIO = 2.0
# A peak is found long before it is proven the highest, so a user need not finish the proof.
_MOST_CELLS = 5_000


class Response(msgspec.Struct, frozen=True, eq=False):
    """A best response.

    position: where the solver ended, from which it can start the next one.
    compliance: how far √τ gives way to a force on it, in s/nat; 0 where bounds hold it.
    """

    strategy: Strategy
    position: Position
    compliance: float


def best_response(problem: Problem, start: Response | None = None) -> Response:
    """Newton's method from `start`, then from a coarse survey, then a search that cannot stall."""
    top = None
    if start is not None:
        setting = problem.model.region.clamp(*start.position[:WORTH])
        top = find_saddle(evaluate(problem, [*setting, *start.position[WORTH:]]), 15)
    if top is None:
        top = max(map(_climb, first_guesses(problem)), key=Top.height)
        rivals = [find_saddle(neighbour, 15) for neighbour in neighbours(top.point)]
        top = max([top, *filter(None, rivals)], key=Top.height)
    return response_at(*top)


def highest_response(problem: Problem, response: Response, slack: float) -> Response:
    """`response`, unless branch and bound finds one that is better by over `slack` nats."""
    level = payoff(problem, response.strategy) + slack
    peak = highest_peak(problem, response.position, level, slack, _MOST_CELLS)
    if peak.found <= level:
        return response
    climbed = response_at(*_climb(peak.point))
    reached = payoff(problem, climbed.strategy) >= peak.found - slack / 10
    return climbed if reached else response_at(peak.point)


def is_rugged(problem: Problem, response: Response) -> bool:
    """Whether other peaks are likely: few carriers are in use, and detection SNRs differ widely."""
    snr = problem.model.detector.snr[problem.model.usable]
    in_use = np.count_nonzero(response.strategy.power)
    return bool(in_use <= FEW_CARRIERS and snr.max() > _RUGGED_RATIO * snr.min())


def payoff(problem: Problem, strategy: Strategy) -> float:
    """log(1 − τ/T) + log(1 − P_fa) + log r − Σ_k c_k m_k p_k − pull, in nats; −inf if mute."""
    model = problem.model
    root_samples = math.sqrt(strategy.sensing_time) * model.root_rate
    margin = float(margin_of(strategy.false_alarm))
    if strategy.sensing_time >= model.radio.frame or strategy.false_alarm >= 1:
        return -math.inf
    miss = model.detector.miss(root_samples, margin)[model.usable]
    return problem.payoff(root_samples, margin, strategy.power[model.usable] / model.unit, miss)


def _climb(guess: Point) -> Top:
    top = find_saddle(guess, 25)
    if top is None:
        return cutting_planes(guess)
    # Newton may have slid down to a lesser optimum. The value of the guess is an upper bound
    # until its powers are in balance, so they are balanced only if that bound leaves a doubt.
    enough = top.height() + guess.problem.model.accuracy / 10
    if guess.value() > enough and (guess := fill_water(guess)).value() > enough:
        return cutting_planes(guess)
    return top


def response_at(point: Point, compliance: float = 0.0) -> Response:
    model = point.problem.model
    power = np.zeros(model.radio.carriers)
    power[model.usable] = point.feasible_power() * model.unit
    sensing_time = point.position[TIME] ** 2 / model.radio.sample_rate
    false_alarm = math.erfc(point.position[MARGIN] / math.sqrt(2)) / 2
    strategy = Strategy(power, sensing_time, false_alarm)
    return Response(strategy, point.position, compliance / model.radio.sample_rate)


# Nats. The air will change after a first response, so near ties between peaks are left for later.
_FIRST_SLACK = 1e-3


class WarmSolver:
    """tolerance: the nats by which a higher peak must win, twice over."""

    def __init__(self, tolerance: float) -> None:
        self._slack = tolerance / 2
        self._last: tuple[Problem, Response] | None = None

    def solve(self, problem: Problem, doubts: bool = False, searches: bool = False) -> Response:
        """If it `doubts` its peak it also starts cold, and if it `searches` it looks at all."""
        asked, start = self._last or (None, None)
        if asked and start and not doubts and _is_same(asked, problem):
            return start
        if asked and len(asked.model.weight) != len(problem.model.weight):
            start = None
        response = best_response(problem, start)
        if doubts:
            rivals = response, best_response(problem)
            response = max(rivals, key=lambda rival: payoff(problem, rival.strategy))
        if searches:
            response = highest_response(problem, response, self._slack)
        elif start is None and is_rugged(problem, response):
            response = highest_response(problem, response, max(self._slack, _FIRST_SLACK))
        self._last = problem, response
        return response


def _is_same(old: Problem, new: Problem) -> bool:
    """As it is for a user whose measurements and sums are being lost."""
    return (
        old.model is new.model
        and old.pull == new.pull
        and np.array_equal(old.floor, new.floor)
        and np.array_equal(old.charge, new.charge)
    )

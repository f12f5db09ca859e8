"""Proven upper bounds on the terms of the Nash gap, within a budget of work."""

import math
from typing import Literal, NamedTuple

from ..solver.branching import RESOLUTION, Peak, highest_peak
from ..solver.duality import ROUNDING
from ..solver.lagrangian import Position
from ..solver.problem import Problem
from .deviations import Deviation

Effort = bool | Literal["auto"]

# The cells that `auto` allows for one proof, and for each of its users on top.
BASE_CELLS = 50_000
CELLS_PER_USER = 100
# Nats. Below this a bound would consist mostly of its allowances for rounding.
FINEST_GAP = 10 * RESOLUTION


class Gap(NamedTuple):
    """Nats: a gain that some point attains, and one that no point exceeds."""

    found: float
    bound: float


class Prover:
    """Searches that share one budget.

    goal: the gain in nats that they try to rule out. work, budget: in cells.
    """

    def __init__(self, tolerance: float, users: int, effort: Effort) -> None:
        self.goal = max(tolerance, FINEST_GAP) - RESOLUTION
        self.budget = BASE_CELLS + CELLS_PER_USER * users if effort == "auto" else math.inf
        self.work = 0
        self._tolerance = tolerance

    @property
    def exhausted(self) -> bool:
        return self.work >= self.budget

    def search(self, problem: Problem, start: Position, level: float, slack: float) -> Peak:
        peak = highest_peak(problem, start, level, slack, self.budget - self.work)
        self.work += peak.work
        return peak

    def user_gap(self, deviation: Deviation) -> Gap:
        problem, now, response, _ = deviation
        peak = self.search(problem, response.position, now + self.goal, self.goal / 2)
        return Gap(peak.found - now, peak.bound - now + rounding_of(now))

    def obstacle(self) -> str:
        """Why a bound stayed above the tolerance, though no better point was found."""
        if self._tolerance < FINEST_GAP:
            return f"rounding allows no proof of a stop.tolerance below {FINEST_GAP:g}"
        if self.exhausted:
            return (
                f"the proof used up its {self.budget:,} cells; stop.proof = true allows any number"
            )
        return "rounding kept the bound above the tolerance; a larger stop.tolerance may be proven"


def rounding_of(nats: float) -> float:
    """The allowance for rounding in a payoff, or in another sum of that size."""
    return ROUNDING * (1 + abs(nats))

"""Proven upper bounds on the terms of the Nash gap, within a budget of work."""

import math
from typing import Literal, NamedTuple

import msgspec
import numpy as np

from ..dynamics.sensing_times import penalty_pull
from ..model.arrays import Array, Flags
from ..model.instance import Instance
from ..model.profile import Profile
from ..model.radio import Radio
from ..model.rules import Rules
from ..solver.best_response import Response, best_response, payoff
from ..solver.branching import RESOLUTION, Peak, highest_peak
from ..solver.duality import ROUNDING
from ..solver.lagrangian import Position
from ..solver.problem import NO_PULL, Problem, Pull, UserModel, charge_of


class Surroundings(NamedTuple):
    """One user in a profile. heard: (N,) watts. charge: (N,) nats per missed watt."""

    radio: Radio
    rules: Rules
    heard: Array
    charge: Array

    def problem(self, pull: Pull = NO_PULL) -> Problem:
        return Problem(UserModel(self.radio, self.rules), self.heard, self.charge, pull)

    def at_time(self, sensing_time: float) -> "Surroundings":
        rules = msgspec.structs.replace(self.rules, sensing="fixed", sensing_time=sensing_time)
        return self._replace(rules=rules)

    def between_times(self, shortest: float, longest: float) -> "Surroundings":
        radio = msgspec.structs.replace(self.radio, min_time=shortest, max_time=longest)
        return self._replace(radio=radio, rules=msgspec.structs.replace(self.rules, sensing="free"))


class Deviation(NamedTuple):
    """A user's payoff now, the players' solver's answer from cold, and its gain, in nats."""

    problem: Problem
    payoff: float
    response: Response
    gain: float


def surroundings_of(
    instance: Instance, rules: Rules, profile: Profile, group: Flags
) -> list[Surroundings]:
    heard = instance.noise + instance.gains.interference(profile.power_on_air())
    prices = profile.price, profile.carrier_price
    if not rules.has_global_limits:
        prices = np.full(instance.primaries, rules.price), None
    radios = map(instance.radio, np.flatnonzero(group).tolist())
    return [Surroundings(own, rules, heard[own.user], charge_of(own, *prices)) for own in radios]


def deviations_of(users: list[Surroundings], profile: Profile) -> list[Deviation]:
    """Under `common` a user keeps its sensing time, which only all can change together."""
    total = float(np.sqrt(profile.sensing_time[[user.radio.user for user in users]]).sum())
    deviations = []
    for user in users:
        strategy, pull = profile.strategy(user.radio.user), NO_PULL
        if user.rules.sensing == "penalty":
            others = total - math.sqrt(strategy.sensing_time)
            pull = penalty_pull(user.rules.penalty, len(users), others)
        elif user.rules.sensing == "common":
            user = user.at_time(strategy.sensing_time)
        problem = user.problem(pull)
        now, response = payoff(problem, strategy), best_response(problem)
        gain = payoff(problem, response.strategy) - now
        deviations.append(Deviation(problem, now, response, gain))
    return deviations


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

"""What each user could do instead, while the prices and the others' strategies stay put."""

import math
from typing import NamedTuple

import msgspec
import numpy as np

from ..dynamics.sensing_times import penalty_pull
from ..model.arrays import Array, Flags
from ..model.instance import Instance
from ..model.profile import Profile
from ..model.radio import Radio
from ..model.rules import Rules
from ..solver.best_response import Response, best_response, payoff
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

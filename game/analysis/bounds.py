"""All users' strategies as variables in a box, for the central search and for learning agents."""

from typing import NamedTuple

import numpy as np

from ..model import normal
from ..model.arrays import Array
from ..model.detector import BLIND, Detector, margin_of
from ..model.feasibility import feasibility
from ..model.instance import Instance
from ..model.limits import most_power
from ..model.profile import Profile
from ..model.rules import Rules
from ..solver.region import TOP_MARGIN


class Choice(NamedTuple):
    """The strategies of all users, in the variables of the box.

    power: (Q, N) watts.
    log_time: log τ, (Q, 1), or (1, 1) if the sensing time is common.
    margin: u = Q⁻¹(P_fa), (Q, 1).
    """

    power: Array
    log_time: Array
    margin: Array


class Bounds:
    """The box of allowed choices.

    lowest, highest: the bounds of each variable.
    top_score: (Q, N), the z at which the miss probability equals `max_miss`.
    """

    def __init__(self, instance: Instance, rules: Rules) -> None:
        self.instance, self.rules = instance, rules
        self.detector = Detector.of(instance.detection_snr, rules)
        self.top_score = normal.quantile(
            instance.max_miss if rules.senses else np.ones_like(instance.noise)
        )
        self._times = _time_bounds(instance, rules)
        if rules.senses:
            shortest, longest = np.log(self._times)[:, :, None]
            least_margin = margin_of(instance.max_false_alarm)[:, None]
        else:
            shortest = longest = np.full((instance.users, 1), 2 * np.log(BLIND[0]))
            least_margin = np.full_like(shortest, BLIND[1])
        self.lowest = Choice(np.zeros_like(instance.noise), shortest, least_margin)
        self.highest = Choice(most_power(instance), longest, np.maximum(least_margin, TOP_MARGIN))

    def root_samples(self, log_time: Array) -> Array:
        """Return t = √(τf), (Q, 1)."""
        return np.sqrt(np.exp(log_time) * self.instance.sample_rate[:, None])

    def score(self, choice: Choice) -> Array:
        """Return z = (u − s t)/ρ, (Q, N). The miss probability is Φ(z)."""
        signal = self.detector.snr * self.root_samples(choice.log_time)
        return (choice.margin - signal) / self.detector.spread

    def top_margin(self, log_time: Array) -> Array:
        """Return the largest u, (Q, 1), at which no miss probability exceeds `max_miss`."""
        detector = self.detector
        each = detector.snr * self.root_samples(log_time) + detector.spread * self.top_score
        return each.min(axis=1, keepdims=True).clip(self.lowest.margin, self.highest.margin)

    def choice_of(self, profile: Profile) -> Choice:
        """Convert a profile into a choice. A common sensing time is the geometric mean."""
        if not self.rules.senses:
            return self.lowest._replace(power=profile.power)
        log_time = np.log(profile.sensing_time)[:, None]
        if self.rules.sensing == "common":
            log_time = log_time.mean(keepdims=True)
        return Choice(profile.power, log_time, margin_of(profile.false_alarm)[:, None])

    def profile_of(self, choice: Choice) -> Profile:
        """Convert a choice into a profile in which every user is active and all prices are 0."""
        instance = self.instance
        everyone = np.ones(instance.users, dtype=np.bool_)
        time = np.exp(choice.log_time[:, 0]).clip(*self._times) * everyone
        false_alarm = np.minimum(normal.cdf(-choice.margin[:, 0]), instance.max_false_alarm)
        price = np.zeros(instance.primaries)
        return Profile(choice.power, time, false_alarm, price, None, everyone)


def _time_bounds(instance: Instance, rules: Rules) -> Array:
    """Return the shortest and longest sensing times, (2, Q) seconds, or (2, 1) if common."""
    if rules.sensing in ("fixed", "none"):
        return np.full((2, instance.users), rules.sensing_time if rules.senses else 0.0)
    times = feasibility(instance, rules)
    # With no samples at all the threshold would be 0/0.
    shortest = np.maximum(times.shortest, 1e-18 * times.longest)
    if rules.sensing == "common":
        return np.array([[shortest.max()], [times.longest.min()]])
    return np.array([shortest, times.longest])

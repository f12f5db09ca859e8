"""Conversion between actions, which are numbers from 0 to 1, and feasible strategies."""

import numpy as np

from ...game.analysis.bounds import Bounds, Choice
from ...game.model import normal
from ...game.model.arrays import Array
from ...game.model.detector import margin_of
from ...game.model.instance import Instance
from ...game.model.limits import own_limits, scaled_into
from ...game.model.profile import Profile
from ...game.model.rules import Rules


class Actions:
    """The mapping between actions and strategies that meet each user's own constraints.

    Actions have the shape (Q, N + 2), and each row affects only its own user's strategy.

    - The first N columns are the powers, as shares of the most that one carrier may have. They are
      scaled down to fit the budget and any local limits.
    - The next column is log τ, from the shortest sensing time (0) to the longest (1).
    - The last column is the margin u = Q⁻¹(P_fa), from the least (0) to the most (1) that
      `max_miss` allows at that τ.

    Under `game.sensing = "none"` the last two columns have no effect.
    """

    def __init__(self, instance: Instance, rules: Rules) -> None:
        self._bounds, self._limits = Bounds(instance, rules), own_limits(instance, rules)

    def profile_of(self, actions: Array) -> Profile:
        """Return the strategies that the actions, of shape (Q, N + 2), stand for."""
        bounds, (power, time, margin) = self._bounds, np.split(actions, [-2, -1], axis=1)
        lowest, highest = bounds.lowest, bounds.highest
        log_time = lowest.log_time + time * (highest.log_time - lowest.log_time)
        margin = lowest.margin + margin * (bounds.top_margin(log_time) - lowest.margin)
        choice = Choice(power * highest.power, log_time, margin)
        power = scaled_into(self._limits, choice.power, normal.cdf(bounds.score(choice)))
        return bounds.profile_of(choice._replace(power=power))

    def actions_of(self, power: Array, sensing_time: Array, false_alarm: Array) -> Array:
        """Return the actions that play these feasible strategies; the inverse of `profile_of`.

        The shapes are (Q, N) for `power`, and (Q,) for `sensing_time` and `false_alarm`.
        """
        bounds = self._bounds
        given = bounds.lowest._replace(power=power)
        if bounds.rules.senses:
            given = Choice(power, np.log(sensing_time)[:, None], margin_of(false_alarm)[:, None])
        highest = bounds.highest._replace(margin=bounds.top_margin(given.log_time))
        return np.hstack(list(map(_share_of_range, given, bounds.lowest, highest)))


def _share_of_range(value: Array, lowest: Array, highest: Array) -> Array:
    """Return where each value lies between its bounds, from 0 to 1; 0 if the bounds are equal."""
    span = highest - lowest
    return np.divide(value - lowest, span, out=np.zeros_like(span), where=span > 0).clip(0, 1)

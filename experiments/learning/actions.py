"""From numbers between 0 and 1 to strategies that keep each user's own constraints, and back."""

import numpy as np
from scipy.special import ndtr

from ...game.analysis.bounds import Bounds, Choice
from ...game.model.arrays import Array
from ...game.model.detector import margin_of
from ...game.model.instance import Instance
from ...game.model.limits import own_limits, scaled_into
from ...game.model.profile import Profile
from ...game.model.rules import Rules


class Actions:
    """Actions are (Q, N + 2), and a user's row affects no other user's strategy.

    First come the powers, each as a share of the most that one carrier may have. They are scaled
    down into the budget and any local limits. Then come log τ, from the shortest time to the
    longest, and the margin u = Q⁻¹(P_fa), from the least to the most that `max_miss` allows at τ.
    """

    def __init__(self, instance: Instance, rules: Rules) -> None:
        self._bounds, self._limits = Bounds(instance, rules), own_limits(instance, rules)

    def profile_of(self, actions: Array) -> Profile:
        bounds, (power, time, margin) = self._bounds, np.split(actions, [-2, -1], axis=1)
        lowest, highest = bounds.lowest, bounds.highest
        log_time = lowest.log_time + time * (highest.log_time - lowest.log_time)
        margin = lowest.margin + margin * (bounds.top_margin(log_time) - lowest.margin)
        choice = Choice(power * highest.power, log_time, margin)
        power = scaled_into(self._limits, choice.power, ndtr(bounds.score(choice)))
        return bounds.profile_of(choice._replace(power=power))

    def actions_of(self, power: Array, sensing_time: Array, false_alarm: Array) -> Array:
        """The inverse, for strategies within the constraints. Shapes: (Q, N), (Q,) and (Q,)."""
        lowest, highest = self._bounds.lowest, self._bounds.highest
        log_time, margin = np.log(sensing_time)[:, None], margin_of(false_alarm)[:, None]
        return np.hstack(
            [
                _position(power, lowest.power, highest.power),
                _position(log_time, lowest.log_time, highest.log_time),
                _position(margin, lowest.margin, self._bounds.top_margin(log_time)),
            ]
        )


def _position(value: Array, lowest: Array, highest: Array) -> Array:
    span = highest - lowest
    return np.divide(value - lowest, span, out=np.zeros_like(span), where=span > 0).clip(0, 1)

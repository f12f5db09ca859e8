"""The powers that maximise a concave utility within the limits of a user that does not sense.

All its power counts at the primaries, so the limits are linear: 0 ≤ p ≤ top and rows · p ≤ 1.
"""

from typing import NamedTuple

import numpy as np

from ..model.arrays import Array
from ..model.radio import Radio

_HALVINGS = 30
_ROUNDING = 1e-12
_DUALITY_GAP = 1e-11
_NEWTON_STEPS = 100
_TINY = 1e-150  # keeps quotients finite where a gain or a cost is 0


class RateUtility(NamedTuple):
    """The rate Σ_k log(1 + gain_k p_k) in nats. `gain` is (N,), the SINR that one watt gives."""

    gain: Array

    def value(self, power: Array) -> float:
        """Return the utility of (N,) watts."""
        return float(np.log1p(self.gain * power).sum())

    def power_at(self, cost: Array) -> Array:
        """Return the powers at which the slopes equal `cost`. They may be negative."""
        return 1 / (cost + _TINY) - 1 / (self.gain + _TINY)

    def derivatives(self, power: Array) -> tuple[Array, Array]:
        """Return the slopes, and the second derivatives without their minus sign."""
        slope = self.gain / (1 + self.gain * power)
        return slope, slope**2


class AmplitudeUtility(NamedTuple):
    """The utility Σ_k 2 weight_k √p_k of a WMMSE step. Its methods are those of `RateUtility`."""

    weight: Array

    def value(self, power: Array) -> float:
        """Return the utility of (N,) watts."""
        return float(2 * self.weight @ np.sqrt(power))

    def power_at(self, cost: Array) -> Array:
        """Return the powers at which the slopes equal `cost`."""
        return (self.weight / (cost + _TINY * self.weight + _TINY)) ** 2

    def derivatives(self, power: Array) -> tuple[Array, Array]:
        """Return the slopes, and the second derivatives without their minus sign."""
        slope = self.weight / np.sqrt(power + _TINY)
        return slope, slope / (2 * power + _TINY)


Utility = RateUtility | AmplitudeUtility


class AllowedPowers:
    """The powers that one user's budget, mask and local limits allow.

    top: (N,) watts, the most on each carrier alone. It is 0 where the direct gain is 0.
    rows: (J, N), the share of the budget, and then of each local limit, that one watt uses.
    """

    def __init__(self, radio: Radio, *, keeps_local_limits: bool = True) -> None:
        self.rows = np.full((1, radio.carriers), 1 / radio.budget)
        self.top = np.minimum(np.where(radio.direct_gain > 0, radio.mask, 0.0), radio.budget)
        if keeps_local_limits and radio.primaries:
            loads = self.rows = np.vstack([self.rows, radio.weight / radio.local_limit[:, None]])
            if radio.local_carrier_limit is not None:
                loads = np.vstack([loads, radio.weight / radio.local_carrier_limit])
            self.top = np.minimum(self.top, 1 / (loads.max(axis=0) + _TINY))

    def fit(self, power: Array) -> Array:
        """Clip (N,) watts to `top`, and scale them down together until they meet every limit."""
        power = np.minimum(power, self.top)
        return power / max((self.rows @ power).max(), 1.0)

    def maximise(self, utility: Utility, cost: Array) -> Array:
        """Return the allowed powers p, (N,) watts, with the largest utility(p) − cost · p."""
        power = self._best_at(utility, cost)
        if len(power) == 1 or (loads := self.rows @ power).max() <= 1:
            return power
        power = self._within_one_limit(utility, cost, self.rows[loads.argmax()])
        if (self.rows @ power).max() <= 1 + _ROUNDING:
            return power
        return self._within_all_limits(utility, cost)

    def _best_at(self, utility: Utility, cost: Array) -> Array:
        return np.minimum(np.maximum(utility.power_at(cost), 0.0), self.top)

    def _within_one_limit(self, utility: Utility, cost: Array, row: Array) -> Array:
        """Bisect for the multiplier of one limit. It is at most the utility of `top`."""
        low, high = 0.0, utility.value(self.top)
        over, under = self._best_at(utility, cost), self._best_at(utility, cost + high * row)
        for _ in range(_HALVINGS):
            middle = (low + high) / 2
            if row @ (power := self._best_at(utility, cost + middle * row)) > 1:
                low, over = middle, power
            else:
                high, under = middle, power
        return under + (over - under) * (1 - row @ under) / (row @ (over - under) + _TINY)

    def _within_all_limits(self, utility: Utility, cost: Array) -> Array:
        """Solve for the shares x = p/top by a primal-dual interior-point method.

        Under tight limits few carriers are in use and the dual is nearly piecewise linear, so a
        search for several multipliers would stall. `slack` stacks x, 1 − x and 1 − rows · p.
        """
        top, rows, carriers = self.top, self.rows * self.top, len(self.top)
        share = np.full(carriers, 0.5 / max(float(rows.sum(axis=1).max()), 1.0))
        slack = np.concatenate([share, 1 - share, 1 - rows @ share])
        scale = utility.value(top * share)
        dual = scale / len(slack) / slack
        for _ in range(_NEWTON_STEPS):
            if (gap := float(slack @ dual)) <= _DUALITY_GAP * scale:
                break
            slope, bend = utility.derivatives(top * slack[:carriers])
            model = top * (slope - cost), top**2 * bend, rows
            slack_step, dual_step = _newton_step(*model, slack, dual, 0.2 * gap / len(slack))
            shrinking = max(float((-slack_step / slack).max()), float((-dual_step / dual).max()))
            length = 0.99 / max(shrinking, 0.99)
            slack, dual = slack + length * slack_step, dual + length * dual_step
        return top * slack[:carriers]


def _newton_step(
    slope: Array, bend: Array, rows: Array, slack: Array, dual: Array, target: float
) -> tuple[Array, Array]:
    """Return the Newton step towards slack · dual = target, by solving only J equations."""
    cuts = [len(slope), 2 * len(slope)]
    (share, room, spare), (lower, upper, level) = np.split(slack, cuts), np.split(dual, cuts)
    push = slope - level @ rows + target / share - target / room
    give = 1 / (bend + lower / share + upper / room)
    system = (rows * give) @ rows.T + np.diag(spare / level)
    level_step = np.linalg.solve(system, rows @ (give * push) + target / level - spare)
    step = give * (push - level_step @ rows)
    slack_step = np.concatenate([step, -step, -rows @ step])
    dual_step = (target - dual * slack_step) / slack - dual
    dual_step[cuts[1] :] = level_step
    return slack_step, dual_step

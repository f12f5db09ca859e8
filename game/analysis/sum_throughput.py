"""The central problem: one planner chooses every power, sensing time and threshold.

    maximise  F = Σ_q (1 − t_q²/fT) Φ(u_q) Σ_k log(1 + SINR_qk)

within the constraints of the game. Prices and the penalty are no constraints, and play no part.
"""

import math

import numpy as np
from scipy import sparse
from scipy.special import ndtr

from ..model.arrays import Array
from ..model.gains import Gains
from ..model.instance import Instance
from ..model.limits import own_limits, scaled_into, shared_limits
from ..model.rules import Rules
from .bounds import Bounds, Choice


class CentralProblem(Bounds):
    """limits: the constraints on sums of powers."""

    def __init__(self, instance: Instance, rules: Rules) -> None:
        super().__init__(instance, rules)
        self.limits = own_limits(instance, rules) + shared_limits(instance, rules)
        self._coupling = _coupling(instance.gains)

    def terms(self, choice: Choice) -> Array:
        """(Q, N) nats, which add up to F."""
        airtime = (1 - self._sensing_share(choice)) * ndtr(choice.margin)
        signal = self.instance.gains.direct * choice.power
        return airtime * np.log1p(signal / self._heard(choice.power))

    def value_and_slope(self, choice: Choice) -> tuple[float, Choice]:
        """F and its derivatives. That by log τ is (Q, 1), even for a common time."""
        direct, heard = self.instance.gains.direct, self._heard(choice.power)
        sinr = direct * choice.power / heard
        rate = np.log1p(sinr).sum(axis=1, keepdims=True)
        sensing, clear = self._sensing_share(choice), ndtr(choice.margin)
        airtime = (1 - sensing) * clear
        by_signal = airtime / (heard * (1 + sinr))
        harm = (self._coupling.T @ (by_signal * sinr).ravel()).reshape(heard.shape)
        by_margin = (1 - sensing) * density(choice.margin) * rate
        slope = Choice(direct * by_signal - harm, -sensing * clear * rate, by_margin)
        return float((airtime * rate).sum()), slope

    def feasible(self, choice: Choice) -> Choice:
        """A choice nearby that keeps every constraint."""
        choice = Choice(*map(np.clip, choice, self.lowest, self.highest))
        choice = choice._replace(margin=np.minimum(choice.margin, self.top_margin(choice.log_time)))
        miss = ndtr(self.score(choice))
        return choice._replace(power=scaled_into(self.limits, choice.power, miss))

    def _sensing_share(self, choice: Choice) -> Array:
        return np.exp(choice.log_time) / self.instance.frame[:, None]

    def _heard(self, power: Array) -> Array:
        return self.instance.noise + (self._coupling @ power.ravel()).reshape(power.shape)


def density(score: Array) -> Array:
    """Of the standard normal distribution."""
    return np.exp(-(score**2) / 2) / math.sqrt(2 * math.pi)


def _coupling(gains: Gains) -> sparse.csr_array:
    """(QN, QN): from the flattened powers to the flattened interference."""
    size, carriers = gains.direct.size, gains.direct.shape[1]
    rows, columns = (
        (users[:, None] * carriers + np.arange(carriers)).ravel()
        for users in (gains.receiver, gains.transmitter)
    )
    return sparse.csr_array((gains.cross.ravel(), (rows, columns)), shape=(size, size))

"""The weighted minimum mean square error algorithm (Shi, Razaviyayn, Luo and He, 2011)."""

import numpy as np

from ...game.model.arrays import Array
from ...game.solver.allocation import AmplitudeUtility
from .algorithm import Seen
from .price_exchange import PriceExchange

# A power of exactly 0 would stay 0, even after the user that it made room for has gone.
_LEAST_SHARE = 1e-12


class Wmmse(PriceExchange):
    """Each user updates its amplitudes v = √p by v ← (d v/n) / (c + d · own price + μ).

    d is the direct gain, and μ is the multiplier of the budget and of any local limits.
    """

    def update(self, seen: Seen, cost: Array) -> Array:
        """Minimise the weighted error at the present receive filter and weight."""
        gain, heard = self.radio.direct_gain, seen.heard
        amplitude = np.sqrt(np.maximum(self.power, _LEAST_SHARE * self.allowed.top))
        utility = AmplitudeUtility(gain * amplitude / heard)
        return self.allowed.maximise(utility, cost + gain * self.own_price(heard))

"""Asynchronous distributed pricing (Huang, Berry and Honig, 2006)."""

from typing import Annotated

from msgspec import Meta

from ...game.model.arrays import Array
from ...game.solver.allocation import RateUtility
from .algorithm import Seen
from .price_exchange import PriceExchange

# Within this share of its most power a user goes the whole way, and so comes to rest.
_ARRIVED = 1e-14


class Pricing(PriceExchange):
    """Each user maximises its rate less the cost of its interference: p = 1/(c + μ) − n/d.

    d is the direct gain, and μ is the multiplier of the budget and of any local limits.

    Attributes:
        step: The share of the way to those powers that a response goes. Whole steps oscillate when
            users act on old news. So by default it is 1/(1 + L), where the news is L responses old.
    """

    step: Annotated[float, Meta(gt=0, le=1)] | None = None

    def update(self, seen: Seen, cost: Array) -> Array:
        """Move towards the water-filling that pays `cost`."""
        step = 1 / (1 + self._lag(seen)) if self.step is None else self.step
        best = self.allowed.maximise(RateUtility(self.radio.direct_gain / seen.heard), cost)
        left = (1 - step) * (self.power - best)
        return self.allowed.fit(best + left * (abs(left) > _ARRIVED * self.allowed.top))

    def _lag(self, seen: Seen) -> int:
        """Return the age of the measurement plus the delay of the prices, in whole responses."""
        period = (seen.time - self.began) / (self.responses - 1)
        delay = seen.age + max([0.0, *(price.late for price in self.prices.values())])
        # In frames, a price always answers the powers of the frame before.
        return (int(delay / period) if period else 0) + (not self.asynchronous)

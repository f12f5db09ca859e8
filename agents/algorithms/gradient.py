"""Projected gradient play: one step uphill a period, in place of a best response."""

import numpy as np

from ...game.model.arrays import Array
from ...game.model.rules import Rules
from ...game.model.strategy import Strategy
from ...game.solver.gradient import GradientAscent
from .algorithm import Algorithm, Seen

_FIRST_LEVEL = 0.01  # nats that a user would pay at first, were the limit met


class Gradient(Algorithm):
    """Under a global limit, each sum of the loads I/I^max moves the prices: π ← π · load^step.

    step: of each power, over the payoff's curvature along its carrier. price_step: above.
    """

    step: float = 0.5
    price_step: float = 0.3
    scales_sums = False

    @classmethod
    def uses_consensus(cls, rules: Rules) -> bool:
        return rules.has_global_limits

    def start(self) -> None:
        self.ascent = GradientAscent(self.radio, self.rules)
        self.price += self.rules.price
        self.load = np.zeros(self.radio.primaries)
        self.regroup(self.users, 1.0)

    def respond(self, seen: Seen) -> Strategy:
        strategy = self.ascent.step(self.radio, seen.heard, self.price, self.step)
        self.load = self.caused(strategy) / self.limit
        return strategy

    def regroup(self, members: int, share: float) -> None:
        """All start from the same prices again, since a newcomer does not know the old ones."""
        self.limit = share * self.radio.global_limit
        if self.rules.has_global_limits:
            self.highest_price = self.users / self.radio.global_limit
            self.price = _FIRST_LEVEL * self.highest_price

    def contribute(self) -> Array:
        return np.minimum(self.load, 2.0)

    def absorb(self, sums: Array, members: int) -> None:
        stepped = self.price * np.clip(sums, 0.5, 2) ** self.price_step
        self.price = np.minimum(stepped, self.highest_price)

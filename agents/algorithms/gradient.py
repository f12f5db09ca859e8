"""Projected gradient play: each user takes one gradient step per period, not a best response."""

import numpy as np

from ...game.model.arrays import Array
from ...game.model.rules import Rules
from ...game.model.strategy import Strategy
from ...game.solver.gradient import GradientAscent
from .algorithm import Algorithm, Seen

_FIRST_LEVEL = 0.01  # the first price, as nats paid by a user that uses an equal share of a limit


class Gradient(Algorithm):
    """Users follow the gradient of their payoff, and agree on prices by consensus.

    Under a global limit, each consensus run sums the loads I/I^max and updates the prices by π ← π
    · load^price_step.

    Attributes:
        step: The step of each power, relative to the curvature of the payoff on its carrier.
        price_step: The exponent in the update of the prices.
    """

    step: float = 0.5
    price_step: float = 0.3
    scales_sums = False

    @classmethod
    def uses_consensus(cls, rules: Rules) -> bool:
        """Return True under global limits, whose prices need the sum of all loads."""
        return rules.has_global_limits

    sends_messages = uses_consensus

    def start(self) -> None:
        """Set the first prices, assuming that all users are present."""
        self.ascent = GradientAscent(self.radio, self.rules)
        self.price += self.rules.price
        self.load = np.zeros(self.radio.primaries)
        self.regroup(self.users, 1.0)

    def respond(self, seen: Seen) -> Strategy:
        """Take one gradient step, and record the load that the new strategy causes."""
        strategy = self.ascent.step(self.radio, seen.heard, self.price, self.step)
        self.load = self.caused(strategy) / self.limit
        return strategy

    def regroup(self, members: int, share: float) -> None:
        """Reset the prices, because a new member does not know the old ones."""
        self.limit = share * self.radio.global_limit
        if self.rules.has_global_limits:
            self.highest_price = self.users / self.radio.global_limit
            self.price = _FIRST_LEVEL * self.highest_price

    def contribute(self) -> Array:
        """Return this user's (M,) loads, clipped at twice the limit."""
        return np.minimum(self.load, 2.0)

    def absorb(self, sums: Array, members: int) -> None:
        """Update the prices from the total loads."""
        stepped = self.price * np.clip(sums, 0.5, 2) ** self.price_step
        self.price = np.minimum(stepped, self.highest_price)

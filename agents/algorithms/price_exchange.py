"""What `pricing` and `wmmse` share: receivers broadcast what interference costs them."""

from typing import Annotated, NamedTuple

import numpy as np
from msgspec import Meta

from ...game.model.arrays import Array
from ...game.model.strategy import Strategy
from ...game.solver.allocation import AllowedPowers
from .algorithm import Algorithm, Seen


class _Price(NamedTuple):
    """A neighbour's last price.

    stamp: when it was sent. came: the number of our responses when it arrived.
    late: the seconds by which it was older than the last of those responses.
    """

    stamp: float
    per_watt: Array
    came: int
    late: float


class PriceExchange(Algorithm):
    """Users start at full power, and broadcast one price with each later response.

    A receiver that hears n and the signal s loses 1/n − 1/(n + s) nats per watt of interference.
    That is its price. A watt of user q costs the others c = Σ_r price_r · outgoing[r].

    Attributes:
        patience: The number of responses after which the price of a silent neighbour expires.
    """

    goal = "sum-rate"
    patience: Annotated[int, Meta(ge=1)] = 60
    jitters_messages = True

    def start(self) -> None:
        """Begin without any price."""
        self.responses, self.time = 0, 0.0
        self.prices: dict[int, _Price] = {}

    def respond(self, seen: Seen) -> Strategy:
        """Update the powers at the prices that have arrived, and broadcast the own price."""
        self.responses, self.time = self.responses + 1, seen.time
        self.allowed = AllowedPowers(self.radio, keeps_local_limits=self.rules.has_local_limits)
        if self.responses == 1:  # The first measurement holds no interference, so gives no price.
            self.power, self.began = self.allowed.fit(self.allowed.top), seen.time
            return Strategy(self.power)
        cost, outgoing = np.zeros(self.radio.carriers), self.radio.outgoing
        for neighbour, price in list(self.prices.items()):
            if self.responses - price.came > self.patience:
                del self.prices[neighbour]
            else:
                cost += price.per_watt * outgoing[neighbour]
        self.power = self.update(seen, cost)
        self.broadcast((seen.time, self.own_price(seen.heard)))
        return Strategy(self.power)

    def receive(self, sender: int, message: tuple[float, Array]) -> None:
        """Keep the neighbour's price, unless a newer one has already arrived."""
        if sender not in self.prices or self.prices[sender].stamp <= message[0]:
            self.prices[sender] = _Price(*message, self.responses, self.time - message[0])

    def own_price(self, heard: Array) -> Array:
        """Return 1/n − 1/(n + s) at the present powers, (N,) nats per watt."""
        signal = self.radio.direct_gain * self.power
        return signal / heard / (heard + signal)

    def update(self, seen: Seen, cost: Array) -> Array:
        """Return the next powers, (N,) watts, given the measurement and the `cost` c of a watt."""
        raise NotImplementedError

"""Interference pricing on one carrier. Play it on the preset `power-control`."""

import crswarm


class OwnPricing(crswarm.Algorithm):
    goal = "sum-rate"

    def start(self) -> None:
        self.prices = {}  # by neighbour: the nats that a watt of interference costs it

    def respond(self, seen: crswarm.Seen) -> crswarm.Strategy:
        radio, heard = self.radio, seen.heard
        cost = sum(price * radio.outgoing[user] for user, price in self.prices.items())
        power = (1 / (cost + 1e-100) - heard / radio.direct_gain).clip(0, radio.budget)
        self.broadcast(1 / heard - 1 / (heard + radio.direct_gain * power))
        return crswarm.Strategy(power)

    def receive(self, sender: int, message: object) -> None:
        self.prices[sender] = message

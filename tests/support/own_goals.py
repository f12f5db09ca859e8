"""An algorithm with a goal of its own, in a file that worker processes can import."""

import numpy as np

import crswarm


class Fair(crswarm.Goal):
    def gap(self, state):
        return float(np.ptp(state["throughput"][state["active"]]))


class Equalizing(crswarm.Algorithm):
    """Every user scales its power until it has one small rate, the same for all."""

    goal = Fair
    step: float = 0.5

    def start(self):
        self.power = np.full(self.radio.carriers, 1e-3 * self.radio.budget / self.radio.carriers)

    def respond(self, seen):
        rate = np.log2(1 + self.radio.direct_gain * self.power / seen.heard).mean()
        self.power = self.power * (1e-3 / rate) ** (self.step * seen.fresh)
        return crswarm.Strategy(self.power, 0.01, 0.1)

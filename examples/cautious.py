"""An access rule of one's own: learn which carriers are mostly free, and keep to those.

crswarm run opportunistic --algorithm examples/cautious.py:Cautious
"""

import numpy as np

import crswarm


class Cautious(crswarm.Algorithm):
    memory: float = 0.6  # the weight of the past in the running mean
    risk: float = 0.25  # A carrier that was busy more often than this is left alone.

    def start(self) -> None:
        self.busy_share = np.zeros(self.radio.carriers)

    def respond(self, seen: crswarm.Seen) -> crswarm.Strategy:
        return self.best_response(seen.heard)

    def access(self, sensed: crswarm.Sensed) -> np.ndarray:
        self.busy_share += (1 - self.memory) * (sensed.fused - self.busy_share)
        return ~sensed.fused & (self.busy_share < self.risk)

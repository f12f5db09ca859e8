"""An algorithm of one's own: respond to a running mean of the interference."""

import crswarm


class Smoothed(crswarm.Algorithm):
    weight: float = 0.5  # a setting: --set algorithm.weight=0.2

    def start(self) -> None:
        self.mean = None

    def respond(self, seen: crswarm.Seen) -> crswarm.Strategy:
        old = seen.heard if self.mean is None else self.mean
        self.mean = old + self.weight * (seen.heard - old)
        return self.best_response(self.mean)

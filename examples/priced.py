"""A global limit, met by prices that every user steps from the same sums."""

import numpy as np

import crswarm


class Priced(crswarm.Algorithm):
    step: float = 0.3

    def start(self) -> None:
        self.price = 0.01 * self.users / self.radio.global_limit

    def regroup(self, members: int, share: float) -> None:
        self.start()  # All begin anew, because a user that restarts has lost the common price.

    def respond(self, seen: crswarm.Seen) -> crswarm.Strategy:
        self.strategy = self.best_response(seen.heard)
        return self.strategy

    def contribute(self) -> np.ndarray:
        return self.caused(self.strategy)

    def absorb(self, sums: np.ndarray, members: int) -> None:
        self.price *= np.clip(sums / self.radio.global_limit, 0.5, 2) ** self.step

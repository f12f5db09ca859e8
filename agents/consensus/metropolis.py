"""Plain weighted averaging for a fixed number of rounds: the baseline of most papers."""

import numpy as np

from .rounds import RoundProtocol, Rounds
from .view import View


class Metropolis(RoundProtocol):
    """x_q ← x_q + Σ_r (x_r − x_q)/(1 + max(d_q, d_r)) over two-way links, with degrees d."""

    exact = False

    def __init__(self, view: View, rounds: int) -> None:
        super().__init__(view)
        self._rounds = rounds

        def two_way(user: int) -> list[int]:
            return [other for other in view.hears[user] if user in view.hears[other]]

        own = two_way(view.user)
        self._weights = {r: 1 / (1 + max(len(own), len(two_way(r)))) for r in own}

    def total(self, values: list[float]) -> Rounds[list[float]]:
        state = np.array(values)
        for _ in range(self._rounds):
            heard = yield state.tolist()
            state = state + sum(w * (heard[r] - state) for r, w in self._weights.items())
        return (len(self.view.members) * state).tolist()

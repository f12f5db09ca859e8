"""Plain weighted averaging for a fixed number of rounds: the baseline of most papers."""

import numpy as np

from ...game.model.arrays import Array
from .quantization import FixedPoint, from_bytes, to_bytes
from .rounds import RoundProtocol, Rounds
from .view import View


class Metropolis(RoundProtocol):
    """x_q ← x_q + Σ_r (x_r − x_q)/(1 + max(d_q, d_r)) over two-way links, with degrees d."""

    exact = False

    def __init__(self, view: View, rounds: int, bits: int | None = None) -> None:
        super().__init__(view)
        self._rounds, self._bits = rounds, bits

        def two_way(user: int) -> list[int]:
            return [other for other in view.hears[user] if user in view.hears[other]]

        own = two_way(view.user)
        self._weights = {r: 1 / (1 + max(len(own), len(two_way(r)))) for r in own}

    def total(self, values: list[float]) -> Rounds[list[float]]:
        state = np.array(values)
        for _ in range(self._rounds):
            sent = self._encode(state)
            heard = yield sent
            # Both ends of a link go by the values as sent, so that rounding keeps the total.
            own = self._decode(sent)
            state = state + sum(
                w * (self._decode(heard[r]) - own) for r, w in self._weights.items()
            )
        return (len(self.view.members) * state).tolist()

    def _encode(self, state: Array) -> list[float] | bytes:
        if self._bits is None:
            return state.tolist()
        return to_bytes(FixedPoint(self._bits).terms(state.tolist(), 1))

    def _decode(self, sent: list[float] | bytes) -> Array:
        if isinstance(sent, bytes):
            sent = FixedPoint(self._bits).values(from_bytes(sent))
        return np.array(sent)

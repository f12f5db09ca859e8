"""Average consensus with Metropolis weights for a fixed number of rounds: the usual baseline."""

import numpy as np

from ...game.model.arrays import Array
from .fixed_point import FixedPoint, from_bytes, to_bytes
from .rounds import RoundProtocol, Rounds
from .view import View


class Metropolis(RoundProtocol):
    """Approximates the sums by repeated weighted averaging over two-way links.

    Each round computes x_q ← x_q + Σ_r (x_r − x_q)/(1 + max(d_q, d_r)), where r are the neighbours
    of q and d are the degrees. Users end with slightly different results.
    """

    exact = False

    def __init__(self, view: View, rounds: int, bits: int | None = None) -> None:
        super().__init__(view)
        self._rounds = rounds
        self._fixed = None if bits is None else FixedPoint(bits)

        def two_way(user: int) -> list[int]:
            return [other for other in view.hears[user] if user in view.hears[other]]

        own = two_way(view.user)
        self._weights = {r: 1 / (1 + max(len(own), len(two_way(r)))) for r in own}

    def total(self, values: list[float]) -> Rounds[list[float]]:
        """Return this user's estimate of the mean, times the number of members."""
        state = np.array(values)
        for _ in range(self._rounds):
            sent = self._encode(state)
            heard = yield sent
            # Both ends of a link use the rounded values, so that rounding preserves the total.
            own = self._decode(sent)
            state = state + sum(
                w * (self._decode(heard[r]) - own) for r, w in self._weights.items()
            )
        return (len(self.view.members) * state).tolist()

    def _encode(self, state: Array) -> list[float] | bytes:
        values = state.tolist()
        return to_bytes(self._fixed.terms(values, 1)) if self._fixed else values

    def _decode(self, sent: list[float] | bytes) -> Array:
        if self._fixed and isinstance(sent, bytes):
            sent = self._fixed.values(from_bytes(sent))
        return np.array(sent)

"""Power gains between the secondary users, stored by the pairs that hear each other."""

import msgspec
import numpy as np
from numpy.typing import ArrayLike

from .arrays import Array, Indices


class Gains(msgspec.Struct, frozen=True, eq=False):
    """Direct gains, and the cross gains of E pairs in compressed rows, a row per receiver.

    direct: (Q, N), from each transmitter to its own receiver.
    row_start: (Q + 1,); receiver q hears the pairs row_start[q] to row_start[q + 1].
    transmitter: (E,), who is heard in each pair.
    cross: (E, N), the gain of each pair.
    """

    direct: Array
    row_start: Indices
    transmitter: Indices
    cross: Array

    @classmethod
    def from_dense(cls, gain: ArrayLike) -> "Gains":
        """From `gain[q, r, k]`, to receiver q from transmitter r. Silent pairs are left out."""
        gain = np.asarray(gain, dtype=np.float64)
        users = np.arange(len(gain))
        heard = np.asarray(gain.any(axis=2))
        heard[users, users] = False
        receiver, transmitter = np.nonzero(heard)
        return cls.from_pairs(gain[users, users], receiver, transmitter, gain[heard])

    @classmethod
    def from_pairs(
        cls, direct: ArrayLike, receiver: ArrayLike, transmitter: ArrayLike, cross: ArrayLike
    ) -> "Gains":
        """From direct gains (Q, N) and the cross gains (E, N) of distinct pairs in any order."""
        direct = np.ascontiguousarray(direct, dtype=np.float64)
        receiver = np.asarray(receiver, dtype=np.int64)
        transmitter = np.asarray(transmitter, dtype=np.int64)
        cross = np.ascontiguousarray(cross, dtype=np.float64).reshape(-1, direct.shape[1])
        order = np.lexsort((transmitter, receiver))
        if (np.diff(order) < 0).any():  # Sorting copies what may be the largest array of a run.
            receiver, transmitter, cross = receiver[order], transmitter[order], cross[order]
        row_start = np.searchsorted(receiver, np.arange(len(direct) + 1)).astype(np.int64)
        return cls(direct, row_start, transmitter, cross)

    @property
    def receiver(self) -> Indices:
        """(E,), who hears in each pair."""
        return np.repeat(np.arange(len(self.direct), dtype=np.int64), np.diff(self.row_start))

    def dense(self) -> Array:
        """(Q, Q, N), to receiver q from transmitter r."""
        users, carriers = self.direct.shape
        gain = np.zeros((users, users, carriers))
        gain[self.receiver, self.transmitter] = self.cross
        gain[np.arange(users), np.arange(users)] = self.direct
        return gain

    def interference_at(self, user: int, power: Array) -> Array:
        """(N,) watts that one receiver picks up from the others, who send `power` (Q, N)."""
        row = slice(self.row_start[user], self.row_start[user + 1])
        return np.einsum("ek,ek->k", self.cross[row], power[self.transmitter[row]])

    def interference(self, power: Array) -> Array:
        """(Q, N) watts at every receiver."""
        return np.array([self.interference_at(user, power) for user in range(len(self.direct))])

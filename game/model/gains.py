"""Power gains between the secondary users. Only pairs that interfere are stored."""

import msgspec
import numpy as np
from numpy.typing import ArrayLike

from .arrays import Array, Indices


class Gains(msgspec.Struct, frozen=True, eq=False):
    """The direct gains of Q users, and the cross gains of the E pairs that interfere.

    The pairs are stored as compressed sparse rows, with one row for each receiver.

    direct: (Q, N), the gain from each transmitter to its own receiver.
    row_start: (Q + 1,). The pairs of receiver q are `row_start[q] : row_start[q + 1]`.
    transmitter: (E,), the interfering user of each pair.
    cross: (E, N), the gain of each pair.
    """

    direct: Array
    row_start: Indices
    transmitter: Indices
    cross: Array

    @classmethod
    def from_dense(cls, gain: ArrayLike) -> "Gains":
        """Build from `gain[q, r, k]`, the gain to receiver q from transmitter r on carrier k."""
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
        """Build from direct gains (Q, N) and cross gains (E, N) of distinct pairs in any order."""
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
        """The user that suffers the interference in each pair, (E,)."""
        return np.repeat(np.arange(len(self.direct), dtype=np.int64), np.diff(self.row_start))

    def dense(self) -> Array:
        """Return `gain[q, r, k]`, (Q, Q, N), the gain to receiver q from transmitter r."""
        users, carriers = self.direct.shape
        gain = np.zeros((users, users, carriers))
        gain[self.receiver, self.transmitter] = self.cross
        gain[np.arange(users), np.arange(users)] = self.direct
        return gain

    def outgoing(self) -> list[dict[int, Array]]:
        """Return for each transmitter its (N,) gains to the receivers that it disturbs."""
        found: list[dict[int, Array]] = [{} for _ in self.direct]
        for receiver, transmitter, gain in zip(
            self.receiver.tolist(), self.transmitter.tolist(), self.cross, strict=True
        ):
            found[transmitter][receiver] = gain
        return found

    def towards(self, user: int) -> tuple[Indices, Array]:
        """Return the transmitters that disturb one receiver, and their gains to it, (·, N)."""
        first, end = self.row_start.item(user), self.row_start.item(user + 1)
        return self.transmitter[first:end], self.cross[first:end]

    def interference_at(self, user: int, power: Array) -> Array:
        """Return the interference at one receiver, (N,) watts, when users send `power` (Q, N)."""
        transmitters, cross = self.towards(user)
        return np.einsum("ek,ek->k", cross, power.take(transmitters, axis=0))

    def interference(self, power: Array) -> Array:
        """Return the interference at every receiver, (Q, N) watts."""
        return np.array([self.interference_at(user, power) for user in range(len(self.direct))])

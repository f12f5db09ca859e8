"""Sums of numbers of any size, over protocols that are accurate only for numbers near 1."""

import numpy as np

from ...game.model.arrays import Array

_TARGET = 6  # the sum of an entry's magnitudes is kept near 2 to this power
_LEAST_TERM, _LEAST_SUM = 2.0**-20, 2.0**-2
_JUMP = 20


class ScaledSums:
    """Each entry counts in a power of two, and its magnitude is summed beside it.

    All members get the same sums, so they move those powers alike. A sum that was out of range,
    as the first of a group may be, is made again with better ones.
    """

    def __init__(self, members: int) -> None:
        self._top = 2.0**23 / members
        self._exponents = np.zeros(0, dtype=int)

    def terms(self, values: Array) -> list[float]:
        if len(self._exponents) != len(values):
            self._exponents = np.zeros(len(values), dtype=int)
        with np.errstate(over="ignore"):
            scaled = np.clip(np.ldexp(values, -self._exponents), -self._top, self._top)
        sizes = np.maximum(np.abs(scaled), _LEAST_TERM * (values != 0))
        return [*scaled.tolist(), *sizes.tolist()]

    def sums(self, totals: list[float]) -> Array | None:
        """None if they must be made again."""
        scaled, sizes = np.reshape(totals, (2, -1))
        sums = np.ldexp(scaled, self._exponents)
        used, clipped = sizes > _LEAST_TERM / 2, sizes > self._top / 2
        self._exponents += used * (np.frexp(sizes)[1] - _TARGET) + clipped * _JUMP
        return None if (clipped | (used & (sizes < _LEAST_SUM))).any() else sums

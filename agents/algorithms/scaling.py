"""Sums of numbers of any size, over protocols that are accurate only for numbers near 1."""

import numpy as np

from ...game.model.arrays import Array
from ..consensus.quantization import LARGEST_TERM

_TARGET = 6  # the sum of an entry's magnitudes is kept near 2 to this power
_LEAST_SUM = 2.0**-2
_JUMP = 20


class ScaledSums:
    """Each entry counts in a power of two, and its magnitude is summed beside it.

    All members get the same sums, so they move those powers alike. A sum that was out of range,
    as the first of a group may be, is made again with better ones.
    """

    def __init__(self, members: int, bits: int | None = None) -> None:
        self._top = 2.0**23 / members if bits is None else LARGEST_TERM
        self._jump = min(_JUMP, bits or _JUMP)
        # Any term but 0 shows in the sum of the magnitudes, but such tiny ones alone do not pass.
        self._least_term = 2.0**-self._jump
        self._least_sum = min(max(_LEAST_SUM, 2 * members * self._least_term), 2.0 ** (_TARGET - 2))
        self._exponents = np.zeros(0, dtype=int)

    def terms(self, values: Array) -> list[float]:
        if len(self._exponents) != len(values):
            self._exponents = np.zeros(len(values), dtype=int)
        with np.errstate(over="ignore"):
            scaled = np.clip(np.ldexp(values, -self._exponents), -self._top, self._top)
        sizes = np.maximum(np.abs(scaled), self._least_term * (values != 0))
        return [*scaled.tolist(), *sizes.tolist()]

    def sums(self, totals: list[float]) -> Array | None:
        """None if they must be made again."""
        scaled, sizes = np.reshape(totals, (2, -1))
        sums = np.ldexp(scaled, self._exponents)
        used, clipped = sizes > self._least_term / 2, sizes > self._top / 2
        self._exponents += used * (np.frexp(sizes)[1] - _TARGET) + clipped * self._jump
        return None if (clipped | (used & (sizes < self._least_sum))).any() else sums

"""Automatic scaling, so that protocols with a fixed resolution can sum numbers of any size."""

import numpy as np

from ...game.model.arrays import Array
from ..consensus.fixed_point import LARGEST_TERM

_TARGET = 6  # The sum of an entry's scaled magnitudes is kept near 2 to this power.
_LEAST_SUM = 2.0**-2
_JUMP = 20  # what is added to the exponent of an entry that was clipped


class ScaledSums:
    """Divides each entry by a power of two before it is summed, and adapts that power.

    The magnitudes of the terms are summed as well. All members get the same sums, so they all
    choose the same next powers. If a sum was out of range, as a group's first sum may be, the
    consensus run is repeated with better powers.
    """

    def __init__(self, members: int, bits: int | None = None) -> None:
        self._top = 2.0**23 / members if bits is None else LARGEST_TERM
        self._jump = min(_JUMP, bits or _JUMP)
        # Every nonzero term counts at least this much, so that a sum of tiny terms is noticed.
        self._least_term = 2.0**-self._jump
        self._least_sum = min(max(_LEAST_SUM, 2 * members * self._least_term), 2.0 ** (_TARGET - 2))
        self._exponents = np.zeros(0, dtype=int)

    def terms(self, values: Array) -> list[float]:
        """Return the scaled values, followed by their magnitudes."""
        if len(self._exponents) != len(values):
            self._exponents = np.zeros(len(values), dtype=int)
        with np.errstate(over="ignore"):
            scaled = np.clip(np.ldexp(values, -self._exponents), -self._top, self._top)
        sizes = np.maximum(np.abs(scaled), self._least_term * (values != 0))
        return [*scaled.tolist(), *sizes.tolist()]

    def sums(self, totals: list[float]) -> Array | None:
        """Return the unscaled sums, or None if the consensus run must be repeated."""
        scaled, sizes = np.reshape(totals, (2, -1))
        sums = np.ldexp(scaled, self._exponents)
        used, clipped = sizes > self._least_term / 2, sizes > self._top / 2
        self._exponents += used * (np.frexp(sizes)[1] - _TARGET) + clipped * self._jump
        return None if (clipped | (used & (sizes < self._least_sum))).any() else sums

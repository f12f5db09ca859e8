"""Fixed-point numbers, which add up exactly, with their compact encoding and automatic scaling."""

from collections.abc import Iterable, Sequence

import numpy as np

from ...game.model.arrays import Array

_DEFAULT_BITS = 36
# Without `consensus.bits`, sums stay below this magnitude, so that they fit modulo 2⁶¹ − 1.
RANGE = 2.0**24 - 1
# With `consensus.bits`, larger terms are clipped. The built-in algorithms' terms are of order 1.
LARGEST_TERM = 512.0
_TARGET = 6  # The sum of an entry's scaled magnitudes is kept near 2 to this power.
_LEAST_SUM = 2.0**-2
_JUMP = 20  # what is added to the exponent of an entry that was clipped


class FixedPoint:
    """Converts between real values and integer multiples of 2^-bits.

    If `bits` is None, the resolution is 2⁻³⁶ and the integers are sent without packing.
    """

    def __init__(self, bits: int | None) -> None:
        self._bits = bits
        self._scale = 2.0 ** (_DEFAULT_BITS if bits is None else bits)

    def terms(self, values: Sequence[float], members: int) -> list[int]:
        """Return the values as integers, for a sum over `members` users.

        With `bits`, values are clipped to ±LARGEST_TERM. Without, raise OverflowError if a sum of
        `members` such values could exceed RANGE.
        """
        if self._bits is not None:
            return [round(min(max(v, -LARGEST_TERM), LARGEST_TERM) * self._scale) for v in values]
        terms = []
        for value in values:
            if not abs(value) * members <= RANGE:
                limit = f"±{RANGE / members:g}"
                raise OverflowError(
                    f"{value} is outside the fixed-point range of {members} users, {limit}"
                )
            terms.append(round(value * self._scale))
        return terms

    def values(self, numbers: Iterable[int]) -> list[float]:
        """Return the real values that the integers stand for."""
        return [number / self._scale for number in numbers]

    def encode(self, numbers: list[int]) -> list[int] | bytes:
        """Return the integers as they are sent: packed into bytes if `bits` is set."""
        return numbers if self._bits is None else to_bytes(numbers)

    def decode(self, sent: list[int] | bytes) -> list[int]:
        """Return the integers that were given to `encode`."""
        return from_bytes(sent) if isinstance(sent, bytes) else sent


def to_bytes(numbers: Iterable[int]) -> bytes:
    """Pack signed integers as zigzag varints, so that small ones take few bytes.

    The lowest bit of a number is its sign. Each byte carries 7 bits, and its highest bit says
    whether another byte follows.
    """
    packed = bytearray()
    for number in numbers:
        rest = 2 * number if number >= 0 else -2 * number - 1
        while rest > 127:
            packed.append(rest & 127 | 128)
            rest >>= 7
        packed.append(rest)
    return bytes(packed)


def from_bytes(packed: bytes) -> list[int]:
    """Unpack the integers that `to_bytes` packed."""
    numbers, folded, shift = [], 0, 0
    for byte in packed:
        folded, shift = folded | (byte & 127) << shift, shift + 7
        if byte < 128:
            numbers.append(~(folded >> 1) if folded & 1 else folded >> 1)
            folded = shift = 0
    return numbers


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

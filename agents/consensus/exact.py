"""Exact arithmetic: fixed-point numbers, and linear recurrences modulo a prime."""

import math
from collections.abc import Iterable, Sequence
from itertools import accumulate
from operator import mul

BITS = 61
PRIME = 2**BITS - 1
_UNIT = 2.0**36
# Sums stay below this in magnitude, so that they cannot wrap around the prime.
RANGE = 2.0**24 - 1


def to_fixed(values: Sequence[float], members: int) -> list[int]:
    """Multiples of 2⁻³⁶. Raises OverflowError if `members` such values might not add up."""
    fixed = []
    for value in values:
        if not abs(value) * members <= RANGE:
            raise OverflowError(
                f"{value} is outside the fixed-point range of {members} users, ±{RANGE / members:g}"
            )
        fixed.append(round(value * _UNIT))
    return fixed


def from_fixed(numbers: Iterable[int]) -> list[float]:
    return [number / _UNIT for number in numbers]


def signed(residues: Iterable[int], prime: int = PRIME) -> list[int]:
    return [residue - prime if 2 * residue > prime else residue for residue in residues]


def dot(left: Iterable[int], right: Iterable[int], prime: int = PRIME) -> int:
    return sum(map(mul, left, right)) % prime


class Vectors:
    """Vectors of residues, each packed into one integer, so that one operation serves all entries.

    An entry has a slot with room for the sum of `terms` residues. Since 2⁶¹ ≡ 1, adding what lies
    above bit 61 to what lies below reduces it, to little more than the prime.
    """

    def __init__(self, length: int, terms: int) -> None:
        slot = 8 * math.ceil((BITS + 2 + terms.bit_length()) / 8)
        self.size = length * slot // 8  # bytes
        self._slot, self._shifts = slot, range(0, length * slot, slot)
        ones = sum(1 << shift for shift in self._shifts)
        self.low, self.high = PRIME * ones, ((1 << slot - BITS) - 1) * ones
        self._two_slots = (1 << 2 * slot) - 1
        self._even = sum((1 << slot) - 1 << shift for shift in self._shifts[::2])

    def pack(self, entries: Sequence[int]) -> int:
        vector = 0
        for entry in reversed(entries):
            vector = vector << self._slot | entry % PRIME
        return vector

    def entry(self, vector: int, index: int) -> int:
        return (vector >> self._shifts[index]) % (1 << self._slot) % PRIME

    def combine(self, weights: Sequence[int], vectors: Sequence[int]) -> list[int]:
        """Σ_i weights_i vectors_i. A product needs two slots, so even and odd ones go apart."""
        even = both = 0
        for weight, vector in zip(weights, vectors, strict=False):
            even += weight * (vector & self._even)
            both += weight * vector
        halves, entries = [even, both - even], []
        for index, shift in enumerate(self._shifts):
            entries.append((halves[index & 1] >> shift & self._two_slots) % PRIME)
        return entries


def minimal_polynomial(samples: Sequence[int], prime: int = PRIME) -> list[int]:
    """Berlekamp–Massey: the shortest c, with c_0 = 1, such that Σ_i c_i s_(n−i) = 0 for all n.

    It needs twice as many samples as the degree.
    """
    current, previous = [1], [1]
    degree, shift, previous_error = 0, 1, 1
    for n in range(len(samples)):
        error = dot(current, reversed(samples[n - degree : n + 1]), prime)
        if error:
            factor = error * pow(previous_error, -1, prime) % prime
            corrected = current + [0] * (shift + len(previous) - len(current))
            for i, coefficient in enumerate(previous, shift):
                corrected[i] = (corrected[i] - factor * coefficient) % prime
            if 2 * degree <= n:
                previous, previous_error, degree, shift = current, error, n + 1 - degree, 0
            current = corrected
        shift += 1
    return (current + [0] * degree)[: degree + 1]


def without_unit_root(polynomial: Sequence[int], prime: int = PRIME) -> list[int]:
    """p(x)/(x − 1), from p with its highest power first to the quotient with its lowest first."""
    return [coefficient % prime for coefficient in accumulate(polynomial[:-1])][::-1]

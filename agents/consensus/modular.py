"""Arithmetic modulo a prime, for finite-time consensus: packed vectors and linear recurrences."""

import math
from collections.abc import Iterable, Sequence
from functools import cache
from itertools import accumulate, count
from operator import mul

from .fixed_point import LARGEST_TERM

BITS = 61
PRIME = 2**BITS - 1
# The set-up of `finite-time` fails with a probability of about Q²/prime, so at most 2^-_SPARE_BITS.
_SPARE_BITS = 16
_WITNESSES = 2, 3, 5, 7, 11, 13, 17, 19, 23, 29, 31, 37


@cache
def prime_for(bits: int, members: int) -> int:
    """Return a prime for sums of `members` fixed-point terms with resolution 2^-bits.

    It has the fewest bits that hold every such sum and make a failed set-up unlikely. Among primes
    of that width it is the largest.
    """
    sums = 2 * members * int(LARGEST_TERM) << bits
    width = max(sums, members**2 << _SPARE_BITS).bit_length()
    return next(n for n in count(2**width - 1, -2) if _is_prime(n))


def _is_prime(odd: int) -> bool:
    """Test an odd number by Miller–Rabin. These witnesses make the test exact below 2⁷⁸."""
    twos = (odd - 1 & 1 - odd).bit_length() - 1
    for witness in _WITNESSES:
        powers = [pow(witness, odd - 1 >> halvings, odd) for halvings in range(1, twos + 1)]
        if powers[-1] != 1 and odd - 1 not in powers:
            return False
    return True


def signed(residues: Iterable[int], prime: int = PRIME) -> list[int]:
    """Return each residue as the equivalent integer between −prime/2 and prime/2."""
    return [residue - prime if 2 * residue > prime else residue for residue in residues]


def dot(left: Iterable[int], right: Iterable[int], prime: int = PRIME) -> int:
    """Return the dot product modulo the prime. The longer vector is cut to the shorter one."""
    return sum(map(mul, left, right)) % prime


class WideVectors:
    """Packs vectors modulo 2⁶¹ − 1 into integers, so that one addition adds all entries.

    Each entry has a slot with room for the sum of `terms` residues. Because 2⁶¹ ≡ 1, adding the
    bits above bit 61 to the bits below reduces an entry to little more than the prime.

    Attributes:
        size: The length of a packed vector in bytes.
        low, high: Masks that select, in every slot, the lowest 61 bits and (after a right shift by
            61) the remaining bits.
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
        """Return the integer that holds these entries, with the first in its lowest slot."""
        vector = 0
        for entry in reversed(entries):
            vector = vector << self._slot | entry % PRIME
        return vector

    def entry(self, vector: int, index: int) -> int:
        """Return one entry of a packed vector, reduced modulo the prime."""
        return (vector >> self._shifts[index]) % (1 << self._slot) % PRIME

    def combine(self, weights: Sequence[int], vectors: Sequence[int]) -> list[int]:
        """Return the entries of Σ_i weights_i · vectors_i modulo the prime.

        A product fills two slots, so even and odd entries are accumulated separately.
        """
        even = both = 0
        for weight, vector in zip(weights, vectors, strict=False):
            even += weight * (vector & self._even)
            both += weight * vector
        halves, entries = [even, both - even], []
        for index, shift in enumerate(self._shifts):
            entries.append((halves[index & 1] >> shift & self._two_slots) % PRIME)
        return entries


class TightVectors:
    """Packs vectors modulo any prime into integers with no spare bits, for short messages.

    `size` is the length of a packed vector in bytes.
    """

    def __init__(self, length: int, prime: int) -> None:
        width = prime.bit_length()
        self.size = math.ceil(length * width / 8)
        self._prime, self._mask = prime, (1 << width) - 1
        self._shifts = range(0, length * width, width)

    def pack(self, entries: Sequence[int]) -> int:
        """Return the integer that holds these entries, with the first in its lowest bits."""
        return sum(e % self._prime << shift for e, shift in zip(entries, self._shifts, strict=True))

    def entry(self, vector: int, index: int) -> int:
        """Return one entry of a packed vector."""
        return vector >> self._shifts[index] & self._mask

    def combine(self, weights: Sequence[int], vectors: Sequence[int]) -> list[int]:
        """Return the entries of Σ_i weights_i · vectors_i modulo the prime."""
        terms, mask = list(zip(weights, vectors, strict=False)), self._mask
        return [
            sum(weight * (vector >> shift & mask) for weight, vector in terms) % self._prime
            for shift in self._shifts
        ]


def minimal_polynomial(samples: Sequence[int], prime: int = PRIME) -> list[int]:
    """Return the shortest linear recurrence of the samples s, by Berlekamp–Massey.

    The coefficients c have c_0 = 1 and Σ_i c_i s_(n−i) = 0 modulo the prime, for all n. A
    recurrence of degree d needs at least 2d samples.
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
    """Return p(x)/(x − 1) modulo the prime, for a polynomial p that has the root 1.

    `polynomial` lists the highest power first. The result lists the lowest power first.
    """
    return [coefficient % prime for coefficient in accumulate(polynomial[:-1])][::-1]

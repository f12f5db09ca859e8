"""Numbers at the resolution `consensus.bits`, in as few bytes as that takes."""

import math
from collections.abc import Iterable, Sequence
from functools import cache
from itertools import count

from . import exact

# A term beyond this is sent as this. Those of the built-in algorithms are of order 1.
LARGEST_TERM = 512.0
# The set-up of `finite-time` fails with a chance of about Q² over the prime: 2 to minus this.
_SPARE_BITS = 16
_WITNESSES = 2, 3, 5, 7, 11, 13, 17, 19, 23, 29, 31, 37


class FixedPoint:
    """Multiples of 2^-bits. With `bits` None, those of `exact`, which travel as they are."""

    def __init__(self, bits: int | None) -> None:
        self._bits = bits

    def terms(self, values: Sequence[float], members: int) -> list[int]:
        if self._bits is None:
            return exact.to_fixed(values, members)
        return [round(min(max(v, -LARGEST_TERM), LARGEST_TERM) * 2**self._bits) for v in values]

    def values(self, numbers: Iterable[int]) -> list[float]:
        if self._bits is None:
            return exact.from_fixed(numbers)
        return [number / 2**self._bits for number in numbers]

    def encode(self, numbers: list[int]) -> list[int] | bytes:
        return numbers if self._bits is None else to_bytes(numbers)

    def decode(self, sent: list[int] | bytes) -> list[int]:
        return from_bytes(sent) if isinstance(sent, bytes) else sent


def to_bytes(numbers: Iterable[int]) -> bytes:
    """The sign in the lowest bit, and 7 bits a byte: the highest says that more follow."""
    packed = bytearray()
    for number in numbers:
        rest = 2 * number if number >= 0 else -2 * number - 1
        while rest > 127:
            packed.append(rest & 127 | 128)
            rest >>= 7
        packed.append(rest)
    return bytes(packed)


def from_bytes(packed: bytes) -> list[int]:
    numbers, folded, shift = [], 0, 0
    for byte in packed:
        folded, shift = folded | (byte & 127) << shift, shift + 7
        if byte < 128:
            numbers.append(~(folded >> 1) if folded & 1 else folded >> 1)
            folded = shift = 0
    return numbers


@cache
def prime_for(bits: int, members: int) -> int:
    """The largest prime of the least width whose residues hold any sum of the members' terms."""
    sums = 2 * members * int(LARGEST_TERM) << bits
    width = max(sums, members**2 << _SPARE_BITS).bit_length()
    return next(n for n in count(2**width - 1, -2) if _is_prime(n))


def _is_prime(odd: int) -> bool:
    """Miller–Rabin, with witnesses that make it certain below 2⁷⁸."""
    twos = (odd - 1 & 1 - odd).bit_length() - 1
    for witness in _WITNESSES:
        powers = [pow(witness, odd - 1 >> halvings, odd) for halvings in range(1, twos + 1)]
        if powers[-1] != 1 and odd - 1 not in powers:
            return False
    return True


class Residues:
    """Vectors modulo a prime, each in one integer with no bit to spare. `size`: in bytes."""

    def __init__(self, length: int, prime: int) -> None:
        width = prime.bit_length()
        self.size = math.ceil(length * width / 8)
        self._prime, self._mask = prime, (1 << width) - 1
        self._shifts = range(0, length * width, width)

    def pack(self, entries: Sequence[int]) -> int:
        return sum(e % self._prime << shift for e, shift in zip(entries, self._shifts, strict=True))

    def entry(self, vector: int, index: int) -> int:
        return vector >> self._shifts[index] & self._mask

    def combine(self, weights: Sequence[int], vectors: Sequence[int]) -> list[int]:
        """Σ_i weights_i vectors_i."""
        terms, mask = list(zip(weights, vectors, strict=False)), self._mask
        return [
            sum(weight * (vector >> shift & mask) for weight, vector in terms) % self._prime
            for shift in self._shifts
        ]

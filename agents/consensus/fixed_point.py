"""Fixed-point numbers, which add up exactly, and their compact encoding for `consensus.bits`."""

from collections.abc import Iterable, Sequence

_DEFAULT_BITS = 36
# Without `consensus.bits`, sums stay below this magnitude, so that they fit modulo 2⁶¹ − 1.
RANGE = 2.0**24 - 1
# With `consensus.bits`, larger terms are clipped. The built-in algorithms' terms are of order 1.
LARGEST_TERM = 512.0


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

"""The paper's finite-time consensus, in exact arithmetic.

Each round every user computes z_q ← (1 − outdeg_q) z_q + Σ z_r over the users r that it hears,
modulo a prime. Columns sum to 1, so the total is kept. A user's own samples z_q(0), …, z_q(L_q)
then give the total through a filter m_q that depends on the graph alone.
"""

import random
from collections.abc import Callable
from functools import cache

from . import exact
from .exact import BITS, PRIME, Vectors
from .quantization import FixedPoint, Residues, prime_for
from .rounds import RoundProtocol, Rounds, SpoiledSumError
from .view import View

Packing = Vectors | Residues
Step = Callable[[int, dict[int, bytes]], int]

_from_bytes = int.from_bytes


class FiniteTime(RoundProtocol):
    """With `early_finish`, a user that has the sum sends it on in place of its state.

    A state looks random whatever the values are, so fewer `bits` mean a smaller prime.
    """

    def __init__(self, view: View, early_finish: bool = False, bits: int | None = None) -> None:
        super().__init__(view)
        self._early_finish = early_finish
        self._fixed = FixedPoint(bits)
        self._prime = PRIME if bits is None else prime_for(bits, len(view.members))
        self._sizes = len(view.members), len(view.receivers), self._prime
        self._own_check = _check_value(view.user)
        self._check = sum(map(_check_value, view.members)) % self._prime
        self._filter: list[int] = []
        self._rounds = 0

    def set_up(self) -> Rounds[None]:
        """Find the filter from a random start, and scale it on an all-ones start beside it."""
        members, prime = len(self.view.members), self._prime
        draw = random.Random(f"{self.view.user} {sorted(self.view.hears.items())}")
        vectors, step = _arithmetic(2, *self._sizes)
        samples = [vectors.pack([draw.randrange(prime), 1])]
        for _ in range(2 * members - 1):
            heard = yield samples[-1].to_bytes(vectors.size)
            samples.append(step(samples[-1], heard))
        noise, ones = ([vectors.entry(sample, index) for sample in samples] for index in (0, 1))
        taps = exact.without_unit_root(exact.minimal_polynomial(noise, prime), prime)
        scale = members * pow(exact.dot(taps, ones, prime), -1, prime)
        self._filter = [tap * scale % prime for tap in taps]

        needed = len(taps) - 1
        if self._early_finish:
            needed = yield from self._spread(needed, lambda own, theirs: min(own, min(theirs) + 1))
        self._rounds = yield from self._spread(needed, lambda own, theirs: max(own, *theirs))

    def total(self, values: list[float]) -> Rounds[list[float]]:
        vectors, step = _arithmetic(len(values) + 1, *self._sizes)
        state = vectors.pack([*self._fixed.terms(values, self._sizes[0]), self._own_check])
        if self._early_finish:
            *sums, check = yield from self._finish_early(vectors, step, [state])
        else:
            samples, size = [state], vectors.size
            for _ in range(self._rounds):
                state = step(state, (yield state.to_bytes(size)))
                samples.append(state)
            *sums, check = vectors.combine(self._filter, samples)
        if check != self._check:
            raise SpoiledSumError
        return self._fixed.values(exact.signed(sums, self._prime))

    def _finish_early(self, vectors: Packing, step: Step, samples: list[int]) -> Rounds[list[int]]:
        """A state travels as bytes, and the sums as a list."""
        sums = None
        for _ in range(self._rounds):
            heard = yield sums or samples[-1].to_bytes(vectors.size)
            sums = sums or next((value for value in heard.values() if type(value) is list), None)
            if sums is None:
                samples.append(step(samples[-1], heard))
                if len(samples) == len(self._filter):
                    sums = vectors.combine(self._filter, samples)
        if sums is None:
            raise SpoiledSumError
        return sums

    def _spread(self, value: int, combine: Callable[[int, list[int]], int]) -> Rounds[int]:
        for _ in range(self.view.diameter):
            heard = yield value
            value = combine(value, list(heard.values()))
        return value


@cache
def _arithmetic(length: int, members: int, receivers: int, prime: int) -> tuple[Packing, Step]:
    """The packing, and one round. Multiples of the prime keep every entry above zero."""
    if prime != PRIME:
        return _narrow_arithmetic(Residues(length, prime), receivers)
    vectors, weight = Vectors(length, 2 * members), receivers - 1
    offset, low, high = receivers * vectors.low, vectors.low, vectors.high

    def step(state: int, heard: dict[int, bytes]) -> int:
        total = offset - weight * state
        for theirs in heard.values():
            total += _from_bytes(theirs)
        return (total & low) + (total >> BITS & high)

    return vectors, step


def _narrow_arithmetic(vectors: Residues, receivers: int) -> tuple[Packing, Step]:
    def step(state: int, heard: dict[int, bytes]) -> int:
        states = [state, *map(_from_bytes, heard.values())]
        return vectors.pack(vectors.combine([1 - receivers, *[1] * len(heard)], states))

    return vectors, step


def _check_value(user: int) -> int:
    """Rides along with every consensus run. All know its sum, which a wrong filter would miss."""
    return pow(3, 64 + user, PRIME)

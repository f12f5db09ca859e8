"""The paper's finite-time consensus, in exact arithmetic modulo a prime.

In each round, user q computes z_q ← (1 − outdeg_q) z_q + Σ_r z_r over the users r that it hears.
The columns of this update sum to 1, so the total of all states stays constant. The total is then a
weighted sum of the user's own samples z_q(0), …, z_q(L_q). The weights m_q, called the filter,
depend only on the graph, and are found once in the set-up.
"""

import random
from collections.abc import Callable
from functools import cache

from . import modular
from .fixed_point import FixedPoint
from .modular import BITS, PRIME, TightVectors, WideVectors
from .rounds import RoundProtocol, Rounds, SpoiledSumError
from .view import View

Packing = WideVectors | TightVectors
Step = Callable[[int, dict[int, bytes]], int]

_from_bytes = int.from_bytes


class FiniteTime(RoundProtocol):
    """Computes exact sums in a fixed number of rounds, at most Q − 1.

    With `early_finish`, a user that already has the sums broadcasts them instead of its state.
    States look random whatever the values are, so `bits` shortens messages by choosing a smaller
    prime.
    """

    def __init__(self, view: View, early_finish: bool = False, bits: int | None = None) -> None:
        super().__init__(view)
        self._early_finish = early_finish
        self._fixed = FixedPoint(bits)
        self._prime = PRIME if bits is None else modular.prime_for(bits, len(view.members))
        self._sizes = len(view.members), len(view.receivers), self._prime
        self._own_check = _check_value(view.user)
        self._check = sum(map(_check_value, view.members)) % self._prime
        self._filter: list[int] = []
        self._rounds = 0

    def set_up(self) -> Rounds[None]:
        """Find this user's filter, and agree on the number of rounds of a consensus run.

        The filter comes from the recurrence of an iteration with random start values. A second
        iteration starts from all ones, so its total is known and fixes the filter's scale.
        """
        members, prime = len(self.view.members), self._prime
        draw = random.Random(f"{self.view.user} {sorted(self.view.hears.items())}")
        vectors, step = _arithmetic(2, *self._sizes)
        samples = [vectors.pack([draw.randrange(prime), 1])]
        for _ in range(2 * members - 1):
            heard = yield samples[-1].to_bytes(vectors.size)
            samples.append(step(samples[-1], heard))
        noise, ones = ([vectors.entry(sample, index) for sample in samples] for index in (0, 1))
        taps = modular.without_unit_root(modular.minimal_polynomial(noise, prime), prime)
        scale = members * pow(modular.dot(taps, ones, prime), -1, prime)
        self._filter = [tap * scale % prime for tap in taps]

        needed = len(taps) - 1
        if self._early_finish:
            needed = yield from self._spread(needed, lambda own, theirs: min(own, min(theirs) + 1))
        self._rounds = yield from self._spread(needed, lambda own, theirs: max(own, *theirs))

    def total(self, values: list[float]) -> Rounds[list[float]]:
        """Return the sums over all members. Raise SpoiledSumError if the check value is wrong."""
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
        return self._fixed.values(modular.signed(sums, self._prime))

    def _finish_early(self, vectors: Packing, step: Step, samples: list[int]) -> Rounds[list[int]]:
        """Run the rounds, but pass on the sums as soon as they are known.

        A state is sent as bytes and the sums as a list, which is how receivers tell them apart.
        """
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
        """Combine `value` with the neighbours' values until it has crossed the whole network."""
        for _ in range(self.view.diameter):
            heard = yield value
            value = combine(value, list(heard.values()))
        return value


@cache
def _arithmetic(length: int, members: int, receivers: int, prime: int) -> tuple[Packing, Step]:
    """Return the packing for vectors of this length, and the function that does one round.

    A multiple of the prime is added in each round, so that no packed entry becomes negative.
    """
    if prime != PRIME:
        return _small_prime_arithmetic(TightVectors(length, prime), receivers)
    vectors, weight = WideVectors(length, 2 * members), receivers - 1
    offset, low, high = receivers * vectors.low, vectors.low, vectors.high

    def step(state: int, heard: dict[int, bytes]) -> int:
        total = offset - weight * state
        for theirs in heard.values():
            total += _from_bytes(theirs)
        return (total & low) + (total >> BITS & high)

    return vectors, step


def _small_prime_arithmetic(vectors: TightVectors, receivers: int) -> tuple[Packing, Step]:
    def step(state: int, heard: dict[int, bytes]) -> int:
        states = [state, *map(_from_bytes, heard.values())]
        return vectors.pack(vectors.combine([1 - receivers, *[1] * len(heard)], states))

    return vectors, step


def _check_value(user: int) -> int:
    """Return the extra term that the user adds to every consensus run.

    All members can compute the sum of these terms, so a wrong filter is detected.
    """
    return pow(3, 64 + user, PRIME)

"""The paper's finite-time consensus, in exact arithmetic.

Each round every user computes z_q ← (1 − outdeg_q) z_q + Σ z_r over the users r that it hears,
modulo a prime. Columns sum to 1, so the total is kept. A user's own samples z_q(0), …, z_q(L_q)
then give the total through a filter m_q that depends on the graph alone.
"""

import random
from collections.abc import Callable

from . import exact
from .exact import PRIME
from .rounds import RoundProtocol, Rounds, SpoiledSumError
from .view import View


class FiniteTime(RoundProtocol):
    """With `early_finish`, a user that has the sum sends it on in place of its state."""

    def __init__(self, view: View, early_finish: bool = False) -> None:
        super().__init__(view)
        self._early_finish = early_finish
        self._own_weight = 1 - len(view.receivers)
        self._own_check = _check_value(view.user)
        self._check = sum(map(_check_value, view.members)) % PRIME
        self._filter: list[int] = []
        self._rounds = 0

    def set_up(self) -> Rounds[None]:
        """Find the filter from a random start, and scale it on an all-ones start beside it."""
        members = len(self.view.members)
        draw = random.Random(f"{self.view.user} {sorted(self.view.hears.items())}")
        samples = [[draw.randrange(PRIME), 1]]
        for _ in range(2 * members - 1):
            heard = yield samples[-1]
            samples.append(self._step(samples[-1], heard))
        noise, ones = zip(*samples, strict=True)
        taps = exact.without_unit_root(exact.minimal_polynomial(noise))
        scale = members * pow(exact.dot(taps, ones), -1, PRIME)
        self._filter = [tap * scale % PRIME for tap in taps]

        needed = len(taps) - 1
        if self._early_finish:
            needed = yield from self._spread(needed, lambda own, theirs: min(own, min(theirs) + 1))
        self._rounds = yield from self._spread(needed, lambda own, theirs: max(own, *theirs))

    def total(self, values: list[float]) -> Rounds[list[float]]:
        fixed = exact.to_fixed(values, len(self.view.members))
        samples = [[number % PRIME for number in fixed] + [self._own_check]]
        if self._early_finish:
            *sums, check = yield from self._finish_early(samples)
        else:
            for _ in range(self._rounds):
                heard = yield samples[-1]
                samples.append(self._step(samples[-1], heard))
            *sums, check = self._filtered(samples)
        if check != self._check:
            raise SpoiledSumError
        return exact.from_fixed(map(exact.signed, sums))

    def _finish_early(self, samples: list[list[int]]) -> Rounds[list[int]]:
        sums = None
        for _ in range(self._rounds):
            heard = yield (sums is not None, sums or samples[-1])
            sums = sums or next((state for final, state in heard.values() if final), None)
            if sums is None:
                samples.append(self._step(samples[-1], {s: z for s, (_, z) in heard.items()}))
                sums = self._filtered(samples) if len(samples) == len(self._filter) else None
        if sums is None:
            raise SpoiledSumError
        return sums

    def _step(self, state: list[int], heard: dict[int, list[int]]) -> list[int]:
        weight, stepped = self._own_weight, []
        for lane, total in enumerate(state):
            total *= weight
            for theirs in heard.values():
                total += theirs[lane]
            stepped.append(total % PRIME)
        return stepped

    def _filtered(self, samples: list[list[int]]) -> list[int]:
        return [exact.dot(self._filter, lane) for lane in zip(*samples, strict=True)]

    def _spread(self, value: int, combine: Callable[[int, list[int]], int]) -> Rounds[int]:
        for _ in range(self.view.diameter):
            heard = yield value
            value = combine(value, list(heard.values()))
        return value


def _check_value(user: int) -> int:
    """Rides along with every consensus run. All know its sum, which a wrong filter would miss."""
    return pow(3, 64 + user, PRIME)

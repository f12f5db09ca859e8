"""The effect of one directed link on each message. The model holds no messages and has no clock."""

import math
from bisect import bisect
from enum import IntEnum
from hashlib import blake2b
from heapq import heappop, heappush
from itertools import accumulate
from statistics import NormalDist
from struct import Struct

from .netem import QUANTILES, Netem

# Random numbers are the hash of (seed, sender, receiver, count), with 32 bits for each decision.
# A Mersenne Twister would take 2.5 kB a link, and one fault's draws would shift all the others.
_PLACE = Struct("<4Q").pack
_COUNT = Struct("<Q").pack
_WORDS = Struct("<6I").unpack_from
_LOSS_AND_DELAY = Struct("<8xI8xI").unpack_from  # the third and the sixth of those words
_WORD_RANGE = 2.0**32
_NORMAL = NormalDist()


class Fate(IntEnum):
    """What happens to one copy of a message. Copies with the first three fates arrive."""

    ON_TIME = 0
    REORDERED = 1  # skipped the delay
    CORRUPTED = 2
    LOST = 3
    OVER_LIMIT = 4


# Looking a member up on its enum is slow, and `carry` runs for every message.
_ON_TIME, _REORDERED, _CORRUPTED, _LOST, _OVER_LIMIT = Fate


class LinkModel:
    """One direction of a link, with a random stream of its own."""

    __slots__ = (
        "_arrivals",
        "_bad",
        "_corrupt_level",
        "_count",
        "_delay_level",
        "_duplicate_level",
        "_free_at",
        "_loss_level",
        "_receiver",
        "_reorder_level",
        "_seed",
        "_sender",
        "_since_reorder",
        "_state",
        "netem",
    )

    def __init__(self, netem: Netem, seed: int, sender: int, receiver: int) -> None:
        self.netem = netem
        self._seed, self._sender, self._receiver = seed % 2**64, sender, receiver
        self._count = 0
        self._arrivals: list[float] = []  # a heap of the arrival times that count against `limit`
        self._free_at = -math.inf
        self._since_reorder = 0
        # Every state starts at a random value, as on a link that has long been in use.
        duplicate, state, loss, corrupt, reorder, delay = self._draw()
        self._bad = netem.gemodel is not None and state < netem.gemodel.bad_share * _WORD_RANGE
        shares = netem.states.shares()[:-1] if netem.states else ()
        self._state = 1 + bisect(list(accumulate(shares)), state / _WORD_RANGE)
        self._duplicate_level, self._loss_level = duplicate / _WORD_RANGE, loss / _WORD_RANGE
        self._corrupt_level, self._reorder_level = corrupt / _WORD_RANGE, reorder / _WORD_RANGE
        self._delay_level = _NORMAL.inv_cdf((delay + 0.5) / _WORD_RANGE)

    def carry(self, now: float, size: int) -> list[tuple[float, Fate]]:
        """Return the arrival time and the fate of each copy of a message of `size` bytes.

        For a copy that is lost or over the limit, the time is `now`. `now` must never decrease.
        """
        self._count += 2  # odd counts belong to duplicates
        words = self._draw()
        copies = [self._carry_copy(now, size, words)]
        if self.netem.duplicate and self._is_duplicated(words[0]):
            copies.append(self._carry_copy(now, size, self._draw(copy=1)))
        return copies

    def _draw(self, copy: int = 0) -> tuple[int, ...]:
        place = _PLACE(self._seed, self._sender, self._receiver, self._count + copy)
        return _WORDS(blake2b(place).digest())

    def _carry_copy(self, now: float, size: int, words: tuple[int, ...]) -> tuple[float, Fate]:
        """Apply loss, corruption, the limit, and reordering or delay, in the kernel's order."""
        netem, arrivals = self.netem, self._arrivals
        _, state, loss, corrupt, reorder, delay = words
        if self._is_lost(state, loss):
            return now, _LOST
        corrupted = netem.corrupt and self._is_corrupted(corrupt)
        while arrivals and arrivals[0] <= now:
            heappop(arrivals)
        if len(arrivals) >= netem.limit:
            return now, _OVER_LIMIT
        if netem.reorder and self._is_reordered(reorder):
            return now, _CORRUPTED if corrupted else _REORDERED
        arrival = now + (self._jittered_delay(delay) if netem.jitter else netem.delay)
        if netem.rate:
            arrival = self._free_at = max(arrival, self._free_at) + self._time_on_air(size)
        heappush(arrivals, arrival)
        return arrival, _CORRUPTED if corrupted else _ON_TIME

    def _is_lost(self, state: int, word: int) -> bool:
        netem = self.netem
        if model := netem.gemodel:
            bad = self._bad
            if state < (model.to_good if bad else model.to_bad) * _WORD_RANGE:
                self._bad = not bad
            return word < (model.bad_loss if bad else model.good_loss) * _WORD_RANGE
        if netem.states:
            self._state = netem.states.after(self._state, state / _WORD_RANGE)
            return self._state > 2
        if not netem.loss_correlation:
            return word < netem.loss * _WORD_RANGE
        self._loss_level = _blend(self._loss_level, word, netem.loss_correlation)
        return self._loss_level < netem.loss

    def _is_duplicated(self, word: int) -> bool:
        netem = self.netem
        self._duplicate_level = _blend(self._duplicate_level, word, netem.duplicate_correlation)
        return self._duplicate_level < netem.duplicate

    def _is_corrupted(self, word: int) -> bool:
        self._corrupt_level = _blend(self._corrupt_level, word, self.netem.corrupt_correlation)
        return self._corrupt_level < self.netem.corrupt

    def _is_reordered(self, word: int) -> bool:
        self._since_reorder += 1
        if self._since_reorder < self.netem.gap:
            return False
        self._reorder_level = _blend(self._reorder_level, word, self.netem.reorder_correlation)
        if self._reorder_level >= self.netem.reorder:
            return False
        self._since_reorder = 0
        return True

    def _jittered_delay(self, word: int) -> float:
        netem = self.netem
        share = (word + 0.5) / _WORD_RANGE
        if correlation := netem.delay_correlation:
            # Correlating a normal variable, and taking its rank, leaves the distribution as it is.
            fresh = math.sqrt(1 - correlation**2) * _NORMAL.inv_cdf(share)
            self._delay_level = correlation * self._delay_level + fresh
            share = min(max(_NORMAL.cdf(self._delay_level), 1e-12), 1 - 1e-12)
        delay = netem.delay + netem.jitter * QUANTILES[netem.distribution](share)
        return delay if delay > 0 else 0.0

    def _time_on_air(self, size: int) -> float:
        netem = self.netem
        size += netem.packet_overhead
        if netem.cell_size:
            size = math.ceil(size / netem.cell_size) * (netem.cell_size + netem.cell_overhead)
        return 8 * max(size, 0) / netem.rate


class SimpleLinkModel:
    """The usual link, whose only faults are independent loss and a uniformly jittered delay.

    It gives each message the same fate as `LinkModel` does, but faster.
    """

    __slots__ = (
        "_arrivals",
        "_count",
        "_delay",
        "_jitter",
        "_limit",
        "_link",
        "_loss",
        "_prune_at",
    )

    def __init__(self, netem: Netem, seed: int, sender: int, receiver: int) -> None:
        self._delay, self._jitter, self._limit = netem.delay, netem.jitter, netem.limit
        self._loss = math.ceil(netem.loss * _WORD_RANGE)
        self._link = _PLACE(seed % 2**64, sender, receiver, 0).removesuffix(_COUNT(0))
        self._count = 0
        self._arrivals: list[float] = []  # Past ones are dropped when there are `_prune_at`.
        self._prune_at = 0

    def carry(self, now: float, size: int) -> list[tuple[float, Fate]]:
        """Do as `LinkModel.carry` does."""
        arrival = self.arrival(now)
        return [(now, Fate(-arrival)) if arrival < 0 else (arrival, _ON_TIME)]

    def arrival(self, now: float) -> float:
        """Return the arrival time of the next message, or minus its `Fate` if it is dropped."""
        self._count = count = self._count + 2
        loss, jitter = _LOSS_AND_DELAY(blake2b(self._link + _COUNT(count)).digest())
        if loss < self._loss:
            return -_LOST
        if len(self._arrivals) >= self._prune_at and self._is_full(now):
            return -_OVER_LIMIT
        delay = self._delay + self._jitter * ((jitter + 0.5) / 2.0**31 - 1.0)
        self._arrivals.append(arrival := now + delay if delay > 0.0 else now)
        return arrival

    def _is_full(self, now: float) -> bool:
        self._arrivals = arrivals = [arrival for arrival in self._arrivals if arrival > now]
        self._prune_at = min(2 * len(arrivals) + 8, self._limit)
        return len(arrivals) >= self._limit


def link_model(
    netem: Netem, seed: int, sender: int, receiver: int
) -> LinkModel | SimpleLinkModel | None:
    """Return the fastest model of a link with these faults, or None if it is perfect."""
    if netem.is_perfect:
        return None
    simple = Netem(netem.delay, netem.jitter, loss=netem.loss, limit=netem.limit)
    return (SimpleLinkModel if netem == simple else LinkModel)(netem, seed, sender, receiver)


def _blend(last: float, word: int, correlation: float) -> float:
    """Return netem's correlated draw, a weighted mean of the last draw and a new one."""
    return correlation * last + (1 - correlation) * word / _WORD_RANGE

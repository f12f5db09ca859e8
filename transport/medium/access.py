"""The ways to take turns on the channel, beside the pure ALOHA of a plain Mac."""

import math
import random

from .mac import Mac, Shared, Turn


class Ideal(Mac):
    """Frames take their airtime, one after another at each sender, and never disturb each other."""

    def transmit(self, start: float, end: float, lost: dict[int, str]) -> float:
        listening = [self, *(mac for mac in self.hearers if mac.is_on)]
        for mac in listening:
            mac.busy += end - start
        return len(listening) * (end - start)


class Dcf(Mac):
    """802.11's CSMA for broadcasts, which are sent once and so never widen the window.

    A frame that finds the channel idle goes after DIFS. Otherwise, and after each frame of its own,
    a mac counts down random slots, but only once the channel has been idle for DIFS.
    """

    SLOT, DIFS, WINDOW = 9e-6, 34e-6, 16
    SENSING = 4e-6  # to notice that a frame has begun

    _counts_from = -math.inf

    def wait_for_turn(self, airtime: float) -> Turn:
        if self.backoff_end <= self.now:
            self._back_off(self._random_slots() if self.busy_until > self.now else 0)
        while self.backoff_end > self.now:
            yield self.backoff_end
        return True

    def after_frame(self, payload: int) -> None:
        self._back_off(self._random_slots())

    def defer(self, start: float, end: float) -> None:
        noticed = start + self.SENSING
        if self.backoff_end > noticed:
            counted = noticed if noticed > self._counts_from else self._counts_from
            left = (self.backoff_end - counted) / self.SLOT
            self._counts_from = (end if end > self.busy_until else self.busy_until) + self.DIFS
            self.backoff_end = self._counts_from + math.ceil(left - 1e-3) * self.SLOT

    def _random_slots(self) -> int:
        return int(self.WINDOW * self._draw.random())

    def _back_off(self, slots: int) -> None:
        idle_from = self.busy_until if self.busy_until > self.now else self.now
        self._counts_from = idle_from + self.DIFS
        self.backoff_end = self._counts_from + slots * self.SLOT


class UnslottedCsma(Mac):
    """802.15.4's CSMA: wait at random, listen once, and after five busy tries give the frame up."""

    UNIT, LISTENING, TURNAROUND = 320e-6, 128e-6, 192e-6
    EXPONENTS = 3, 4, 5, 5, 5
    SHORT_FRAME, SHORT_SPACING, LONG_SPACING = 18, 192e-6, 640e-6

    def wait_for_turn(self, airtime: float) -> Turn:
        for exponent in self.EXPONENTS:
            listens_from = self.now + self._draw.getrandbits(exponent) * self.UNIT
            yield listens_from + self.LISTENING
            if self.busy_until <= listens_from:
                yield self.now + self.TURNAROUND
                return True
        return False

    def after_frame(self, payload: int) -> None:
        is_short = payload + self._shared.radio.header <= self.SHORT_FRAME
        spacing = self.SHORT_SPACING if is_short else self.LONG_SPACING
        self._ready_at = max(self._ready_at, self.now + spacing)


class Tdma(Mac):
    """Sends, in its own slot of each cycle, as many frames as fit. A slot holds the largest one."""

    GUARD = 2e-6

    def __init__(
        self, address: int, shared: Shared, draw: random.Random, slot: int, slots: int
    ) -> None:
        super().__init__(address, shared, draw)
        self._length = shared.radio.frame_time(shared.radio.max_payload) + self.GUARD
        self._offset, self._cycle = slot * self._length, slots * self._length

    def wait_for_turn(self, airtime: float) -> Turn:
        opened = self.now - (self.now - self._offset) % self._cycle
        if self.now + airtime > opened + self._length - self.GUARD / 2:
            yield opened + self._cycle
        return True

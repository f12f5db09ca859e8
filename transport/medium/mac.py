"""One user's MAC: its queue, and what becomes of a frame at those who hear it.

Any overlap at a receiver destroys both frames there, and so does sending. There is no capture.
"""

import math
import random
from collections import deque
from collections.abc import Callable, Generator, Iterator
from dataclasses import dataclass, field
from functools import partial

from .messages import Datagram, Outcome
from .radios import Transceiver

# Yields each time until which it waits, and returns whether the frame may then be sent.
Turn = Generator[float, None, bool]


@dataclass(slots=True)
class Tally:
    """Seconds of sending, and of sending or hearing; frames; bytes of content over all copies."""

    sending: float = 0.0
    busy: float = 0.0
    frames: int = 0
    content: int = 0


@dataclass(frozen=True)
class Shared:
    """What all MACs have in common. tallies: of running traffic, and of the set-up."""

    radio: Transceiver
    queue: int
    call_at: Callable[[float, Callable[[], None]], None]
    deliver: Callable[[Outcome], None]
    frames_of: Callable[[int], list[tuple[int, float]]]  # the radio's `frames`, cached
    tallies: tuple[Tally, Tally] = field(default_factory=lambda: (Tally(), Tally()))


class Mac:
    """Sends a frame as soon as its last one and its duty cycle allow: pure ALOHA.

    hearers: the MACs in range. unreached: `cut` for each other receiver that it has a link to.
    sending, busy: seconds so far of sending, and of sending or hearing.
    offered: seconds of airtime that it was asked to send.
    backoff_end: when it will send if the channel stays idle. Only 802.11 sets it.
    """

    def __init__(self, address: int, shared: Shared, draw: random.Random) -> None:
        self.address = address
        self.hearers: list[Mac] = []
        self.unreached: dict[int, str] = {}
        self.queue: deque[Datagram] = deque()
        self.is_on = True
        self.sending = self.busy = self.offered = 0.0
        self.now = self.busy_until = self.backoff_end = -math.inf
        self._shared, self._draw = shared, draw
        self._losses: dict[int, str] = {}  # of the frame that is here until `busy_until`
        self._ready_at = -math.inf
        self._process: Iterator[float] | None = None
        self._wake: Callable[[], None] = lambda: None
        self._frames_of = shared.frames_of

    def offer(self, datagram: Datagram) -> None:
        for _, airtime in self._frames_of(datagram.size):
            self.offered += airtime
        if len(self.queue) >= self._shared.queue:
            self._drop(datagram, datagram.time, "queue")
            return
        self.queue.append(datagram)
        if self._process is None:
            self.now = datagram.time if datagram.time > self.now else self.now
            self._process = process = self._send_all()
            self._wake = partial(self._step, process)
            self._step(process)

    def switch_off(self, now: float) -> None:
        """The queue is lost, and the message on the air with it."""
        self.is_on, self._process = False, None
        while self.queue:
            self._drop(self.queue.popleft(), now, "queue")

    def wait_for_turn(self, airtime: float) -> Turn:
        yield from ()
        return True

    def after_frame(self, payload: int) -> None:
        """Its own frame, with that many bytes, has just ended."""

    def defer(self, start: float, end: float) -> None:
        """It hears a frame begin before its `backoff_end`."""

    def transmit(self, start: float, end: float, lost: dict[int, str]) -> float:
        """Put a frame on the air. Returns the seconds that it adds to the `busy` of all."""
        added = 0.0
        for mac in (self, *self.hearers):
            if not mac.is_on:
                continue
            if mac.backoff_end > start:
                mac.defer(start, end)
            if (since := mac.busy_until) > start:
                # Any earlier frame that is still here has met the longest one, and is lost already.
                lost[mac.address] = mac._losses[mac.address] = "collision"
                if since >= end:
                    continue
            else:
                since = start
            mac.busy_until, mac._losses = end, lost
            mac.busy += end - since
            added += end - since
        return added

    def _step(self, process: Iterator[float]) -> None:
        if process is not self._process:
            return
        if (time := next(process, None)) is None:
            self._process = None
        else:
            self.now = time
            self._shared.call_at(time, self._wake)

    def _send_all(self) -> Iterator[float]:
        shared, queue = self._shared, self.queue
        while queue:
            datagram, lost = queue[0], {}
            tally = shared.tallies[datagram.is_setup]
            for payload, airtime in self._frames_of(datagram.size):
                if self._ready_at > self.now:
                    yield self._ready_at
                if not (yield from self.wait_for_turn(airtime)):
                    lost = dict.fromkeys(datagram.receivers, "busy")
                    break
                yield self._begin_frame(airtime, lost, tally)
                self.after_frame(payload)
            shared.deliver(Outcome(self.now, queue.popleft(), lost))

    def _begin_frame(self, airtime: float, lost: dict[int, str], tally: Tally) -> float:
        """Returns its end."""
        start, end = self.now, self.now + airtime
        tally.busy += self.transmit(start, end, lost)
        tally.sending += airtime
        tally.frames += 1
        self.sending += airtime
        self._ready_at = start + airtime / self._shared.radio.duty_cycle
        if self.unreached:
            lost |= self.unreached
        return end

    def _drop(self, datagram: Datagram, now: float, cause: str) -> None:
        self._shared.deliver(Outcome(now, datagram, dict.fromkeys(datagram.receivers, cause)))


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

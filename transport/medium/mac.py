"""One user's MAC: its queue, its access scheme, and what happens to its frames at the receivers.

Two frames that overlap at a receiver are both lost there, unless it captures the first. A radio
cannot receive while it sends.
"""

import math
import random
from collections import deque
from collections.abc import Callable, Generator, Iterator
from dataclasses import dataclass, field
from functools import partial

from .capture import CapturingReceiver
from .messages import Datagram, Outcome
from .radios import LowRateWpan, Transceiver

# A turn yields each time until which it waits, and returns True if the frame may then be sent.
Turn = Generator[float, None, bool]


@dataclass(slots=True)
class Tally:
    """The totals of one class of traffic.

    sending: the seconds for which radios sent.
    busy: the seconds for which radios sent or heard a frame.
    frames: the number of frames.
    content: the bytes of content, summed over all receivers.
    """

    sending: float = 0.0
    busy: float = 0.0
    frames: int = 0
    content: int = 0


@dataclass(frozen=True)
class Shared:
    """What all MACs have in common. `tallies` is for running traffic, and then for the set-up."""

    radio: Transceiver
    queue: int
    call_at: Callable[[float, Callable[[], None]], None]
    deliver: Callable[[Outcome], None]
    frames_of: Callable[[int], list[tuple[int, float]]]  # the radio's `frames`, cached
    tallies: tuple[Tally, Tally] = field(default_factory=lambda: (Tally(), Tally()))


class Mac:
    """Pure ALOHA: it sends each frame as soon as its previous frame and its duty cycle allow.

    hearers: the MACs in range.
    unreached: the cause `cut` for each receiver whose link is cut.
    sending: the seconds for which it has sent.
    busy: the seconds for which it has sent or heard a frame.
    offered: the seconds of airtime that it was asked to send.
    backoff_end: the time at which it will send if the channel stays idle. Only 802.11 sets it.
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
        self._losses: dict[int, str] = {}  # the losses of the frame that ends at `busy_until`
        self._ready_at = -math.inf
        self._process: Iterator[float] | None = None
        self._wake: Callable[[], None] = lambda: None
        self._frames_of = shared.frames_of
        self._receiver: CapturingReceiver | None = None
        if isinstance(shared.radio, LowRateWpan) and shared.radio.capture:
            self._receiver = CapturingReceiver(address, shared.radio.rate, draw)

    def offer(self, datagram: Datagram) -> None:
        """Queue a datagram for sending, or drop it if the queue is full."""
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
        """Switch the radio off, and drop the queued messages, including the one on the air."""
        self.is_on, self._process = False, None
        while self.queue:
            self._drop(self.queue.popleft(), now, "queue")

    def wait_for_turn(self, airtime: float) -> Turn:
        """Wait until a frame of `airtime` seconds may be sent. ALOHA does not wait."""
        yield from ()
        return True

    def after_frame(self, payload: int) -> None:
        """React to the end of this radio's own frame, which had `payload` bytes."""

    def defer(self, start: float, end: float) -> None:
        """React to another frame, from `start` to `end`, that begins before `backoff_end`."""

    def transmit(self, start: float, end: float, lost: dict[int, str]) -> float:
        """Put a frame on the air, and record its collisions in `lost`.

        Return the seconds that it adds to the `busy` times of all radios together.
        """
        added = 0.0
        for mac in (self, *self.hearers):
            if not mac.is_on:
                continue
            if mac.backoff_end > start:
                mac.defer(start, end)
            if (receiver := mac._receiver) is not None:
                if mac is self:
                    receiver.send(start, end)
                else:
                    receiver.hear(start, end, lost)
            if (since := mac.busy_until) > start:
                if receiver is None:
                    # Other frames on the air overlap the longest one, so they are already lost.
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
        """Start to send a frame, and return the time at which it ends."""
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
    """An ideal MAC, in which each sender's frames take their airtime in turn and never collide."""

    def transmit(self, start: float, end: float, lost: dict[int, str]) -> float:
        """Count the frame's airtime at the sender and at each hearer, without collisions."""
        listening = [self, *(mac for mac in self.hearers if mac.is_on)]
        for mac in listening:
            mac.busy += end - start
        return len(listening) * (end - start)


class Dcf(Mac):
    """802.11's CSMA for broadcasts, which are sent once and so never widen the window.

    A frame that finds the channel idle is sent after DIFS. Otherwise, and after each of its own
    frames, the MAC counts down a random number of slots once the channel has been idle for DIFS.
    """

    SLOT, DIFS, WINDOW = 9e-6, 34e-6, 16
    SENSING = 4e-6  # to notice that a frame has begun

    _counts_from = -math.inf

    def wait_for_turn(self, airtime: float) -> Turn:
        """Wait for the end of the backoff, which other frames may postpone."""
        if self.backoff_end <= self.now:
            self._back_off(self._random_slots() if self.busy_until > self.now else 0)
        while self.backoff_end > self.now:
            yield self.backoff_end
        return True

    def after_frame(self, payload: int) -> None:
        """Start a new random backoff."""
        self._back_off(self._random_slots())

    def defer(self, start: float, end: float) -> None:
        """Freeze the countdown until DIFS after the frame, if the frame is noticed in time."""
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
    """802.15.4's CSMA: it waits at random, listens, and drops a frame after five busy tries."""

    EXPONENTS = 3, 4, 5, 5, 5
    SHORT_FRAME = 18  # bytes
    # The standard gives these times in symbols, so they follow the bit rate.
    UNIT, LISTENING, TURNAROUND, SHORT_SPACING, LONG_SPACING = 20, 8, 12, 12, 40

    def __init__(self, address: int, shared: Shared, draw: random.Random, symbol: float) -> None:
        super().__init__(address, shared, draw)
        self._symbol = symbol

    def wait_for_turn(self, airtime: float) -> Turn:
        """Back off and listen until the channel is idle. Return False if the tries run out."""
        for exponent in self.EXPONENTS:
            listens_from = self.now + self._draw.getrandbits(exponent) * self.UNIT * self._symbol
            yield listens_from + self.LISTENING * self._symbol
            if self.busy_until <= listens_from:
                yield self.now + self.TURNAROUND * self._symbol
                return True
        return False

    def after_frame(self, payload: int) -> None:
        """Keep the interframe spacing, which is longer after a long frame."""
        is_short = payload + self._shared.radio.header <= self.SHORT_FRAME
        spacing = self.SHORT_SPACING if is_short else self.LONG_SPACING
        self._ready_at = max(self._ready_at, self.now + spacing * self._symbol)


class Tdma(Mac):
    """TDMA: it sends as many frames as fit into its own slot, which holds one largest frame."""

    GUARD = 2e-6

    def __init__(
        self, address: int, shared: Shared, draw: random.Random, slot: int, slots: int
    ) -> None:
        super().__init__(address, shared, draw)
        self._length = shared.radio.frame_time(shared.radio.max_payload) + self.GUARD
        self._offset, self._cycle = slot * self._length, slots * self._length

    def wait_for_turn(self, airtime: float) -> Turn:
        """Wait for this radio's next slot, unless the frame fits into the current one."""
        opened = self.now - (self.now - self._offset) % self._cycle
        if self.now + airtime > opened + self._length - self.GUARD / 2:
            yield opened + self._cycle
        return True

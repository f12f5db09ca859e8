"""Reliable delivery over a lossy two-way link, by acknowledgement and retransmission."""

import random
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

from ..transport.node import Kind, Outbox
from .messages import Body, Message, Receipt, Stamped

Send = Callable[[Message, Sequence[int], Kind], None]

_CLOCK_GRAIN = 1e-3
# Without a medium, loss does not signal congestion, so the timeout takes this many tries to double.
_TRIES_TO_DOUBLE = 16
_LONGEST_WAIT = 16  # times the first timeout
_BACKOFF_TRIES = 10  # Where frames collide, the backoff stops growing after this many tries.


class RoundTrip:
    """The smoothed round-trip time of one link and its deviation, as in TCP (RFC 6298).

    An acknowledgement echoes the stamp of the copy that it answers, so retransmissions give valid
    samples too. Times are in seconds.

    first_timeout: the wait for the acknowledgement of a message's first copy.
    """

    __slots__ = ("deviation", "first_timeout", "mean", "measured")

    def __init__(self, guess: float) -> None:
        self.mean, self.deviation, self.measured = guess, guess / 16, False
        self.first_timeout = guess + max(4 * self.deviation, _CLOCK_GRAIN)

    def measure(self, stamp: int, now: float) -> None:
        """Update the estimate with an acknowledgement that echoes `stamp` and arrives `now`."""
        sample = max(now - stamp / 1e6, 0)
        if not self.measured:
            self.mean, self.deviation, self.measured = sample, sample / 4, True
        elif sample < self.mean / 8:  # A queue has cleared, and smoothing would adapt too slowly.
            self.mean /= 4
            self.deviation = min(self.deviation, self.mean / 2)
        else:
            error = sample - self.mean
            self.mean += error / 8
            self.deviation += (abs(error) - self.deviation) / 4
        self.first_timeout = self.mean + max(4 * self.deviation, _CLOCK_GRAIN)

    def timeout(self, tries: int = 0) -> float:
        """Return the seconds to wait for an acknowledgement, after `tries` retransmissions."""
        return self.first_timeout * min(1 + tries / _TRIES_TO_DOUBLE, _LONGEST_WAIT)


class ContendedRoundTrip(RoundTrip):
    """A round-trip estimate with random exponential backoff, for media on which frames collide."""

    __slots__ = ("_draw",)

    def __init__(self, guess: float, draw: random.Random) -> None:
        super().__init__(guess)
        self._draw = draw

    def timeout(self, tries: int = 0) -> float:
        """Return a random wait in seconds, whose range doubles with every second try."""
        backoff = self._draw.uniform(1, 2 ** (min(tries, _BACKOFF_TRIES) / 2)) if tries else 1
        return backoff * self.first_timeout


class RoundTrips(dict[int, RoundTrip]):
    """The round-trip estimate for each peer, which starts from `guess` on first use.

    `draw` supplies the random backoff if frames can collide.
    """

    def __init__(self, guess: float, draw: random.Random | None = None) -> None:
        self._guess, self._draw = guess, draw

    def __missing__(self, peer: int) -> RoundTrip:
        guess, draw = self._guess, self._draw
        self[peer] = RoundTrip(guess) if draw is None else ContendedRoundTrip(guess, draw)
        return self[peer]

    def longest(self) -> float:
        """Return the longest measured round trip in seconds, or the guess if none was measured."""
        means = [trip.mean for trip in self.values() if trip.measured]
        return max(*means, _CLOCK_GRAIN) if means else self._guess


def stamp_of(now: float) -> int:
    """Return the time in microseconds, plus 1 because the stamp 0 means that there is none."""
    return int(now * 1e6) + 1


@dataclass(slots=True)
class _Unacknowledged:
    body: Body
    first_stamp: int
    kind: Kind
    tries: int = 0


class Retransmitter:
    """Resends the newest message for each peer until the peer acknowledges it.

    A new message replaces the previous one, so it must contain everything that still matters. A
    message may arrive more than once, and later than its successor.
    """

    def __init__(self, out: Outbox, send: Send, round_trips: RoundTrips) -> None:
        self._out = out
        self._send = send
        self._trips = round_trips
        self._unacknowledged: dict[int, _Unacknowledged] = {}
        self._stamp = 0

    def send(self, body: Body, peers: Sequence[int], kind: Kind) -> int:
        """Send `body` to the peers until each acknowledges it. Return the first copy's stamp."""
        stamp = self._next_stamp()
        self._send(Stamped(stamp, body), peers, kind)
        for peer in peers:
            self._unacknowledged[peer] = waiting = _Unacknowledged(body, stamp, kind)
            self._check_later(peer, waiting)
        return stamp

    def cancel(self, peer: int) -> None:
        """Stop resending to this peer."""
        self._unacknowledged.pop(peer, None)

    def open(self, peer: int, message: Stamped | Receipt, ack: Kind = Kind.ACK) -> Body | None:
        """Acknowledge a stamped message and return its body. For a receipt, return None."""
        if type(message) is Stamped:
            self._send(Receipt(message.stamp), (peer,), ack)
            return message.body
        self._trips[peer].measure(message.stamp, self._out.now)
        if peer in self._unacknowledged and message.stamp >= self._unacknowledged[peer].first_stamp:
            del self._unacknowledged[peer]
        return None

    def _check_later(self, peer: int, waiting: _Unacknowledged) -> None:
        due = self._out.now + self._trips[peer].timeout(waiting.tries)
        stamp = waiting.first_stamp  # A reference to `waiting` would keep its body in memory.
        self._out.call_at(due, partial(self._repeat, peer, stamp))

    def _repeat(self, peer: int, first_stamp: int) -> None:
        waiting = self._unacknowledged.get(peer)
        if waiting is not None and waiting.first_stamp == first_stamp:
            waiting.tries += 1
            kind = Kind.RETRANSMISSION if waiting.kind is Kind.DATA else waiting.kind
            self._send(Stamped(self._next_stamp(), waiting.body), (peer,), kind)
            self._check_later(peer, waiting)

    def _next_stamp(self) -> int:
        self._stamp = max(self._stamp + 1, stamp_of(self._out.now))
        return self._stamp

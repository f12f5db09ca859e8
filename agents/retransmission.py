"""Getting a message across a lossy two-way link."""

import random
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from ..transport.node import Kind, Outbox
from .messages import Body, Message, Receipt, Stamped

Send = Callable[[Message, Sequence[int], Kind], None]

_CLOCK_GRAIN = 1e-3
# Without a medium loss is no sign of congestion, so the wait only doubles after this many tries.
_TRIES_TO_DOUBLE = 16
_LONGEST_WAIT = 16
_BACKOFF_TRIES = 10  # on a channel where it may be one


class RoundTrip:
    """The smoothed round trip of one link and its deviation, as TCP keeps them (RFC 6298).

    Each acknowledgement echoes the stamp of the very copy that it answers, so repeats count too.
    """

    __slots__ = ("deviation", "mean", "measured")

    def __init__(self, guess: float) -> None:
        self.mean, self.deviation, self.measured = guess, guess / 16, False

    def measure(self, stamp: int, now: float) -> None:
        sample = max(now - stamp / 1e6, 0)
        if not self.measured:
            self.mean, self.deviation, self.measured = sample, sample / 4, True
        elif sample < self.mean / 8:  # A queue has cleared, and smoothing would remember it long.
            self.mean /= 4
            self.deviation = min(self.deviation, self.mean / 2)
        else:
            error = sample - self.mean
            self.mean += error / 8
            self.deviation += (abs(error) - self.deviation) / 4

    def timeout(self, tries: int = 0) -> float:
        backoff = min(1 + tries / _TRIES_TO_DOUBLE, _LONGEST_WAIT)
        return backoff * (self.mean + max(4 * self.deviation, _CLOCK_GRAIN))


class ContendedRoundTrip(RoundTrip):
    """Where frames collide, the wait is random, and its range doubles with every second try."""

    __slots__ = ("_draw",)

    def __init__(self, guess: float, draw: random.Random) -> None:
        super().__init__(guess)
        self._draw = draw

    def timeout(self, tries: int = 0) -> float:
        backoff = self._draw.uniform(1, 2 ** (min(tries, _BACKOFF_TRIES) / 2)) if tries else 1
        return backoff * super().timeout()


class RoundTrips(dict[int, RoundTrip]):
    """By peer. draw: for the backoff, if frames can collide."""

    def __init__(self, guess: float, draw: random.Random | None = None) -> None:
        self._guess, self._draw = guess, draw

    def __missing__(self, peer: int) -> RoundTrip:
        guess, draw = self._guess, self._draw
        self[peer] = RoundTrip(guess) if draw is None else ContendedRoundTrip(guess, draw)
        return self[peer]

    def longest(self) -> float:
        """Of those that were measured, and else the guess."""
        means = [trip.mean for trip in self.values() if trip.measured]
        return max(*means, _CLOCK_GRAIN) if means else self._guess


def stamp_of(now: float) -> int:
    return int(now * 1e6) + 1


@dataclass(slots=True)
class _Unacknowledged:
    body: Body
    first_stamp: int
    kind: Kind
    tries: int = 0


class Retransmitter:
    """Repeats the newest message for each peer until it is acknowledged.

    A message replaces the one before it, so it must say all that still matters. It may arrive
    more than once, and after its successor.
    """

    def __init__(self, out: Outbox, send: Send, round_trips: RoundTrips) -> None:
        self._out = out
        self._send = send
        self._trips = round_trips
        self._unacknowledged: dict[int, _Unacknowledged] = {}
        self._stamp = 0

    def send(self, body: Body, peers: Sequence[int], kind: Kind) -> int:
        """Returns the stamp of the first copy."""
        stamp = self._next_stamp()
        self._send(Stamped(stamp, body), peers, kind)
        for peer in peers:
            self._unacknowledged[peer] = waiting = _Unacknowledged(body, stamp, kind)
            self._check_later(peer, waiting)
        return stamp

    def cancel(self, peer: int) -> None:
        self._unacknowledged.pop(peer, None)

    def open(self, peer: int, message: Stamped | Receipt, ack: Kind = Kind.ACK) -> Body | None:
        """The body of a stamped message, which is acknowledged; None for a receipt."""
        if isinstance(message, Stamped):
            self._send(Receipt(message.stamp), (peer,), ack)
            return message.body
        self._trips[peer].measure(message.stamp, self._out.now)
        if peer in self._unacknowledged and message.stamp >= self._unacknowledged[peer].first_stamp:
            del self._unacknowledged[peer]
        return None

    def _check_later(self, peer: int, waiting: _Unacknowledged) -> None:
        due = self._out.now + self._trips[peer].timeout(waiting.tries)
        stamp = waiting.first_stamp  # Holding the waiting would keep its body alive.
        self._out.call_at(due, lambda: self._repeat(peer, stamp))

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

"""Pacing on a shared medium: a user spreads out its messages, so that its queue stays short.

It uses only its own radio and its number of neighbours. Without a medium nothing is paced.
"""

import random
from collections.abc import Callable, Sequence, Sized
from functools import cache, partial

from ..transport.node import Kind, Outbox
from ..transport.packing import pack
from .plans import Pacing

_ENVELOPE = 4  # the approximate bytes that the transport adds to a message


def paced(
    out: Outbox, pacing: Pacing | None, neighbours: Callable[[], Sized], stream: object
) -> tuple[Outbox, random.Random | None]:
    """Return the outbox to use, and a generator for random backoff if frames can collide.

    `neighbours` returns the current neighbours. `stream` selects the sequence of random numbers.
    """
    if pacing is None:
        return out, None
    draw = random.Random(f"{pacing.seed} pacing {stream}")
    return _PacedOutbox(out, pacing, neighbours, draw), draw if pacing.contends else None


class _PacedOutbox:
    """An outbox that delays messages and timers to suit a shared medium.

    If radios contend, each message leaves at a random time within a window, but in order. The
    window is the airtime of one such message from the user and from each neighbour. Without this,
    all who hear a frame would answer at once, and carrier sense cannot separate hidden terminals.
    Timers are postponed until the queued messages have had time to leave, so that retransmissions
    never pile up in the radio.
    """

    def __init__(
        self, out: Outbox, pacing: Pacing, neighbours: Callable[[], Sized], draw: random.Random
    ) -> None:
        self.observe = out.observe
        self._out, self._random, self._contends = out, draw.random, pacing.contends
        self._airtime, self._duty_cycle = cache(pacing.radio.airtime), pacing.radio.duty_cycle
        self._contenders = neighbours if pacing.takes_turns else tuple
        self._last_departure = self._radio_free = self._quiet_until = 0.0

    @property
    def now(self) -> float:
        return self._out.now

    def send(self, message: object, receivers: Sequence[int], kind: Kind, /) -> None:
        if not receivers:
            return
        out, airtime = self._out, self._airtime(len(pack(message)) + _ENVELOPE)
        turn, departure = (1 + len(self._contenders())) * airtime, out.now
        # Plain comparisons are used because `max` would add a tenth to the cost of a message.
        if self._contends:
            departure += turn * self._random()
            if departure < self._last_departure:
                departure = self._last_departure
            self._last_departure = departure
            out.call_at(departure, partial(out.send, message, receivers, kind))
        else:
            out.send(message, receivers, kind)
        start = departure if departure > self._radio_free else self._radio_free
        self._radio_free = quiet = start + airtime / self._duty_cycle
        if departure + turn > quiet:
            quiet = departure + turn
        if quiet > self._quiet_until:
            self._quiet_until = quiet

    def call_at(self, time: float, callback: Callable[[], None], /) -> None:
        self._out.call_at(time, partial(self._call_when_quiet, callback))

    def _call_when_quiet(self, callback: Callable[[], None]) -> None:
        if self._quiet_until > self._out.now:
            self.call_at(self._quiet_until, callback)
        else:
            callback()

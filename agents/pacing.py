"""Sharing a radio channel: a user spreads its messages out, and adds none while some still wait.

It goes by its own radio and the number of its neighbours. Without a medium none of this is used.
"""

import random
from collections.abc import Callable, Sequence, Sized
from functools import cache, partial
from typing import Any

from ..transport.node import Kind, Outbox
from ..transport.packing import pack
from .plans import Pacing

_ENVELOPE = 4  # bytes, roughly


def paced(
    out: Outbox, pacing: Pacing | None, neighbours: Callable[[], Sized], stream: object
) -> tuple[Outbox, random.Random | None]:
    """The outbox to use, and random numbers for backing off if frames can collide."""
    if pacing is None:
        return out, None
    draw = random.Random(f"{pacing.seed} pacing {stream}")
    return _PacedOutbox(out, pacing, neighbours, draw), draw if pacing.contends else None


class _PacedOutbox:
    """Where radios contend, each message leaves at a random moment of a window, and in order.

    The window is the time that the user and its neighbours need for one such message each.
    One frame makes all who hear it answer at once, and carrier sense cannot part those that are
    hidden from each other. Timers wait until the messages have had their turn, so that repeats
    never pile up in the radio.
    """

    def __init__(
        self, out: Outbox, pacing: Pacing, neighbours: Callable[[], Sized], draw: random.Random
    ) -> None:
        self.observe = out.observe
        self._out, self._random, self._contends = out, draw.random, pacing.contends
        self._airtime, self._duty_cycle = cache(pacing.radio.airtime), pacing.radio.duty_cycle
        self._rivals = neighbours if pacing.takes_turns else tuple
        self._last_departure = self._radio_free = self._quiet_until = 0.0

    @property
    def now(self) -> float:
        return self._out.now

    def send(self, message: Any, receivers: Sequence[int], kind: Kind, /) -> None:
        if not receivers:
            return
        out, airtime = self._out, self._airtime(len(pack(message)) + _ENVELOPE)
        turn, departure = (1 + len(self._rivals())) * airtime, out.now
        # Comparisons, since `max` would be a tenth of what a message costs to simulate.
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
        self._out.call_at(time, partial(self._ring, callback))

    def _ring(self, callback: Callable[[], None]) -> None:
        if self._quiet_until > self._out.now:
            self.call_at(self._quiet_until, callback)
        else:
            callback()

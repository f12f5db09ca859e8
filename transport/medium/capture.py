"""Capture on 802.15.4: a receiver stays with the first of several overlapping frames."""

import math
import random
from functools import cache

# A receiver finds a frame's preamble only at an SINR above −5 dB, as in ns-3.
_MOST_INTERFERERS = 3


def bit_error_rate(sinr: float) -> float:
    """Return the standard's bit error rate of O-QPSK at a linear SINR.

    BER = (8/15) (1/16) Σ_{j=2..16} (−1)^j C(16, j) exp(20 SINR (1/j − 1))
    """
    terms = ((-1) ** j * math.comb(16, j) * math.exp(20 * sinr * (1 / j - 1)) for j in range(2, 17))
    return sum(terms) / 30


class CapturingReceiver:
    """One radio's receiver, at which all frames are equally loud.

    It locks onto a frame if it is free when that frame begins, and loses all others. While k frames
    overlap the locked one, each of its bits fails at the bit error rate for an SINR of 1/k.
    """

    def __init__(self, address: int, rate: float, draw: random.Random) -> None:
        self._address, self._rate, self._draw = address, rate, draw
        self._others: list[float] = []  # the ends of the frames that it is not locked onto
        self._locked_until = self._sends_until = -math.inf
        self._locked_losses: dict[int, str] = {}

    def send(self, start: float, end: float) -> None:
        """Stop listening for the radio's own frame. A frame that is being received is lost."""
        if self._locked_until > start:
            self._locked_losses[self._address] = "collision"
            self._others.append(self._locked_until)
        self._locked_until, self._sends_until = -math.inf, end

    def hear(self, start: float, end: float, lost: dict[int, str]) -> None:
        """Hear a frame begin. If this receiver loses it, now or later, that is put into `lost`."""
        if self._others:
            self._others = [other for other in self._others if other > start]
        if self._locked_until > start:
            # Only the further risk is drawn. The draws for earlier frames covered the rest.
            before = self._log_survival(start)
            self._others.append(end)
            self._risk(self._log_survival(start) - before)
            lost[self._address] = "collision"
        elif self._sends_until > start or len(self._others) > _MOST_INTERFERERS:
            self._others.append(end)
            lost[self._address] = "collision"
        else:
            self._locked_until, self._locked_losses = end, lost
            if self._others:
                self._risk(self._log_survival(start))

    def _log_survival(self, now: float) -> float:
        """Return the log of the chance that the locked frame's bits from `now` on are all right."""
        total = 0.0
        for ended, end in enumerate(sorted(self._others)):
            end = min(end, self._locked_until)
            total += (end - now) * self._rate * _log_bit_survival(len(self._others) - ended)
            now = end
        return total

    def _risk(self, log_survival: float) -> None:
        if self._draw.random() >= math.exp(log_survival):
            self._locked_losses[self._address] = "collision"


@cache
def _log_bit_survival(interferers: int) -> float:
    return math.log1p(-bit_error_rate(1 / interferers))

"""Pricing by gossip: one broadcast per response, without rounds, acknowledgements or membership."""

from typing import NamedTuple

import numpy as np

from ...game.model.arrays import Array
from ...game.model.rules import Rules
from ...game.model.strategy import Strategy
from .algorithm import Algorithm, Seen

_FIRST_LEVEL = 0.01  # the first price, as nats paid by a user that uses an equal share of a limit
_LOG_LEVELS = -60.0, 0.0  # the range of the log level; at an equilibrium no level exceeds 1


class _Heard(NamedTuple):
    """A neighbour's last broadcast.

    `stamp` is the neighbour's time. `came` is the number of our responses when it arrived.
    """

    stamp: float
    log_level: Array
    given: Array
    came: int


class Gossip(Algorithm):
    """Users average log prices with their neighbours, and raise them while a limit is exceeded.

    The load I/I^max at each primary is tracked by push-sum. A user's mass is its (M loads, weight),
    minus what it has given away, plus what it has received. It broadcasts the running total that it
    has given each neighbour, so the next broadcast makes up for a lost one. When a neighbour falls
    silent it is left out of both totals, which restores the mass that was exchanged with it.

    Attributes:
        step: The change of log π per unit of the log of the load.
        patience: The number of responses after which a silent neighbour is left out.
    """

    step: float = 0.2
    patience: int = 60
    jitters_messages = True

    @classmethod
    def sends_messages(cls, rules: Rules) -> bool:
        """Return True if there are global limits to agree on."""
        return rules.has_global_limits

    def start(self) -> None:
        """Set the first prices, and assume that every limit is exactly met."""
        primaries = self.radio.primaries
        self.limit = self.radio.global_limit
        if not self.rules.has_global_limits:
            self.limit = np.full(primaries, np.inf)
        self.log_level = np.full(primaries, np.log(_FIRST_LEVEL))
        self.load = np.ones(primaries)
        self.given = np.zeros(primaries + 1)
        self.responses = 0
        self.ever_reached: set[int] = set()
        self.heard: dict[int, _Heard] = {}

    def respond(self, seen: Seen) -> Strategy:
        """Update the prices, broadcast the new state, and return the best response."""
        if not np.isfinite(self.limit).any():
            return self.best_response(seen.heard)
        self.responses += 1
        self.ever_reached.update(self.neighbours)
        silent = {n for n, last in self.heard.items() if self.responses - last.came > self.patience}
        silent |= self.ever_reached.difference(self.neighbours)
        live = [last for neighbour, last in self.heard.items() if neighbour not in silent]
        degree = len(set(self.neighbours) - silent)
        traded = sum(last.given for last in live) - degree * self.given

        *loads, weight = np.append(self.load, 1.0) + traded
        push = self.step * np.log(np.clip(np.divide(loads, weight), 0.5, 2)) if weight > 0 else 0
        levels = [self.log_level, *(last.log_level for last in live)]
        self.log_level = np.clip(np.mean(levels, axis=0) + push, *_LOG_LEVELS)
        self.price = np.exp(self.log_level) * self.users / self.limit

        strategy = self.best_response(seen.heard)
        self.load = self.users * self.caused(strategy) / self.limit
        self.given += (np.append(self.load, 1.0) + traded) / (1 + degree)
        self.broadcast([seen.time, self.log_level.tolist(), self.given.tolist()])
        return strategy

    def receive(self, sender: int, message: tuple[float, list[float], list[float]]) -> None:
        """Keep the neighbour's broadcast, unless a newer one has already arrived."""
        stamp, log_level, given = message
        if sender not in self.heard or self.heard[sender].stamp < stamp:
            self.heard[sender] = _Heard(stamp, np.array(log_level), np.array(given), self.responses)

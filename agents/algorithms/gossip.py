"""Prices by gossip: one broadcast a response, with no rounds, acknowledgements or membership."""

import numpy as np

from ...game.model.arrays import Array
from ...game.model.strategy import Strategy
from .algorithm import Algorithm, Seen

_FIRST_LEVEL = 0.01  # nats that a user would pay at first, were the limit met
_LOG_LEVELS = -60.0, 0.0  # No level exceeds 1 at an equilibrium.


class Gossip(Algorithm):
    """Users average their log prices, and step them by the load I/I^max, which push-sum tracks.

    A user's `mass` is (M loads, a weight). It announces the running total of the shares that it
    has given each neighbour, so the next broadcast makes up for a lost one.

    step: how far log π moves for a given log of the load.
    """

    step: float = 0.2

    def start(self) -> None:
        primaries = self.radio.primaries
        self.limit = self.radio.global_limit
        if not self.rules.has_global_limits:
            self.limit = np.full(primaries, np.inf)
        self.log_level = np.full(primaries, np.log(_FIRST_LEVEL))
        self.load = np.zeros(primaries)
        self.mass = np.append(self.load, 1.0)
        self.given = np.zeros(primaries + 1)
        self.version = [int(self.rng.integers(2**16)), 0]  # this life, and its broadcasts
        self.heard: dict[int, tuple[list[int], Array, Array]] = {}

    def respond(self, seen: Seen) -> Strategy:
        if not np.isfinite(self.limit).any():
            return self.best_response(seen.heard)
        levels = [self.log_level, *(level for _, level, _ in self.heard.values())]
        mean_load = self.mass[:-1] / max(self.mass[-1], 1e-200) if self.version[1] else 1.0
        push = self.step * np.log(np.clip(mean_load, 0.5, 2))
        self.log_level = np.clip(np.mean(levels, axis=0) + push, *_LOG_LEVELS)
        self.price = np.exp(self.log_level) * self.users / self.limit

        strategy = self.best_response(seen.heard)
        load = self.users * self.caused(strategy) / self.limit
        self.mass[:-1] += load - self.load
        self.load = load

        self.mass /= 1 + len(self.neighbours)
        self.given += self.mass
        self.version[1] += 1
        self.broadcast([self.version, self.log_level.tolist(), self.given.tolist()])
        return strategy

    def receive(self, sender: int, message: list[list[float]]) -> None:
        version, level, given = message[0], np.array(message[1]), np.array(message[2])
        last = self.heard.get(sender)
        if last is None or last[0][0] != version[0]:
            self.mass += given
        elif last[0][1] < version[1]:
            self.mass += given - last[2]
        else:
            return
        self.heard[sender] = list(map(int, version)), level, given

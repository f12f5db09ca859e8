"""The swarm's players, iterated directly with no network between them."""

from collections import deque
from collections.abc import Iterator
from typing import Literal

import msgspec
import numpy as np

from ..model.arrays import Array
from ..model.instance import Instance
from ..model.profile import Profile
from ..model.rules import Rules
from .player import Player

Schedule = Literal["jacobi", "sequential", "async"]

# Under `async`, a measurement shows the powers of up to this many iterations ago.
_OLDEST = 2


class Step(msgspec.Struct, frozen=True, eq=False):
    """The state after one iteration.

    residual: the largest relative change in any user's last response.
    damped: True if any user damps its responses.
    finished: True if the users' own stopping test is met.
    """

    profile: Profile
    residual: float
    damped: bool
    finished: bool


def play(
    instance: Instance, rules: Rules, schedule: Schedule = "jacobi", seed: int = 0
) -> Iterator[Step]:
    """Yield the state after each iteration, without end.

    If the caller goes on after a finished step, the users make their stopping test stricter.
    """
    swarm = _Players(instance, rules, schedule, seed)
    while True:
        finished = swarm.iterate()
        residual = max(player.residual for player in swarm.players)
        damped = any(player.damped for player in swarm.players)
        yield Step(swarm.profile(), residual, damped, finished)
        if finished:
            for player in swarm.players:
                player.tighten()


class _Players:
    """The players, and the powers that they hear from each other."""

    def __init__(self, instance: Instance, rules: Rules, schedule: Schedule, seed: int) -> None:
        self.instance, self.rules, self.schedule = instance, rules, schedule
        self.players = [
            Player(instance.radio(user), rules, instance.users, asynchronous=schedule == "async")
            for user in range(instance.users)
        ]
        self.random = np.random.default_rng(seed)
        self.power = np.zeros((instance.users, instance.carriers))
        self.history: deque[Array] = deque(maxlen=_OLDEST)
        self.measured = [-np.inf] * instance.users
        self.iteration = 0
        self.pending = self._sums()

    def iterate(self) -> bool:
        """Let each user respond once, and sum their terms. Return True if all have finished."""
        self.iteration += 1
        self.history.appendleft(self.power.copy())
        if self.schedule == "async":
            return self._iterate_asynchronously()
        source = self.history[0] if self.schedule == "jacobi" else self.power
        for user in range(self.instance.users):
            self._respond(user, source, fresh=True)
        return self._absorb(self._sums())

    def profile(self) -> Profile:
        strategies = [strategy for player in self.players if (strategy := player.strategy)]
        return Profile(
            power=self.power.copy(),
            sensing_time=np.array([strategy.sensing_time for strategy in strategies]),
            false_alarm=np.array([strategy.false_alarm for strategy in strategies]),
            price=self.players[0].price,
            carrier_price=self.players[0].carrier_price,
            active=np.ones(self.instance.users, dtype=np.bool_),
        )

    def _iterate_asynchronously(self) -> bool:
        """Let users respond in random order to old powers, and hand them old sums in between."""
        order = self.random.permutation(self.instance.users).tolist()
        average_ends = self.random.choice(order)
        finished = False
        for user in order:
            sources = [self.power, *self.history]
            age = int(self.random.integers(len(sources)))
            taken = self.iteration - age
            self._respond(user, sources[age], fresh=taken > self.measured[user])
            self.measured[user] = max(taken, self.measured[user])
            if user == average_ends:
                finished = self._absorb(self.pending)
        self.pending = self._sums()
        return finished

    def _respond(self, user: int, power: Array, fresh: bool) -> None:
        heard = self.instance.noise[user] + self.instance.gains.interference_at(user, power)
        self.power[user] = self.players[user].respond(heard, fresh).power

    def _sums(self) -> list[float]:
        return np.sum([player.contribution() for player in self.players], axis=0).tolist()

    def _absorb(self, sums: list[float]) -> bool:
        verdicts = [player.absorb(sums) for player in self.players]
        return all(verdicts)

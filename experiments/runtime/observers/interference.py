"""The interference at the primaries, followed through every change of a power or a channel."""

import numpy as np

from ....game.model.profile import missed_power
from ....game.model.strategy import Strategy
from ...scenario.setup import Setup
from .true_world import TrueWorld


class TimeOver:
    """Adds up the time for which a condition has held, counting from `start`."""

    def __init__(self, start: float = 0.0) -> None:
        self._start, self._total = start, 0.0
        self._since: float | None = None

    def note(self, holds: bool, time: float) -> None:
        """Record whether the condition holds from this time on."""
        self._total = self.until(time)
        self._since = max(time, self._start) if holds else None

    def until(self, now: float) -> float:
        """Return the seconds for which the condition has held up to `now`."""
        return self._total + (0 if self._since is None else max(now - self._since, 0))


class Interference:
    """Follows the interference continuously, and not only at the end of each iteration.

    limit: (M,) watts, the global limits or else the sums of the local ones.
    worst: the largest share by which `limit` was exceeded.
    over_global, over_any: for how long a global limit was exceeded, and any limit.
    """

    def __init__(self, setup: Setup, world: TrueWorld) -> None:
        instance, rules, stop = setup.instance, setup.rules, setup.scenario.stop
        shared = rules.has_global_limits
        self.limit = instance.global_limit if shared else instance.local_limit.sum(axis=1)
        self.worst = 0.0
        self.over_global, self.over_any = TimeOver(), TimeOver(stop.warm_up)
        self._instance, self._rules, self._world = instance, rules, world
        self._is_followed = shared or stop.duration is not None
        self._missed = np.zeros(instance.noise.shape if setup.motion.channels else (0, 0))
        self._caused = np.zeros((instance.primaries, instance.users))
        self._total = np.zeros(instance.primaries)
        self._offenders: set[int] = set()  # of their local limits

    def excess_of(self, interference: np.ndarray) -> float:
        """Return the largest share by which (M,) watts exceed `limit`; it is negative below it."""
        return float((interference / self.limit).max(initial=0.0)) - 1

    def is_over(self, interference: np.ndarray) -> bool:
        """Return True if (M,) watts exceed `limit` by more than the tolerance."""
        return self.excess_of(interference) > self._rules.violation_tolerance

    def transmitted(self, user: int, strategy: Strategy | None, scale: float, time: float) -> None:
        """Note that a user sends `strategy` with its powers times `scale`. None is silence."""
        if not self._is_followed:
            return
        instance, missed = self._instance, np.zeros(self._instance.carriers)
        if strategy is not None:
            detector = instance.detection_snr[user], float(instance.sample_rate[user])
            missed = missed_power(*detector, self._rules, strategy)
        if self._missed.size:
            self._missed[user] = missed
        caused = scale * (self._world.weight[:, user] @ missed)
        self._total += caused - self._caused[:, user]
        self._caused[:, user] = caused
        (self._offenders.add if self._offends(user) else self._offenders.discard)(user)
        self._note(time)

    def moved(self, scale: np.ndarray, time: float) -> None:
        """Note that the channels have changed. `scale` (Q,) multiplies each user's powers."""
        self._caused = scale * (self._world.weight * self._missed).sum(axis=2)
        self._total = self._caused.sum(axis=1)
        self._offenders = set(np.flatnonzero(self._offends(slice(None))).tolist())
        self._note(time)

    def _offends(self, users: int | slice) -> np.ndarray:
        allowed = self._instance.local_limit[:, users] * (1 + self._rules.violation_tolerance)
        return np.asarray(
            (self._caused[:, users] > allowed).any(axis=0) & self._rules.has_local_limits
        )

    def _note(self, time: float) -> None:
        is_over = self._rules.has_global_limits and self.is_over(self._total)
        self.over_global.note(is_over, time)
        self.over_any.note(is_over or bool(self._offenders), time)
        self.worst = max(self.worst, self.excess_of(self._total))

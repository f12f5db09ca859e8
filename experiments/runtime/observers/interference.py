"""The interference at the primaries, followed through every change of a power or a channel."""

from collections.abc import Callable, Sequence

import numpy as np

from ....game.analysis.violations import ROUNDING
from ....game.model.arrays import Array, flags_at, largest
from ....game.model.detector import Detector
from ....game.model.profile import Profile, exposures, missed_power
from ....game.model.strategy import Strategy
from ...results.metrics import Excess
from ...scenario.setup import Setup
from .true_world import TrueWorld


class TimeOver:
    """Adds up the time for which a condition has held, counting from `start`."""

    def __init__(self, start: float = 0.0) -> None:
        self._start, self._total = start, 0.0
        self._since: float | None = None

    def note(self, holds: bool, time: float) -> None:
        """Record whether the condition holds from this time on."""
        if self._since is not None:
            self._total = self.until(time)
        self._since = max(time, self._start) if holds else None

    def until(self, now: float) -> float:
        """Return the seconds for which the condition has held up to `now`."""
        return self._total + (0 if self._since is None else max(now - self._since, 0))


class _Loads:
    """Compares the interference through one set of gains with every limit of the game.

    excess: the largest share by which a limit is exceeded now. It is negative below all limits.
    worst, worst_limit: the largest excess so far, and the name of its limit.
    """

    def __init__(self, setup: Setup, weight: Callable[[], Array]) -> None:
        self.excess, self.worst = -1.0, 0.0
        self.worst_limit: str | None = None
        self._instance, self._weight = setup.instance, weight
        self._is_local, self._is_global = (
            setup.rules.has_local_limits,
            setup.rules.has_global_limits,
        )
        self._caused = np.zeros(setup.instance.local_limit.shape)  # (M, Q) watts
        self._own_load = np.zeros(setup.instance.users)

    def update(self, exposure: Array, users: Sequence[int]) -> None:
        """Take in the (Q, N) mean watts that are sent while a primary is on. `users` changed."""
        instance, weight = self._instance, self._weight()
        for user in users:
            self._caused[:, user] = caused = weight[:, user].dot(exposure[user])
            if self._is_local:
                own = largest(caused / instance.local_limit[:, user])
                if (limit := instance.local_carrier_limit) is not None:
                    own = max(own, largest(weight[:, user] * exposure[user] / limit[:, user]))
                self._own_load[user] = own
        loads = {"a local limit of user": self._own_load} if self._is_local else {}
        if self._is_global:
            loads["the global limit of primary"] = self._caused.sum(axis=1) / instance.global_limit
            if (limit := instance.global_carrier_limit) is not None:
                total = np.einsum("jqk,qk->jk", weight, exposure)
                loads["a global per-carrier limit of primary"] = (total / limit).max(axis=1)
        self.excess = max(map(largest, loads.values())) - 1
        if self.excess > self.worst:
            self.worst = self.excess
            if self.excess > ROUNDING:
                _, name = max((largest(load), name) for name, load in loads.items())
                self.worst_limit = f"{name} {loads[name].argmax()}"


class Interference:
    """Follows all interference limits continuously, and not only at the end of each iteration.

    over, over_after_warm_up: for how long a limit was exceeded by more than the tolerance.
    """

    def __init__(self, setup: Setup, world: TrueWorld) -> None:
        instance, rules = setup.instance, setup.rules
        self.over, self.over_after_warm_up = TimeOver(), TimeOver(setup.scenario.stop.warm_up)
        self._setup, self._iterations_over = setup, 0
        self._tolerance = ROUNDING if rules.always_protects else rules.violation_tolerance
        self._assumed = self._true = self._honest = _Loads(setup, lambda: world.weight)
        if setup.true_weight is not None:
            self._true = _Loads(setup, lambda: world.true_weight)
        if setup.deviants:
            is_honest = ~flags_at(setup.deviants, instance.users)[:, None]
            self._honest = _Loads(setup, lambda: world.weight * is_honest)
        self._distinct = {self._assumed, self._true, self._honest}
        self._detector = Detector.of(instance.detection_snr, rules)
        self._missed = np.zeros(instance.noise.shape)  # before the transmitter scales it
        self._exposure = np.zeros(instance.noise.shape)

    def transmitted(self, user: int, strategy: Strategy | None, scale: float, time: float) -> None:
        """Note that a user sends `strategy` with its powers times `scale`. None is silence."""
        instance = self._setup.instance
        if not instance.primaries:
            return
        detector, sample_rate = self._detector.of_user(user), instance.sample_rate.item(user)
        missed = 0.0 if strategy is None else missed_power(detector, sample_rate, strategy)
        self._missed[user], self._exposure[user] = missed, missed if scale == 1 else scale * missed
        self._update((user,), time)

    def moved(self, scale: Array, time: float) -> None:
        """Note that the channels have changed. `scale` (Q,) multiplies each user's powers."""
        self._exposure = scale[:, None] * self._missed
        self._update(range(len(self._exposure)), time)

    def stepped(self, profile: Profile) -> None:
        """Note a whole new state, of a run that has no clock."""
        self._exposure = exposures(self._setup.instance, self._setup.rules, profile)
        self._update(range(len(self._exposure)), 0.0)

    def iteration_ended(self) -> None:
        """Count the iteration, if it ends over a limit."""
        self._iterations_over += self._assumed.excess > self._tolerance

    def summary(self, end: float | None) -> Excess | None:
        """Return how far the limits were exceeded. `end` is None for a run without a clock.

        A game with only local limits has no such section, unless there is something to tell.
        """
        rules, assumed = self._setup.rules, self._assumed
        is_asked = rules.has_global_limits or rules.always_protects or self._true is not assumed
        if not (is_asked or assumed.worst > ROUNDING):
            return None
        return {
            "worst": assumed.worst,
            "final": max(assumed.excess, 0.0),
            "duration_s": None if end is None else self.over.until(end),
            "iterations": self._iterations_over,
            "limit": assumed.worst_limit,
            "true_worst": self._true.worst,
            "honest_worst": self._honest.worst,
        }

    def _update(self, users: Sequence[int], time: float) -> None:
        if not self._setup.instance.primaries:
            return
        for loads in self._distinct:
            loads.update(self._exposure, users)
        is_over = self._assumed.excess > self._tolerance
        self.over.note(is_over, time)
        self.over_after_warm_up.note(is_over, time)

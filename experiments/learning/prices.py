"""The prices that learners face. They follow the interference, and assume no best responses."""

import numpy as np

from ...game.model.arrays import Array
from ...game.model.instance import Instance
from ...game.model.rules import Rules

_FIRST_LEVEL, _LEAST_LEVEL = 0.01, 1e-9
_STEP = 0.1


class Prices:
    """level: π·I^max/Q of each global limit, in nats; (M,), and then (M·N,) for per-carrier ones.

    Each step is level ← level · clip(I/I^max, ½, 2)^0.1, up to the 1 that no equilibrium exceeds.
    """

    def __init__(self, instance: Instance, rules: Rules) -> None:
        self._instance, self._fixed = instance, None if rules.has_global_limits else rules.price
        limits = [instance.global_limit] if rules.has_global_limits else [np.empty(0)]
        if rules.has_global_limits and instance.global_carrier_limit is not None:
            limits.append(instance.global_carrier_limit)
        self._per_carrier = len(limits) > 1
        self._limit = np.concatenate(limits, axis=None)
        self.level = np.full(len(self._limit), _FIRST_LEVEL)

    def now(self) -> tuple[Array, Array | None]:
        """(M,), and (M, N) or None, in nats per watt."""
        users, primaries = self._instance.users, self._instance.primaries
        if self._fixed is not None:
            return np.full(primaries, self._fixed), None
        price, rest = np.split(self.level * users / self._limit, [primaries])
        return price, rest.reshape(-1, self._instance.carriers) if self._per_carrier else None

    def step(self, caused: Array) -> None:
        """caused: (M, N) watts at each primary, from all users."""
        amounts = np.concatenate([caused.sum(axis=1), caused], axis=None)[: len(self._limit)]
        change = (amounts / self._limit).clip(0.5, 2) ** _STEP
        self.level = (self.level * change).clip(_LEAST_LEVEL, 1.0)

"""The interference prices that learning agents pay."""

import numpy as np

from ...game.model.arrays import Array
from ...game.model.instance import Instance
from ...game.model.rules import Rules

_FIRST_LEVEL, _LOWEST_LEVEL = 0.01, 1e-9
_STEP = 0.1


class Prices:
    """Prices that rise while a global limit is exceeded, and fall while it is not.

    The rule needs only the interference I, so it does not assume that agents play best responses.
    Under local limits the price is fixed at `game.price`.

    level: the normalised price π·I^max/Q of each global limit, in nats. The M total limits come
        first, and then any M·N per-carrier limits. No equilibrium has a level above 1.
    """

    def __init__(self, instance: Instance, rules: Rules) -> None:
        self._instance, self._fixed = instance, None if rules.has_global_limits else rules.price
        limits = [instance.global_limit] if rules.has_global_limits else [np.empty(0)]
        if rules.has_global_limits and instance.global_carrier_limit is not None:
            limits.append(instance.global_carrier_limit)
        self._per_carrier = len(limits) > 1
        self._limit = np.concatenate(limits, axis=None)
        self.level = np.full(len(self._limit), _FIRST_LEVEL)

    def current(self) -> tuple[Array, Array | None]:
        """Return the prices (M,), and the per-carrier prices (M, N) or None, in nats per watt."""
        users, primaries = self._instance.users, self._instance.primaries
        if self._fixed is not None:
            return np.full(primaries, self._fixed), None
        price, rest = np.split(self.level * users / self._limit, [primaries])
        return price, rest.reshape(-1, self._instance.carriers) if self._per_carrier else None

    def step(self, caused: Array) -> None:
        """Update each level: level ← min(1, level · clip(I/I^max, ½, 2)^0.1).

        caused: (M, N), the interference of all users at each primary and carrier, in watts.
        """
        amounts = np.concatenate([caused.sum(axis=1), caused], axis=None)[: len(self._limit)]
        change = (amounts / self._limit).clip(0.5, 2) ** _STEP
        self.level = (self.level * change).clip(_LOWEST_LEVEL, 1.0)

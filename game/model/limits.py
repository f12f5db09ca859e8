"""Budgets and interference limits in one common form: a weighted sum of powers is at most 1."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from .arrays import Array
from .instance import Instance
from .rules import Rules


class Limit(NamedTuple):
    """All limits of one kind, such as the budgets or the global limits.

    Arrays have the axes (primary, user, carrier), some of which have length 1.

    per_watt: the share of the limit that one watt uses, or 0 where there is no limit.
    summed: the axes over which one limit sums.
    on_misses: True if power counts only when the user misses the primary.
    """

    per_watt: Array
    summed: tuple[int, ...]
    on_misses: bool = True

    def load(self, power: Array, miss: Array) -> Array:
        """Return the share of each limit that is used. `power` and `miss` are (Q, N)."""
        counted = power * miss if self.on_misses else power
        return (self.per_watt * counted).sum(axis=self.summed, keepdims=True)


def own_limits(instance: Instance, rules: Rules) -> list[Limit]:
    """Return the limits that each user keeps by itself: its budget, and any local limits."""
    limits = [Limit(np.ones((1, *instance.noise.shape)) / instance.budget[:, None], (2,), False)]
    if rules.has_local_limits and instance.primaries:
        if instance.local_carrier_limit is not None:
            limits.append(Limit(instance.weight / instance.local_carrier_limit, ()))
        limits.append(Limit(instance.weight / instance.local_limit[:, :, None], (2,)))
    return limits


def shared_limits(instance: Instance, rules: Rules) -> list[Limit]:
    """Return the global limits, or an empty list if the rules have none."""
    limits = []
    if rules.has_global_limits and instance.primaries:
        if instance.global_carrier_limit is not None:
            limits.append(Limit(instance.weight / instance.global_carrier_limit[:, None], (1,)))
        limits.append(Limit(instance.weight / instance.global_limit[:, None, None], (1, 2)))
    return limits


def scaled_into(limits: Iterable[Limit], power: Array, miss: Array) -> Array:
    """Return the powers, (Q, N) watts, scaled down so that they meet every limit.

    Each power is divided by the load of any exceeded limit towards which it counts.
    """
    for limit in limits:
        load = np.where(limit.per_watt > 0, limit.load(power, miss), 0.0)
        power = power / load.max(axis=0, initial=1.0)
    return power


def most_power(instance: Instance) -> Array:
    """Return the most power that mask and budget allow on each carrier, (Q, N) watts.

    It is 0 on a carrier whose direct gain is 0.
    """
    allowed = np.minimum(instance.mask, instance.budget[:, None])
    return np.where(instance.gains.direct > 0, allowed, 0)

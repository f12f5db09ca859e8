"""Budgets and interference limits in one form: a weighted sum of powers is at most 1."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from .arrays import Array
from .instance import Instance
from .rules import Rules


class Limit(NamedTuple):
    """Limits of one kind. Arrays have the axes (primary, user, carrier), some of length 1.

    per_watt: the share of a limit that one watt takes; 0 where there is no limit.
    summed: the axes that one limit spans. on_misses: whether only missed detections count.
    """

    per_watt: Array
    summed: tuple[int, ...]
    on_misses: bool = True

    def load(self, power: Array, miss: Array) -> Array:
        """The share of each limit that is taken. power, miss: (Q, N)."""
        counted = power * miss if self.on_misses else power
        return (self.per_watt * counted).sum(axis=self.summed, keepdims=True)


def own_limits(instance: Instance, rules: Rules) -> list[Limit]:
    """Those that each user keeps alone: its budget, and any local limits."""
    limits = [Limit(np.ones((1, *instance.noise.shape)) / instance.budget[:, None], (2,), False)]
    if rules.has_local_limits and instance.primaries:
        if instance.local_carrier_limit is not None:
            limits.append(Limit(instance.weight / instance.local_carrier_limit, ()))
        limits.append(Limit(instance.weight / instance.local_limit[:, :, None], (2,)))
    return limits


def shared_limits(instance: Instance, rules: Rules) -> list[Limit]:
    """The global limits, if the rules have them."""
    limits = []
    if rules.has_global_limits and instance.primaries:
        if instance.global_carrier_limit is not None:
            limits.append(Limit(instance.weight / instance.global_carrier_limit[:, None], (1,)))
        limits.append(Limit(instance.weight / instance.global_limit[:, None, None], (1, 2)))
    return limits


def scaled_into(limits: Iterable[Limit], power: Array, miss: Array) -> Array:
    """(Q, N) watts: each power divided by the load of any exceeded limit that it counts towards."""
    for limit in limits:
        load = np.where(limit.per_watt > 0, limit.load(power, miss), 0.0)
        power = power / load.max(axis=0, initial=1.0)
    return power


def most_power(instance: Instance) -> Array:
    """(Q, N) watts that mask and budget allow on one carrier; 0 where the direct gain is 0."""
    return np.where(
        instance.gains.direct > 0, np.minimum(instance.mask, instance.budget[:, None]), 0
    )

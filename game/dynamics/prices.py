"""One user's copy of the prices. All members of a group update them alike from the same sums.

`price_updates.py` defines the terms `level` and `load`.
"""

import math

import numpy as np

from ..model.arrays import Array, is_identical
from ..model.radio import Radio
from ..model.rules import Rules
from .price_updates import CarrierLevels, Proximal, SecantLevels, inner_tolerance
from .sensing_times import TOP_TERM

_FIRST_LEVEL = 0.01
# Smaller fourth roots count as 0, so that inexact sums keep a price of 0 when the group changes.
_LEAST_ROOT = 1e-5


class FixedPrices:
    """The constant prices of a game without global limits.

    price: (M,) nats per watt.
    carrier_price: (M, N) nats per watt, or None without global per-carrier limits.
    """

    def __init__(self, radio: Radio, rules: Rules) -> None:
        self.price = np.full(radio.primaries, 0.0 if rules.has_global_limits else rules.price)
        self.carrier_price: Array | None = None

    def own_price(self) -> Array:
        """Return the prices plus this user's multipliers of local limits, (M,) nats per watt."""
        return self.price

    def regroup(self, members: int, share: float) -> None:
        """Join a new group of `members` users, who may use `share` of each global limit."""

    def offer(self, caused: Array | None, step: float) -> list[float]:
        """Return this user's terms of the next sums.

        `caused` is its interference, (M, N) watts, and `step` its last relative change of strategy.
        """
        return []

    def own_error(self, caused: Array) -> float:
        """Return the `clearing_error` of the local limits that this user meets by multipliers."""
        return 0.0

    def error(self, sums: list[float]) -> float:
        """Return the `clearing_error` of the global limits."""
        return 0.0

    def settle(self, sums: list[float], fresh: bool) -> bool:
        """Update the prices from the group's sums, and return True if one has changed.

        The sums are `fresh` if all members have responded to the current prices.
        """
        return False


class GlobalPrices(FixedPrices):
    """The prices of the finite global limits: first one per primary, then one per carrier.

    A user's terms are its loads on those limits. The first sums of a new group also hold the levels
    that its members remember, and all members continue from the mean of those levels.
    """

    def __init__(self, radio: Radio, rules: Rules, users: int) -> None:
        super().__init__(radio, rules)
        self._rules, self._shape = rules, radio.weight.shape
        self._per_carrier = radio.global_carrier_limit is not None
        limits = [radio.global_limit]
        if radio.global_carrier_limit is not None:
            limits.append(radio.global_carrier_limit.ravel())
        limit = np.concatenate(limits)
        self._finite = np.isfinite(limit)
        self._whole_limit = self._limit = limit[self._finite]
        self._members, self._top_term = users, 2.0**22 / users
        self._informed = self._agreed = False
        level = np.full(len(limit), _FIRST_LEVEL)
        level[radio.primaries :] /= radio.carriers
        self._first_level = level[self._finite]
        self._restart(self._first_level)

    def regroup(self, members: int, share: float) -> None:
        """Scale the limits to the group's share, and agree on the levels again."""
        self._members, self._limit = members, share * self._whole_limit
        self._agreed = False

    def offer(self, caused: Array | None, step: float) -> list[float]:
        """Return this user's loads and, in a new group, the levels that it remembers."""
        terms = np.zeros(len(self._limit))
        if caused is not None:
            total = caused.sum(axis=1)
            if self._per_carrier:
                total = np.concatenate([total, caused.ravel()])
            terms = np.minimum(total[self._finite] / self._limit, self._top_term)
        if self._agreed:
            return terms.tolist()
        # Fourth roots are sent, so that very small levels keep their precision in the sums.
        level = np.minimum(self._prices * self._limit / self._members, TOP_TERM)
        memory = np.sqrt(np.sqrt(level)) * self._informed
        return [*terms.tolist(), *memory.tolist(), float(self._informed)]

    def error(self, sums: list[float]) -> float:
        """Return the `clearing_error` of the summed loads, or inf until the levels are agreed."""
        if not self._agreed:
            return math.inf
        return clearing_error(self._level(), np.array(sums[: len(self._limit)]), self._rules)

    def settle(self, sums: list[float], fresh: bool) -> bool:
        """Agree on the levels if the group is new, and update them if the sums are fresh."""
        before, count = self._prices, len(self._limit)
        if not self._agreed:
            informed = round(sums[2 * count])
            root = np.array(sums[count : 2 * count]) / max(informed, 1)
            root[root < _LEAST_ROOT] = 0
            self._restart(np.square(np.square(root)) if informed else self._first_level)
            self._agreed = True
            # A new member responded to a different price, so its load must not update this one.
            fresh &= informed in (0, self._members)
        if fresh:
            self._step(np.maximum(sums[:count], 0), sums)
            self._informed = True
            self._publish()
        return not is_identical(before, self._prices)

    def _restart(self, level: Array) -> None:
        self._scaled = (CarrierLevels if self._per_carrier else SecantLevels)(level)
        self._publish()

    def _level(self) -> Array:
        return self._scaled.level

    def _step(self, load: Array, sums: list[float]) -> None:
        self._scaled.step(load)

    def _publish(self) -> None:
        self._prices = self._level() * self._members / self._limit
        prices = np.zeros(len(self._finite))
        prices[self._finite] = self._prices
        self.price = prices[: self._shape[0]]
        if self._per_carrier:
            self.carrier_price = prices[self._shape[0] :].reshape(self._shape)


class ProximalPrices(GlobalPrices):
    """The prices under `proximal` pricing, with the multipliers λ of this user's local limits."""

    def __init__(self, radio: Radio, rules: Rules, users: int) -> None:
        super().__init__(radio, rules, users)
        self._limited = np.isfinite(radio.local_limit) & rules.has_local_limits
        self._own_limit = radio.local_limit[self._limited]
        self._own = Proximal(np.full(len(self._own_limit), _FIRST_LEVEL), rules)
        self._own_load = np.ones(len(self._own_limit))

    def own_price(self) -> Array:
        """Return π + λ, (M,) nats per watt."""
        price = self.price.copy()
        price[self._limited] += self._own.level / self._own_limit
        return price

    def offer(self, caused: Array | None, step: float) -> list[float]:
        """Append one term to the loads: 1 while this user has not solved the inner game."""
        if caused is not None:
            self._own_load = self._load_of(caused)
        residual = max(step, self._own.residual(self._own_load))
        return [*super().offer(caused, step), float(residual > inner_tolerance(self._recentred))]

    def own_error(self, caused: Array) -> float:
        """Return the `clearing_error` of this user's local limits."""
        return clearing_error(self._own.level, self._load_of(caused), self._rules)

    def settle(self, sums: list[float], fresh: bool) -> bool:
        """Update π and λ. Fresh sums always count as a change, as any member's λ may move."""
        return super().settle(sums, fresh) or fresh

    def _load_of(self, caused: Array) -> Array:
        return caused.sum(axis=1)[self._limited] / self._own_limit

    def _restart(self, level: Array) -> None:
        self._shared, self._recentred = Proximal(level, self._rules), 0
        self._publish()

    def _level(self) -> Array:
        return self._shared.level

    def _step(self, load: Array, sums: list[float]) -> None:
        tolerance = inner_tolerance(self._recentred)
        recentre = round(sums[-1]) == 0 and self._shared.residual(load) <= tolerance
        self._recentred += recentre
        self._shared.step(load, recentre)
        self._own.step(self._own_load, recentre)


def price_rule(radio: Radio, rules: Rules, users: int) -> FixedPrices:
    """Return the kind of prices that the rules ask for."""
    if not rules.has_global_limits:
        return FixedPrices(radio, rules)
    return (ProximalPrices if rules.pricing == "proximal" else GlobalPrices)(radio, rules, users)


def clearing_error(level: Array, load: Array, rules: Rules) -> float:
    """Return how far the prices are from clearing, scaled so that 1 or less is close enough.

    A limit clears if its load is 1, or if its load is lower and its price is 0.
    """
    miss = np.where(level > 0, np.abs(load - 1), np.maximum(load - 1, 0))
    gap = float((level * miss).sum())
    return 3 * max(gap / rules.tolerance, float(miss.max(initial=0.0)) / rules.violation_tolerance)

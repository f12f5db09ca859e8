"""One user's copy of the prices, which all members of a group step alike from the same sums."""

import math

import numpy as np

from ..model.arrays import Array
from ..model.radio import Radio
from ..model.rules import Rules
from .price_updates import CarrierLevels, Proximal, SecantLevels, inner_tolerance
from .sensing_times import TOP_TERM

_FIRST_LEVEL = 0.01
# Sums may be inexact, and a price of 0 must come through a regrouping as 0.
_LEAST_ROOT = 1e-5


class FixedPrices:
    """The price of a game without global limits. price: (M,) and carrier_price, in nats/W."""

    def __init__(self, radio: Radio, rules: Rules) -> None:
        self.price = np.full(radio.primaries, 0.0 if rules.has_global_limits else rules.price)
        self.carrier_price: Array | None = None

    def own_price(self) -> Array:
        """(M,): what this user charges itself, multipliers of its own included."""
        return self.price

    def regroup(self, members: int, share: float) -> None:
        pass

    def offer(self, caused: Array | None, step: float) -> list[float]:
        """This user's terms of the sums. caused: (M, N) watts that it causes; `step`: its last."""
        return []

    def own_error(self, caused: Array) -> float:
        """`clearing_error` of the limits that are this user's own to meet."""
        return 0.0

    def error(self, sums: list[float]) -> float:
        """`clearing_error` of the global limits."""
        return 0.0

    def settle(self, sums: list[float], fresh: bool) -> bool:
        """Take the sums, `fresh` if all have responded; say whether a price changed."""
        return False


class GlobalPrices(FixedPrices):
    """Prices of the finite global limits: first those of the primaries, then of their carriers.

    A user's terms are its loads on those limits. In the first sum of a group it adds the levels
    that it remembers and whether it remembers any; all then go on from the mean of those.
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
        self._members, self._limit = members, share * self._whole_limit
        self._agreed = False

    def offer(self, caused: Array | None, step: float) -> list[float]:
        terms = np.zeros(len(self._limit))
        if caused is not None:
            total = caused.sum(axis=1)
            if self._per_carrier:
                total = np.concatenate([total, caused.ravel()])
            terms = np.minimum(total[self._finite] / self._limit, self._top_term)
        if self._agreed:
            return terms.tolist()
        # Fourth roots keep the digits of very small levels.
        level = np.minimum(self._prices * self._limit / self._members, TOP_TERM)
        memory = np.sqrt(np.sqrt(level)) * self._informed
        return [*terms.tolist(), *memory.tolist(), float(self._informed)]

    def error(self, sums: list[float]) -> float:
        if not self._agreed:
            return math.inf
        return clearing_error(self._level(), np.array(sums[: len(self._limit)]), self._rules)

    def settle(self, sums: list[float], fresh: bool) -> bool:
        before, count = self._prices, len(self._limit)
        if not self._agreed:
            informed = round(sums[2 * count])
            root = np.array(sums[count : 2 * count]) / max(informed, 1)
            root[root < _LEAST_ROOT] = 0
            self._restart(np.square(np.square(root)) if informed else self._first_level)
            self._agreed = True
            # A newcomer has responded to a price of its own, so its load says nothing of this one.
            fresh &= informed in (0, self._members)
        if fresh:
            self._step(np.maximum(sums[:count], 0), sums)
            self._informed = True
            self._publish()
        return not np.array_equal(before, self._prices)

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
    """Adds the user's own multipliers λ, and one term: whether its inner game is still open."""

    def __init__(self, radio: Radio, rules: Rules, users: int) -> None:
        super().__init__(radio, rules, users)
        self._limited = np.isfinite(radio.local_limit) & rules.has_local_limits
        self._own_limit = radio.local_limit[self._limited]
        self._own = Proximal(np.full(len(self._own_limit), _FIRST_LEVEL), rules)
        self._own_load = np.ones(len(self._own_limit))

    def own_price(self) -> Array:
        price = self.price.copy()
        price[self._limited] += self._own.level / self._own_limit
        return price

    def offer(self, caused: Array | None, step: float) -> list[float]:
        if caused is not None:
            self._own_load = self._load_of(caused)
        residual = max(step, self._own.residual(self._own_load))
        return [*super().offer(caused, step), float(residual > inner_tolerance(self._recentred))]

    def own_error(self, caused: Array) -> float:
        return clearing_error(self._own.level, self._load_of(caused), self._rules)

    def settle(self, sums: list[float], fresh: bool) -> bool:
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
    if not rules.has_global_limits:
        return FixedPrices(radio, rules)
    return (ProximalPrices if rules.pricing == "proximal" else GlobalPrices)(radio, rules, users)


def clearing_error(level: Array, load: Array, rules: Rules) -> float:
    """How far the limits are from met, or free of charge: at most 1 where that is near enough."""
    miss = np.where(level > 0, np.abs(load - 1), np.maximum(load - 1, 0))
    gap = float((level * miss).sum())
    return 3 * max(gap / rules.tolerance, float(miss.max(initial=0.0)) / rules.violation_tolerance)

"""Permits: each user's shares of the global limits, which never add up to more than 1.

A user's wish is the load that its response would cause without scaling, and prices follow the
wishes. Each transmission is scaled down to fit its permit. Permits move between users only through
consensus sums. A user reports a smaller permit only when no transmission with a larger one can
still be on the air. docs/guides/protection.md explains why this keeps the limits at all times.
"""

import numpy as np

from ..game.model.arrays import Array

_GRAIN = 2.0**-36  # Multiples of this add up exactly in every fixed-point protocol.
_TOP_WISH = 64.0  # Wishes are clipped to this, so that their sums stay within range.


class Permits:
    """One user's permits. All amounts have the shape (M,), and are shares of the global limits.

    `owned` is the amount that the user may use. A user that has `restarted` owns nothing at first.
    `tolerance` is the tolerance of the game, and `sum_error` bounds the protocol's error in a sum
    of at most 1.
    """

    def __init__(
        self, primaries: int, users: int, restarted: bool, tolerance: float, sum_error: float
    ) -> None:
        self.owned = _rounded_down(np.full(primaries, 0.0 if restarted else 1 / users))
        self._users, self._sum_error = users, sum_error
        self._members = users
        self._shortfall = 3 * tolerance
        # This part is shared equally, or rounding would leave nothing to users far from a primary.
        self._evenly = tolerance / 10
        self._wish: Array | None = None
        self._last_sums: tuple[Array, Array] | None = None  # the group's permits, and its wishes
        self._maybe_on_air: dict[int, Array] = {}  # by the stamp of the transmission
        self._request = np.zeros(primaries)

    @property
    def size(self) -> int:
        """The number of values that `contribute` returns."""
        return 1 + len(self.owned) * (3 if self._members == self._users else 4)

    def permit(self, wish: Array) -> Array:
        """Return the permit for a response whose unscaled load is `wish`. Call `sent` next."""
        self._wish = np.minimum(wish, _TOP_WISH)
        return np.minimum(self.owned, self._fair())

    def sent(self, permit: Array, stamp: int) -> None:
        """Record that a transmission with this permit and stamp may now be on the air."""
        self._maybe_on_air[stamp] = permit

    def acknowledged(self, stamp: int) -> None:
        """Forget the permits of transmissions that the one with this stamp has replaced."""
        for replaced in [sent for sent in self._maybe_on_air if sent <= stamp][:-1]:
            del self._maybe_on_air[replaced]

    def regroup(self, members: int) -> None:
        """Adopt a new group of `members` users, for which the last sums no longer hold."""
        self._members, self._last_sums = members, None

    def tighten(self) -> None:
        """Accept a smaller shortfall of the permit from now on, after stopping too early."""
        self._shortfall /= 4

    def contribute(self, settled: bool) -> list[float]:
        """Release what the user neither uses nor is due, and return its terms of the next sum.

        The terms are: 1 if it is not ready to stop, what it owns, what it requests, its wish, and,
        if some users are absent, what it has just released. Any earlier request is cancelled.
        """
        fair, before = self._fair(), self.owned
        self.owned = np.max([np.minimum(before, fair), *self._maybe_on_air.values()], axis=0)
        self._request = np.maximum(fair - self.owned, 0.0)
        wish = np.zeros_like(fair) if self._wish is None else self._wish
        terms = [self.owned, self._request, wish]
        if self._members < self._users:
            terms.append(before - self.owned)
        return [float(not (settled and self._has_enough(fair))), *np.concatenate(terms).tolist()]

    def absorb(self, sums: list[float]) -> bool:
        """Take this user's part of the free permits. Return True if all members may stop."""
        owned, requests, wishes, *released = np.reshape(sums[1:], (-1, len(self.owned)))
        # The permits of absent users are unknown, so a partial group shares only what it released.
        free = released[0] if released else 1 - owned
        self._last_sums = owned + free, wishes
        free = np.maximum(free - self._sum_error, 0.0)
        requests = np.maximum(requests, 0.0) * (1 + self._sum_error) + self._sum_error
        granted = np.minimum(free, requests)
        asked_for = self._request * granted / np.maximum(requests, _GRAIN)
        self.owned = self.owned + _rounded_down(asked_for + (free - granted) / self._members)
        return sums[0] < 0.5

    def _fair(self) -> Array:
        """Return this user's share of the group's permits, in proportion to its wish."""
        if self._wish is None or self._last_sums is None:
            return self.owned
        total, wishes = self._last_sums
        share = np.minimum(self._wish / np.maximum(wishes, _GRAIN), 1.0)
        return _rounded_down(total * ((1 - self._evenly) * share + self._evenly / self._members))

    def _has_enough(self, fair: Array) -> bool:
        if self._wish is None or self._last_sums is None:
            return False
        enough = np.minimum(self._wish, fair) * (1 - self._shortfall)
        return all((permit >= enough).all() for permit in self._maybe_on_air.values())


def _rounded_down(shares: Array) -> Array:
    return np.floor(shares / _GRAIN) * _GRAIN

"""One user's permits: its shares of the global limits, which never add up to more than the whole.

Prices run on wishes, the loads of the unscaled responses. A transmission goes on the air scaled
down to its permit. Permits change hands only through sums, and a user reports a smaller one only
once no larger one can be on the air any more. docs/protection.md has the argument.
"""

import numpy as np

from ..game.model.arrays import Array

_GRAIN = 2.0**-36  # Multiples of this add up exactly in every protocol of fixed-point numbers.
_TOP_WISH = 64.0  # keeps sums within their range


class Permits:
    """All amounts are (M,) shares of the limits.

    owned: what the user may use. tolerance: the game's. sum_error: of the protocol, for a sum ≤ 1.
    """

    def __init__(
        self, primaries: int, users: int, restarted: bool, tolerance: float, sum_error: float
    ) -> None:
        self.owned = _rounded_down(np.full(primaries, 0.0 if restarted else 1 / users))
        self._users, self._sum_error = users, sum_error
        self._members = users
        self._shortfall = 3 * tolerance
        # Shared out equally, or rounding would starve a user that is far from a primary.
        self._evenly = tolerance / 10
        self._wish: Array | None = None
        self._last_sums: tuple[Array, Array] | None = None  # the group's permits, and its wishes
        self._maybe_on_air: dict[int, Array] = {}  # by the stamp of the transmission
        self._request = np.zeros(primaries)

    @property
    def size(self) -> int:
        """Of its part of a sum."""
        return 1 + len(self.owned) * (3 if self._members == self._users else 4)

    def permit(self, wish: Array) -> Array:
        """For a response that would cause `wish` if it were not scaled. Call `sent` at once."""
        self._wish = np.minimum(wish, _TOP_WISH)
        return np.minimum(self.owned, self._fair())

    def sent(self, permit: Array, stamp: int) -> None:
        self._maybe_on_air[stamp] = permit

    def acknowledged(self, stamp: int) -> None:
        """What it sent at that stamp has reached the air, so nothing earlier can be there again."""
        for replaced in [sent for sent in self._maybe_on_air if sent <= stamp][:-1]:
            del self._maybe_on_air[replaced]

    def regroup(self, members: int) -> None:
        self._members, self._last_sums = members, None

    def tighten(self) -> None:
        self._shortfall /= 4

    def contribute(self, settled: bool) -> list[float]:
        """Gives up what it neither uses nor deserves. Any earlier request is void."""
        fair, before = self._fair(), self.owned
        self.owned = np.max([np.minimum(before, fair), *self._in_use()], axis=0)
        self._request = np.maximum(fair - self.owned, 0.0)
        terms = [
            self.owned,
            self._request,
            np.zeros_like(fair) if self._wish is None else self._wish,
        ]
        if self._members < self._users:
            terms.append(before - self.owned)
        return [float(not (settled and self._is_content(fair))), *np.concatenate(terms).tolist()]

    def absorb(self, sums: list[float]) -> bool:
        """Takes its part of what is free. True if all members are settled, and have enough."""
        owned, requests, wishes, *released = np.reshape(sums[1:], (-1, len(self.owned)))
        # What the absent hold is unknown, so a smaller group passes on only what it gave up now.
        free = released[0] if released else 1 - owned
        self._last_sums = owned + free, wishes
        free = np.maximum(free - self._sum_error, 0.0)
        requests = np.maximum(requests, 0.0) * (1 + self._sum_error) + self._sum_error
        granted = np.minimum(free, requests)
        asked_for = self._request * granted / np.maximum(requests, _GRAIN)
        self.owned = self.owned + _rounded_down(asked_for + (free - granted) / self._members)
        return sums[0] < 0.5

    def _in_use(self) -> list[Array]:
        return list(self._maybe_on_air.values())

    def _fair(self) -> Array:
        """The group's permits in proportion to the wishes, by the last sums."""
        if self._wish is None or self._last_sums is None:
            return self.owned
        total, wishes = self._last_sums
        share = np.minimum(self._wish / np.maximum(wishes, _GRAIN), 1.0)
        return _rounded_down(total * ((1 - self._evenly) * share + self._evenly / self._members))

    def _is_content(self, fair: Array) -> bool:
        if self._wish is None or self._last_sums is None:
            return False
        enough = np.minimum(self._wish, fair) * (1 - self._shortfall)
        return all((permit >= enough).all() for permit in self._maybe_on_air.values())


def _rounded_down(shares: Array) -> Array:
    return np.floor(shares / _GRAIN) * _GRAIN

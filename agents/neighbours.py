"""Whom a user can reach where links come and go: whoever it has heard lately."""

from collections.abc import Iterable


class Neighbours:
    """memory: the seconds for which a silent one is kept."""

    def __init__(self, first: Iterable[int], now: float, memory: float) -> None:
        self._last_heard = dict.fromkeys(first, now)
        self._memory = memory

    def hear(self, sender: int, now: float) -> bool:
        """True if it is a new one."""
        is_new = sender not in self._last_heard
        self._last_heard[sender] = now
        return is_new

    def at(self, now: float) -> tuple[int, ...]:
        self._last_heard = {n: t for n, t in self._last_heard.items() if now - t < self._memory}
        return tuple(sorted(self._last_heard))

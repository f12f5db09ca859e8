"""Neighbour discovery for networks whose links come and go."""

from collections.abc import Iterable


class Neighbours:
    """The users that were heard within the last `memory` seconds."""

    def __init__(self, first: Iterable[int], now: float, memory: float) -> None:
        self._last_heard = dict.fromkeys(first, now)
        self._memory = memory

    def hear(self, sender: int, now: float) -> bool:
        """Record a message from `sender`, and return True if it is a new neighbour."""
        is_new = sender not in self._last_heard
        self._last_heard[sender] = now
        return is_new

    def at(self, now: float) -> tuple[int, ...]:
        """Forget the neighbours that were silent too long, and return the others in order."""
        self._last_heard = {n: t for n, t in self._last_heard.items() if now - t < self._memory}
        return tuple(sorted(self._last_heard))

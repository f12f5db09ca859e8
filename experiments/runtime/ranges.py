"""Who is in range of whom, where links come and go."""

import math

import numpy as np

from ...topology.graphs import arcs
from ..scenario.setup import Setup


class Ranges:
    """apart: the (sender, receiver) links of the run whose ends are out of range now."""

    def __init__(self, setup: Setup) -> None:
        changes = setup.motion.link_changes
        self._changes, self._done = np.zeros((0, 4)) if changes is None else changes, 0
        self._moves = changes is not None
        self._near: list[set[int]] = [set() for _ in setup.graph] if self._moves else []
        self.apart = set(arcs(setup.all_links)) if self._moves else set()
        self.next_time = 0.0 if self._moves else math.inf

    def advance(self, time: float) -> None:
        end = int(np.searchsorted(self._changes[:, 0], time, "right"))
        for one, other, is_up in self._changes[self._done : end, 1:].astype(int).tolist():
            for sender, receiver in ((one, other), (other, one)):
                (self.apart.discard if is_up else self.apart.add)((sender, receiver))
                (self._near[sender].add if is_up else self._near[sender].discard)(receiver)
        self._done = end
        self.next_time = float(self._changes[end, 0]) if end < len(self._changes) else math.inf

    def in_range(self) -> dict[int, tuple[int, ...]]:
        return {user: tuple(sorted(near)) for user, near in enumerate(self._near)}

    def history(self) -> dict[str, np.ndarray]:
        """`arc_changes` (K, 4): the time, sender, receiver and 1 for up, after time 0."""
        later = self._changes[: self._done][self._changes[: self._done, 0] > 0]
        both_ways = np.stack([later, later[:, [0, 2, 1, 3]]], axis=1).reshape(-1, 4)
        return {"arc_changes": both_ways} if self._moves else {}

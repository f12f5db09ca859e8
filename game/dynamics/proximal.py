"""`proximal` pricing: the paper's Algorithms 3 and 4, on levels and loads as in `scaled`."""

import numpy as np

from ..model.arrays import Array
from ..model.rules import Rules

_TOP_REACH = 1e3


class Proximal:
    """Multipliers that answer the loads from a centre: clip(centre + (load − 1)/κ, 0, 1).

    Serves for the prices, which all users hold alike, and for one user's own λ. Unless the rules
    fix it, each multiplier's `reach` 1/κ adapts, below a ceiling set by its last oscillation.
    """

    def __init__(self, level: Array, rules: Rules) -> None:
        self.level = self._centre = level
        self._relaxation = rules.relaxation
        self._adapts = rules.proximal_gain is None
        self._reach = np.maximum(level, 1e-4) / 2
        if rules.proximal_gain is not None:
            self._reach = np.full_like(level, 1 / rules.proximal_gain)
        self._ceiling = np.full_like(level, _TOP_REACH)
        self._move, self._load = np.zeros_like(level), np.ones_like(level)

    def residual(self, load: Array) -> float:
        """These multipliers' part of the natural map, relative to their size."""
        answer = self._answer(load)
        size = max(float(answer.sum()), float(self.level.sum()))
        return float(np.abs(answer - self.level).sum()) / size if size else 0.0

    def step(self, load: Array, recentre: bool) -> None:
        if recentre:
            centre = self._centre + self._relaxation * (self.level - self._centre)
            if self._adapts:
                self._follow(centre, load)
            self._centre = centre
        if self._adapts:
            self._calm(load)
        level = self._answer(load)
        self.level, self._move, self._load = level, level - self.level, load

    def _answer(self, load: Array) -> Array:
        # A free limit may be exceeded a thousandfold; an adaptive κ rises to match.
        excess = np.minimum(load - 1, 3.0) if self._adapts else load - 1
        return np.clip(self._centre + self._reach * excess, 0, 1)

    def _follow(self, centre: Array, load: Array) -> None:
        """Keep 1/κ in proportion to a falling centre, and lengthen it where the centre creeps."""
        before, after = float(self._centre.sum()), float(centre.sum())
        if 0 < after < before:
            self._reach *= max(after / before, 0.5)
        lasting = (load - 1) * (self._load - 1) > 0.7 * (self._load - 1) ** 2
        steady = np.abs(load - self._load) < 0.2 * load
        creeping = lasting & steady & (self.level > 0)
        self._reach[creeping] = np.minimum(1.5 * self._reach, self._ceiling)[creeping]
        self._ceiling[creeping] = np.minimum(1.08 * self._ceiling[creeping], _TOP_REACH)

    def _calm(self, load: Array) -> None:
        """Shorten 1/κ where a multiplier would take back most of its last move."""
        move = self._answer(load) - self.level
        turned = (move * self._move < -0.6 * self._move**2) & (np.abs(move) > 1e-7 * self.level)
        self._reach[turned] *= 0.6
        self._ceiling[turned] = 1.3 * self._reach[turned]


def inner_tolerance(recentred: int) -> float:
    """The accuracy asked of an inner game once the centre has moved so often. Its sum is finite."""
    return 0.5 / (1 + recentred / 10) ** 2

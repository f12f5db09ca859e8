"""One user's own test of whether its responses have converged."""

import math
from collections import deque

from ..model.arrays import largest
from ..model.strategy import Strategy

_TIGHTEST = 1e-3


class Stopping:
    """Estimates the distance to the equilibrium from the last steps and how fast they shrink.

    strictness: the factor on every threshold. It is 1 until a stop turns out to be too early.
    """

    def __init__(self, tolerance: float, asynchronous: bool) -> None:
        # The Nash gap is quadratic in the distance to the equilibrium.
        self._distance = 0.05 * math.sqrt(tolerance)
        self._least_distance = max(min(tolerance / 10, 1e-7), 1e-10)
        # Under `async` the others may not have moved between two measurements.
        self._window = 3 if asynchronous else 1
        self._steps: deque[float] = deque(maxlen=2 * self._window)
        self._unconfirmed = 0.0
        self.strictness = 1.0

    @property
    def distance(self) -> float:
        """The relative distance to the equilibrium that counts as close enough."""
        return max(self._distance * self.strictness, self._least_distance)

    @property
    def settled(self) -> bool:
        """True if the estimated distance to the equilibrium is at most `distance`."""
        steps = list(self._steps)
        if len(steps) < 2 * self._window:
            return False
        before, lately = sum(steps[: self._window]), sum(steps[self._window :])
        rate = min(lately / before, 0.98) if before > 0 else 0.98
        left = (lately + self._unconfirmed) * max(1.0, rate / (1 - rate))
        return left <= self.distance

    def record(self, step: float, fresh: bool) -> None:
        """Record the relative size of a step.

        A small response to a stale measurement is no evidence of convergence, so such a step is
        added to the next fresh one.
        """
        self._unconfirmed += step
        if fresh:
            self._steps.append(self._unconfirmed)
            self._unconfirmed = 0.0

    def record_rest(self) -> None:
        """Record that the user had no reason to move, so that its old steps count no more."""
        for _ in range(self._window):
            self.record(0.0, fresh=True)

    def forget(self) -> None:
        """Discard the recorded steps, so that the test must be met again."""
        self._steps.clear()

    def tighten(self) -> None:
        """Make the test four times stricter, down to a bound, and discard the recorded steps."""
        self.strictness = max(self.strictness / 4, _TIGHTEST)
        self.forget()


def relative_step(old: Strategy | None, new: Strategy) -> float:
    """Return the size of a change of strategy, from 0 to 1. It is 1 if there is no `old`.

    The size is the largest of three changes: of a power relative to the largest power, of τ
    relative to τ, and of P_fa.
    """
    if old is None:
        return 1.0
    power = largest(abs(new.power - old.power)) / max(largest(new.power), 1e-300)
    time = abs(new.sensing_time / old.sensing_time - 1) if old.sensing_time else 0.0
    return min(max(power, time, abs(new.false_alarm - old.false_alarm)), 1.0)

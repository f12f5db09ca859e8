"""A way out for users whose best responses go round in a circle."""

from ..model.arrays import Array
from ..model.strategy import Strategy
from .stopping import relative_step

_STRETCH = 15  # responses that are judged together
_LEAST_WEIGHT = 0.25


class Damping:
    """Lets a user that oscillates respond to a running mean, heard ← (1 − θ) heard + θ measured.

    The equilibria are the same for every weight θ. It is 1, a plain best response, until the user
    has oscillated for two stretches in a row without slowing down, and halves each time.
    """

    def __init__(self) -> None:
        self.weight = 1.0
        self._mean: Array | None = None
        self._start: Strategy | None = None
        self._steps: list[float] = []
        self._last_path: float | None = None  # the path of the last stretch, if it oscillated

    def smooth(self, measured: Array) -> Array:
        """(N,) watts to respond to."""
        if self.weight < 1 and self._mean is not None:
            measured = self._mean + self.weight * (measured - self._mean)
        self._mean = measured
        return measured

    def record(self, strategy: Strategy, step: float, at_rest: float) -> None:
        """A stretch oscillates if it never rests, yet ends near its start for the path it took."""
        self._steps.append(step)
        if len(self._steps) < _STRETCH:
            return
        path = sum(self._steps)
        oscillated = min(self._steps) > at_rest and relative_step(self._start, strategy) < path / 4
        if oscillated and self._last_path is not None and path > 0.8 * self._last_path:
            self.weight, oscillated = max(self.weight / 2, _LEAST_WEIGHT), False
        self._start, self._steps, self._last_path = strategy, [], path if oscillated else None

"""A user's energy detector. It stands for physics, and is all that sees the primaries' activity."""

import numpy as np

from ...game.model.arrays import Array
from ...game.model.exact_detector import ExactDetector
from ...topology.activity import Activity
from ...topology.streams import Stream


class Sensor:
    """Measures energies for one user. It works locally, so that no link fault touches it."""

    def __init__(self, activity: Activity, seed: int, user: int) -> None:
        self._activity, self._seed, self._user = activity, seed, user

    def measure(self, frame: int, sensing_time: float, detector: ExactDetector) -> Array:
        """Return the (N,) mean energies over the noise, in the first seconds of a frame."""
        busy_share = self._activity.in_frame(frame).busy_time(sensing_time) / sensing_time
        # Each frame has its own stream, so runs that differ in their faults sense the same noise.
        random = Stream.SENSING.generator(self._seed, self._user, frame)
        return detector.measure(np.minimum(busy_share, 1.0), random)

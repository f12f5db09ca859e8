"""The paths of moving users, and the random waypoint model."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from .errors import TopologyError
from .streams import Stream

Waypoint = tuple[float, float, float]  # time (s), x, y (m)

MOST_WAYPOINTS = 5_000_000


@dataclass(frozen=True)
class Paths:
    """The paths of Q users, as straight lines between K waypoints in all.

    The waypoints are sorted by user and then by time.

    first: (Q + 1,). User q has the waypoints from first[q] up to, but without, first[q + 1].
    times: (K,) seconds, starting at 0 for each user. Two waypoints at one time make a jump.
    points: (K, 2) metres.
    """

    first: np.ndarray
    times: np.ndarray
    points: np.ndarray

    @classmethod
    def through(cls, waypoints: Sequence[Sequence[Waypoint]]) -> "Paths":
        """Build the paths from a list of waypoints for each user, each list sorted by time."""
        table = np.concatenate([np.array(own, dtype=float) for own in waypoints])
        first = np.cumsum([0, *map(len, waypoints)])
        return cls(first, table[:, 0].copy(), table[:, 1:].copy())

    def at(self, time: float) -> np.ndarray:
        """Return the positions at `time` (s), (Q, 2) in metres.

        After its last waypoint a user stands still.
        """
        passed, last = self.first[:-1], self.first[1:] - 1
        upper = last
        while (passed < upper).any():  # a bisection for all users at once
            middle = (passed + upper + 1) // 2
            is_past = self.times[middle] <= time
            passed, upper = np.where(is_past, middle, passed), np.where(is_past, upper, middle - 1)
        ahead = np.minimum(passed + 1, last)
        leg = self.times[ahead] - self.times[passed]
        share = (time - self.times[passed]) / np.where(leg > 0, leg, np.inf)
        return self.points[passed] + share[:, None] * (self.points[ahead] - self.points[passed])

    @property
    def top_speed(self) -> float:
        """The highest speed of any user, in m/s. Jumps do not count."""
        legs = np.diff(self.times)
        distances = np.linalg.norm(np.diff(self.points, axis=0), axis=1)
        return float((distances[legs > 1e-6] / legs[legs > 1e-6]).max(initial=0.0))


def random_waypoints(
    start: np.ndarray, corner: np.ndarray, speed: float, duration: float, seed: int
) -> Paths:
    """Draw paths by the random waypoint model, without pauses.

    Users begin at `start` (Q, 2), and move at `speed` (m/s) to uniformly drawn points in the
    rectangle between the origin and `corner` (2,). A longer `duration` (s) continues the same
    paths.
    """
    if 3 * len(start) * speed * duration > MOST_WAYPOINTS * corner.max():
        raise TopologyError(
            f"The users would pass over {MOST_WAYPOINTS:,} waypoints. Lower world.speed or "
            "stop.duration, or raise world.link_length."
        )

    def walk(user: int) -> Iterator[Waypoint]:
        random = Stream.WAYPOINTS.generator(seed, user)
        time, here = 0.0, start[user]
        yield time, *here
        while time < duration:
            there = random.uniform(0, corner)
            time, here = time + math.dist(here, there) / speed, there
            yield time, *here

    return Paths.through([list(walk(user)) for user in range(len(start))])

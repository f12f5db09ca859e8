"""When primaries are on, and on which carriers. It depends only on the seed and the time."""

from functools import lru_cache
from typing import NamedTuple

import msgspec
import numpy as np

from .streams import Stream

_CYCLES_PER_DRAW = 64
_ROUNDING = 1e-9  # seconds; a switch this close to the edge of a frame happens at the edge


class RandomActivity(msgspec.Struct, frozen=True, eq=False, tag=True):
    """M primaries with exponential on and off times, on N carriers.

    frame: the seconds of the users' frames.
    mean_on, mean_off: (M,) seconds. covers: (M, N), True on the carriers of each primary.
    """

    frame: float
    seed: int
    mean_on: np.ndarray
    mean_off: np.ndarray
    covers: np.ndarray


class RecordedActivity(msgspec.Struct, frozen=True, eq=False, tag=True):
    """A recording of S time slots on N carriers.

    frame: the seconds of the users' frames.
    edges: (S + 1,) seconds from 0. Slot s lasts from `edges[s]` to `edges[s + 1]`.
    busy: (S, N), True where a primary is on.
    """

    frame: float
    edges: np.ndarray
    busy: np.ndarray


ActivityPlan = RandomActivity | RecordedActivity


class Occupancy(NamedTuple):
    """One frame, cut into S pieces in which no primary switches.

    edges: (S + 1,) seconds from the start of the frame. busy: (S, N), True where a primary is on.
    """

    edges: np.ndarray
    busy: np.ndarray

    def busy_time(self, until: float | np.ndarray) -> np.ndarray:
        """Return the seconds for which each carrier is busy before these moments, (…, N)."""
        passed = np.asarray(until)[..., None] - self.edges[:-1]
        return np.clip(passed, 0, np.diff(self.edges)) @ self.busy

    def free_time(self, until: float | np.ndarray) -> np.ndarray:
        """Return the seconds for which each carrier is free before these moments, (…, N)."""
        return Occupancy(self.edges, ~self.busy).busy_time(until)


class Activity:
    """The primaries' activity, frame by frame. `in_frame(k)` is the Occupancy of frame k, from 0.

    Every process computes it for itself. Memory does not grow with the time.
    """

    def __init__(self, plan: ActivityPlan) -> None:
        self._plan = plan
        self.in_frame = lru_cache(2)(self._in_frame)  # All users of a process ask for the same.
        if isinstance(plan, RandomActivity):
            self._primaries = [_Switches(plan, primary) for primary in range(len(plan.covers))]

    def _in_frame(self, number: int) -> Occupancy:
        plan, start = self._plan, number * self._plan.frame
        first, last = start + _ROUNDING, start + plan.frame - _ROUNDING
        if isinstance(plan, RecordedActivity):
            low, high = np.searchsorted(plan.edges[1:-1], (first, last), "right")
            switches, busy = plan.edges[low + 1 : high + 1], plan.busy[low : high + 1]
        else:
            times = np.unique(np.concatenate([it.around(first, last) for it in self._primaries]))
            switches = times[(times > first) & (times < last)]
            on = np.array([it.is_on(np.append(first, switches)) for it in self._primaries])
            busy = on.T @ plan.covers
        return Occupancy(np.concatenate([[0.0], switches - start, [plan.frame]]), busy)


class _Switches:
    """The moments at which one primary switches. It starts in its stationary state."""

    def __init__(self, plan: RandomActivity, primary: int) -> None:
        self._plan, self._primary = plan, primary
        self._rewind()

    def around(self, start: float, end: float) -> np.ndarray:
        """Draw as far as `end`, forget the cycles before `start`, and return the moments kept."""
        if start < self._times[0]:
            self._rewind()
        while self._times[-1] <= end:
            past_cycles = (np.searchsorted(self._times, start, "right") - 1) // 2
            later = self._times[-1] + np.cumsum(self._random.exponential(self._means))
            self._times = np.concatenate([self._times[2 * past_cycles :], later])
        return self._times

    def is_on(self, moments: np.ndarray) -> np.ndarray:
        """Return the state at moments that the last call of `around` has covered."""
        return np.searchsorted(self._times, moments, "right") % 2 == self._starts_on

    def _rewind(self) -> None:
        on, off = self._plan.mean_on[self._primary], self._plan.mean_off[self._primary]
        self._random = Stream.PRIMARY_ACTIVITY.generator(self._plan.seed, self._primary)
        self._starts_on = self._random.random() < on / (on + off)
        self._means = np.tile((on, off) if self._starts_on else (off, on), _CYCLES_PER_DRAW)
        self._times = np.zeros(1)

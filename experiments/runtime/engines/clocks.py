"""Emulated time on sockets: how the launcher lets its workers advance."""

import math
import time
from typing import Any

import psutil

from ....agents.control import Progress, Run
from ...scenario.settings.scenario import Scenario


class CpuLoad:
    def __init__(self) -> None:
        self._start = psutil.cpu_times()

    def busy(self) -> float:
        """The share of all cores' time that was not idle since this was made."""
        now = psutil.cpu_times()
        total = sum(now) - sum(self._start)
        return 1 - (now.idle - self._start.idle) / total if total > 0 else 0.0


_TOLERABLE_LATENESS = 2e-3  # seconds; timers on a wall clock are good to about half of that


class WindowedClock:
    """`time_scale = "auto"`: time moves in short windows, each once all workers have finished the
    last, and never faster than `scale`. A slow machine then changes how long a run takes, but
    neither its delays nor its timeouts.

    least_delay: of any link. A frame sent within a window that is no longer than this is due after
    it, so no worker has to wait for it.
    strict: never make a window longer than that. Replies that are late together would collide.
    """

    _SHORTEST_WINDOW, _LONGEST_WINDOW = 1e-3, 1e-2

    def __init__(
        self, scale: float, least_delay: float, workers: int, strict: bool = False
    ) -> None:
        self._strict = strict
        self.scale = scale
        self.now = 0.0
        self._alone = workers == 1
        self._epoch = 0.0
        self._until = 0.0
        self._next_event = 0.0
        self._awaited: set[int] = set()
        self.set_least_delay(least_delay)

    @property
    def is_between_windows(self) -> bool:
        return not self._awaited

    def set_least_delay(self, delay: float) -> None:
        self._least_delay = delay
        self.window = min(max(delay, self._SHORTEST_WINDOW), self._LONGEST_WINDOW)
        if self._strict:
            self.window = min(delay, self._LONGEST_WINDOW)
        elif self._alone:
            self.window = self._LONGEST_WINDOW

    def release(self) -> None:
        self._epoch = time.monotonic() - self.now * self.scale
        self.expect_events()

    def hold(self) -> None:
        """Time passes only in windows."""

    def expect_events(self) -> None:
        """An order may have given a node something to do now."""
        self._next_event = self.now

    def expect_event_at(self, time: float) -> None:
        self._next_event = min(self._next_event, time)

    def note_sent(self, time: float) -> None:
        self.expect_event_at(time + self._least_delay)

    def idle_time(self, until: float) -> float:
        """Real seconds until the next window may open."""
        return self._epoch + min(self._next_event, until) * self.scale - time.monotonic()

    def open_window(self, until: float, workers: set[int]) -> Run:
        self._until = max(min(until, self._next_event + self.window), self.now)
        self._awaited, self._next_event = workers, math.inf
        return Run(self._until)

    def note(self, worker: int, progress: Progress | None) -> None:
        """None stands for a worker that is gone."""
        if progress is None:
            self.expect_events()
        elif progress.next_event is None:
            return
        else:
            self.expect_event_at(progress.next_event)
            self.note_sent(progress.earliest_sent)
        self._awaited.discard(worker)
        if not self._awaited:
            self.now = self._until


class WallClock:
    """A `time_scale` that was given: each worker follows the wall clock, and waits for nobody."""

    def __init__(self, scale: float) -> None:
        self.scale = scale
        self.run: Run | None = None
        self._held_at = 0.0

    @property
    def now(self) -> float:
        return self._held_at if self.run is None else self.run.clock()

    def release(self) -> None:
        self.run = Run(math.inf, time.time() - self.now * self.scale, self.scale)

    def hold(self) -> None:
        self._held_at, self.run = self.now, None


def lateness_notes(scenario: Scenario, timing: dict[str, Any]) -> list[str]:
    """Only a scale that was given can be missed: under `auto` the clock waits."""
    late = max((worker["mean_s"] for worker in timing["lateness"]), default=0.0)
    if scenario.time_scale is None or late <= _TOLERABLE_LATENESS:
        return []
    return [
        f"The run could not keep time at time_scale = {scenario.time_scale:g}: a worker's timers "
        f"fired {1e3 * late:,.1f} ms of emulated time late on average. That adds to the delays, "
        'and can multiply iterations and messages. Raise time_scale, or leave it on "auto".'
    ]

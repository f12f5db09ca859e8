"""The clocks of the engine `zmq`, which decide how far the workers may advance emulated time."""

import math
import time

from ....agents.control import Progress, Run
from ....agents.nodes import SwarmPlan
from ...scenario.links import least_delay
from ...scenario.settings.scenario import Scenario
from ..plans import resolved

_LONGEST_REAL_PERIOD = 0.25  # seconds


class WindowedClock:
    """The clock for `time_scale = "auto"`: emulated time advances in short windows.

    A window opens when all workers have finished the previous one. A slow machine therefore makes a
    run take longer, but changes neither its delays nor its timeouts.

    Args:
        scale: The least real seconds per emulated second.
        least_delay: The shortest delay of any link, in seconds. A frame that is sent in a window of
            at most this length is due after the window, so no worker has to wait for it.
        workers: The number of processes. A single process can use long windows.
        strict: Whether a window must never be longer than `least_delay`. A medium needs this,
            because replies that are late together would collide.
    """

    _SHORTEST_WINDOW, _LONGEST_WINDOW = 1e-3, 1e-2

    def __init__(self, scale: float, least_delay: float, workers: int, strict: bool) -> None:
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
        """Whether all workers have finished the last window."""
        return not self._awaited

    def set_least_delay(self, delay: float) -> None:
        """Choose the length of a window from the shortest delay of any link."""
        self._least_delay = delay
        self.window = min(max(delay, self._SHORTEST_WINDOW), self._LONGEST_WINDOW)
        if self._strict:
            self.window = min(delay, self._LONGEST_WINDOW)
        elif self._alone:
            self.window = self._LONGEST_WINDOW

    def release(self) -> None:
        """Continue after a hold, without trying to catch up with the real time that has passed."""
        self._epoch = time.monotonic() - self.now * self.scale
        self.expect_events()

    def hold(self) -> None:
        """Do nothing, because time stands still anyway while no window is open."""

    def expect_events(self) -> None:
        """Start the next window now, because an order may have given a node something to do."""
        self._next_event = self.now

    def expect_event_at(self, time: float) -> None:
        """Make sure that the next window does not skip an event at this time."""
        self._next_event = min(self._next_event, time)

    def note_sent(self, time: float) -> None:
        """Expect the arrival of a frame that was sent at this time."""
        self.expect_event_at(time + self._least_delay)

    def idle_time(self, until: float) -> float:
        """Return the real seconds until the next window may open."""
        return self._epoch + min(self._next_event, until) * self.scale - time.monotonic()

    def open_window(self, until: float, workers: set[int]) -> Run:
        """Open a window that ends by `until`, and return the message for these workers."""
        self._until = max(min(until, self._next_event + self.window), self.now)
        self._awaited, self._next_event = workers, math.inf
        return Run(self._until)

    def note(self, worker: int, progress: Progress | None) -> None:
        """Record a worker's progress, or with None that the worker is gone."""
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
    """The clock for a given `time_scale`: each worker follows real time, and waits for no other.

    `run` is the message that sets a worker running, or None on hold.
    """

    def __init__(self, scale: float) -> None:
        self.scale = scale
        self.run: Run | None = None
        self._held_at = 0.0

    @property
    def now(self) -> float:
        """The emulated time in seconds."""
        return self._held_at if self.run is None else self.run.clock()

    def release(self) -> None:
        """Let time run on from where it was held."""
        self.run = Run(math.inf, time.time() - self.now * self.scale, self.scale)

    def hold(self) -> None:
        """Stop the time."""
        self._held_at, self.run = self.now, None


def clock_for(scenario: Scenario, swarm: SwarmPlan, processes: int) -> WindowedClock | WallClock:
    """Return the clock that `time_scale` asks for, for a swarm in that many processes."""
    if scenario.time_scale is not None:
        return WallClock(scenario.time_scale)
    scale = min(1.0, _LONGEST_REAL_PERIOD / resolved(scenario.schedule.period))
    return WindowedClock(scale, least_delay(swarm.links), processes, swarm.medium is not None)

"""Virtual time, held to a speed that a person can follow."""

import time

from ..runtime.session import Session
from ..scenario.settings.scenario import Scenario

SPEEDS = (0.001, 0.003, 0.01, 0.03, 0.1, 0.3, 1.0, 3.0, 10.0, 30.0, 100.0)
_SLICE = 0.05  # real seconds of play between two looks at the requests
_FIRST_STRIDE = 1e-3
_PERIODS_PER_SECOND = 3


class VirtualTime:
    """Advances a simulated run in slices, at a chosen speed.

    speed: emulated seconds per real second. None is as fast as the machine allows.
    """

    def __init__(self, session: Session) -> None:
        self.speed: float | None = first_speed(session.setup.scenario)
        self.paused = False
        self._session = session
        self._steps = 0  # iterations to play in spite of the pause
        self._stride = _FIRST_STRIDE  # the emulated seconds that the machine plays in a slice
        self._last = 0.0

    def step(self) -> None:
        """Pause, but play one more iteration first."""
        self.paused, self._steps = True, self._steps + 1

    def idle_time(self) -> float:
        """Return the real seconds until the next slice is due."""
        if self._steps or (self.speed is None and not self.paused):
            return 0.0
        return _SLICE if self.paused else self._last + _SLICE - time.monotonic()

    def play(self) -> bool:
        """Play one slice if it is due, and return True if it was."""
        if self.idle_time() > 0:
            return False
        began = time.monotonic()
        if self._steps:
            self._session.advance(iterations=self._steps)
            self._steps = 0
            return True
        # A run that fell behind does not race to catch up.
        due = min(began - self._last, 4 * _SLICE) * (self.speed or float("inf"))
        self._last, seconds = began, min(due, self._stride)
        self._session.advance(seconds=seconds)
        fitting = seconds * _SLICE / max(time.monotonic() - began, 1e-6)
        self._stride = min(max(fitting, self._stride / 2), self._stride * 4)
        return True


def first_speed(scenario: Scenario) -> float:
    """Choose the speed at which a user responds about three times a second."""
    wanted = _PERIODS_PER_SECOND * (scenario.schedule.period or 1)
    return min(SPEEDS, key=lambda speed: max(speed / wanted, wanted / speed))

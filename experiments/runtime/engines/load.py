"""How busy the machine was during a run, and whether the workers could keep time."""

import psutil

from ...scenario.settings.scenario import Scenario
from .engine import Timekeeping

_TOLERABLE_LATENESS = 2e-3  # seconds; wall-clock timers are accurate to about half of this


class CpuLoad:
    """Measures the load of the whole machine from the moment it is created."""

    def __init__(self) -> None:
        self._start = psutil.cpu_times()

    def busy(self) -> float:
        """Return the share of all cores' time that has not been idle."""
        now = psutil.cpu_times()
        total = sum(now) - sum(self._start)
        return 1 - (now.idle - self._start.idle) / total if total > 0 else 0.0


def lateness_notes(scenario: Scenario, timing: Timekeeping) -> list[str]:
    """Return a note if the workers could not keep up with a given `time_scale`.

    Under "auto" the clock waits for the workers, so there is never a note.
    """
    late = max((worker["mean_s"] for worker in timing["lateness"]), default=0.0)
    if scenario.time_scale is None or late <= _TOLERABLE_LATENESS:
        return []
    return [
        f"The run could not keep time at time_scale = {scenario.time_scale:g}: a worker's timers "
        f"fired {1e3 * late:,.1f} ms of emulated time late on average. That adds to the delays, "
        'and can multiply iterations and messages. Raise time_scale, or leave it on "auto".'
    ]

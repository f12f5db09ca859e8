"""How busy the machine was during a run on sockets."""

import psutil


class CpuLoad:
    def __init__(self) -> None:
        self._start = psutil.cpu_times()

    def busy(self) -> float:
        """The share of all cores' time that was not idle since this was made."""
        now = psutil.cpu_times()
        total = sum(now) - sum(self._start)
        return 1 - (now.idle - self._start.idle) / total if total > 0 else 0.0

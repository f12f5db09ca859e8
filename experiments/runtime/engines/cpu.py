"""How busy the machine was during a run in real time. A busy one adds delays of its own."""

import psutil

# From about here on, round trips grow a tail of tens of milliseconds, and timeouts follow it.
_OVERLOADED = 0.88


class CpuLoad:
    def __init__(self) -> None:
        self._start = psutil.cpu_times()

    def busy(self) -> float:
        """The share of all cores' time that was not idle since this was made."""
        now = psutil.cpu_times()
        total = sum(now) - sum(self._start)
        return 1 - (now.idle - self._start.idle) / total if total > 0 else 0.0


def load_notes(busy: float | None) -> list[str]:
    if busy is None or busy < _OVERLOADED:
        return []
    return [
        f"The machine's cores were {busy:.0%} busy. Real delays then add to the configured ones, "
        'and can multiply times, iterations and messages. To publish those, use engine = "sim" or '
        "more idle cores."
    ]

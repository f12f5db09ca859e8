"""The part of a trace that a run plays."""

from dataclasses import dataclass, field

from ...errors import TopologyError

_DEFAULT_DURATIONS = 20.0, 120.0  # the shortest and the longest, in seconds


@dataclass
class Window:
    """The interval of a trace that a run plays, in seconds on the file's own clock.

    `settle` fills in a `start` or a `duration` that is None.
    """

    start: float | None
    duration: float | None
    notes: list[str] = field(default_factory=list)

    @property
    def longest(self) -> float:
        """The most seconds that the run can last, before the length of the trace is known."""
        return self.duration or _DEFAULT_DURATIONS[1]

    def settle(self, first: float, last: float) -> tuple[float, float]:
        """Set and return the start and the duration, for a trace that runs from `first` to `last`.

        By default the run starts with the trace and lasts as long, but between 20 s and 120 s.
        """
        start = self.start = first if self.start is None else self.start
        if start > last:
            raise TopologyError(
                f"nothing happens after {last:.12g} s, and world.start is {start:.12g} s. Start "
                "earlier."
            )
        least, most = _DEFAULT_DURATIONS
        duration = self.duration = self.duration or min(max(last - start, least), most)
        if start or start + duration < last:
            self.notes.append(
                f"The run plays the file from {start:.12g} s to {start + duration:.12g} s of its "
                f"clock, which ends at {last:.12g} s. world.start and stop.duration choose that."
            )
        return start, duration

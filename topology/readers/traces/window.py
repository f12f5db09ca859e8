"""The part of a trace that a run plays."""

from dataclasses import dataclass, field

from ...errors import TopologyError

_DEFAULT_DURATIONS = 20.0, 120.0  # the least and the most


@dataclass
class Window:
    """In seconds, on the file's clock. None is worked out by `settle`."""

    start: float | None
    duration: float | None
    notes: list[str] = field(default_factory=list)

    def settle(self, first: float, last: float) -> tuple[float, float]:
        """The start and the duration, for a file that runs from `first` to `last`."""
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

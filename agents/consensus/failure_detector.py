"""Failure detection: tells a neighbour that has failed from one whose messages are lost."""

from collections.abc import Collection, Iterable
from statistics import median_high

# Under independent loss, the longest of a few dozen silences is about 3.5 times their mean. A
# silence that is 6 times longer still has the probability exp(−21).
_MARGIN = 6
_DECAY = 0.98  # applied to the longest silence in each interval in which the neighbour is heard


class FailureDetector:
    """An adaptive failure detector: the more heartbeats a link loses, the longer it waits.

    It remembers each neighbour's longest recent silence that came to an end. As in Lifeguard, a
    user that misses most of its neighbours suspects its own reception, and waits longer for all of
    them. Time is counted in the user's own heartbeat intervals, so a user that was itself paused
    suspects nobody.
    """

    def __init__(self, neighbours: Iterable[int], least_patience: int) -> None:
        self.silence = dict.fromkeys(neighbours, 0)  # in heartbeat intervals
        self._least = least_patience
        self._longest = dict.fromkeys(self.silence, 0.0)
        self._typical = 0.0

    def patience(self, neighbour: int) -> float:
        """Return the number of silent intervals after which the neighbour is suspected."""
        return max(self._least, _MARGIN * max(self._longest[neighbour], self._typical))

    def beat(self, heard: Collection[int]) -> list[int]:
        """End an interval in which `heard` were heard, and return the overdue neighbours."""
        for neighbour in heard:
            # Even without loss, one interval can pass between a message and the next heartbeat.
            missed, patience = self.silence[neighbour] - 1, self.patience(neighbour)
            if missed >= patience - 1:  # This may have been an outage and not message loss.
                missed = patience / 2
            self._longest[neighbour] = max(missed, _DECAY * self._longest[neighbour])
        self.silence = {n: 0 if n in heard else beats + 1 for n, beats in self.silence.items()}
        self._typical = median_high(self._longest.values()) if self._longest else 0.0
        return [n for n, beats in self.silence.items() if beats and beats >= self.patience(n)]

    def add(self, neighbour: int) -> None:
        """Start watching a new neighbour."""
        self.silence[neighbour], self._longest[neighbour] = 0, 0.0

    def remove(self, neighbour: int) -> None:
        """Stop watching a neighbour, and forget its history."""
        del self.silence[neighbour], self._longest[neighbour]

    def restart(self, neighbour: int) -> None:
        """Reset the silence of a neighbour that was down, so that it does not count as loss."""
        self.silence[neighbour] = 0

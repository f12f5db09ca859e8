"""Telling a neighbour that is gone from one whose messages are being lost."""

from collections.abc import Collection, Iterable
from statistics import median_high

# Under independent loss, the longest of a few dozen silences is about 3.5 times their mean m, and
# one of 6 times that length has the chance exp(−21).
_MARGIN = 6
_DECAY = 0.98  # for each beat in which the neighbour was heard


class FailureDetector:
    """An accrual detector: the more of a neighbour's heartbeats go missing, the longer it waits.

    It remembers each neighbour's longest recent silence that ended. As in Lifeguard, a user that
    misses most of its neighbours doubts its own reception, and waits longer for all of them. Time
    is counted in the user's own beats, so one that was held up itself suspects nobody.
    """

    def __init__(self, neighbours: Iterable[int], least_patience: int) -> None:
        self.silence = dict.fromkeys(neighbours, 0)  # whole beats
        self._least = least_patience
        self._longest = dict.fromkeys(self.silence, 0.0)
        self._typical = 0.0

    def patience(self, neighbour: int) -> float:
        return max(self._least, _MARGIN * max(self._longest[neighbour], self._typical))

    def beat(self, heard: Collection[int]) -> list[int]:
        """From the neighbours that were heard since the last beat, to those that are overdue."""
        for neighbour in heard:
            # Without loss too, one beat can pass between a message and the next heartbeat.
            missed, patience = self.silence[neighbour] - 1, self.patience(neighbour)
            if missed >= patience - 1:  # Perhaps a real outage, which says nothing of loss.
                missed = patience / 2
            self._longest[neighbour] = max(missed, _DECAY * self._longest[neighbour])
        self.silence = {n: 0 if n in heard else beats + 1 for n, beats in self.silence.items()}
        self._typical = median_high(self._longest.values()) if self._longest else 0.0
        return [n for n, beats in self.silence.items() if beats and beats >= self.patience(n)]

    def add(self, neighbour: int) -> None:
        self.silence[neighbour], self._longest[neighbour] = 0, 0.0

    def remove(self, neighbour: int) -> None:
        del self.silence[neighbour], self._longest[neighbour]

    def restart(self, neighbour: int) -> None:
        """The neighbour was down, so its silence was no loss."""
        self.silence[neighbour] = 0

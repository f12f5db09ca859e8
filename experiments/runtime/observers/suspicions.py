"""The users' suspicions that a neighbour is gone, compared with the truth."""

from statistics import fmean

from ....agents.observations import Suspicion
from ...results.metrics import Membership
from ..events import TrueState


class Suspicions:
    """Counts suspicions, the false ones among them, and how long a crash takes to be detected.

    current: the (user, neighbour) pairs in which the user has given the neighbour up.
    """

    def __init__(self, state: TrueState) -> None:
        self.current: set[tuple[int, int]] = set()
        self._state = state
        self._raised = self._false = 0
        self._detections: dict[tuple[int, float], float] = {}  # by user and time of its crash

    def note(self, suspicion: Suspicion) -> None:
        """Record that a user has raised a suspicion, or has taken one back."""
        state, user, neighbour = self._state, suspicion.user, suspicion.neighbour
        if suspicion.last_heard is None:
            self.current.discard((user, neighbour))
            return
        self.current.add((user, neighbour))
        self._raised += 1
        self._false += not state.was_out(neighbour, user, suspicion.last_heard)
        if state.states[neighbour] == "crashed":
            crashed = state.crashed_at[neighbour]
            if suspicion.time > crashed:
                self._detections.setdefault((neighbour, crashed), suspicion.time - crashed)

    def forget(self, user: int) -> None:
        """Drop the suspicions of a user that is gone or starts over."""
        self.current = {pair for pair in self.current if pair[0] != user}

    def summary(self) -> Membership:
        """Return the summary's section `membership`."""
        return {
            "suspicions": self._raised,
            "false_suspicions": self._false,
            "detection_s": fmean(self._detections.values()) if self._detections else None,
        }

"""How well consensus works: the spread of prices, errors of sums, and suspicions of neighbours."""

from dataclasses import dataclass
from statistics import fmean

import numpy as np

from ....agents.observations import Contributed, Group, RunFinished, Suspicion
from ....game.model.arrays import is_identical
from ...errors import OwnCodeError
from ...results.metrics import Membership
from ...scenario.medium import bits_of
from ...scenario.setup import Setup
from ..events import TrueState

_WRONG = 1e-6
_MOST_OPEN = 4  # runs for each user; one that a member never finished cannot be checked


@dataclass
class _Run:
    """One consensus run: the true sums, those of the magnitudes, and the range of the results."""

    true: np.ndarray
    size: np.ndarray
    low: np.ndarray
    high: np.ndarray
    reports: int = 0


class SumErrors:
    """Compares the sums that users were handed with the true sums of their contributions.

    An error is relative to the sum of the terms' magnitudes, so that terms that cancel cause no
    false alarm. For an algorithm with `scales_sums = False` that sum counts as at least 1.

    worst: the largest error so far, or None if no run has been checked.
    """

    def __init__(self, setup: Setup) -> None:
        self.worst: float | None = None
        self._setup = setup
        self._least_size = 1e-300 if setup.algorithm.scales_sums else 1.0
        if not setup.scenario.has_game:
            self._least_size = float(np.abs(setup.values).max()) or 1.0
        self._recent: float | None = None
        self._open: dict[tuple[Group, int], _Run] = {}
        self._differed = self._were_means = False
        self._first_of_run: dict[tuple[Group, int], Contributed] = {}

    def require_equal_lengths(self, report: Contributed) -> None:
        """Raise OwnCodeError if another member gave the same consensus run another length."""
        first = self._first_of_run.setdefault((report.group, report.index), report)
        if len(self._first_of_run) > _MOST_OPEN * self._setup.instance.users:
            del self._first_of_run[next(iter(self._first_of_run))]
        if first.length != report.length:
            raise OwnCodeError(
                f"{report.algorithm}.contribute returned {report.length} numbers for user "
                f"{report.user} at {report.time:.6g} s, but user {first.user} gave {first.length} "
                "to the same sum. All users must contribute equally many numbers."
            )

    def note(self, report: RunFinished, values: np.ndarray, sums: np.ndarray) -> None:
        """Add what one member gave and got. A run is checked once all members have reported."""
        key = report.group, report.index
        if (run := self._open.get(key)) is None:
            run = self._open[key] = _Run(0 * values, 0 * values, sums, sums)
            if len(self._open) > _MOST_OPEN * self._setup.instance.users:
                del self._open[next(iter(self._open))]
        if not values.shape == sums.shape == run.true.shape:
            return
        run.true += values
        run.size += np.abs(values)
        if not is_identical(run.low, sums):
            run.low, run.high = np.minimum(run.low, sums), np.maximum(run.high, sums)
            self._differed |= bool((run.low != run.high).any())
        run.reports += 1
        if run.reports == report.group.members:
            self._judge(self._open.pop(key))

    def take_recent(self) -> float | None:
        """Return the largest error since the last call."""
        recent, self._recent = self._recent, None
        return recent

    def audit(self) -> str | None:
        """Say what was wrong with the sums, if the protocol promises exact ones."""
        if not self._setup.has_exact_sums or bits_of(self._setup.scenario):
            return None
        # A user's own protocol may add the terms in another order at each member.
        differed = self._differed and self._setup.classes.protocol is None
        unequal = "Two users were handed different sums by one consensus run." if differed else None
        return next(iter(self.notes()), unequal)

    def notes(self) -> list[str]:
        """Return a note with the likely cause, if the sums were wrong."""
        exact = self._setup.has_exact_sums
        tolerance = max(_WRONG, 10 * self._setup.scenario.consensus.tolerance)
        if self.worst is None or self.worst <= tolerance:
            return []
        note = f"The protocol handed users sums that were off by up to {100 * self.worst:.3g}%."
        if self._were_means:
            note += " They were the means: total must return the sum, the mean times the members."
        elif self._differed and exact:
            note += " They differed from user to user: if that is meant, set exact = False."
        elif "rounds" in self._setup.scenario.consensus.traits.settings:
            note += " More consensus.rounds make them more accurate."
        elif bits := bits_of(self._setup.scenario):
            note += f" Their terms are rounded, by consensus.bits = {bits}."
        return [note]

    def _judge(self, run: _Run) -> None:
        size = np.maximum(run.size, self._least_size)

        def error(true: np.ndarray) -> float:
            return float((np.maximum(run.high - true, true - run.low) / size).max(initial=0.0))

        found = error(run.true)
        self._recent, self.worst = max(found, self._recent or 0.0), max(found, self.worst or 0.0)
        self._were_means |= found > _WRONG and error(run.true / run.reports) < found / 20


def price_spread(prices: np.ndarray) -> float:
    """Return the largest range of a primary's price over its mean, from prices of shape (Q, M)."""
    if not prices.size:
        return 0.0
    return float((np.ptp(prices, axis=0) / np.maximum(prices.mean(axis=0), 1e-300)).max())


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

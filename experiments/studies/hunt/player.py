"""Plays cases on the pools of a sweep, and says how each has failed."""

import concurrent.futures
import re
import threading
from collections import deque
from collections.abc import Generator, Iterable
from pathlib import Path
from typing import Literal, NamedTuple

from ....game.analysis.violations import ROUNDING
from ...results.result import Row
from ...results.wording import percent
from ...scenario.settings.scenario import Scenario
from ...scenario.write import changed_values
from ..sweep.pools import LocalPool, Pending, Pool, ThreadPool
from ..sweep.trial import Trial
from ..sweep.user_classes import OwnClasses
from .faults import Case

_POLL = 0.2  # seconds between two looks at `interrupted`
_NO_INPUTS = Path()  # Input files are given by their absolute paths.


class Failure(NamedTuple):
    """How a run has failed.

    has_result: False if the run left nothing behind, because it was refused or its process died.
    """

    kind: Literal["exception", "goal", "limit", "check"]
    reason: str
    has_result: bool = True

    @property
    def place(self) -> tuple[str, int] | None:
        """The name of the file and the number of the line that raised, if the reason names them."""
        found = re.findall(r"\(([^/\n]+?), line (\d+)\)", self.reason[self.reason.rfind(" (") :])
        return (found[-1][0], int(found[-1][1])) if found else None

    def is_like(self, other: "Failure | None") -> bool:
        """Return True if both are of one kind, and raised the same error on the same line."""
        return other is not None and self._identity() == other._identity()

    def _identity(self) -> object:
        errors = re.findall(r"\b(\w+(?:Error|Exception)):", self.reason)
        return self.kind, self.has_result, self.place, errors[:1]


def failure_of(row: Row, scenario: Scenario) -> Failure | None:
    """Return the failure in the row of a run. A run that was refused has missed its goal."""
    reason = row["reason"]
    if row["status"] == "failed":
        return Failure("exception", reason, "iterations" in row)
    if row["stopped_by"] == "check":
        return Failure("check", reason)
    excess = row.get("honest_excess") or 0.0
    if scenario.rules.always_protects and excess > ROUNDING:
        return Failure("limit", f"A limit that must always hold was exceeded by {percent(excess)}.")
    if row["status"] != "converged":
        return Failure("goal", reason, row["status"] != "refused")
    return Failure("check", row["audit"]) if row.get("audit") else None


class Player:
    """Plays cases in up to `jobs` processes, and hands back their outcomes in the given order.

    So the number of jobs never changes what is found. Waiting raises KeyboardInterrupt once
    `interrupted` is set.

    is_local: whether it plays in this process, because no other can load the user's classes.
    """

    def __init__(self, own: OwnClasses, jobs: int, interrupted: threading.Event) -> None:
        self._own, self._code, self._interrupted = own, own.code(), interrupted
        self.is_local = self._code is None
        self._ahead = 1 if self.is_local else 2 * jobs - 1
        self._pool: Pool = (
            ThreadPool(_NO_INPUTS, own) if self.is_local else LocalPool(_NO_INPUTS, jobs)
        )

    def pilot(self, scenario: Scenario) -> Row:
        """Play a first run and return its row. If the classes fail to load, play here instead."""
        row = self._row(self._submit(scenario))
        if row.get("in_own_code") and "iterations" not in row and not self.is_local:
            self._pool.close()
            self._pool, self.is_local, self._ahead = ThreadPool(_NO_INPUTS, self._own), True, 1
            return self.pilot(scenario)
        return row

    def play(self, case: Case) -> Failure | None:
        """Play one case, and return its failure if it has one."""
        return failure_of(self._row(self._submit(case.scenario())), case.base)

    def play_all(self, cases: Iterable[Case]) -> Generator[tuple[Case, Failure | None]]:
        """Yield each case with its failure. Closing the generator cancels the waiting runs."""
        waiting, running = iter(cases), deque[tuple[Case, Pending]]()
        try:
            while True:
                while len(running) < self._ahead and (case := next(waiting, None)):
                    running.append((case, self._submit(case.scenario())))
                if not running:
                    return
                case, future = running.popleft()
                yield case, failure_of(self._row(future), case.base)
        finally:
            for _, future in running:
                future.cancel()

    def close(self) -> None:
        """Stop the runs that are still being played."""
        self._pool.close()

    def _submit(self, scenario: Scenario) -> Pending:
        return self._pool.submit(Trial(changed_values(scenario), self._code or {}, False))

    def _row(self, future: Pending) -> Row:
        while not self._interrupted.is_set():
            if concurrent.futures.wait([future], _POLL).done:
                return self._pool.row(future)
        raise KeyboardInterrupt

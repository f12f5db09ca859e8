"""The record of a run's iterations: one row for each, and the history of the game's state."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from ....agents.observations import RunFinished
from ....game.model.profile import Profile, primary_interference, throughputs
from ....transport.counts import KINDS
from ...results.result import Row
from ...scenario.setup import Setup
from .interference import Interference
from .phases import Mark, Phases, WaitForEvents
from .true_world import TrueWorld

_COUNTS = ("messages", "broadcasts", "bytes", *KINDS)


@dataclass
class Ages:
    """Statistics of how old some information was when it was used, in seconds."""

    total: float = 0.0
    count: int = 0
    oldest: float = 0.0

    def add(self, age: float | None) -> None:
        """Count one use. None stands for information that did not exist yet."""
        if age is not None:
            self.total += age
            self.count += 1
            self.oldest = max(self.oldest, age)

    @property
    def mean(self) -> float | None:
        """The mean age, or None if the information was never used."""
        return self.total / self.count if self.count else None

    def summary(self) -> dict[str, float | None]:
        """Return the mean and the largest age, as in the summary."""
        return {"mean_s": self.mean, "max_s": self.oldest if self.count else None}


class Trace:
    """Collects the rows of `iterations.csv` and the arrays of `history.npz`.

    limit: (M,) watts, the global limits or else the sums of the local ones.
    damped_after: the iteration in which a user first damped its responses.
    ages: of the measurements and of the sums that the responses used.
    """

    def __init__(self, setup: Setup) -> None:
        self._setup = setup
        self.world = TrueWorld(setup)
        self.interference = Interference(setup, self.world)
        instance, is_global = setup.instance, setup.rules.has_global_limits
        self.limit = instance.global_limit if is_global else instance.local_limit.sum(axis=1)
        self.rows: list[Row] = []
        self.damped_after: int | None = None  # iterations
        self.phases, self.waiting = Phases(setup.uses_consensus), WaitForEvents()
        self._averages = 0
        self._history: dict[str, list[np.ndarray]] = {
            name: [] for name in ("throughput", "sensing_time", "interference", "price")
        }
        self._sent = dict.fromkeys(_COUNTS, 0)
        self._columns = [it for it in _COUNTS if it != "sensing" or setup.scenario.sends_reports]
        self.ages = {"measurement": Ages(), "average": Ages()}
        self._recent_ages = {name: Ages() for name in self.ages}
        self._residual: float | None = None

    def responded(
        self, residual: float, damped: bool, measurement: float | None, average: float | None
    ) -> None:
        """Note a response, with its relative step and the ages of the information that it used."""
        if damped and self.damped_after is None:
            self.damped_after = len(self.rows) + 1
        self._residual = max(residual, self._residual or 0.0)
        for ages in (self.ages, self._recent_ages):
            ages["measurement"].add(measurement)
            ages["average"].add(average)

    def averaged(self, report: RunFinished, groups: Callable[[], list[set[int]]]) -> None:
        """Note the first report of a consensus run. `groups` returns the true groups."""
        self._averages += 1
        if self.phases.awaits_consensus and any(
            report.user in group and report.group.members == len(group) for group in groups()
        ):
            self.phases.consensus_resumed(report.time)

    def mark(self, time: float, sent: Mapping[str, int]) -> Mark:
        """Return the running totals at this time."""
        return Mark(time, len(self.rows), self._averages, sent)

    def close_iteration(
        self, profile: Profile | None, active: int, time: float | None, sent: Mapping[str, int]
    ) -> Row:
        """Add the row of an iteration that has just ended, and return it.

        profile: the true state, or None to record none. active: how many users take part.
        sent: the running totals of the signaling.
        """
        throughput, load = (None, None) if profile is None else self._record(profile)
        row = {
            "iteration": len(self.rows) + 1,
            "time": time,
            "residual": self._residual,
            "sum_throughput": throughput,
            "interference": load,
            **{name: sent.get(name, 0) - self._sent[name] for name in self._columns},
            "active": active,
            **{f"{name}_age": ages.mean for name, ages in self._recent_ages.items()},
        }
        self.rows.append(row)
        self.interference.iteration_ended()
        self.phases.iteration_ended(self.mark(time or 0.0, sent))
        self._sent |= sent
        self._residual, self._recent_ages = None, {name: Ages() for name in self.ages}
        return row

    def _record(self, profile: Profile) -> tuple[float, float]:
        """Add a state to the history. Return its sum throughput and its highest load."""
        instance = self.world.instance
        throughput = throughputs(instance, profile)
        interference = primary_interference(instance, self._setup.rules, profile)
        self._history["throughput"].append(np.where(profile.active, throughput, math.nan))
        self._history["sensing_time"].append(profile.sensing_time.copy())
        self._history["interference"].append(interference)
        self._history["price"].append(profile.price.copy())
        return float(throughput.sum()), float((interference / self.limit).max(initial=0.0))

    def history(self) -> dict[str, np.ndarray]:
        """Return the state after each iteration, as arrays of `history.npz`."""
        users, primaries = self._setup.instance.users, self._setup.instance.primaries
        widths = (users, users, primaries, primaries)
        stacked = {
            name: np.reshape(rows, (len(rows), width)).astype(float)
            for (name, rows), width in zip(self._history.items(), widths, strict=True)
        }
        return stacked | {"limit": self.limit}

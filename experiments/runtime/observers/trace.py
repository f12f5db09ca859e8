"""The course of a run: a row for each iteration, and figures gathered along the way."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ....agents.observations import Averaged
from ....game.model.profile import Profile, primary_interference, throughputs
from ....transport.counts import KINDS
from ...results.result import Row
from ...scenario.setup import Setup
from .interference import Interference
from .phases import Mark, Phases
from .true_world import TrueWorld

_COUNTS = ("messages", "broadcasts", "bytes", *KINDS)


@dataclass
class Ages:
    """How old some information was when it was used, in seconds."""

    total: float = 0.0
    count: int = 0
    oldest: float = 0.0

    def add(self, age: float | None) -> None:
        if age is not None:
            self.total += age
            self.count += 1
            self.oldest = max(self.oldest, age)

    @property
    def mean(self) -> float | None:
        return self.total / self.count if self.count else None

    def summary(self) -> dict[str, float | None]:
        return {"mean_s": self.mean, "max_s": self.oldest if self.count else None}


class Trace:
    def __init__(self, setup: Setup) -> None:
        self._setup = setup
        self.world = TrueWorld(setup)
        self.interference = Interference(setup, self.world)
        self.limit = self.interference.limit
        self.rows: list[Row] = []
        self.damped_after: int | None = None  # iterations
        self.phases = Phases(setup.uses_consensus)
        self._averages = 0
        self._history: dict[str, list[np.ndarray]] = {
            name: [] for name in ("throughput", "sensing_time", "interference", "price")
        }
        self._sent = dict.fromkeys(_COUNTS, 0)
        self._ages = {"measurement": Ages(), "average": Ages()}
        self._recent_ages = {name: Ages() for name in self._ages}
        self._residual: float | None = None

    def responded(
        self, residual: float, damped: bool, measurement: float | None, average: float | None
    ) -> None:
        """A best response, with the ages of what it used."""
        if damped and self.damped_after is None:
            self.damped_after = len(self.rows) + 1
        self._residual = max(residual, self._residual or 0.0)
        for ages in (self._ages, self._recent_ages):
            ages["measurement"].add(measurement)
            ages["average"].add(average)

    def averaged(self, report: Averaged, groups: Callable[[], list[set[int]]]) -> None:
        """The first report of a consensus run. `groups` gives the true ones."""
        self._averages += 1
        if self.phases.awaits_consensus and any(
            report.user in group and report.group.members == len(group) for group in groups()
        ):
            self.phases.consensus_resumed(report.time)

    def mark(self, time: float, sent: Mapping[str, int]) -> Mark:
        return Mark(time, len(self.rows), self._averages, sent)

    def close_iteration(self, profile: Profile, time: float | None, sent: Mapping[str, int]) -> Row:
        """`sent` holds the running totals of the signaling."""
        instance = self.world.instance
        throughput = throughputs(instance, profile)
        interference = primary_interference(instance, self._setup.rules, profile)
        self._history["throughput"].append(np.where(profile.active, throughput, math.nan))
        self._history["sensing_time"].append(profile.sensing_time.copy())
        self._history["interference"].append(interference)
        self._history["price"].append(profile.price.copy())
        row = {
            "iteration": len(self.rows) + 1,
            "time": time,
            "residual": self._residual,
            "sum_throughput": float(throughput.sum()),
            "interference": float((interference / self.limit).max(initial=0.0)),
            **{name: sent.get(name, 0) - self._sent[name] for name in _COUNTS},
            "active": int(profile.active.sum()),
            **{f"{name}_age": ages.mean for name, ages in self._recent_ages.items()},
        }
        self.rows.append(row)
        self.phases.iteration_ended(self.mark(time or 0.0, sent))
        self._sent |= sent
        self._residual, self._recent_ages = None, {name: Ages() for name in self._ages}
        return row

    def history(self) -> dict[str, np.ndarray]:
        users, primaries = self._setup.instance.users, self._setup.instance.primaries
        widths = (users, users, primaries, primaries)
        stacked = {
            name: np.reshape(rows, (len(rows), width)).astype(float)
            for (name, rows), width in zip(self._history.items(), widths, strict=True)
        }
        return stacked | {"limit": self.limit}

    def summary(self, end: float | None, profile: Profile) -> dict[str, Any]:
        """`end` is None for a run without a clock. `profile` is the final state."""
        final = primary_interference(self.world.instance, self._setup.rules, profile)
        course, followed = self._history["interference"], self.interference
        excess = {
            "worst": max([followed.worst, *map(followed.excess_of, course)]),
            "final": max(followed.excess_of(final), 0.0),
            "duration_s": None if end is None else followed.over_global.until(end),
            "iterations": sum(map(followed.is_over, course)),
        }
        return {
            "damped_after": self.damped_after,
            "excess": excess if self._setup.rules.has_global_limits else None,
            "information_age": {name: ages.summary() for name, ages in self._ages.items()},
        }

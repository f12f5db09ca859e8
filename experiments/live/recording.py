"""The record of a run up to now, in one form for a running Session and a finished Result."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from ...game.goals.builtin import terms_of
from ...game.goals.goal import GoalTerms, Snapshot
from ..results.result import Result, Row
from ..results.spectra import coarse_spectra
from ..results.summary import FiredEvent
from ..scenario.setup import Setup

_VERDICT = ("status", "reason", "stopped_by", "goal_gap")


@dataclass(frozen=True)
class Recording:
    """All that the page can show of a run.

    rows, history, events: as in the run folder. now: the latest state, as in a snapshot.
    verdict: None while the run goes on.
    """

    setup: Setup
    rows: list[Row]
    history: Mapping[str, np.ndarray]
    events: list[FiredEvent]
    now: Snapshot
    verdict: Row | None

    @classmethod
    def of_session(cls, setup: Setup, so_far: Snapshot) -> Self:
        """Make the record of a running swarm from `Session.so_far()`."""
        parts = (so_far[name] for name in ("iterations", "history", "events"))
        return cls(setup, *parts, now=so_far, verdict=so_far["verdict"])

    @classmethod
    def of_result(cls, result: Result) -> Self:
        """Make the record of a finished run."""
        summary, history = result.summary, result.history
        if "keyframe_iteration" not in history:
            history = history | _final_keyframe(result)
        has_clock = result.setup.scenario.engine_traits.has_network
        end = summary["timing"]["run_s"] if has_clock else len(result.iterations)
        now = result.solution | {"time_s": end, "signaling": summary["signaling"]}
        verdict = {name: summary[name] for name in _VERDICT}
        return cls(result.setup, result.iterations, history, summary["events"], now, verdict)

    @property
    def has_clock(self) -> bool:
        """True if times are in seconds. Otherwise they count iterations."""
        return self.setup.scenario.engine_traits.has_network

    @property
    def terms(self) -> GoalTerms:
        """The terms of the run's goal."""
        return terms_of(self.setup.goal_name)

    @property
    def final_gap(self) -> float | None:
        """The gap in the verdict, or None if there is none yet."""
        return self.verdict["goal_gap"] if self.verdict else None

    @property
    def end(self) -> float:
        """The time of the latest state."""
        return self.now["time_s"]

    @cached_property
    def times(self) -> np.ndarray:
        """The time at which each iteration ended, in order even if its report came late."""
        return np.maximum.accumulate(self.column("time" if self.has_clock else "iteration"))

    @cached_property
    def moments(self) -> list[float | None]:
        """The times at which something was recorded. The last is None, for the end."""
        happened = [event["time_s"] for event in self.events]
        times = np.concatenate([self.times, happened])
        return [*np.unique(times[times < self.end]).tolist(), None]

    def column(self, name: str) -> np.ndarray:
        """Return a column of iterations.csv, with NaN for what was not measured."""
        return np.array([row.get(name) for row in self.rows], float)

    def iteration_at(self, time: float | None) -> int:
        """Count the iterations that had ended by a time. None stands for the latest state."""
        return len(self.rows) if time is None else int(np.searchsorted(self.times, time, "right"))

    def events_until(self, time: float | None) -> list[FiredEvent]:
        """Return the events up to a time. None stands for the latest state."""
        return [event for event in self.events if time is None or event["time_s"] <= time]

    def keyframe_by(self, iteration: int) -> int | None:
        """Return the index of the latest keyframe up to an iteration, or None if there is none.

        The final keyframe is never chosen, since it belongs to `now`.
        """
        kept = int(np.searchsorted(self.history["keyframe_iteration"][:-1], iteration, "right"))
        return kept - 1 if kept else None


def _final_keyframe(result: Result) -> dict[str, np.ndarray]:
    """Make one keyframe for a folder of release 1, from its final spectra and link counts."""
    spectra, peak = coarse_spectra(result.solution["power"])
    names = ("sender", "receiver", "sent", "delivered", "dropped")
    links = np.array([[link[name] for name in names] for link in result.links], int).reshape(-1, 5)
    return {
        "links": links[:, :2],
        "keyframe_iteration": np.array([len(result.iterations)]),
        "keyframe_spectra": spectra[None],
        "keyframe_peak": np.array([peak]),
        "keyframe_link_counts": links[None, :, 2:],
    }

"""A run as far as it has come, whether it still goes on or lies in a folder."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np

from ..results.result import Result, Row
from ..results.spectra import coarse_spectra
from ..scenario.setup import Setup

_VERDICT = ("status", "reason", "stopped_by", "nash_gap")


@dataclass(frozen=True)
class Recording:
    """rows, history, events: as in the run folder. now: the latest state, as in a snapshot.

    verdict: None while the run goes on.
    """

    setup: Setup
    rows: list[Row]
    history: Mapping[str, np.ndarray]
    events: list[Row]
    now: Mapping[str, Any]
    verdict: Row | None

    @classmethod
    def of_session(cls, setup: Setup, so_far: Mapping[str, Any]) -> Self:
        parts = (so_far[name] for name in ("iterations", "history", "events"))
        return cls(setup, *parts, now=so_far, verdict=so_far["verdict"])

    @classmethod
    def of_result(cls, result: Result) -> Self:
        summary, history = result.summary, result.history
        if "keyframe_iteration" not in history:
            history = history | _final_keyframe(result)
        end = len(result.iterations) if _is_direct(result.setup) else summary["timing"]["run_s"]
        now = result.solution | {"time_s": end, "signaling": summary["signaling"]}
        verdict = {name: summary.get(name) for name in _VERDICT}
        return cls(result.setup, result.iterations, history, summary["events"], now, verdict)

    @property
    def has_clock(self) -> bool:
        """If not, its times count iterations."""
        return not _is_direct(self.setup)

    @property
    def end(self) -> float:
        return self.now["time_s"]

    @cached_property
    def times(self) -> np.ndarray:
        """When each iteration ended. Under `zmq`, reports may come slightly out of order."""
        return np.maximum.accumulate(self.column("time" if self.has_clock else "iteration"))

    @cached_property
    def moments(self) -> list[float | None]:
        """The times at which something was recorded. The last is None, for the end."""
        happened = [event["time_s"] for event in self.events]
        times = np.concatenate([self.times, happened])
        return [*np.unique(times[times < self.end]).tolist(), None]

    def column(self, name: str) -> np.ndarray:
        """Of iterations.csv, with NaN for what was not measured."""
        return np.array([row.get(name) for row in self.rows], float)

    def iteration_at(self, time: float | None) -> int:
        return len(self.rows) if time is None else int(np.searchsorted(self.times, time, "right"))

    def events_until(self, time: float | None) -> list[Row]:
        return [event for event in self.events if time is None or event["time_s"] <= time]

    def keyframe_by(self, iteration: int) -> int | None:
        """The last that was kept by the end of that iteration. The very last is that of `now`."""
        kept = int(np.searchsorted(self.history["keyframe_iteration"][:-1], iteration, "right"))
        return kept - 1 if kept else None


def _is_direct(setup: Setup) -> bool:
    return not setup.scenario.engine_traits.has_network


def _final_keyframe(result: Result) -> dict[str, np.ndarray]:
    """Release 1 kept spectra and counts per link only at the end, and no suspicions."""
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

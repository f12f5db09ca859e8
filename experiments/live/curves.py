"""The curves of the page's charts."""

from typing import Any

import numpy as np

from .recording import Recording

_MOST_STRETCHES = 300
_MOST_PRIMARIES = 6
_MOST_MARKS = 60
_LULL = 10  # times the median iteration


def curves_of(recording: Recording) -> dict[str, Any]:
    """Lists of named curves by chart, and the times of the latest events."""
    history, times = recording.history, recording.times
    lulls = _lulls_before(times)

    def curve(name: str, values: np.ndarray) -> dict[str, Any]:
        kept = thinned(values)
        breaks = np.flatnonzero(np.diff(lulls[kept])) + 1
        x, y = (np.insert(it[kept], breaks, np.nan) for it in (times, values))
        return {"name": name, "x": x, "y": y}

    loads = history["interference"] / history["limit"]
    primaries = sorted(np.argsort(-loads.max(axis=0, initial=0), kind="stable")[:_MOST_PRIMARIES])
    column = recording.column
    gaps = column("nash_gap")
    if recording.verdict and recording.verdict["nash_gap"] is not None:
        gaps[-1:] = recording.verdict["nash_gap"]
    return {
        "charts": {
            "gap": [curve("gap", gaps), curve("residual", column("residual"))],
            "throughput": [curve("sum", column("sum_throughput"))],
            "price": [curve(f"primary {it}", history["price"][:, it]) for it in primaries],
            "interference": [curve(f"primary {it}", 100 * loads[:, it]) for it in primaries],
            "messages": [
                curve("all", column("messages")),
                curve("repeats", column("retransmission")),
            ],
        },
        "events": sorted({event["time_s"] for event in recording.events})[-_MOST_MARKS:],
        "end": recording.end,
    }


def _lulls_before(times: np.ndarray) -> np.ndarray:
    """Resting users play no iteration, and a line across that time would show a false drift."""
    lengths = np.diff(times, prepend=times[:1])
    usual = np.median(lengths[lengths > 0]) if lengths.any() else 0
    return np.cumsum(lengths > _LULL * usual)


def thinned(values: np.ndarray) -> np.ndarray:
    """The indices to draw. Each stretch keeps its least and greatest value, so no peak is lost."""
    known = np.flatnonzero(np.isfinite(values))
    if len(known) <= 2 * _MOST_STRETCHES:
        return known
    stretches = np.array_split(known, _MOST_STRETCHES)
    extremes = [it[pick(values[it])] for it in stretches for pick in (np.argmin, np.argmax)]
    return np.unique([known[0], *extremes, known[-1]])

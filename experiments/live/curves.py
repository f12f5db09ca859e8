"""The curves of the page's charts."""

import numpy as np

from .messages import Json
from .recording import Recording

_MOST_STRETCHES = 300
_MOST_PRIMARIES = 6
_MOST_MARKS = 60
_LULL = 10  # times the median iteration


def curves_of(recording: Recording) -> Json:
    """Return the named curves of each chart, and the times of the latest events."""
    history, times = recording.history, recording.times
    lulls = _lulls_before(times)

    def curve(name: str, values: np.ndarray) -> Json:
        kept = thinned(values)
        breaks = np.flatnonzero(np.diff(lulls[kept])) + 1
        x, y = (np.insert(it[kept], breaks, np.nan) for it in (times, values))
        return {"name": name, "x": x, "y": y}

    column, gaps = recording.column, recording.column(recording.terms.gap_column)
    if recording.final_gap is not None:
        gaps[-1:] = recording.final_gap
    messages = [curve("all", column("messages")), curve("repeats", column("retransmission"))]
    charts = {"gap": [curve("gap", gaps)], "messages": messages}
    if recording.terms.has_game:
        loads, prices = 100 * history["interference"] / history["limit"], history["price"]
        shown = sorted(np.argsort(-loads.max(axis=0, initial=0), kind="stable")[:_MOST_PRIMARIES])
        charts["gap"].append(curve("residual", column("residual")))
        charts["throughput"] = [curve("sum", column("sum_throughput"))]
        if shown:
            for name, values in (("price", prices), ("interference", loads)):
                charts[name] = [curve(f"primary {it}", values[:, it]) for it in shown]
    return {
        "charts": charts,
        "events": sorted({event["time_s"] for event in recording.events})[-_MOST_MARKS:],
        "end": recording.end,
    }


def _lulls_before(times: np.ndarray) -> np.ndarray:
    """Count the pauses before each iteration. Curves break at a pause, while the users rest."""
    lengths = np.diff(times, prepend=times[:1])
    usual = np.median(lengths[lengths > 0]) if lengths.any() else 0
    return np.cumsum(lengths > _LULL * usual)


def thinned(values: np.ndarray) -> np.ndarray:
    """Choose the indices to draw. The extremes of each stretch are kept, so no peak is lost."""
    known = np.flatnonzero(np.isfinite(values))
    if len(known) <= 2 * _MOST_STRETCHES:
        return known
    stretches = np.array_split(known, _MOST_STRETCHES)
    extremes = [it[pick(values[it])] for it in stretches for pick in (np.argmin, np.argmax)]
    return np.unique([known[0], *extremes, known[-1]])

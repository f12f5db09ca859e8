"""The course of a run: how good its state was, against what it had cost by then."""

from collections.abc import Sequence

import numpy as np

from .result import Result

# Equally long lists by name. None stands for what was not measured.
CostCurves = dict[str, list[float | None]]

COSTS = ("iteration", "time", "messages", "broadcasts", "bytes")
_STATE = ("nash_gap", "violation", "sum_throughput", "price_spread", "sum_error")
_MOST_POINTS = 200


def cost_curves_of(result: Result) -> CostCurves:
    """Where the gap was measured, and at the end. Costs are running totals, with the set-up."""
    rows, summary = result.iterations, result.summary
    columns = {name: _floats([row.get(name) for row in rows]) for name in (*COSTS, *_STATE)}
    for name in COSTS[2:]:
        columns[name] = np.nancumsum(columns[name])
    if rows:
        for name in ("nash_gap", "violation", "sum_throughput"):
            columns[name][-1] = _floats([summary[name]])[0]
    kept = np.isfinite(columns["nash_gap"])
    if len(rows) > 0:
        kept[np.geomspace(1, len(rows), _MOST_POINTS).round().astype(int) - 1] = True
    return {
        name: [None if np.isnan(value) else value for value in column[kept].tolist()]
        for name, column in columns.items()
    }


def column(course: CostCurves, name: str) -> np.ndarray:
    """`consensus_error` is the larger of the prices' spread and the error of the last sums."""
    if name == "consensus_error":
        return np.fmax(column(course, "price_spread"), column(course, "sum_error"))
    return _floats(course[name])


def cost_to_reach(course: CostCurves, gap: float) -> dict[str, float | None] | None:
    """By the first measurement from which on the Nash gap stayed within `gap`; None if none.

    The constraints must hold as a certificate at that tolerance asks.
    """
    gaps, violations = column(course, "nash_gap"), column(course, "violation")
    measured = np.flatnonzero(np.isfinite(gaps))
    within = (gaps <= gap) & (violations <= max(min(100 * gap, 0.1), gap))
    if not (len(within) and within[-1]):
        return None
    outside = measured[~within[measured]]
    first = measured[measured > outside.max(initial=-1)][0]
    return {name: course[name][first] for name in COSTS}


def _floats(values: Sequence[float | None]) -> np.ndarray:
    return np.array(values, dtype=float)

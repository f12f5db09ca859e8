"""The cost curves of a run: how good its state was, against what it had cost by then."""

import numpy as np

from ...game.goals.builtin import terms_of
from .result import Result

# Each curve is a list, and all have one length. None stands for a value that was not measured.
CostCurves = dict[str, list[float | None]]

COSTS = ("iteration", "time", "messages", "broadcasts", "bytes")
_GAME_STATE = ("violation", "sum_throughput", "price_spread", "sum_error")
_MOST_POINTS = 200


def cost_curves_of(result: Result) -> CostCurves:
    """Return the state and the running costs, set-up included, at a selection of iterations.

    Every iteration with a measured gap is kept, and so is the last. The gap has the name of its
    column in iterations.csv.
    """
    rows, summary, terms = result.iterations, result.summary, terms_of(result.summary["goal"])
    names = (*COSTS, terms.gap_column, *(_GAME_STATE if terms.has_game else ()))
    columns = {name: np.array([row.get(name) for row in rows], float) for name in names}
    for name in COSTS[2:]:
        columns[name] = np.nancumsum(columns[name])
    for name in columns.keys() & {terms.gap_column, "violation", "sum_throughput"}:
        columns[name][-1:] = np.array(summary[name], float)
    kept = np.isfinite(columns[terms.gap_column])
    if rows:
        kept[np.geomspace(1, len(rows), _MOST_POINTS).round().astype(int) - 1] = True
    return {
        name: [None if np.isnan(value) else value for value in column[kept].tolist()]
        for name, column in columns.items()
    }


def column(curves: CostCurves, name: str) -> np.ndarray:
    """Return one curve, with NaN for what was not measured.

    `consensus_error` is the larger of the prices' spread and the error of the last sums.
    """
    if name == "consensus_error":
        return np.fmax(column(curves, "price_spread"), column(curves, "sum_error"))
    return np.array(curves.get(name, [None] * len(curves["iteration"])), float)


def cost_to_reach(curves: CostCurves, gap: float) -> dict[str, float | None] | None:
    """Return the costs at the measurement after which the goal's gap stayed within `gap`.

    The constraints must hold too, as they must for a run with that tolerance. Return None if the
    run did not end within that gap.
    """
    gaps = column(curves, "goal_gap" if "goal_gap" in curves else "nash_gap")
    measured, within = np.flatnonzero(np.isfinite(gaps)), gaps <= gap
    if "violation" in curves:
        within &= column(curves, "violation") <= max(min(100 * gap, 0.1), gap)
    if not (len(within) and within[-1]):
        return None
    outside = measured[~within[measured]]
    first = measured[measured > outside.max(initial=-1)][0]
    return {name: curves[name][first] for name in COSTS}

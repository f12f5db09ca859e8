"""What the examples' figures share."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from numpy.typing import ArrayLike

from ..results.reports.style import COLOURS, INK, MARKERS, whole_ticks
from ..results.result import Result, Row

Look = Mapping[str, Any]

THROUGHPUT = "Throughput (bit/s/Hz)"
_NOT_CONVERGED = {"marker": "x", "color": INK, "markersize": 8, "linestyle": "none"}
_MARKERS_PER_CURVE = 12


def series(index: int) -> dict[str, Any]:
    """The colour and marker of one of a few curves."""
    return {"color": COLOURS[index], "marker": MARKERS[index]}


def curve(axes: Axes, x: ArrayLike, y: ArrayLike, converged: ArrayLike, **look: Any) -> None:
    """A line through the points, with a cross on each that did not converge."""
    x, y, crossed = np.asarray(x), np.asarray(y), ~np.asarray(converged, dtype=bool)
    axes.plot(x, y, markevery=max(1, len(x) // _MARKERS_PER_CURVE), **look)
    axes.plot(x[crossed], y[crossed], zorder=4, **_NOT_CONVERGED)


def course(axes: Axes, result: Result, values: ArrayLike, stride: int = 1, **look: Any) -> None:
    """Values up to the last iteration of a run, which is crossed if it is no equilibrium."""
    last = len(result.iterations)
    count = np.arange(last + 1)[-np.size(values) :]
    curve(axes, stride * count, values, (count < last) | result.converged, **look)
    whole_ticks(axes)


def from_silence(result: Result, user: int) -> np.ndarray:
    """One user's throughput from iteration 0, before which nobody has sent anything."""
    return np.append(0.0, result.history["throughput"][:, user])


def legend(figure: Figure, looks: Mapping[str, Look], converged: object, columns: int = 6) -> None:
    """One key above all panels."""
    looks = {**looks, **({} if converged else {"not converged": _NOT_CONVERGED})}
    handles = [Line2D([], [], label=label, **look) for label, look in looks.items()]
    figure.legend(handles=handles, loc="outside upper center", ncols=columns, handlelength=2.4)


def spread_users(result: Result, count: int) -> list[int]:
    """Users at even steps from the least throughput to the most, so that their curves differ."""
    order = np.argsort(result.solution["throughput"])
    ranks = np.unique(np.linspace(0, len(order) - 1, count).round().astype(int))
    return order[ranks].tolist()[::-1]


def user_looks(users: Sequence[int]) -> dict[str, Look]:
    return {f"user {user}": series(index) for index, user in enumerate(users)}


def course_rows(runs: Mapping[str, Result]) -> list[Row]:
    """A row for each run, iteration and user, shown in the figure or not."""
    return [
        {
            "run": name,
            "converged": result.converged,
            "iteration": row["iteration"],
            "user": user,
            "throughput": result.history["throughput"][index, user],
            "sensing_time": result.history["sensing_time"][index, user],
            **{column: row[column] for column in ("residual", "interference", "messages")},
        }
        for name, result in runs.items()
        for index, row in enumerate(result.iterations)
        for user in range(result.setup.instance.users)
    ]

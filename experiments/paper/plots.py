"""What the examples' figures share."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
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


@dataclass(frozen=True)
class CostCurves:
    """One run, as the rows of `course_rows` hold it."""

    rows: Sequence[Row]

    @property
    def converged(self) -> bool:
        return self.rows[0]["converged"]

    @property
    def users(self) -> int:
        return self.rows[-1]["user"] + 1

    def of_users(self, column: str) -> np.ndarray:
        """(iterations, Q)."""
        return np.array([row[column] for row in self.rows], dtype=float).reshape(-1, self.users)

    def of_swarm(self, column: str) -> np.ndarray:
        return self.of_users(column)[:, 0]

    def final_throughput(self) -> np.ndarray:
        """Folders of release 1 hold only that of the last iteration."""
        column = "final_throughput" if "final_throughput" in self.rows[0] else "throughput"
        return self.of_users(column)[-1]


def grouped(rows: Sequence[Row], column: str) -> dict[Any, list[Row]]:
    groups: dict[Any, list[Row]] = {}
    for row in rows:
        groups.setdefault(row[column], []).append(row)
    return groups


def courses(rows: Sequence[Row]) -> dict[str, CostCurves]:
    return {name: CostCurves(own) for name, own in grouped(rows, "run").items()}


def course(axes: Axes, run: CostCurves, values: ArrayLike, stride: int = 1, **look: Any) -> None:
    """Values up to the last iteration of a run, which is crossed if it is no equilibrium."""
    last = len(run.rows) // run.users
    count = np.arange(last + 1)[-np.size(values) :]
    curve(axes, stride * count, values, (count < last) | run.converged, **look)
    whole_ticks(axes)


def from_silence(run: CostCurves, user: int) -> np.ndarray:
    """One user's throughput from iteration 0, before which nobody has sent anything."""
    return np.append(0.0, run.of_users("throughput")[:, user])


def legend(figure: Figure, looks: Mapping[str, Look], converged: object, columns: int = 6) -> None:
    """One key above all panels."""
    looks = {**looks, **({} if converged else {"not converged": _NOT_CONVERGED})}
    handles = [Line2D([], [], label=label, **look) for label, look in looks.items()]
    figure.legend(handles=handles, loc="outside upper center", ncols=columns, handlelength=2.4)


def spread_users(run: CostCurves, count: int) -> list[int]:
    """Users at even steps from the least throughput to the most, so that their curves differ."""
    order = np.argsort(run.final_throughput())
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
            "frame": result.setup.instance.frame[user],
            "final_throughput": result.solution["throughput"][user],
        }
        for name, result in runs.items()
        for index, row in enumerate(result.iterations)
        for user in range(result.setup.instance.users)
    ]

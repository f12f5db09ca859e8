"""Drawing helpers that the examples' figures share."""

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

# Keyword arguments for a line of matplotlib.
Style = dict[str, Any]

THROUGHPUT = "Throughput (bit/s/Hz)"
SOLID: Style = {"linestyle": "-"}
DASHED: Style = {"linestyle": "--", "markerfacecolor": "none", "markersize": 7}
_CROSS: Style = {"marker": "x", "color": INK, "markersize": 8, "linestyle": "none"}
_MARKERS_PER_CURVE = 12


def series(index: int) -> Style:
    """Return the colour and the marker for the curve with this index."""
    return {"color": COLOURS[index], "marker": MARKERS[index]}


def user_styles(users: Sequence[int]) -> dict[str, Style]:
    """Return a style for each user, by its label in the legend."""
    return {f"user {user}": series(index) for index, user in enumerate(users)}


def curve(axes: Axes, x: ArrayLike, y: ArrayLike, converged: ArrayLike, style: Style) -> None:
    """Draw a line through the points, with a cross on each point that did not converge."""
    x, y, crossed = np.asarray(x), np.asarray(y), ~np.asarray(converged, dtype=bool)
    axes.plot(x, y, markevery=max(1, len(x) // _MARKERS_PER_CURVE), **style)
    axes.plot(x[crossed], y[crossed], zorder=4, **_CROSS)


def has_crosses(rows: Sequence[Row]) -> bool:
    """Return True if any point in a figure's data did not converge."""
    return not all(row["converged"] for row in rows)


def legend(figure: Figure, styles: dict[str, Style], rows: Sequence[Row], columns: int = 6) -> None:
    """Draw one legend above all panels. It explains the cross if the figure's `rows` have one."""
    styles = styles | ({"not converged": _CROSS} if has_crosses(rows) else {})
    handles = [Line2D([], [], label=label, **style) for label, style in styles.items()]
    figure.legend(handles=handles, loc="outside upper center", ncols=columns, handlelength=2.4)


def grouped(rows: Sequence[Row], column: str) -> dict[Any, list[Row]]:
    """Group the rows by their value in the column, in the order in which the values appear."""
    groups: dict[Any, list[Row]] = {}
    for row in rows:
        groups.setdefault(row[column], []).append(row)
    return groups


@dataclass(frozen=True)
class RunHistory:
    """The iterations of one run, read from the rows that `history_rows` made for it."""

    rows: Sequence[Row]

    @property
    def users(self) -> int:
        """Return the number of users, Q."""
        return self.rows[-1]["user"] + 1

    def of_users(self, column: str) -> np.ndarray:
        """Return a column as an array of shape (iterations, Q)."""
        return np.array([row[column] for row in self.rows], dtype=float).reshape(-1, self.users)

    def of_swarm(self, column: str) -> np.ndarray:
        """Return a column that is the same for all users, with one value per iteration."""
        return self.of_users(column)[:, 0]

    def throughput_from_start(self, user: int) -> np.ndarray:
        """Return the user's throughput in each iteration, after a 0 for iteration 0."""
        return np.append(0.0, self.of_users("throughput")[:, user])

    def final_throughput(self) -> np.ndarray:
        """Return each user's throughput at the end of the run, in bit/s/Hz."""
        # Folders of release 1 hold only the throughput of the last iteration.
        column = "final_throughput" if "final_throughput" in self.rows[0] else "throughput"
        return self.of_users(column)[-1]

    def users_to_show(self, count: int) -> list[int]:
        """Pick users at even steps from the most throughput to the least, so that curves differ."""
        order = np.argsort(self.final_throughput())
        ranks = np.unique(np.linspace(0, len(order) - 1, count).round().astype(int))
        return order[ranks].tolist()[::-1]

    def draw(self, axes: Axes, values: ArrayLike, style: Style, stride: int = 1) -> None:
        """Draw one value per iteration, with a cross on the last if the run did not converge.

        stride: the distance on the x-axis between two iterations.
        """
        last = len(self.rows) // self.users
        count = np.arange(last + 1)[-np.size(values) :]
        curve(axes, stride * count, values, (count < last) | self.rows[0]["converged"], style)
        whole_ticks(axes)


def histories(rows: Sequence[Row]) -> dict[str, RunHistory]:
    """Return the history of each run in the rows, by the run's name."""
    return {name: RunHistory(own) for name, own in grouped(rows, "run").items()}


def history_rows(runs: Mapping[str, Result]) -> list[Row]:
    """Return a row for each run, iteration and user, including users that no figure shows."""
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

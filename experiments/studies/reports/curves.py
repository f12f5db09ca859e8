"""Draws the estimates of a study as curves with their confidence intervals."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import PercentFormatter

from ....agents.consensus.protocols import PROTOCOLS
from ...results.reports.style import COLOURS, MARKERS, curve_style, log_scale
from ...results.result import Row
from .estimates import distinct, magnitude, split_by
from .tables import ACCESS

_OF_ALL_RUNS = ("share", "goal_gap_max", "all_sum_throughput")
_ROUNDING_ERROR = 1e-16
CURVES_NOTE = (
    "Thin lines are 95% intervals: Wilson's for shares, Student's for means. Means of costs are "
    "over the runs that met their goal; a hollow mark says that some did not or were cut off, and "
    "no mark that none did."
)


def draw_curve(
    axes: Axes,
    places: Sequence[float],
    rows: Sequence[Row],
    name: str,
    style: int,
    joined: bool = True,
) -> None:
    """Draw the column `name` of each case at its place on the x-axis, with its interval.

    style: the index of the colour and the marker.
    joined: whether a line joins the cases. It must not for categories, as nothing lies between
    them.
    """
    mean, low, high = (_column(rows, name + end) for end in ("", "_low", "_high"))
    colour, marker = COLOURS[style % len(COLOURS)], MARKERS[style % len(MARKERS)]
    whole = [
        name in _OF_ALL_RUNS or row["certified"] + row["completed"] - row["cut_off"] == row["runs"]
        for row in rows
    ]
    axes.vlines(places, low, high, colour, linewidth=0.7, alpha=0.7)
    axes.scatter([*places, *places], [*low, *high], 12, colour, marker="_", linewidths=0.7)
    if joined:
        axes.plot(places, mean, **curve_style(style))
    fills = [colour if is_whole else "white" for is_whole in whole]
    axes.scatter(
        places, mean, 16, fills, marker=marker, edgecolors=colour, linewidths=0.9, zorder=3
    )


def scale_axis(axes: Axes, rows: Sequence[Row], *names: str) -> None:
    """Give the y-axis the scale for these columns: percent for the share, otherwise logarithmic.

    The range follows the means alone, because the interval of two runs can dwarf everything else.
    """
    means = np.concatenate([_column(rows, name) for name in names])
    if "share" in names:
        axes.set_ylim(-0.04, 1.04)
        axes.yaxis.set_major_formatter(PercentFormatter(1))
    elif names[0] in ACCESS:
        axes.set_ylim(0, 1.1 * np.nanmax([1e-3, *means]))
    elif "goal_gap_max" in names:  # An exact result has the gap 0, which needs a place too.
        axes.set_yscale("symlog", linthresh=_ROUNDING_ERROR, linscale=2)
        axes.set_ylim(-_ROUNDING_ERROR / 2, 30 * np.nanmax([_ROUNDING_ERROR, *means]))
        axes.yaxis.get_major_locator().set_params(numticks=6)  # type: ignore
    elif (means := means[means > 0]).size:
        axes.set_ylim(means.min() / 1.6, means.max() * 2)
        log_scale(axes)
        axes.yaxis.set_major_formatter(tick_label)


def tick_label(value: float, _position: float) -> str:
    """Write a tick of an axis, as in "20k"."""
    size, suffix = magnitude(value)
    return f"{value / size:g}{suffix}"


def legend_entry(label: str, style: int, joined: bool = True) -> Line2D:
    """Return the legend's entry for a curve that `draw_curve` drew in this style."""
    line: Row = curve_style(style) | ({} if joined else {"linestyle": ""})
    return Line2D([], [], marker=MARKERS[style % len(MARKERS)], label=label, **line)


def style_of(protocol: str, cases: Sequence[Row]) -> int:
    """Return the style of a protocol, which is the same in every figure."""
    return [*(PROTOCOLS | split_by(cases, "protocol"))].index(protocol) % len(COLOURS)


def protocol_entries(cases: Sequence[Row]) -> list[Line2D]:
    """Return a legend entry for each protocol of the cases."""
    return [legend_entry(name, style_of(name, cases)) for name in distinct(cases, "protocol")]


def dodge(index: int, count: int, step: float) -> float:
    """Return the sideways shift of one of `count` curves, so that their bars do not overlap."""
    return (index - (count - 1) / 2) * step


def _column(rows: Sequence[Row], name: str) -> np.ndarray:
    return np.array([row.get(name) for row in rows], dtype=float)

"""Estimates drawn as curves with their intervals."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import PercentFormatter

from ...results.reports.style import COLOURS, MARKERS, log_scale
from ...results.result import Row
from ...scenario.settings.scenario import PROTOCOLS
from .estimates import magnitude
from .sections import distinct

CURVES_NOTE = (
    "Thin lines are 95% intervals: Wilson's for shares, Student's for means. Means are over the "
    "certified runs; a hollow mark says that some runs were not certified or were cut off, and no "
    "mark that none was certified."
)


def draw_curve(
    axes: Axes,
    places: Sequence[float],
    rows: Sequence[Row],
    name: str,
    style: int,
    joined: bool = True,
) -> None:
    """One estimate of each case. `style` picks the colour and the marker.

    Categories must not be `joined`, since nothing lies between them.
    """
    mean, low, high = (_column(rows, name + end) for end in ("", "_low", "_high"))
    colour, marker = COLOURS[style], MARKERS[style]
    whole = [
        name == "share" or row["certified"] + row["completed"] - row["cut_off"] == row["runs"]
        for row in rows
    ]
    axes.vlines(places, low, high, colour, linewidth=0.7, alpha=0.6)
    if joined:
        axes.plot(places, mean, color=colour)
    fills = [colour if is_whole else "white" for is_whole in whole]
    axes.scatter(
        places, mean, 16, fills, marker=marker, edgecolors=colour, linewidths=0.9, zorder=3
    )


def share_axis(axes: Axes) -> None:
    axes.set_ylim(-0.04, 1.04)
    axes.yaxis.set_major_formatter(PercentFormatter(1))


def log_axis(axes: Axes, rows: Sequence[Row], *names: str) -> None:
    """Ranged by the means alone, since the interval of two runs can dwarf everything."""
    means = np.concatenate([_column(rows, name) for name in names])
    if (means := means[means > 0]).size:
        axes.set_ylim(means.min() / 1.6, means.max() * 2)
        log_scale(axes)
        axes.yaxis.set_major_formatter(tick_label)


def tick_label(value: float, _position: float) -> str:
    size, suffix = magnitude(value)
    return f"{value / size:g}{suffix}"


def legend_entry(label: str, style: int, joined: bool = True) -> Line2D:
    line = "-" if joined else ""
    return Line2D([], [], color=COLOURS[style], marker=MARKERS[style], linestyle=line, label=label)


def style_of(protocol: str, cases: Sequence[Row]) -> int:
    """The same in every figure."""
    return list(dict.fromkeys([*PROTOCOLS, *distinct(cases, "protocol")])).index(protocol) % len(
        COLOURS
    )


def protocol_entries(cases: Sequence[Row]) -> list[Line2D]:
    return [legend_entry(name, style_of(name, cases)) for name in distinct(cases, "protocol")]


def add_legend(
    figure: Figure, entries: Sequence[Line2D], columns: int = 5, title: str = ""
) -> None:
    labels = [str(entry.get_label()) for entry in entries]
    figure.legend(entries, labels, loc="outside upper center", ncols=columns, title=title)


def dodge(index: int, count: int, step: float) -> float:
    """A shift that keeps the bars of several curves from hiding each other."""
    return (index - (count - 1) / 2) * step


def _column(rows: Sequence[Row], name: str) -> np.ndarray:
    return np.array([row[name] for row in rows], dtype=float)

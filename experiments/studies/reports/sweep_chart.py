"""The figures of a sweep, which show its results against the settings that it varied."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from ...results.reports.charts import Chart
from ...results.reports.labels import Labels, labels_for
from ...results.reports.style import (
    COLUMN_WIDTH,
    MOST_CURVES,
    PAGE_WIDTH,
    add_legend,
    curve_style,
    drawing,
)
from ...results.result import Row
from ...results.wording import counted
from ...scenario.players.user_code import SETTINGS
from ...scenario.write import bare_value
from ..sweep.store import Store
from . import curves
from .estimates import distinct, grouped, total
from .tables import ACCESS, has_access, heading, tracked
from .varied_axis import VariedAxis

_PANELS = ("share", "iterations", "time_s", "messages", "messages_per_average")
_CHOICES = ("algorithm", *SETTINGS.values())
_TRACKING_NOTE = "Means over time and over the runs; thin lines are 95% Student intervals."
_MOST_PANELS = 12
_QUANTILES = 400  # the most steps of one distribution


@dataclass(frozen=True)
class _Curves:
    """The cases of a sweep, as curves along the key `across`.

    others: the remaining keys. series: the cases of each combination of their values.
    names: the label of each curve.
    """

    across: str
    axis: VariedAxis
    others: list[str]
    series: list[list[Row]]
    names: Labels

    @classmethod
    def of(cls, summary: list[Row], keys: list[str]) -> "_Curves":
        """Choose the axis: numbers before categories, algorithms last, and then the most values."""
        axes = {key: VariedAxis.of(key, distinct(summary, key)) for key in keys}
        across = max(
            keys,
            key=lambda key: (
                len(axes[key].places) > 1,
                axes[key].is_scale,
                key not in _CHOICES,
                len(axes[key].places),
            ),
        )
        others, values = [key for key in keys if key != across], len(axes[across].places)
        series = grouped(summary, others)
        labels = [", ".join(bare_value(cases[0][key]) for key in others) for cases in series]
        names = labels_for(labels, range(values, values + len(series)), length=48)
        return cls(across, axes[across], others, series, names)

    @property
    def fonts(self) -> tuple[str, ...]:
        """The further fonts that the labels need."""
        return self.axis.ticks.fonts + self.names.fonts

    def caption(self, subject: str, note: str) -> str:
        """Return a caption that says what is drawn against what."""
        by = f", by {' and '.join(self.others)}" if self.others else ""
        return f"{subject} against {self.across}{by}. {note}{self.axis.ticks.key}{self.names.key}"

    def draw(self, axes: Axes, column: str, inches: float) -> None:
        """Draw one column of the cases in a panel of about that width."""
        positions, count = self.axis.positions, len(self.series)
        order = np.argsort(positions)
        step = (
            min(0.008, 0.05 / count)
            if self.axis.is_scale
            else min(0.1, 0.6 / count) / max(len(order) - 1, 1)
        )
        for style, cases in enumerate(self.series):
            places = (positions[order] + curves.dodge(style, count, step)).tolist()
            curves.draw_curve(
                axes, places, [cases[i] for i in order], column, style, self.axis.is_scale
            )
        self.axis.label(axes, inches)
        top = 1.06 * axes.dataLim.y1  # Otherwise nearly level curves would touch the frame.
        axes.set_ylim(0, top if 0 < top < np.inf else None)

    def add_legend(self, figure: Figure) -> None:
        """Name the curves, if any setting tells them apart."""
        texts, joined = self.names.texts, self.axis.is_scale
        if self.others:
            entries = [curves.legend_entry(text, i, joined) for i, text in enumerate(texts)]
            add_legend(figure, entries, _legend_title(self.others))


def _legend_title(keys: Sequence[str]) -> str:
    """Name the keys whose values a legend lists. The names of algorithms speak for themselves."""
    return "" if set(keys) <= set(_CHOICES) else ", ".join(keys)


def sweep_chart(store: Store, summary: list[Row], keys: list[str]) -> Chart | str | None:
    """Draw the means against one varied key, with a curve for each combination of the others.

    Return a sentence in place of the chart if there are too many curves, and None if nothing was
    varied.
    """
    if not keys:
        return None
    lines = _Curves.of(summary, keys)
    if len(lines.series) > MOST_CURVES:
        return (
            f"A figure would need {len(lines.series):,} curves. Plot a part of summary.csv instead."
        )
    panels, note = _panels(store, summary)
    rows = 1 + (len(panels) > 3)
    columns = -(-len(panels) // rows)
    height = 0.5 + 1.8 * rows + 0.4 * (not lines.axis.is_scale)
    with drawing(rows, columns, height, fonts=lines.fonts) as (figure, grid):
        for axes, name in zip(grid, panels, strict=False):
            lines.draw(axes, name, PAGE_WIDTH / columns - 0.5)
            axes.set_title(heading(store, name))
            if name == "share" or "goal_gap" in name:
                curves.scale_axis(axes, summary, name)
        for axes in grid[len(panels) :]:
            axes.remove()
        figure.supxlabel(lines.axis.title, fontsize="medium")
        lines.add_legend(figure)
    return Chart("sweep", lines.caption("The runs", note), figure, summary, svg=True)


def _panels(store: Store, summary: list[Row]) -> tuple[Sequence[str], str]:
    """Return the column of each panel, and the caption's note on them."""
    if has_access(summary):
        return ACCESS, _TRACKING_NOTE
    if total(summary, "completed"):
        # Gaps of different goals do not share an axis. The table lists them, each with its goal.
        panels = [name for name in tracked(summary) if store.goal or "goal_gap" not in name]
        return panels or ["all_sum_throughput"], _TRACKING_NOTE
    known = [name for name in _PANELS if name == "share" or any(case[name] for case in summary)]
    return [
        *known,
        "all_sum_throughput" if store.terms.has_game else "goal_gap_max",
    ], curves.CURVES_NOTE


def rate_charts(store: Store, summary: list[Row], keys: list[str]) -> list[Chart | str | None]:
    """Draw the mean sum rate against a varied key, and the distribution of the users' rates."""
    # These rates are the game's, in which no primary ever takes a carrier away.
    if has_access(summary) or all(case["all_sum_throughput"] is None for case in summary):
        return []
    lines = _Curves.of(summary, keys) if keys else None
    if lines and len(lines.series) > MOST_CURVES:
        return []  # `sweep_chart` says so.
    return [lines and _sum_rate_chart(store, lines), _user_rates_chart(store, summary, keys, lines)]


def _sum_rate_chart(store: Store, lines: _Curves) -> Chart:
    width = COLUMN_WIDTH if len(lines.series) <= 6 else PAGE_WIDTH
    with drawing(height=1.4 + width / 4, width=width, fonts=lines.fonts) as (figure, (axes,)):
        lines.draw(axes, "all_sum_throughput", width - 0.6)
        axes.set(xlabel=lines.axis.title, ylabel="Mean sum rate (bit/s/Hz)")
        lines.add_legend(figure)
    draws = counted(len(store.plan.seeds), store.plan.draw)
    note = (
        f"Means over {draws}, however the runs ended. Bars are 95% Student intervals. Curves are "
        "shifted a little sideways, so that none hides another."
    )
    columns = [*lines.others, lines.across, "runs", "share"]
    columns += [f"all_sum_throughput{end}" for end in ("", "_low", "_high")]
    data = [{name: case[name] for name in columns} for cases in lines.series for case in cases]
    return Chart("sum_rate", lines.caption("The sum rate at the end", note), figure, data, svg=True)


def _user_rates_chart(
    store: Store, summary: list[Row], keys: list[str], lines: _Curves | None
) -> Chart | str | None:
    """Draw a panel for each value of the axis's key, or one for all if there is no other key."""
    rates: dict[str, list[float]] = {}
    for number, run in store.finished.items():
        labels = store.plan.labels(number)
        own = rates.setdefault(repr([labels[key] for key in keys]), [])
        own += run.get("per_user", {}).get("throughput", ())
    if not any(rates.values()):
        return "These runs were played by an earlier version, which did not keep the users' rates."
    panels, titles = [summary], [""]
    names = labels_for(
        [", ".join(bare_value(case[key]) for key in keys) for case in summary], length=48
    )
    if lines and lines.others:
        panels, names = [list(cases) for cases in zip(*lines.series, strict=True)], lines.names
        titles = lines.axis.headings
    if len(panels) > _MOST_PANELS or len(panels[0]) > MOST_CURVES:
        return f"The users' rates in {len(summary):,} cases fit no figure. users.csv has them."
    rows = -(-len(panels) // 4)
    columns, data = -(-len(panels) // rows), []
    shape = {"width": PAGE_WIDTH if columns > 1 else COLUMN_WIDTH, "sharex": True, "sharey": True}
    height = 0.4 + rows * (1.7 if columns > 1 else 1.9)
    fonts = names.fonts + (lines.fonts if lines else ())
    with drawing(rows, columns, height, fonts=fonts, **shape) as (figure, grid):
        for axes, title, cases in zip(grid, titles, panels, strict=False):
            axes.set(title=title, ylim=(0, 1.02))
            for index, case in enumerate(cases):
                if own := rates.get(repr([case[key] for key in keys])):
                    steps = _distribution(own)
                    axes.step(
                        *np.vstack([(steps[0, 0], 0), steps]).T, where="post", **curve_style(index)
                    )
                    labels = {key: case[key] for key in keys}
                    data += [
                        labels | {"throughput": x, "share_at_most": y} for x, y in steps.tolist()
                    ]
        for axes in grid[len(panels) :]:
            axes.remove()
        figure.supxlabel("Rate of a user (bit/s/Hz)", fontsize="medium")
        figure.supylabel("Cumulative share", fontsize="medium")
        if keys:
            entries = [
                Line2D([], [], label=text, **curve_style(i)) for i, text in enumerate(names.texts)
            ]
            add_legend(figure, entries, _legend_title((lines and lines.others) or keys))
    caption = (
        f"The distribution of the users' rates at the end, over all runs of a case.{names.key}"
    )
    return Chart("user_rates", caption, figure, data, svg=True)


def _distribution(rates: Sequence[float]) -> np.ndarray:
    """Return (P, 2) points of the empirical distribution: a rate, and the share at or below it."""
    ordered = np.sort(rates)
    kept = np.unique(ordered[np.linspace(0, len(ordered) - 1, _QUANTILES).round().astype(int)])
    return np.column_stack([kept, np.searchsorted(ordered, kept, "right") / len(ordered)])

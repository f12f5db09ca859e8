"""The figures of a sweep, which show its results against the settings that it varied."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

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
from ...scenario.write import bare_value
from ..sweep.store import Store
from . import curves
from .estimates import distinct, grouped, has_access, total
from .tables import ACCESS, TRACKING, heading
from .varied_axis import CHOICES, VariedAxis

_COSTS = ("iterations", "time_s", "messages", "messages_per_average")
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
        """Choose the key that makes the best axis, and group the cases by the others."""
        axes = {key: VariedAxis.of(key, distinct(summary, key)) for key in keys}
        across = max(keys, key=lambda key: axes[key].merit)
        others, values = [key for key in keys if key != across], len(axes[across].places)
        series = grouped(summary, others)
        labels = [_name(cases[0], others) for cases in series]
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
        joined, apart = self.axis.is_scale, 1 / max(len(order) - 1, 1)
        step = min(0.014, 0.07 / count) if joined else apart * min(0.1, 0.6 / count)
        for style, cases in enumerate(self.series):
            places = (positions[order] + curves.dodge(style, count, step)).tolist()
            curves.draw_curve(axes, places, [cases[i] for i in order], column, style, joined)
        self.axis.label(axes, inches)
        top = 1.06 * axes.dataLim.y1  # Otherwise nearly level curves would touch the frame.
        axes.set_ylim(0, top if 0 < top < np.inf else None)

    def add_legend(self, figure: Figure) -> None:
        """Name the curves, if any setting tells them apart."""
        texts, joined = self.names.texts, self.axis.is_scale
        if self.others:
            entries = [curves.legend_entry(text, i, joined) for i, text in enumerate(texts)]
            add_legend(figure, entries, _legend_title(self.others))


def _name(case: Row, keys: Sequence[str]) -> str:
    return ", ".join(bare_value(case[key]) for key in keys)


def _legend_title(keys: Sequence[str]) -> str:
    """Name the keys whose values a legend lists. The names of algorithms speak for themselves."""
    return "" if set(keys) <= set(CHOICES) else ", ".join(keys)


def sweep_chart(store: Store, summary: list[Row], keys: list[str]) -> Chart | str | None:
    """Draw the means against one varied key, with a curve for each combination of the others.

    Return a sentence in place of the chart if there are too many curves, and None if nothing was
    varied.
    """
    if not keys:
        return None
    lines = _Curves.of(summary, keys)
    if len(lines.series) > MOST_CURVES:
        return f"A figure would need {len(lines.series):,} curves. Plot a part of summary.csv."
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
    is_tracking = total(summary, "completed")
    # Gaps of different goals do not share an axis. The table lists them, each with its goal.
    measures = [
        name
        for name in (TRACKING if is_tracking else _COSTS)
        if store.goal or "goal_gap" not in name
    ]
    known = [name for name in measures if any(case[name] is not None for case in summary)]
    outcome = "all_sum_throughput" if store.terms.has_game else "goal_gap_max"
    if is_tracking:
        return known or [outcome], _TRACKING_NOTE
    return ["share", *known, outcome], curves.CURVES_NOTE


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
    rates: dict[str, list[float]] = {_name(case, keys): [] for case in summary}
    for number, run in store.finished.items():
        own = run.get("per_user", {}).get("throughput", ())
        rates[_name(store.plan.labels(number), keys)] += own
    if not any(rates.values()):
        return "These runs were played by an earlier version, which did not keep the users' rates."
    panels, titles, named = [summary], [""], keys
    if lines and lines.others:
        panels = list(zip(*lines.series, strict=True))
        titles, named = lines.axis.headings, lines.others
    if len(panels) > _MOST_PANELS or len(panels[0]) > MOST_CURVES:
        return f"The users' rates in {len(summary):,} cases fit no figure. users.csv has them."
    names, data = labels_for([_name(case, named) for case in panels[0]], length=48), []
    rows = -(-len(panels) // 4)
    columns, fonts = -(-len(panels) // rows), lines.fonts if lines else ()
    shape = {"width": PAGE_WIDTH if columns > 1 else COLUMN_WIDTH, "sharex": True, "sharey": True}
    with drawing(rows, columns, 0.5 + 1.7 * rows, fonts=fonts, **shape) as (figure, grid):
        for axes, title, cases in zip(grid, titles, panels, strict=False):
            for index, case in enumerate(cases):
                places, shares = _distribution(rates[_name(case, keys)])
                style: Row = curve_style(index) | {"label": names.texts[index], "where": "post"}
                axes.step(places[:1] + places, [0] * bool(places) + shares, **style)
                for place, share in zip(places, shares, strict=True):
                    data.append(
                        {key: case[key] for key in keys}
                        | {"throughput": place, "share_at_most": share}
                    )
            axes.set(title=title, ylim=(0, 1.02))
        for axes in grid[len(panels) :]:
            axes.remove()
        figure.supxlabel("Rate of a user (bit/s/Hz)", fontsize="medium")
        figure.supylabel("Cumulative share", fontsize="medium")
        if keys:
            add_legend(figure, list(grid[0].lines), _legend_title(named))
    caption = f"The distribution of the users' final rates, over all runs of a case.{names.key}"
    return Chart("user_rates", caption, figure, data, svg=True)


def _distribution(rates: Sequence[float]) -> tuple[list[float], list[float]]:
    """Return points of the empirical distribution: rates, and the shares at or below them."""
    ordered = np.sort(rates)
    kept = np.unique(np.concatenate([ordered[:: 1 + len(ordered) // _QUANTILES], ordered[-1:]]))
    return kept.tolist(), (np.searchsorted(ordered, kept, "right") / len(ordered)).tolist()

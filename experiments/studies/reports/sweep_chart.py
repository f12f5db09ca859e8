"""The figure of a sweep: its means against what it varied."""

import numpy as np

from ...results.metrics import TRACKING
from ...results.reports.charts import Chart
from ...results.reports.labels import labels_for
from ...results.reports.style import COLOURS, drawing
from ...results.result import Row
from ...scenario.settings.keys import KEYS
from ...scenario.user_code import SETTINGS
from ...scenario.write import bare_value
from . import curves

SHOWN = {
    "iterations": "Iterations",
    "time_s": "Time (s)",
    "messages": "Messages",
    "messages_per_average": "Messages per consensus run",
    "sum_throughput": "Throughput (bit/s/Hz)",
}
_NAMED_TICKS = 8
_TRACKING_NOTE = "Means over time and over the seeds; thin lines are 95% Student intervals."


def _is_scale(key: str, written: list[object]) -> bool:
    """Whether evenly spaced ticks make a linear or a logarithmic axis of these values."""
    if key in SETTINGS.values():
        return False
    values = [KEYS[key].parse(value) for value in written]
    if not all(type(value) in (int, float) and np.isfinite(value) for value in values):
        return False
    scales = [values, np.log(values)] if min(values) > 0 else [values]
    return any(np.allclose(np.diff(scale), np.diff(scale)[:1], atol=0) for scale in scales)


def labels_of(case: Row, keys: list[str]) -> tuple[str, ...]:
    return tuple(bare_value(case[key]) for key in keys)


def sweep_chart(
    summary: list[Row], keys: list[str], across: str | None = None
) -> Chart | str | None:
    """By default against the key with the most values; a curve for each combination of the rest."""
    if not keys:
        return None
    across = across or max(keys, key=lambda key: len({bare_value(case[key]) for case in summary}))
    others = [key for key in keys if key != across]
    series: dict[tuple[str, ...], list[Row]] = {}
    for case in summary:
        series.setdefault(labels_of(case, others), []).append(case)
    if len(series) > len(COLOURS):
        return f"A figure would need {len(series):,} curves. Plot a part of summary.csv instead."
    values = [case[across] for case in next(iter(series.values()))]
    along = labels_for([bare_value(value) for value in values], length=26)
    numbers = range(len(values), len(values) + len(series))
    names = labels_for([", ".join(labels) for labels in series], numbers, length=36)
    ticks, joined, fonts = along.texts, _is_scale(across, values), along.fonts + names.fonts
    tracks = any(case["completed"] for case in summary)
    panels = TRACKING if tracks else {"share": "Runs certified"} | SHOWN
    height = 2.4 if tracks else 4.2
    is_slanted = sum(map(len, ticks[:_NAMED_TICKS])) > 24
    with drawing(len(panels) // 3, 3, height + 0.5 * is_slanted, fonts=fonts, sharex=True) as (
        figure,
        grid,
    ):
        for axes, (name, label) in zip(grid, panels.items(), strict=True):
            for style, cases in enumerate(series.values()):
                shift = curves.dodge(style, len(series), 0.05 if joined else 0.1)
                places = [place + shift for place in range(len(cases))]
                curves.draw_curve(axes, places, cases, name, style, joined)
            axes.set_title(label)
            named = range(0, len(ticks), -(-len(ticks) // _NAMED_TICKS))
            slant = {"rotation": 35, "ha": "right"} if is_slanted else {}
            axes.set_xticks(named, [ticks[i] for i in named], **slant)
            top = 1.06 * axes.dataLim.y1  # Nearly level curves would touch the frame.
            axes.set(xlim=(-0.4, len(ticks) - 0.6), ylim=(0, top if 0 < top < np.inf else None))
        if tracks:
            curves.log_axis(grid[0], summary, "tracking_nash_gap")
        else:
            curves.share_axis(grid[0])
        figure.supxlabel(across, fontsize="medium")
        if others:
            entries = [curves.legend_entry(name, i, joined) for i, name in enumerate(names.texts)]
            curves.add_legend(figure, entries, 3, ", ".join(others))
    by = f", by {' and '.join(others)}" if others else ""
    note = _TRACKING_NOTE if tracks else curves.CURVES_NOTE
    caption = f"The runs against {across}{by}. {note}{along.key}{names.key}"
    return Chart("sweep", caption, figure, summary, svg=True)

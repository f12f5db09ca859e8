"""The figure of a sweep, which shows its means against the settings that it varied."""

from collections.abc import Sequence

import numpy as np

from ...results.reports.charts import Chart
from ...results.reports.labels import labels_for
from ...results.reports.style import COLOURS, drawing
from ...results.result import Row
from ...scenario.settings.keys import KEYS
from ...scenario.user_code import SETTINGS
from ...scenario.write import bare_value
from ..sweep.store import Store
from . import curves
from .estimates import grouped, total
from .tables import TRACKING, heading

_PANELS = ("share", "iterations", "time_s", "messages", "messages_per_average")
_NAMED_TICKS = 8
_TRACKING_NOTE = "Means over time and over the seeds; thin lines are 95% Student intervals."


def _is_scale(key: str, written: list[object]) -> bool:
    """Return True if the values rise by equal steps or by equal factors."""
    if key in SETTINGS.values():
        return False
    values = [KEYS[key].parse(value) for value in written]
    if not all(type(value) in (int, float) and np.isfinite(value) for value in values):
        return False
    scales = [values, np.log(values)] if min(values) > 0 else [values]
    return any(np.allclose(np.diff(scale), np.diff(scale)[:1], atol=0) for scale in scales)


def sweep_chart(
    store: Store, summary: list[Row], keys: list[str], across: str | None = None
) -> Chart | str | None:
    """Draw the means against the key `across`, with a curve for each combination of the others.

    By default `across` is the key with the most values. Return a sentence in place of the chart if
    there are too many curves, and None if nothing was varied.
    """
    if not keys:
        return None
    across = across or max(keys, key=lambda key: len(grouped(summary, [key])))
    others = [key for key in keys if key != across]
    series = grouped(summary, others)
    if len(series) > len(COLOURS):
        return f"A figure would need {len(series):,} curves. Plot a part of summary.csv instead."
    values = [case[across] for case in series[0]]
    along = labels_for([bare_value(value) for value in values], length=26)
    labels = [", ".join(bare_value(cases[0][key]) for key in others) for cases in series]
    names = labels_for(labels, range(len(values), len(values) + len(series)), length=36)
    ticks, joined = along.texts, _is_scale(across, values)
    panels, note = _panels(store, summary)
    rows, is_slanted = -(-len(panels) // 3), sum(map(len, ticks[:_NAMED_TICKS])) > 24
    height, fonts = 0.6 + 1.8 * rows + 0.5 * is_slanted, along.fonts + names.fonts
    with drawing(rows, len(panels) // rows, height, fonts=fonts, sharex=True) as (figure, grid):
        for axes, name in zip(grid, panels, strict=True):
            for style, cases in enumerate(series):
                shift = curves.dodge(style, len(series), 0.05 if joined else 0.1)
                places = [place + shift for place in range(len(cases))]
                curves.draw_curve(axes, places, cases, name, style, joined)
            axes.set_title(heading(store, name))
            named = range(0, len(ticks), -(-len(ticks) // _NAMED_TICKS))
            slant = {"rotation": 35, "ha": "right"} if is_slanted else {}
            axes.set_xticks(named, [ticks[i] for i in named], **slant)
            top = 1.06 * axes.dataLim.y1  # Otherwise nearly level curves would touch the frame.
            axes.set(xlim=(-0.4, len(ticks) - 0.6), ylim=(0, top if 0 < top < np.inf else None))
            if name == "share" or "goal_gap" in name:
                curves.scale_axis(axes, summary, name)
        figure.supxlabel(across, fontsize="medium")
        if others:
            entries = [curves.legend_entry(name, i, joined) for i, name in enumerate(names.texts)]
            curves.add_legend(figure, entries, 3, ", ".join(others))
    by = f", by {' and '.join(others)}" if others else ""
    caption = f"The runs against {across}{by}. {note}{along.key}{names.key}"
    return Chart("sweep", caption, figure, summary, svg=True)


def _panels(store: Store, summary: list[Row]) -> tuple[Sequence[str], str]:
    """Return the column of each panel, and the caption's note on them."""
    if not total(summary, "completed"):
        outcome = "sum_throughput" if store.terms.has_game else "goal_gap_max"
        return (*_PANELS, outcome), curves.CURVES_NOTE
    # Gaps of different goals do not share an axis. The table lists them, each with its goal.
    return [name for name in TRACKING if store.goal or "goal_gap" not in name], _TRACKING_NOTE

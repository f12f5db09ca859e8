"""The figures of `crswarm signaling`."""

from collections.abc import Sequence
from typing import Any

from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from ...results.metrics import COUNTS
from ...results.reports.charts import Chart
from ...results.reports.style import COLOURS, GREY, INK, MARKERS, add_legend, drawing, log_scale
from ...results.result import Row
from ..reports import curves
from ..reports.estimates import distinct, split_by
from ..reports.tables import heading
from ..sweep.store import Store

PER_ITERATION = tuple(f"{name}_per_iteration" for name in (*COUNTS, "rounds"))
SETUP = tuple(f"setup_{name}" for name in COUNTS)
# The keyword arguments of `Axes.plot`.
Style = dict[str, Any]
_FLOOR: Style = {
    "color": GREY,
    "linestyle": ":",
    "marker": "_",
    "markersize": 7,
    "label": "floor, 2(Q − 1)",
}
_PAPER: Style = {
    "color": INK,
    "linestyle": (0, (4, 4)),
    "linewidth": 0.8,
    "marker": "x",
    "markersize": 6,
    "markeredgewidth": 0.7,
    "zorder": 4,
    "label": "the paper's count",
}
# The reference curves that are drawn beside each measure.
_REFERENCES = {
    "messages_per_iteration": {"floor": _FLOOR, "paper_messages": _PAPER},
    "broadcasts_per_iteration": {"paper_broadcasts": _PAPER},
}


def per_iteration_chart(store: Store, cases: Sequence[Row]) -> Chart:
    """Draw each protocol's signaling per iteration, beside the floor and the paper's count."""
    caption = (
        "Signaling per iteration under jacobi over perfect links, without set-up. The paper counts "
        "max L_q + 1 rounds for finite-time, each with a broadcast from every user and a message "
        "on every one-way link."
    )
    return _protocols_chart(store, "per-iteration", caption, cases, PER_ITERATION)


def setup_chart(store: Store, cases: Sequence[Row]) -> Chart:
    """Draw the signaling of the set-up for each protocol."""
    caption = (
        "What the users send before their first consensus run, and again when the network changes."
    )
    return _protocols_chart(store, "set-up", caption, cases, SETUP)


def _protocols_chart(
    store: Store, name: str, caption: str, cases: Sequence[Row], measures: Sequence[str]
) -> Chart:
    """Draw curves against the size of the network, or bars if it has only one size."""
    rows = -(-len(measures) // 3)
    grows, columns = len(distinct(cases, "size")) > 1, len(measures) // rows
    places = [case["size"] for case in cases] if grows else range(len(cases))
    entries = {}
    with drawing(rows, columns, height=0.15 + 2 * rows, sharex=True) as (figure, grid):
        for axes, measure in zip(grid, measures, strict=True):
            references = _REFERENCES.get(measure, {})
            (_draw_curves if grows else _draw_bars)(axes, cases, measure)
            for reference, style in references.items():
                # Bars get marks without a line, as nothing lies between two protocols.
                marks: Row = style if grows else style | {"linestyle": ""}
                points = {
                    x: c[reference] for x, c in zip(places, cases, strict=True) if c[reference]
                }
                if points:
                    [entries[style["label"]]] = axes.plot(
                        *zip(*points.items(), strict=True), **marks
                    )
            if grows:
                curves.scale_axis(axes, cases, measure, *references)
            axes.set_ylabel(heading(store, measure))
        if grows:
            for axes in grid[-columns:]:
                _label_sizes(axes, cases)
        if legend := [*(curves.protocol_entries(cases) if grows else []), *entries.values()]:
            add_legend(figure, legend)
    return Chart(name, f"{caption} {curves.CURVES_NOTE}", figure, cases)


def trade_off_chart(cases: Sequence[Row]) -> Chart | None:
    """Draw each game's gain in throughput against its messages, if any gain is known."""
    known = [case for case in cases if case["gain_percent"] is not None]
    if not known:
        return None
    with drawing(height=3.0, width=5.4) as (figure, [axes]):
        axes.axhline(0, color=GREY, linewidth=0.8)
        entries = [_draw_game(axes, case, distinct(cases, "game")) for case in known]
        axes.set_xlabel(f"Messages to the goal ({cases[0]['protocol']})")
        axes.set_ylabel("Sum throughput gained (%)")
        figure.legend(handles=entries, title="Limits, sensing", loc="outside right center")
    caption = (
        "What each game gains over the one without signaling, on the same instances, against what "
        "it spends. Lines are 95% Student intervals over the converged runs. Equal sensing times "
        "are a requirement and no gain: they let users sense while all are silent."
    )
    return Chart("trade-off", caption, figure, cases)


def _draw_game(axes: Axes, case: Row, games: Sequence[str]) -> Line2D:
    """Draw one game. Its colour shows the kind of limits, and its marker the sensing."""
    limits, sensing = divmod(games.index(case["game"]), len(games) // 2)
    colour, x, y = COLOURS[3 + limits], case["messages"], case["gain_percent"]
    if case["gain_percent_low"] is not None:
        bars = {"color": colour, "linewidth": 0.8}
        axes.plot([x, x], [case["gain_percent_low"], case["gain_percent_high"]], **bars)
        axes.plot([case["messages_low"], case["messages_high"]], [y, y], **bars)
    # The marks are hollow and differ in size, because games often coincide.
    mark = {"marker": MARKERS[sensing], "markersize": 4 + 3 * sensing, "fillstyle": "none"}
    return axes.plot(x, y, color=colour, label=case["game"], linestyle="", zorder=3, **mark)[0]


def _draw_curves(axes: Axes, cases: Sequence[Row], measure: str) -> None:
    for protocol, rows in split_by(cases, "protocol").items():
        sizes = [row["size"] for row in rows]
        curves.draw_curve(axes, sizes, rows, measure, curves.style_of(protocol, cases))


def _draw_bars(axes: Axes, cases: Sequence[Row], measure: str) -> None:
    for place, case in enumerate(cases):
        style = curves.style_of(case["protocol"], cases)
        axes.bar(place, case[measure] or 0, 0.55, color=COLOURS[style], alpha=0.35)
        curves.draw_curve(axes, [place], [case], measure, style)
    axes.set_xticks(range(len(cases)), distinct(cases, "protocol"))
    axes.grid(visible=False, axis="x")
    axes.set_ylim(bottom=0)
    axes.yaxis.set_major_formatter(curves.tick_label)


def _label_sizes(axes: Axes, cases: Sequence[Row]) -> None:
    sizes = distinct(cases, "size")
    axes.set_xlim(min(sizes) / 1.2, max(sizes) * 1.2)
    log_scale(axes, "x")
    # Two sizes close together, such as 15 and 16, have room for one label.
    named = [
        size for size, after in zip(sizes, [*sizes[1:], 1e9], strict=True) if after > 1.2 * size
    ]
    axes.set_xticks(named)
    axes.set_xlabel("Users, Q")

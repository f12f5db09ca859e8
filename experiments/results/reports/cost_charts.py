"""Charts and tables of the gap, the throughput and the consensus error against their cost."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import EngFormatter

from ..cost_curves import COSTS, CostCurves, column, cost_to_reach
from ..metrics import metrics_for
from ..result import Row
from ..wording import number, scientific
from .charts import Chart
from .labels import labels_for
from .page import Table
from .style import COLOURS, LOG_FLOOR, add_legend, curve_style, drawing, log_scale

# The runs of each curve, by its name.
Series = Mapping[str, Sequence[CostCurves]]

MEASURES = ("nash_gap", "goal_gap", "sum_throughput", "consensus_error")
_AXES = {"iteration": "Iterations", "time": "Time (s)", "messages": "Messages", "bytes": "Bytes"}
_CAPTIONS = {
    "nash_gap": "The Nash gap is the most that a user or a price could still gain.",
    "goal_gap": "The gap says how far a run is from its own goal.",
    "sum_throughput": "Throughput on the way may come from breaking a primary's limit.",
    "consensus_error": "The consensus error is the relative spread of the users' prices, or the "
    "relative error of the last sums if that is larger. It leaps where an iteration ended while "
    "a new sum had reached only some users.",
}
_POINTS = 160


def cost_chart(
    name: str, series: Series, measures: Sequence[str] = MEASURES, goal: str = ""
) -> Chart | None:
    """Draw a row of panels for each measure, and a column for each cost that some run has.

    `goal` names the axis of `goal_gap`. Leave it out if the runs have different goals.
    """
    measures = [measure for measure in measures if _any_positive(series, measure)]
    measured = {
        curve: runs
        for curve, runs in series.items()
        if any(_any_positive({curve: runs}, it) for it in measures)
    }
    costs = [cost for cost in _AXES if _any_positive(measured, cost)]
    if not (measures and costs):
        return None
    names, data = labels_for(list(series), length=100), []
    shape = {"height": 0.75 + 1.35 * len(measures), "fonts": names.fonts}
    with drawing(len(measures), len(costs), **shape, sharex="col", sharey="row") as (figure, grid):
        panels = np.reshape(np.array(grid, dtype=object), (len(measures), len(costs)))
        for (row, place), axes in np.ndenumerate(panels):
            data += _draw_panel(axes, series, costs[place], measures[row])
        for axes, cost in zip(panels[-1], costs, strict=True):
            _cost_axis(axes, cost)
        for axes, measure in zip(panels[:, 0], measures, strict=True):
            metric = metrics_for(goal).get(measure)
            axes.set_ylabel(
                (metric.heading if metric else "Consensus error").replace(" (b", "\n(b")
            )
            if measure != "sum_throughput":
                log_scale(axes)
        if len(series) > 1:
            drawn = {row["curve"] for row in data}
            entries = [
                Line2D([], [], label=text, **curve_style(index))
                for index, (curve, text) in enumerate(zip(series, names.texts, strict=True))
                if curve in drawn
            ]
            add_legend(figure, entries)
    return Chart(name, _caption(series, measures) + names.key, figure, data, svg=True)


def _any_positive(series: Series, name: str) -> bool:
    return any((column(run, name) > 0).any() for runs in series.values() for run in runs)


def _cost_axis(axes: Axes, cost: str) -> None:
    log_scale(axes, "x", most_ticks=4)
    if cost != "time":
        axes.xaxis.set_major_formatter(EngFormatter(sep=""))
    axes.set_xlabel(_AXES[cost])


def _draw_panel(axes: Axes, series: Series, cost: str, measure: str) -> list[Row]:
    data = []
    for index, (name, runs) in enumerate(series.items()):
        places, values = _on_common_places(runs, cost, measure)
        if not values.size or (measure == "consensus_error" and not values.any()):
            continue
        low, middle, high = np.quantile(values, (0, 0.5, 1), axis=0)
        data += [
            {"curve": name, "measure": measure, "against": cost, "at": at, "median": m}
            | {"least": least, "most": most, "runs": len(values)}
            for at, least, m, most in zip(places, low, middle, high, strict=True)
        ]
        low, middle, high = (np.maximum(each, LOG_FLOOR) for each in (low, middle, high))
        style = curve_style(index)
        if not places.any():  # A cost of zero has no place on a logarithmic axis.
            axes.axhline(middle[-1], color=style["color"], linestyle=":", linewidth=1)
            continue
        axes.plot(places, middle, **style, marker="o", markersize=2.5, markevery=[-1])
        if len(values) > 1 and len(series) <= len(COLOURS):
            axes.fill_between(places, low, high, color=style["color"], alpha=0.16, linewidth=0)
    return data


def _on_common_places(
    runs: Sequence[CostCurves], cost: str, measure: str
) -> tuple[np.ndarray, np.ndarray]:
    """Return (P,) costs, and the (runs, P) values that the runs had last measured by then."""
    pairs = []
    for run in runs:
        spent, values = column(run, cost), column(run, measure)
        if (known := np.isfinite(spent) & np.isfinite(values)).any():
            pairs.append((spent[known], values[known]))
    if not pairs:
        return np.zeros(0), np.zeros(0)
    places = np.unique(np.concatenate([spent for spent, _ in pairs]))
    places = places[places >= max(spent[0] for spent, _ in pairs)]
    places = places[places > 0] if places.any() else places
    if len(places) > _POINTS:
        wanted = np.geomspace(places[0], places[-1], _POINTS)
        places = np.unique(places[np.searchsorted(places, wanted).clip(max=len(places) - 1)])
    held = [values[np.searchsorted(spent, places, "right") - 1] for spent, values in pairs]
    return places, np.array(held)


def _caption(series: Series, measures: Sequence[str]) -> str:
    sentences = [_CAPTIONS[measure] for measure in measures]
    if any(len(runs) > 1 for runs in series.values()):
        band = ", and its band their whole range" * (len(series) <= len(COLOURS))
        sentences.append(
            f"A line is the median over the runs{band}; a run that has ended keeps its last value."
        )
    if len(series) > 1:
        sentences.append("A level dotted line is the final value of one that sends nothing.")
    if set(measures) != {"sum_throughput"}:
        sentences.append(f"Values below {scientific(LOG_FLOOR)} are drawn there.")
    return " ".join([*sentences, "Costs include the set-up."])


def costs_to_reach(series: Series, tolerance: float) -> list[Row]:
    """Return a row for each gap and curve: how many runs reached it, and their median costs.

    The runs of each curve must be in the order of their seeds, since `broadcast_ratio` pairs them.
    """
    rows = []
    for gap in [*(gap for gap in (1e-2, 1e-4) if gap > tolerance), tolerance]:
        costs = {name: [cost_to_reach(run, gap) for run in runs] for name, runs in series.items()}
        for name, own in costs.items():
            reached = [cost for cost in own if cost]
            pairs = zip(own, next(iter(costs.values())), strict=False)
            ratios = [
                (mine["broadcasts"] or 0) / base
                for mine, first in pairs
                if mine and first and (base := first["broadcasts"])
            ]
            medians = {cost: _median([run[cost] for run in reached]) for cost in COSTS}
            counts = {"gap": gap, "curve": name, "reached": len(reached), "runs": len(own)}
            rows.append(counts | medians | {"broadcast_ratio": _median(ratios)})
    return rows


def _median(values: Sequence[float | None]) -> float | None:
    known = [value for value in values if value is not None]
    return float(np.median(known)) if known else None


def costs_table(costs: Sequence[Row], heading: str) -> Table:
    """Tabulate the rows of `costs_to_reach`. `heading` says what a curve stands for."""
    columns = {**_AXES, "broadcasts": "Broadcasts", "broadcast_ratio": "÷ the first's"}
    rows = [
        [
            *(scientific(row["gap"]), row["curve"], f"{row['reached']} of {row['runs']}"),
            *(number(row[name]) for name in columns),
        ]
        for row in costs
    ]
    note = (
        "The cost up to the first measurement from which on the gap stayed that small, with the "
        "limits met as that tolerance requires. Medians are over the runs that got "
        "there, so they flatter one that often did not. Ratios of broadcasts are taken seed by "
        "seed."
    )
    return Table(
        "The cost to reach a gap", ["Gap", heading, "Reached", *columns.values()], rows, note, 2
    )

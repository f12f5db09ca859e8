"""The charts of a run that have time on their axis."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.lines import Line2D
from matplotlib.ticker import EngFormatter

from ..metrics import METRICS
from ..result import Result, Row
from ..summary import FiredEvent
from .charts import Chart
from .run_users import sample_note, sample_users, user_labels
from .style import (
    BLUE,
    COLOURS,
    GREEN,
    GREY,
    INK,
    ORANGE,
    PURPLE,
    RED,
    SKY,
    drawing,
    log_scale,
    short_label,
    whole_ticks,
)

KIND_COLOURS = {
    "data": BLUE,
    "retransmission": ORANGE,
    "ack": GREEN,
    "membership": PURPLE,
    "sensing": SKY,
    "setup": GREY,
}
_ACTION_MARKS = {
    "crash": ("X", RED),
    "leave": ("v", PURPLE),
    "restart": ("^", GREEN),
    "pause": ("s", ORANGE),
    "resume": (">", GREEN),
    "partition": ("D", BLUE),
    "cut": ("d", SKY),
    "heal": ("P", GREEN),
    "faults": ("o", INK),
}
_OF_USERS = ("crash", "leave", "restart", "pause", "resume")
_MOST_CURVES = 30
_MOST_LANES = 24
_MOST_EVENT_LINES = 12
_LABEL_ROOM = 0.07  # the share of the axis that an event's label needs
_REST = 5  # Users count as resting after a pause this many times the median iteration.


@dataclass(frozen=True)
class Timeline:
    """The time axis of a run. It counts seconds if it is `timed`, and otherwise iterations."""

    result: Result
    timed: bool

    @classmethod
    def of(cls, result: Result) -> "Timeline":
        """Make the axis in seconds if the run had a clock."""
        return cls(result, all(row["time"] is not None for row in result.iterations))

    @property
    def places(self) -> np.ndarray:
        """The position on the axis at which each iteration ended."""
        return self.column("time" if self.timed else "iteration")

    @property
    def dot(self) -> str:
        """The marker for curves: a dot if there are so few points that a line might not show."""
        return "." if len(self.result.iterations) <= 12 else ""

    def column(self, name: str) -> np.ndarray:
        """Return a column of iterations.csv, with NaN for what was not measured."""
        return np.array([row.get(name) for row in self.result.iterations], dtype=float)

    def plot(self, axes: Axes, values: np.ndarray, **style: Any) -> list[Line2D]:
        """Plot a value for each iteration. The curve stays level while the users rest."""
        places = self.places
        gaps = np.diff(places)
        usual = np.median(gaps) if len(gaps) else 0.0
        wakings = np.flatnonzero(gaps > _REST * usual) + 1
        values = np.insert(values, wakings, values[wakings - 1], axis=0)
        places = np.insert(places, wakings, places[wakings] - usual)
        return axes.plot(places, values, marker=self.dot, **style)

    def place_of(self, event: FiredEvent) -> float:
        """Return the position of an event on the axis."""
        return event["time_s"] if self.timed else event["iteration"]

    def label(self, axes: Axes, title: str, *, names_events: bool = True) -> None:
        """Give a panel its title and its axis label, and draw a dotted line at each event."""
        axes.set(title=title, xlabel="Time (s)" if self.timed else "Iteration")
        actions: dict[float, list[str]] = {}
        for event in events_of(self.result):
            actions.setdefault(self.place_of(event), []).append(event["action"])
        actions = actions if len(actions) <= _MOST_EVENT_LINES else {}
        for moment in actions:
            axes.axvline(moment, color=INK, linewidth=0.6, linestyle=":", zorder=1)
        axes.set_xlim(left=0)
        if names_events:
            _name_events(axes, actions)
        axes.locator_params("both", nbins=6, steps=[1, 2, 5, 10])
        if not self.timed:
            whole_ticks(axes)

    def data(self, *names: str, **more: np.ndarray) -> list[Row]:
        """Return a chart's data: the named columns of the iterations, and `more` series."""
        return [
            {name: row.get(name) for name in ("iteration", "time", *names)}
            | {name: series[index] for name, series in more.items()}
            for index, row in enumerate(self.result.iterations)
        ]


def _name_events(axes: Axes, actions: dict[float, list[str]]) -> None:
    """Label the lines of the events. Lines that are close together share one label."""
    room, labels = _LABEL_ROOM * axes.get_xlim()[1], {}
    for moment in sorted(actions):
        last = max(labels, default=-np.inf)
        labels.setdefault(last if moment - last < room else moment, []).extend(actions[moment])
    for moment, names in labels.items():
        axes.annotate(
            short_label(", ".join(dict.fromkeys(names)), 24),
            (moment, 1),
            (-1, 0),
            xycoords=("data", "axes fraction"),
            textcoords="offset points",
            rotation=90,
            ha="right",
            va="top",
            fontsize=7.5,
        )


def events_of(result: Result) -> list[FiredEvent]:
    """Return the run's events, except those that changed no user, such as a second crash."""
    events = result.summary["events"]
    return [event for event in events if event["users"] or event["action"] not in _OF_USERS]


def convergence_chart(result: Result) -> Chart | None:
    """Draw the sum throughput, the residual and the users' sensing times or rates over time."""
    if not len(result.history["throughput"]):
        return None
    line, users = Timeline.of(result), sample_users(result, _MOST_CURVES)
    off_air = np.isnan(result.history["throughput"][:, users])
    name, factor, label = "sensing_time", 1e3, "Sensing times (ms)"
    if not result.setup.rules.senses:
        name, factor, label = "throughput", 1.0, "Users' rates (bit/s/Hz)"
    curves = np.where(off_air, np.nan, result.history[name][:, users])
    residual = line.column("residual")
    with drawing(1, 3, height=2.25) as (figure, (left, middle, right)):
        line.plot(left, line.column("sum_throughput"))
        line.label(left, METRICS["sum_throughput"].heading)
        line.plot(middle, np.where(residual > 0, residual, np.nan), c=RED)
        line.label(middle, "Residual")
        if (residual > 0).any():
            log_scale(middle)
        line.plot(right, factor * curves, c=GREEN, linewidth=0.8, alpha=0.7)
        line.label(right, label)
        right.set_ylim(0, 1.08 * right.get_ylim()[1])  # Start at 0, to keep rounding errors small.
    caption = (
        "The progress of the run: the throughput of all users together, how far their "
        f"strategies still move, and each user's {name.replace('_', ' ')}."
        + sample_note(result, users)
    )
    if (excess := result.summary["excess"]) and excess["iterations"]:
        caption += " Some throughput on the way came from breaking a primary's limit."
    by_user = {f"{name}_{user}": series for user, series in zip(users, curves.T, strict=True)}
    return Chart("convergence", caption, figure, line.data("sum_throughput", "residual", **by_user))


def interference_chart(result: Result) -> Chart | None:
    """Draw the interference at each primary over time, and the prices if there are any."""
    if not result.iterations or not result.setup.instance.primaries:
        return None
    line, history = Timeline.of(result), result.history
    watts, limit, price = history["interference"], history["limit"], history["price"]
    is_limited, is_priced = np.isfinite(limit).any(), result.setup.rules.has_global_limits
    with drawing(1, 1 + is_priced, height=2.1) as (figure, panels):
        _plot_primaries(panels[0], line, 100 * watts / limit if is_limited else watts)
        if is_limited:
            panels[0].axhline(100, color=INK, linewidth=0.8, linestyle="--", label="limit")
        line.label(panels[0], f"Interference ({'% of the limit' if is_limited else 'W'})")
        panels[0].set_ylim(0, 1.08 * panels[0].get_ylim()[1])
        figure.legend(loc="outside right center")
        if is_priced:
            _plot_primaries(panels[1], line, price)
            line.label(panels[1], "Price (nats/W)")
    against = "its global limit" if is_priced else "the sum of the users' local limits"
    caption = "The mean interference at each primary" + (
        f", against {against}." if is_limited else ". It has no limit."
    )
    if is_priced and result.setup.rules.silent == "reserve" and not result.solution["active"].all():
        caption += " The share of a user that fell silent stays reserved (game.silent)."
    series = {
        f"{name}_{primary}": values
        for name, array in (("watts", watts), ("limit", limit), ("price", price))
        for primary, values in enumerate(np.broadcast_to(array, watts.shape).T)
    }
    return Chart("interference", caption, figure, line.data(**series))


def _plot_primaries(axes: Axes, line: Timeline, values: np.ndarray) -> None:
    curves = line.plot(axes, values)
    axes.yaxis.set_major_formatter(EngFormatter(sep=""))
    if len(curves) < len(COLOURS):
        for primary, curve in enumerate(curves):
            curve.set_label(f"primary {primary}")
    else:
        for curve in curves:
            curve.set(color=BLUE, linewidth=0.7)
        curves[0].set_label("each primary")


def signaling_chart(result: Result) -> Chart | None:
    """Draw the messages of each iteration by kind, and the age of the information in use."""
    line = Timeline.of(result)
    counts = {kind: np.nan_to_num(line.column(kind)) for kind in KIND_COLOURS}
    if not any(count.any() for count in counts.values()):
        return None
    has_ages = len(result.history["throughput"]) > 0  # Only responses use information.
    widths = (3, 2) if has_ages else (1,)
    with drawing(1, len(widths), width_ratios=widths) as (figure, (left, *others)):
        caption = "The messages between users in each iteration, by kind"
        caption += f"{_stack_messages(left, line, counts)}."
        figure.legend(loc="outside lower left", ncols=len(counts))
        for right in others:
            line.plot(right, line.column("measurement_age"), c=INK, lw=1, label="measurement")
            line.plot(right, line.column("average_age"), c=RED, lw=1, label="consensus run")
            line.label(right, "Age of information (s)")
            right.set_ylim(bottom=0)
            figure.legend(handles=right.lines[:2], loc="outside lower right", ncols=2)
            caption += " Beside them, the age of the information that the responses used."
    data = line.data(*counts, "broadcasts", "bytes", "measurement_age", "average_age")
    return Chart("signaling", caption, figure, data)


def _stack_messages(axes: Axes, line: Timeline, counts: dict[str, np.ndarray]) -> str:
    """Stack the messages by kind. If the set-up's peak is cut off, return words that say so."""
    edges = np.concatenate([[0], line.places])
    top = np.zeros(len(line.places))
    for kind, count in counts.items():
        if count.any():
            steps = np.append(top, top[-1]), np.append(top + count, top[-1] + count[-1])
            colour = KIND_COLOURS[kind]
            axes.fill_between(edges, *steps, step="post", color=colour, linewidth=0, label=kind)
            top = top + count
    line.label(axes, METRICS["messages_per_iteration"].label)
    steady = top[counts["setup"] == 0].max(initial=0)
    is_cut = 0 < 3 * steady < top.max()
    axes.set_ylim(0, 1.5 * steady if is_cut else 1.05 * top.max())
    return f" (the peak of {top.max():,.0f} during set-up is cut off)" if is_cut else ""


def dropouts_chart(result: Result) -> Chart | None:
    """Draw how many users were on the air, above the events of each user."""
    events = events_of(result)
    if not events:
        return None
    line = Timeline.of(result)
    named = list(dict.fromkeys(user for event in events for user in event["users"]))
    users = sorted(named[:_MOST_LANES])
    labels = user_labels(result, users)
    names = list(labels.texts)
    if not all(event["users"] for event in events):
        names.append("all")
    height = 1.7 + 0.17 * len(names)
    ratios = (0.6, 0.17 * (len(names) + 1))
    shape = {"sharex": True, "height_ratios": ratios}
    with drawing(2, height=height, fonts=labels.fonts, **shape) as (figure, (top, lanes)):
        top.step(line.places, line.column("active"), where="post", marker=line.dot)
        _draw_lanes(lanes, line, users)
        line.label(lanes, "", names_events=False)
        line.label(top, "Users on the air", names_events=False)
        top.set(xlabel="")
        top.locator_params("y", nbins=3, integer=True, min_n_ticks=1)
        lanes.set_yticks(range(len(names)), names)
        lanes.set(ylim=(len(names) - 0.3, -0.7), ylabel="User")
        figure.legend(loc="outside lower center", ncols=len(_ACTION_MARKS) + 1)
    caption = (
        "The events that fired, by the user they struck. Dotted lines mark them elsewhere too."
    )
    if len(named) > len(users):
        caption = f"The events of the first {len(users)} of {len(named):,} users that were struck."
    return Chart("dropouts", caption + labels.key, figure, [dict(event) for event in events])


def _draw_lanes(axes: Axes, line: Timeline, users: list[int]) -> None:
    """Draw a lane of events for each user, and a last one for events that name no user."""
    places = line.places
    ends = np.append(places[1:], places[-1:])
    silent = np.isnan(line.result.history["throughput"][:, users]) if len(places) else []
    spans = [[(places[at], lane), (ends[at], lane)] for at, lane in np.argwhere(silent)]
    if spans:
        axes.add_collection(LineCollection(spans, colors=GREY, linewidths=4, label="off the air"))
    lane_of = {user: lane for lane, user in enumerate([*users, None])}
    for action, (marker, colour) in _ACTION_MARKS.items():
        points = [
            (line.place_of(event), lane_of[user])
            for event in events_of(line.result)
            for user in event["users"] or [None]
            if event["action"] == action and user in lane_of
        ]
        if points:
            axes.plot(*np.transpose(points), marker, color=colour, markersize=6, label=action)

"""A message sequence diagram: a short window of the journal, among a few users."""

from collections import Counter

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from ..result import Result, Row
from ..wording import counted, duration
from .charts import Chart
from .run_progress import KIND_COLOURS
from .run_users import user_labels
from .style import GREY, RED, drawing

_MOST_USERS = 5
_MOST_MESSAGES = 40
_NOT_DROPPED = ("delivered", "in_flight")


def sequence_chart(result: Result) -> Chart | None:
    """Draw some messages of the journal as arrows between their users."""
    if not result.journal:
        return None
    messages = _window(result.journal)
    users = sorted({row[end] for row in messages for end in ("sender", "receiver")})
    names = user_labels(result, users)
    with drawing(height=1.2 + 0.36 * len(users), fonts=names.fonts) as (figure, (axes,)):
        _draw_messages(axes, messages, users)
        axes.set_yticks(range(len(users)), names.texts)
        axes.set(ylim=(len(users) - 0.8, -0.2), xlabel="Time in the window (ms)", ylabel="User")
        axes.grid(False, axis="x")
        axes.grid(True, axis="y", color=GREY)
        axes.spines["left"].set_visible(False)
        figure.legend(handles=_legend(messages), loc="outside lower center", ncols=6)
    caption = (
        f"{counted(len(messages), 'message')} among {len(users)} users, from "
        f"{duration(messages[0]['time'])} into the run. An arrow runs from sending to arrival; a "
        "dropped message ends in a cross. Their messages with other users are left out."
    )
    return Chart("sequence", caption + names.key, figure, messages)


def _window(journal: list[Row]) -> list[Row]:
    """Select the first messages after the set-up, among a few users that exchange many."""
    journal = sorted(journal, key=lambda row: row["time"])
    start = next((index for index, row in enumerate(journal) if row["kind"] == "data"), 0)
    journal = journal[start:]
    traffic = Counter((row["sender"], row["receiver"]) for row in journal)
    group = {journal[0]["sender"], journal[0]["receiver"]}
    while len(group) < _MOST_USERS:
        ties: Counter[int] = Counter()
        for (sender, receiver), count in traffic.items():
            if (sender in group) != (receiver in group):
                ties[receiver if sender in group else sender] += count
        if not ties:
            break
        group.add(ties.most_common(1)[0][0])
    among = [row for row in journal if row["sender"] in group and row["receiver"] in group]
    return among[:_MOST_MESSAGES]


def _draw_messages(axes: Axes, messages: list[Row], users: list[int]) -> None:
    start = messages[0]["time"]
    sent = 1e3 * (np.array([row["time"] for row in messages]) - start)
    flight = 1e3 * np.array([(row["arrival"] or row["time"]) - row["time"] for row in messages])
    lanes = np.array([users.index(row["sender"]) for row in messages])
    rise = np.array([users.index(row["receiver"]) for row in messages]) - lanes
    dropped = np.array([row["fate"] not in _NOT_DROPPED for row in messages])
    # A cross stands between two lanes, just short of the receiver's.
    reach = np.where(dropped, 1 - 0.4 / np.abs(rise), 1.0)
    colours = np.array([KIND_COLOURS.get(row["kind"], GREY) for row in messages])
    axes.quiver(
        *(sent, lanes, reach * flight, reach * rise),
        color=colours,
        angles="xy",
        scale_units="xy",
        scale=1,
        width=0.0014,
        headwidth=6,
        headlength=8,
        headaxislength=7,
        zorder=2,
    )
    tips = sent + reach * flight, lanes + reach * rise
    axes.plot(tips[0][dropped], tips[1][dropped], "x", color=RED, markersize=5)
    span = max(tips[0].max(), 1e-3)
    axes.set_xlim(-0.02 * span, 1.02 * span)


def _legend(messages: list[Row]) -> list[Line2D]:
    kinds = {row["kind"] for row in messages}
    keys = [Line2D([], [], c=c, label=kind) for kind, c in KIND_COLOURS.items() if kind in kinds]
    if any(row["fate"] not in _NOT_DROPPED for row in messages):
        keys.append(Line2D([], [], c=RED, marker="x", markersize=5, ls="", label="dropped"))
    return keys

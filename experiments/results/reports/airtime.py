"""What a run's report and the terminal say of the medium. Nothing, for a run without one."""

from collections.abc import Iterator

from ..result import Result
from ..wording import duration, energy, number, percent
from .page import KeyFigure, Table
from .run_tables import figure_of
from .run_users import label_of

_SPANS = {"per_average": "Per consensus run", "per_iteration": "Per iteration"}


def medium_figures(result: Result) -> list[KeyFigure]:
    if not (medium := figure_of(result, "medium")):
        return []
    counts = result.summary["signaling"]
    busiest = label_of(result, medium["busiest_user"])
    return [
        KeyFigure(
            "Airtime",
            duration(counts["airtime_s"]),
            f"in {number(medium['frames'])} frames of {medium['radio']}; "
            f"{duration(counts['per_iteration']['airtime_s'])} per iteration",
        ),
        KeyFigure(
            "Channel use",
            percent(medium["channel_use"]),
            f"at user {busiest}, the busiest; offered load {percent(medium['offered_load'])}",
        ),
        KeyFigure(
            "Energy per user",
            energy(medium["energy_per_user_j"]),
            f"to send and receive; {energy(medium['idle_energy_per_user_j'])} more to listen",
        ),
        KeyFigure(
            "Collisions",
            number(counts["dropped_by"]["collision"]),
            f"{percent(medium['collision_rate'])} of the messages, under {medium['access']}",
        ),
    ]


def medium_facts(result: Result) -> Iterator[tuple[str, str]]:
    return ((it.label, f"{it.value} ({it.detail})") for it in medium_figures(result))


def airtime_table(result: Result) -> Table | None:
    if not figure_of(result, "medium", "frames"):
        return None
    counts = result.summary["signaling"]
    spans = {"In all": counts} | {title: counts[span] for span, title in _SPANS.items()}
    rows = [
        [title, duration(cost["airtime_s"]), energy(cost["energy_j"]), cost["payload_bytes"]]
        for title, cost in spans.items()
    ]
    note = (
        "Sums over all users; only the first row includes the set-up. Airtime counts each frame "
        "once. Energy is for sending and for hearing any frame, without idle listening. Content is "
        "the part of the bytes that holds summed values or an algorithm's own messages."
    )
    return Table("Cost on the air", ["", "Airtime", "Energy", "Content (bytes)"], rows, note)

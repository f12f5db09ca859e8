"""What the studies say of the medium: its costs, and which protocols fit in a frame."""

from collections.abc import Callable, Mapping, Sequence
from itertools import takewhile
from statistics import fmean, median
from typing import Any

from ...results.reports.page import Table
from ...results.result import Row
from ...results.wording import duration, energy, number, percent
from .sections import distinct, where

_COSTS: dict[str, tuple[str, Callable[[Any], str]]] = {
    "airtime_s": ("Airtime", duration),
    "airtime_per_iteration_s": ("Per iteration", duration),
    "channel_use": ("Channel use", percent),
    "energy_per_user_j": ("Energy per user", energy),
    "collisions": ("Collisions", lambda count: number(count and round(count))),
}


def airtime_tables(heading: str, rows: Mapping[str, Sequence[Row]]) -> list[Table]:
    """One with a line for each name, if any run had a medium."""
    if all(row["airtime_s"] is None for own in rows.values() for row in own):
        return []
    cells = [
        [name, *(text(_of(median, own, column)) for column, (_, text) in _COSTS.items())]
        for name, own in rows.items()
    ]
    note = (
        "Medians over all runs, certified or not. Airtime is that of all users' frames; per "
        "iteration it leaves out the set-up. Channel use is the share of the time for which the "
        "busiest user sends or hears a frame. Energy leaves out idle listening."
    )
    heads = [heading, *(title for title, _ in _COSTS.values())]
    return [Table("Cost on the air", heads, cells, note)]


def fit_table(rows: Sequence[Row]) -> Table:
    """From the runs of each `protocol` and `size`."""
    cells = [
        [
            *(protocol, size, duration(_iteration_time(own)), _fits(own)),
            *(text(_of(fmean, own, name)) for name, (_, text) in [*_COSTS.items()][1:]),
        ]
        for protocol in distinct(rows, "protocol")
        for size, own in _by_size(rows, protocol).items()
    ]
    heads = ["Protocol", "Q", "Takes", "Fits", "Airtime", "Channel use", "Energy per user"]
    note = (
        "Means over all runs, under jacobi with no faults but the medium's. An iteration takes its "
        "measured time, or if that is less, what its frames need at the busiest user. Its airtime "
        "is the sum over all users. Energy and collisions are of a whole run."
    )
    return Table("One iteration against the frame", [*heads, "Collisions"], cells, note)


def fit_sentence(rows: Sequence[Row], radio: str, access: str) -> str:
    clauses = [_fit_clause(name, _by_size(rows, name)) for name in distinct(rows, "protocol")]
    frame = duration(_of(min, rows, "frame_s"))
    return f"In a frame of {frame} on {radio} ({access}), {'; '.join(clauses)}"


def any_fits(rows: Sequence[Row]) -> bool:
    protocols = distinct(rows, "protocol")
    return any(_fits(own) for name in protocols for own in _by_size(rows, name).values())


def _fit_clause(protocol: str, by_size: dict[int, list[Row]]) -> str:
    sizes = list(by_size)
    fitting = list(takewhile(lambda size: _fits(by_size[size]), sizes))
    if not fitting:
        return f"{protocol} does not fit with {sizes[0]:,} users"
    beyond = "the most tried" if fitting == sizes else f"not {sizes[len(fitting)]:,}"
    return f"{protocol} fits up to {fitting[-1]:,} users ({beyond})"


def _by_size(rows: Sequence[Row], protocol: str) -> dict[int, list[Row]]:
    own = where(rows, protocol=protocol)
    return {size: where(own, size=size) for size in sorted(distinct(own, "size"))}


def _iteration_time(rows: Sequence[Row]) -> float | None:
    """None if a run never got through an iteration after its set-up."""
    times = [row["iteration_s"] for row in rows]
    return None if None in times else fmean(times)


def _fits(rows: Sequence[Row]) -> bool:
    return (time := _iteration_time(rows)) is not None and time <= rows[0]["frame_s"]


def _of(summary: Callable[[list[float]], float], rows: Sequence[Row], name: str) -> float | None:
    values = [row[name] for row in rows if row[name] is not None]
    return summary(values) if values else None

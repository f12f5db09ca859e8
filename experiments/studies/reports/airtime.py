"""What the studies say of the medium: its costs, and which protocols fit in a frame."""

from collections.abc import Callable, Mapping, Sequence
from itertools import takewhile
from statistics import fmean, median

from ...results.metrics import METRICS
from ...results.reports.page import Table
from ...results.result import Row
from ...results.wording import duration
from .estimates import aggregate, split_by

_COSTS = ("airtime_s", "airtime_per_iteration_s", "channel_use", "energy_per_user_j", "collisions")


def airtime_table(heading: str, runs: Mapping[str, Sequence[Row]]) -> Table | None:
    """Return the median costs of each named group of runs, or None if no run had a medium."""
    if all(row["airtime_s"] is None for rows in runs.values() for row in rows):
        return None
    cells = [[name, *_costs(median, rows, _COSTS)] for name, rows in runs.items()]
    note = (
        "Medians over all runs, however they ended. Airtime is that of all users' frames; per "
        "iteration it leaves out the set-up. Channel use is the share of the time for which the "
        "busiest user sends or hears a frame. Energy leaves out idle listening."
    )
    return Table("Cost on the air", [heading, *(METRICS[key].label for key in _COSTS)], cells, note)


def fit_table(runs: Sequence[Row]) -> Table:
    """Return the table of whether one iteration fits in a frame, for each protocol and size."""
    cells = [
        [
            protocol,
            size,
            duration(_iteration_time(rows)),
            fits(rows),
            *_costs(fmean, rows, _COSTS[1:]),
        ]
        for protocol, own in split_by(runs, "protocol").items()
        for size, rows in split_by(own, "size").items()
    ]
    heads = ["Protocol", "Q", "Takes", "Fits", *(METRICS[key].label for key in _COSTS[1:])]
    note = (
        "Means over all runs, under jacobi with no faults but the medium's. An iteration takes its "
        "measured time, or if that is less, what its frames need at the busiest user. Its airtime "
        "is the sum over all users. Energy and collisions are of a whole run."
    )
    return Table("One iteration against the frame", heads, cells, note)


def fit_sentence(runs: Sequence[Row], radio: str, access: str) -> str:
    """Say up to how many users an iteration of each protocol fits in a frame."""
    clauses = [_fit_clause(name, rows) for name, rows in split_by(runs, "protocol").items()]
    frame = duration(aggregate(min, runs, "frame_s"))
    return f"In a frame of {frame} on {radio} ({access}), {'; '.join(clauses)}"


def fits(runs: Sequence[Row]) -> bool:
    """Return True if the mean iteration of these runs takes no longer than a frame."""
    return (time := _iteration_time(runs)) is not None and time <= runs[0]["frame_s"]


def _fit_clause(protocol: str, runs: Sequence[Row]) -> str:
    by_size = split_by(runs, "size")
    sizes = sorted(by_size)
    fitting = list(takewhile(lambda size: fits(by_size[size]), sizes))
    if not fitting:
        return f"{protocol} does not fit with {sizes[0]:,} users"
    beyond = "the most tried" if fitting == sizes else f"not {sizes[len(fitting)]:,}"
    return f"{protocol} fits up to {fitting[-1]:,} users ({beyond})"


def _iteration_time(runs: Sequence[Row]) -> float | None:
    """Return the mean time, or None if a run never finished an iteration after its set-up."""
    times = [row["iteration_s"] for row in runs]
    return None if None in times else fmean(times)


def _costs(
    average: Callable[[list[float]], float], runs: Sequence[Row], keys: Sequence[str]
) -> list[str]:
    return [METRICS[key].format(aggregate(average, runs, key)) for key in keys]

"""The tables of sweeps and studies. Their headings come from the table of metrics."""

from collections.abc import Sequence

from ...results.metrics import METRICS, metrics_for
from ...results.reports.page import Table
from ...results.result import Row
from ...results.wording import UNKNOWN
from ...scenario.write import bare_value
from ..sweep.store import Store
from .estimates import aggregate, grouped, mean_text, runs_text, total

MEANS_NOTE = (
    "Means are over the runs that met their goal, ± their 95% Student interval, which is written "
    "out where it ends at 0. They flatter a case in which some runs were cut off or missed it. "
    "“Worst” is the highest value of any run."
)
TRACKING = ("tracking_goal_gap", "tracking_throughput_ratio", "tracking_time_over_limit")
ACCESS = ("access_collision_probability", "access_miss", "access_false_alarm", "access_throughput")
KINDS = ("data", "retransmission", "ack", "membership")  # of message
_LISTED_CASES = 200
# The headings of the columns of summary.csv that are no metrics of a single run.
_HEADINGS = {
    "all_sum_throughput": "Sum throughput, all runs (bit/s/Hz)",
    "cut_off": "Cut off",
    "protocol": "Protocol",
    "pattern": "Pattern",
    "loss_percent": "Loss (%)",
    "game": "Limits, sensing",
    "size": "Q",
    "floor": "2(Q−1)",
    "paper_broadcasts": "Q(max L+1)",
    "rounds_per_iteration": "Rounds per iteration",
    **{f"{kind}_per_iteration": METRICS[kind].label for kind in KINDS},
    "gain_percent": "Gain (%)",
}
# These mean nothing where users only run consensus.
_OF_A_GAME = (
    "sum_throughput",
    "all_sum_throughput",
    "gain_percent",
    "worst_excess",
    "final_excess",
)
_OF_AN_EQUILIBRIUM = ("proven", "nash_gap_bound", "tracking_without_equilibrium")


def heading(store: Store, column: str) -> str:
    """Return the heading of a column of summary.csv, in the terms of the study's goal."""
    if column == "share":
        return store.met.capitalize()
    if column == "goal_gap_max":
        return f"Worst {store.terms.gap}" + f" ({store.terms.unit})" * bool(store.terms.unit)
    metric = metrics_for(store.goal).get(column.removesuffix("_max"))
    return metric.heading if metric else _HEADINGS.get(column, column)


def meaningful(store: Store, columns: Sequence[str]) -> list[str]:
    """Return the columns without those that need a game or an equilibrium, if no case has one."""
    void = () if store.terms.has_game else _OF_A_GAME
    void += () if "equilibrium" in store.goals else _OF_AN_EQUILIBRIUM
    return [name for name in columns if not name.startswith(void)]


def cases_table(
    store: Store,
    title: str,
    cases: Sequence[Row],
    labels: Sequence[str],
    columns: Sequence[str],
    note: str = "",
    implied: str = "",
) -> Table:
    """Return a table with a row per case: its `labels`, and then its values for the `columns`.

    implied: words that the title has already said, and that the headings leave out.
    """
    columns = meaningful(store, columns)
    if not store.goal and any("goal_gap" in name for name in columns):
        labels, note = [*labels, "goal"], f"{note} Each gap is that of the case's own goal."
    rows = [
        [*(bare_value(case[name]) for name in labels), *(_cell(case, name) for name in columns)]
        for case in cases[:_LISTED_CASES]
    ]
    if len(rows) < len(cases):
        note += f" These are the first {len(rows)} cases; summary.csv has all."
    heads = [heading(store, name).replace(implied, "") for name in (*labels, *columns)]
    return Table(title, heads, rows, note, text_columns=len(labels))


def _cell(case: Row, column: str) -> object:
    if column == "share":
        return runs_text(case)
    if column.endswith("_max"):
        return METRICS[column.removesuffix("_max")].format(case[column])
    return mean_text(case, column) if f"{column}_high" in case else case[column]


def tracked(cases: Sequence[Row]) -> list[str]:
    """Return the measures of tracking: the gap, and those others that some case has."""
    gap, *others = TRACKING
    return [gap, *(name for name in others if any(case[name] is not None for case in cases))]


def tracking_table(store: Store, cases: Sequence[Row], labels: Sequence[str]) -> Table | None:
    """Return the table of how well the swarms followed their goal, if runs had a duration."""
    if not total(cases, "completed"):
        return None
    moments = ("tracking_without_gap", "tracking_without_equilibrium", "tracking_split")
    note = (
        "Means over time, and then over the runs, ± their 95% Student interval. The columns after "
        "the messages count sampled moments of a run. A moment has no gap while a user is silent."
    )
    columns = [*tracked(cases), "messages", *moments]
    return cases_table(store, "Tracking", cases, labels, columns, note, "Moments ")


def has_access(cases: Sequence[Row]) -> bool:
    """Return True if primaries switched in any of these cases, or of these runs."""
    return any(case.get("access_occupancy") is not None for case in cases)


def access_table(store: Store, cases: Sequence[Row], labels: Sequence[str]) -> Table | None:
    """Return the table of what users and primaries really got, if primaries switched."""
    if not has_access(cases):
        return None
    note = (
        "Means over the runs, ± their 95% Student interval. The collision probability is the share "
        "of the primaries' time in which a user sent. The throughput counts only free carriers."
    )
    late = ["access_late_reports"] * any(case["access_late_reports"] for case in cases)
    return cases_table(store, "Access to the spectrum", cases, labels, [*ACCESS, *late], note)


def recovery_table(store: Store, cases: Sequence[Row], labels: Sequence[str]) -> Table | None:
    """Return the table of the costs before and after events, if the runs had events."""
    spans, moments = ("average", "iteration"), ("before", "after")
    columns = [f"messages_per_{span}_{when}" for span in spans for when in moments]
    columns += ["consensus_recovery_s", "recovery_s"]
    if all(case[name] is None for case in cases for name in columns):
        return None
    note = (
        "Messages before the first event and after the recovery from the last, and the times from "
        "that event until consensus resumed and until the stop at the goal. Each mean is over the "
        "converged runs that got that far. The other tables' means run across the events."
    )
    title = "Messages before and after events"
    return cases_table(store, title, cases, labels, columns, note, "Messages ")


def endings_table(store: Store) -> Table:
    """Return the table that counts the runs by their status and by what stopped them."""
    labels = ("status", "stopped_by", "version")
    figures = meaningful(store, ("proven", "nash_gap_bound", "worst_excess", "final_excess"))
    rows = []
    for runs in grouped(store.rows(), labels):
        cells = [_ending_cell(runs, name) for name in figures]
        rows.append([*(runs[0][name] or UNKNOWN for name in labels), len(runs), *cells])
    note = (
        "Runs that the users or the observer stopped had come to rest. Those that a limit stopped "
        "were cut off, even at their goal."
    )
    if "worst_excess" in figures:
        note += " The excess over a primary's limit is the highest of any of the runs."
    heads = [heading(store, name) for name in (*labels, "Runs", *figures)]
    return Table("How the runs ended", heads, sorted(rows), note, text_columns=len(labels))


def _ending_cell(runs: Sequence[Row], name: str) -> str:
    if name == "nash_gap_bound" and any(run[name] is None for run in runs):
        return UNKNOWN  # The highest of some bounds is no bound for the other runs.
    return METRICS[name].format(aggregate(sum if name == "proven" else max, runs, name))

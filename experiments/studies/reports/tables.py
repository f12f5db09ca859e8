"""The tables of sweeps and studies. Their headings come from the table of metrics."""

from collections.abc import Sequence
from statistics import fmean

from ...results.metrics import METRICS, metrics_for
from ...results.reports.page import Table
from ...results.result import Row
from ...results.wording import UNKNOWN
from ...scenario.write import bare_value
from ..sweep.store import Store
from .estimates import aggregate, grouped, has_access, mean_text, runs_text, total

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
_OF_AN_EQUILIBRIUM = ("proven", "nash_gap_bound", "tracking_without_equilibrium")
# The totals that include a wait for a late event, with the column of that wait.
_WAITS = {"time_s": "waiting_s", "averages": "waiting_averages", "messages": "waiting_messages"}


def heading(store: Store, column: str) -> str:
    """Return the heading of a column of summary.csv, in the terms of the study's goal."""
    if column == "share":
        return store.met.capitalize()
    if column == "goal_gap_max":
        return f"Worst {store.terms.gap}" + f" ({store.terms.unit})" * bool(store.terms.unit)
    metric = metrics_for(store.goal).get(column.removesuffix("_max"))
    return metric.heading if metric else _HEADINGS.get(column, column)


def table_of(
    store: Store, title: str, rows: Sequence[Row], labels: int, note: str, implied: str = ""
) -> Table:
    """Return a table of cells by their column's name, the first `labels` of which name the row.

    Columns that say nothing are left out: blank ones, and those of a goal that no case has.
    implied: words that the title has already said, and that the headings leave out.
    """
    void = () if "equilibrium" in store.goals else _OF_AN_EQUILIBRIUM
    columns = [
        name
        for index, name in enumerate(rows[0] if rows else ())
        if index < labels
        or (name not in void and any(row[name] not in (None, UNKNOWN) for row in rows))
    ]
    if any("excess" in name for name in columns):
        note += " The excess over a primary's limit is the highest of any run."
    heads = [heading(store, name).replace(implied, "") for name in columns]
    return Table(title, heads, [[row[name] for name in columns] for row in rows], note, labels)


def cases_table(
    store: Store,
    title: str,
    cases: Sequence[Row],
    labels: Sequence[str],
    columns: Sequence[str],
    note: str = "",
    implied: str = "",
) -> Table:
    """Return a table with a row per case: its `labels`, and then its values for the `columns`."""
    if not store.goal and any("goal_gap" in name for name in columns):
        labels, note = [*labels, "goal"], f"{note} Each gap is that of the case's own goal."
    rows = [
        {name: bare_value(case[name]) for name in labels} | {it: _cell(case, it) for it in columns}
        for case in cases[:_LISTED_CASES]
    ]
    if len(rows) < len(cases):
        note += f" These are the first {len(rows)} cases; summary.csv has all."
    return table_of(store, title, rows, len(labels), note, implied)


def _cell(case: Row, column: str) -> object:
    if column == "share":
        return runs_text(case)
    if column.endswith("_max"):
        return METRICS[column.removesuffix("_max")].format(case[column])
    return mean_text(case, column) if f"{column}_high" in case else case[column]


def tracking_table(store: Store, cases: Sequence[Row], labels: Sequence[str]) -> Table | None:
    """Return the table of how well the swarms followed their goal, if runs had a duration."""
    if not total(cases, "completed"):
        return None
    moments = ("tracking_without_gap", "tracking_without_equilibrium", "tracking_split")
    note = (
        "Means over time, and then over the runs, ± their 95% Student interval. The columns after "
        "the messages count sampled moments of a run. A moment has no gap while a user is silent."
    )
    columns = [*TRACKING, "messages", *moments]
    return cases_table(store, "Tracking", cases, labels, columns, note, "Moments ")


def access_table(store: Store, cases: Sequence[Row], labels: Sequence[str]) -> Table | None:
    """Return the table of what users and primaries really got, if primaries switched."""
    if not has_access(cases):
        return None
    note = (
        "Means over the runs, ± their 95% Student interval. The collision probability is the share "
        "of the primaries' time in which a user sent. The throughput counts only free carriers."
    )
    deviate = any(case["access_honest_throughput"] != case["access_throughput"] for case in cases)
    late = any(case["access_late_reports"] for case in cases)
    columns = [*ACCESS, *["access_honest_throughput"] * deviate, *["access_late_reports"] * late]
    return cases_table(store, "Access to the spectrum", cases, labels, columns, note)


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


def waiting_table(store: Store) -> Table | None:
    """Return the table that splits each case's cost into the algorithm's and that of waiting."""
    if not any(row["waiting_s"] for row in store.rows()):
        return None
    labels = [name for name in store.plan.cases[0].labels if name != "deadline_s"]
    played, rows = [row for row in store.rows() if row["time_s"] is not None], []
    for runs in grouped(played, labels)[:_LISTED_CASES]:
        rows.append({name: bare_value(runs[0][name]) for name in labels})
        for name, wait in _WAITS.items():
            waited = fmean(run[wait] or 0 for run in runs)
            rows[-1] |= {name: fmean(run[name] for run in runs) - waited, wait: waited}
    note = (
        "Settled users go on signaling while an event is still to come. Here each cost is without "
        "that wait, which stands beside it; the other tables include it. Means over all runs."
    )
    return table_of(store, "The algorithm's cost, and that of waiting", rows, len(labels), note)


def endings_table(store: Store) -> Table:
    """Return the table that counts the runs by their status and by what stopped them."""
    labels = ("status", "stopped_by", "version")
    figures = ("proven", "nash_gap_bound", "worst_excess", "final_excess")
    rows = [
        {name: runs[0][name] or UNKNOWN for name in labels}
        | {"Runs": len(runs)}
        | {name: _ending_cell(runs, name) for name in figures}
        for runs in grouped(store.rows(), labels)
    ]
    note = (
        "Runs that the users or the observer stopped had come to rest. Those that a limit stopped "
        "were cut off, even at their goal."
    )
    rows.sort(key=lambda row: [row[name] for name in labels])
    return table_of(store, "How the runs ended", rows, len(labels), note)


def _ending_cell(runs: Sequence[Row], name: str) -> str:
    if name == "nash_gap_bound" and any(run[name] is None for run in runs):
        return UNKNOWN  # The highest of some bounds is no bound for the other runs.
    return METRICS[name].format(aggregate(sum if name == "proven" else max, runs, name))

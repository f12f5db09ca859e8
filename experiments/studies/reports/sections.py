"""What the reports of all sweeps share."""

from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

from ...results.metrics import TRACKING
from ...results.reports.page import KeyFigure, Page, Section, Table
from ...results.reports.scenario_text import scenario_text
from ...results.result import Row
from ...results.wording import UNKNOWN, counted, excess_share
from ...scenario.write import bare_value
from ..sweep.plan import DEFAULTS
from ..sweep.store import Store
from . import notes as caveats
from .estimates import (
    UNCERTIFIED,
    ended_well,
    endings,
    highest,
    is_certified,
    mean_text,
    proven_count,
    summarise,
)

MEANS_NOTE = (
    "Means are over the certified runs alone, ± their 95% Student interval, which is written out "
    "where it ends at 0. They flatter a case in which some runs were cut off or not certified."
)
LISTED_CASES = 200
_LISTED_RUNS = 100
_RECOVERY = {
    "messages_per_average_before": "Per consensus run: before",
    "messages_per_average_after": "after",
    "messages_per_iteration_before": "Per iteration: before",
    "messages_per_iteration_after": "after",
    "consensus_recovery_s": "To consensus (s)",
    "recovery_s": "To equilibrium (s)",
}


@dataclass(frozen=True)
class Findings:
    """summary: a row per case, for summary.csv. tables: those that the terminal shows too."""

    page: Page
    summary: list[Row]
    tables: Sequence[Table]


def summarise_cases(
    store: Store, measures: Sequence[str], derive: Callable[[Row], Row] = lambda _: {}
) -> list[Row]:
    """A row per case. `derive` adds to, or corrects, the row of each certified run."""
    by_case: list[list[Row]] = [[] for _ in store.plan.cases]
    for number in sorted(store.finished):
        by_case[number // len(store.plan.seeds)].append(store.row(number))
    summary = []
    for case, rows in zip(store.plan.cases, by_case, strict=True):
        derived = [row | derive(row) if is_certified(row) else row for row in rows]
        summary.append(case.labels | summarise(derived, measures) | endings(rows))
    return summary


def where(rows: Iterable[Row], **labels: object) -> list[Row]:
    return [row for row in rows if all(row[name] == value for name, value in labels.items())]


def distinct(rows: Iterable[Row], name: str) -> list[Any]:
    return list(dict.fromkeys(row[name] for row in rows))


def title(store: Store) -> str:
    plan = store.plan
    size = f"{counted(len(plan.cases), 'case')} × {counted(len(plan.seeds), 'seed')}"
    versions = " and ".join(sorted(distinct(store.rows(), "version")))
    made_by = f" · version {versions}" if versions else ""
    return f"crswarm {plan.kind} · {plan.name} · {size}{made_by}"


def played(store: Store, varied: Collection[str] = ()) -> str:
    """The settings that all cases share. Those in `varied` differ from case to case."""
    plan = store.plan
    values = DEFAULTS | plan.settings
    omitted = {*varied, *plan.idle_settings()}
    if values["topology.file"] != "none" or "topology.file" in varied:
        omitted.add("radio.users")
    if values["radio.gains"] != "none" or "radio.gains" in varied:
        omitted |= {"radio.users", "radio.carriers"}
    listed = f" Varied: {', '.join(varied)}." if varied else ""
    return scenario_text(plan.name, values, omitted) + listed


def notes(store: Store, *own: str) -> list[str]:
    """Those of the plan, of the runs and of this kind of report."""
    return [*store.plan.notes, *caveats.version_notes(store), *caveats.no_effect_notes(store), *own]


def unfinished(store: Store) -> str:
    """The verdict on a sweep that still lacks runs; empty if it lacks none."""
    done, runs = len(store.finished), store.plan.runs
    return f"Unfinished: {done:,} of {counted(runs, 'run')} played" if done < runs else ""


def runs_figure(summary: Sequence[Row]) -> KeyFigure:
    value = f"{total(summary, 'certified'):,} of {total(summary, 'runs'):,}"
    cut_off = total(summary, "cut_off")
    others = [uncertified_text(summary), f"{cut_off:,} cut off at an equilibrium" * bool(cut_off)]
    return KeyFigure("Runs certified", value, "; ".join(filter(None, others)) or "none failed")


def means_table(
    title: str, cases: Sequence[Row], keys: Sequence[str], means: dict[str, str], note: str
) -> Table:
    rows = [
        [*(bare_value(case[key]) for key in keys), *(mean_text(case, name) for name in means)]
        for case in cases[:LISTED_CASES]
    ]
    return Table(title, [*keys, *means.values()], rows, note, text_columns=len(keys))


def tracking_tables(cases: Sequence[Row], keys: Sequence[str]) -> list[Table]:
    """One if runs had a duration."""
    if not total(cases, "completed"):
        return []
    means = TRACKING | {
        "messages": "Messages",
        "tracking_without_gap": "No gap",
        "tracking_without_equilibrium": "No equilibrium",
        "tracking_split": "Split",
    }
    note = (
        "Means over time, and then over the seeds, ± their 95% Student interval. The last three "
        "count the sampled moments of a run that have no gap, since a user was silent; that have "
        "no known equilibrium; and at which the network was split."
    )
    return [means_table("Tracking", cases, keys, means, note)]


def recovery_tables(cases: Sequence[Row], keys: Sequence[str]) -> list[Table]:
    """One if the runs had events."""
    if all(case[name] is None for case in cases for name in _RECOVERY):
        return []
    note = (
        "Messages before the first event and after the recovery from the last, and the times from "
        "that event until consensus resumed and until the stop at an equilibrium. Each mean is "
        "over the certified runs that got that far. The other tables' means run across the events."
    )
    return [means_table("Before and after events", cases, keys, _RECOVERY, note)]


def endings_table(store: Store) -> Table:
    groups: dict[tuple[str, ...], list[Row]] = {}
    for row in store.rows():
        ending = row["status"], row["stopped_by"] or UNKNOWN, row["version"]
        groups.setdefault(ending, []).append(row)
    columns = ["Status", "Stopped by", "Version", "Runs", "Proven", "Gap at most (nats)"]
    return Table(
        "How the runs ended",
        [*columns, "Worst excess", "At the end"],
        [[*ending, *_ending_cells(rows)] for ending, rows in sorted(groups.items())],
        "Runs that the users or the observer stopped had come to rest. Those that a limit stopped "
        "were cut off, even at an equilibrium. The last two columns are the highest excess of any "
        "of the runs over a primary's global limit: on the way, and at the end.",
        text_columns=3,
    )


def _ending_cells(rows: Sequence[Row]) -> list[object]:
    all_bounded = all(row["nash_gap_bound"] is not None for row in rows)
    return [
        len(rows),
        proven_count(rows),
        highest(rows, "nash_gap_bound") if all_bounded else None,
        *(excess_share(highest(rows, name)) for name in ("worst_excess", "final_excess")),
    ]


def uncertified_text(summary: Sequence[Row]) -> str:
    counts = {status.replace("_", " "): total(summary, status) for status in UNCERTIFIED}
    return ", ".join(f"{count:,} {status}" for status, count in counts.items() if count)


def total(summary: Sequence[Row], name: str) -> int:
    return sum(case[name] for case in summary)


def details(store: Store) -> Section:
    """The runs without a certificate, the settings and the files."""
    settings = [[name, bare_value(value)] for name, value in store.plan.settings.items()]
    return Section(
        "Details",
        [
            "results.csv has a row per run, with the command that repeats it. summary.csv has a "
            "row per case, with the ends of every interval.",
            _uncertified_table(store),
            Table(
                "Settings of all cases, where they are not the defaults",
                ["Setting", "Value"],
                settings,
                text_columns=2,
                folded=True,
            ),
        ],
    )


def _uncertified_table(store: Store) -> Table | None:
    rows = [row for row in store.rows() if not ended_well(row)]
    if not rows:
        return None
    # Faults of the input or of the emulator come before runs that were merely too slow.
    listed = sorted(rows, key=lambda row: row["status"] == "not_converged")[:_LISTED_RUNS]
    columns = ("status", "stopped_by", "reason", "command")
    return Table(
        f"{counted(len(rows), 'run')} without a certificate",
        [name.replace("_", " ").capitalize() for name in columns],
        [[row[name] for name in columns] for row in listed],
        f"The first {len(listed)}; results.csv has all." if len(listed) < len(rows) else "",
        text_columns=len(columns),
        folded=True,
    )

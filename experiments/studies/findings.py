"""What the reports of all sweeps share."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

from ..results.reports.page import KeyFigure, Page, Section, Table
from ..results.reports.wording import counted
from ..results.result import Row
from ..scenario.write import bare_value
from .estimates import UNCERTIFIED, is_certified, summarise
from .store import Store

MEANS_NOTE = (
    "Means are over the certified runs alone, ± their 95% Student interval. They flatter a case "
    "in which some runs were too slow to be certified."
)
_LISTED_RUNS = 100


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
        row = store.row(number)
        derived = derive(row) if is_certified(row) else {}
        by_case[number // len(store.plan.seeds)].append(row | derived)
    cases = zip(store.plan.cases, by_case, strict=True)
    return [case.labels | summarise(rows, measures) for case, rows in cases]


def where(rows: Iterable[Row], **labels: object) -> list[Row]:
    return [row for row in rows if all(row[name] == value for name, value in labels.items())]


def distinct(rows: Iterable[Row], name: str) -> list[Any]:
    return list(dict.fromkeys(row[name] for row in rows))


def title(store: Store) -> str:
    plan = store.plan
    size = f"{counted(len(plan.cases), 'case')} × {counted(len(plan.seeds), 'seed')}"
    return f"crswarm {plan.kind} · {plan.name} · {size}"


def unfinished(store: Store) -> str:
    """The verdict on a sweep that still lacks runs; empty if it lacks none."""
    done, runs = len(store.finished), store.plan.runs
    return f"Unfinished: {done:,} of {counted(runs, 'run')} played" if done < runs else ""


def runs_figure(summary: Sequence[Row]) -> KeyFigure:
    value = f"{total(summary, 'certified'):,} of {total(summary, 'runs'):,}"
    return KeyFigure("Runs certified", value, uncertified_text(summary) or "none failed")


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
    rows = [row for row in store.rows() if not is_certified(row)]
    if not rows:
        return None
    # Faults of the input or of the emulator come before runs that were merely too slow.
    listed = sorted(rows, key=lambda row: row["status"] == "not_converged")[:_LISTED_RUNS]
    columns = ("status", "reason", "command")
    return Table(
        f"{counted(len(rows), 'run')} without a certificate",
        [name.capitalize() for name in columns],
        [[row[name] for name in columns] for row in listed],
        f"The first {len(listed)}; results.csv has all." if len(listed) < len(rows) else "",
        text_columns=len(columns),
        folded=True,
    )

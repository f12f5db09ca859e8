"""The report of several finished runs."""

import shlex
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ...scenario.write import bare_value, written_values
from ..cost_curves import cost_curves_of
from ..folder import stored_scenario
from ..result import Result
from ..wording import counted, excess_share
from .cost_charts import MEASURES, cost_chart, costs_table, costs_to_reach
from .page import Page, Section, Table, write_page
from .run_tables import figure_of


def write_side_by_side(results: Sequence[Result], folder: Path) -> Path:
    """Each result has its own folder. Raises InputError."""
    runs = dict(zip(_names(results), results, strict=True))
    series = {name: [cost_curves_of(result)] for name, result in runs.items()}
    tolerance = max(result.setup.rules.tolerance for result in results)
    certified = sum(result.converged for result in results)
    folders = [str(result.folder) for result in results]
    page = Page(
        title=f"crswarm report · {counted(len(runs), 'run')}",
        verdict=f"{certified:,} of {counted(len(runs), 'run')} ended at a certified equilibrium",
        tone="good" if certified == len(runs) else "warning",
        reason="Each is a single run. `crswarm compare` pairs algorithms over seeds.",
        commands=[shlex.join(["crswarm", "report", *folders, "--out", "NEW-FOLDER"])],
        notes=_notes(results),
        sections=[
            Section("The runs", [_outcomes(runs), _differences(runs)]),
            Section("Curves", [cost_chart(name, series, [name]) for name in MEASURES]),
            Section("Costs", [costs_table(costs_to_reach(series, tolerance), "Run")]),
        ],
    )
    return write_page(page, folder)


def _names(results: Sequence[Result]) -> list[str]:
    """As many of the last parts of the folders' paths as tell them apart."""
    paths = [(result.folder or Path()).parts for result in results]
    for parts in range(1, max(map(len, paths)) + 1):
        if len(set(names := ["/".join(path[-parts:]) for path in paths])) == len(names):
            return names
    return [f"{index + 1}: {path[-1]}" for index, path in enumerate(paths)]


def _notes(results: Sequence[Result]) -> list[str]:
    notes, gains = [], [result.setup.instance.gains.direct for result in results]
    if not all(np.array_equal(gains[0], other) for other in gains):
        notes.append("The runs played different instances, so their throughputs do not compare.")
    if not all("nash_gap" in row for result in results for row in result.iterations[:1]):
        notes.append("An earlier version measured the Nash gap only at the end of a run.")
    return notes


def _outcomes(runs: dict[str, Result]) -> Table:
    columns = {
        "Status": ("status",),
        "Stopped by": ("stopped_by",),
        "Proven": ("proven",),
        "Nash gap": ("nash_gap",),
        "Throughput": ("sum_throughput",),
        "Iterations": ("iterations",),
        "Messages": ("signaling", "sent"),
        "Bytes": ("signaling", "bytes"),
    }
    rows = [
        [
            name,
            *(figure_of(result, *path) for path in columns.values()),
            excess_share(figure_of(result, "excess", "worst")),
        ]
        for name, result in runs.items()
    ]
    return Table("How they ended", ["Run", *columns, "Worst excess"], rows, text_columns=3)


def _differences(runs: dict[str, Result]) -> Table | None:
    values = [written_values(stored_scenario(result.setup.scenario)) for result in runs.values()]
    rows = [
        [name, *(bare_value(own[name]) if name in own else None for own in values)]
        for name in dict.fromkeys(name for own in values for name in own)
        if any(own.get(name) != values[0].get(name) for own in values)
    ]
    columns = ["Setting", *runs]
    return Table("Settings that differ", columns, rows, text_columns=len(columns)) if rows else None
